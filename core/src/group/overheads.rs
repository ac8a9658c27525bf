//! How each track of a kit hears its loudest drums, and so which hang over it and which stand out in the room.

use super::arrivals::CLEAR_SUPPORT;
use super::context::Context;
use super::features::{OverheadFeatures, ReferenceFeatures};
use super::names::NAME_LOG_ODDS;
use super::sources::{coinciding_shares, hits_at};
use super::track::spread;
use super::weights;
use crate::dsp::vector::peak;
use crate::dsp::{decibels, median, parallel};
use crate::estimate::hits::bands::{Bands, MIDDLE, TREBLE};
use crate::estimate::hits::reception::{Hit, Reception};
use crate::estimate::hits::strikes::Cluster;

/// The limit keeps the cost in step with the count of tracks.
const MOST_DRUMS: usize = 10;
/// So many of a drum's hits tell its level, and its time to a fraction of a millisecond.
const STACKED: usize = 8;
/// A snare's wires still sound this long after the hit. A tom's stick may crack as loudly, but does not last.
const SUSTAIN_SECONDS: f64 = 0.04;
/// In the choice of the snare, each doubling of the hits up to `STACKED` counts this much.
const DB_PER_DOUBLING: f32 = 3.0;

// A feature goes no further than these. Beyond them it would say no more, and outweigh all others.
const BRIGHTEST_DB: f32 = -30.0;
const MOST_TREBLE_DB: f32 = -7.5;
const SHARPEST_RISE: f32 = 6.0;
const WIDEST_SPREAD_DB: f32 = 25.0;
const MOST_SHORTFALL: f32 = 12.0;
const MOST_DULLNESS_DB: f32 = 10.0;
const NEAREST_MS: f32 = 3.0;
const FURTHEST_MS: f32 = 6.0;

/// One drum in one track.
#[derive(Clone, Copy, Default)]
struct DrumInTrack {
    /// Against the drum's home. `None` if its hits do not stand clear.
    later_ms: Option<f32>,
    level_db: f32,
    rise: f32,
}

pub(crate) struct Drum {
    /// The track in which it has the greatest share.
    pub(crate) home: usize,
    pub(crate) hits: Vec<Hit>,
    is_bright: bool,
    /// For every track of the context.
    in_tracks: Vec<DrumInTrack>,
}

impl Drum {
    /// How much later a track hears it than `other` does.
    pub(crate) fn later_ms(&self, track: usize, other: usize) -> Option<f32> {
        Some(self.in_tracks[track].later_ms? - self.in_tracks[other].later_ms?)
    }
}

pub(crate) struct LoudestDrums<'a> {
    context: &'a Context<'a>,
    /// The tracks that they were sought in.
    set: &'a [usize],
    offsets: &'a [i64],
    drums: Vec<Drum>,
}

impl<'a> LoudestDrums<'a> {
    /// The drums of `set`, as each of `tracks` hears them. `offsets` say roughly how late each track is.
    pub(crate) fn of(context: &'a Context<'a>, set: &'a [usize], tracks: &[usize], offsets: &'a [i64]) -> Self {
        let each = (MOST_DRUMS / set.len()).max(2);
        let clusters_of =
            |track: usize| context.tracks[track].strikes.clusters.iter().take(each).map(move |one| (track, one));
        let mut clusters = Vec::from_iter(set.iter().copied().flat_map(clusters_of));
        clusters.sort_by(|(_, a), (_, b)| b.share.total_cmp(&a.share));
        let mut loudest = Self { context, set, offsets, drums: Vec::new() };
        for (home, Cluster { starts, is_bright, .. }) in clusters {
            let hits = hits_at(context, home, starts);
            let is_known = |drum: &Drum| {
                let (known, offset_samples) =
                    (Vec::from_iter(drum.hits.iter().map(|hit| hit.start)), offsets[home] - offsets[drum.home]);
                coinciding_shares(context, starts, &known, offset_samples)[0] > 0.5
            };
            if loudest.drums.len() < MOST_DRUMS && !loudest.drums.iter().any(is_known) {
                let in_tracks = vec![DrumInTrack::default(); context.tracks.len()];
                loudest.drums.push(Drum { home, hits, is_bright: *is_bright, in_tracks });
            }
        }
        let heard = parallel::map(&loudest.drums, |drum| {
            let home = loudest.reception(drum, drum.home);
            Vec::from_iter(tracks.iter().map(|track| loudest.in_track(drum, *track, &home)))
        });
        for (drum, heard) in loudest.drums.iter_mut().zip(heard) {
            tracks.iter().zip(heard).for_each(|(track, in_track)| drum.in_tracks[*track] = in_track);
        }
        loudest
    }

    /// The drum's hits at which the track has signal.
    pub(crate) fn hits_in(&self, drum: &Drum, track: usize) -> Vec<Hit> {
        let has_signal =
            |hit: &&Hit| peak(&self.context.tracks[track].strikes.power(hit.start + self.offset(drum, track))) > 0.0;
        drum.hits.iter().filter(has_signal).copied().collect()
    }

    fn offset(&self, drum: &Drum, track: usize) -> i64 {
        self.offsets[track] - self.offsets[drum.home]
    }

    fn reception(&self, drum: &Drum, track: usize) -> Option<Reception> {
        let (hits, signal) = (spread(&self.hits_in(drum, track), STACKED), &self.context.tracks[track].signal);
        (!hits.is_empty())
            .then(|| Reception::of(self.context.excerpt.rate, signal, &[&hits], self.offset(drum, track)).0)
    }

    /// The median of `level_db` over the drum's hits in a track, `later_seconds` after their starts.
    fn usual_db(&self, drum: &Drum, track: usize, later_seconds: f64, level_db: fn(Bands) -> f32) -> f32 {
        let (strikes, later) = (&self.context.tracks[track].strikes, self.context.samples(later_seconds) as i64);
        let at = |hit: &Hit| level_db(strikes.power(hit.start + self.offset(drum, track) + later));
        median(self.hits_in(drum, track).iter().map(at)).unwrap_or(decibels(0.0))
    }

    fn in_track(&self, drum: &Drum, track: usize, home: &Option<Reception>) -> DrumInTrack {
        let here = self.reception(drum, track);
        let lag = here.zip(*home).map(|(here, home)| here.after(self.context.excerpt.rate, &home));
        DrumInTrack {
            later_ms: lag
                .filter(|lag| lag.support > 2.0 * CLEAR_SUPPORT && lag.unanimity > 0.5)
                .map(|lag| self.context.milliseconds(lag.samples)),
            level_db: self.usual_db(drum, track, 0.0, |power| decibels(peak(&power))),
            rise: here.map_or(0.0, |here| here.rise()),
        }
    }

    fn mean(&self, value: impl Fn(&Drum) -> f32) -> f32 {
        self.drums.iter().map(value).sum::<f32>() / self.drums.len().max(1) as f32
    }

    /// How much later than `other` a track hears the usual drum. With no other, than the first to hear each.
    pub(crate) fn later_ms(&self, track: usize, other: Option<usize>) -> Option<f32> {
        let others = other.as_ref().map_or(self.set, std::slice::from_ref);
        let of_drum = |drum: &Drum| {
            // What comes long before the drum's home is another drum that is struck with it.
            let heard_ms = others.iter().filter_map(|other| drum.in_tracks[*other].later_ms);
            let first_ms = heard_ms.filter(|ms| other.is_some() || *ms > -FURTHEST_MS).reduce(f32::min)?;
            Some(drum.in_tracks[track].later_ms? - first_ms)
        };
        // Far out in a room no first break stands clear.
        let offset = self.offsets[track] - others.iter().map(|other| self.offsets[*other]).min()?;
        median(self.drums.iter().filter_map(of_drum)).or((offset > 0).then(|| self.context.milliseconds(offset as f64)))
    }

    /// How much later than `other` a track hears each drum of another microphone.
    pub(crate) fn bleed_later_ms(&self, track: usize, other: usize) -> impl Iterator<Item = f32> {
        self.drums.iter().filter(move |drum| drum.home != track).filter_map(move |drum| drum.later_ms(track, other))
    }

    /// The drum with the most lasting treble in `track`, cymbals aside.
    pub(crate) fn snare(&self, track: usize) -> Option<&Drum> {
        let strength_db = |drum: &Drum| {
            let treble_db = |later_seconds| {
                self.usual_db(drum, track, later_seconds, |power| {
                    0.5 * (decibels(power[MIDDLE]) + decibels(power[TREBLE]))
                })
            };
            0.5 * (treble_db(0.0) + treble_db(SUSTAIN_SECONDS))
                + DB_PER_DOUBLING * (drum.hits.len().min(STACKED) as f32).log2()
        };
        let heard = self.drums.iter().filter(|drum| drum.in_tracks[track].later_ms.is_some());
        heard.max_by(|a, b| b.is_bright.cmp(&a.is_bright).then(strength_db(a).total_cmp(&strength_db(b))))
    }

    pub(crate) fn reference_features(&self, track: usize) -> ReferenceFeatures {
        let (tracks, own) = (self.context.tracks, &self.context.tracks[track]);
        let others = || self.set.iter().filter(|other| **other != track).map(|other| &tracks[*other]);
        let shared_db = |own_db: f32, others_db: Option<f32>| others_db.map_or(own_db, |db| db.min(own_db));
        let shared_treble_db = shared_db(own.treble_db, others().map(|other| other.treble_db).reduce(f32::max));
        let top_db = self.drums.iter().map(|drum| drum.in_tracks[track].level_db).fold(f32::MIN, f32::max);
        let later_ms = self.later_ms(track, None).unwrap_or(0.0);
        ReferenceFeatures {
            base: 1.0,
            brightness: 0.1 * own.brightness_db.min(BRIGHTEST_DB),
            treble: 0.1 * own.treble_db.min(MOST_TREBLE_DB),
            shared_brightness: 0.1
                * shared_db(own.brightness_db, others().map(|other| other.brightness_db).reduce(f32::max)),
            shared_treble: 0.1 * shared_treble_db,
            lone_treble: 0.1 * (own.treble_db - shared_treble_db),
            sharpness: self.mean(|drum| drum.in_tracks[track].rise.min(SHARPEST_RISE)),
            unevenness: 0.1 * self.mean(|drum| (top_db - drum.in_tracks[track].level_db).min(WIDEST_SPREAD_DB)),
            nearness: (1.0 - later_ms / NEAREST_MS).clamp(0.0, 1.0),
            distance: (later_ms / NEAREST_MS - 1.0).clamp(0.0, FURTHEST_MS / NEAREST_MS),
            wide: f32::from(own.is_wide),
            crest: 0.1 * own.crest_db,
        }
    }

    /// `owner_odds` are that the track stands at its likeliest drum.
    pub(crate) fn overhead_features(&self, track: usize, reference: usize, owner_odds: f32) -> OverheadFeatures {
        let ([own, its], relation) =
            ([track, reference].map(|one| &self.context.tracks[one]), self.context.relations.between(track, reference));
        let [own_odds, its_odds] =
            [track, reference].map(|one| self.reference_features(one).log_odds(&weights::REFERENCE));
        let balance_db = |drum: &Drum| drum.in_tracks[track].level_db - drum.in_tracks[reference].level_db;
        let usual_db = median(self.drums.iter().map(balance_db)).unwrap_or(0.0);
        OverheadFeatures {
            base: 1.0,
            shortfall: (its_odds - own_odds).clamp(0.0, MOST_SHORTFALL),
            log_correlation: relation.correlation.max(0.01).ln(),
            level_correlation: relation.level_correlation,
            other_colour: 0.1 * (own.brightness_db - its.brightness_db).abs(),
            other_balance: 0.1 * self.mean(|drum| (balance_db(drum) - usual_db).abs().min(WIDEST_SPREAD_DB)),
            dullness: 0.1 * (its.treble_db - own.treble_db).clamp(0.0, MOST_DULLNESS_DB),
            ownership: owner_odds.clamp(-NAME_LOG_ODDS, NAME_LOG_ODDS),
            nearness: -self.later_ms(track, Some(reference)).unwrap_or(-NEAREST_MS).clamp(-NEAREST_MS, 0.0),
            beside_pair: f32::from(its.is_wide),
        }
    }
}
