//! The drums of a set of tracks: when and how loudly each track hears each of them.

use super::excerpt::Excerpt;
use super::relations::Relations;
use super::track::TrackProfile;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Ring;
use crate::dsp::{TINY, median, parallel};
use crate::estimate::hits::sources::{Reception, Source};

/// The limit keeps the cost in step with the count of tracks.
const MOST_DRUMS: usize = 14;
/// Two lists of hits are one drum's if this share of them lie at one offset.
const SAME_SHARE: f32 = 0.6;
/// They lie at one offset to within this.
const SAME_HIT_SECONDS: f64 = 0.0006;
/// That offset is at most this: 7 m of air.
const FURTHEST_SECONDS: f64 = 0.02;
/// A track that lies nearer in time than this is taken to be in the same room, and is not moved before it is stacked.
const NEAR_SECONDS: f64 = 0.01;
/// The tracks are of a struck source if this share of some track's power lies in its drums.
const STRUCK_SHARE: f32 = 0.4;
/// A drum counts for that from this many hits on.
const STRUCK_HITS: usize = 4;
/// Two drums are different ones if their balance differs by this in two tracks.
const OTHER_DRUM_DB: f32 = 12.0;
/// Among this few tracks, one that differs is enough.
const FEW_TRACKS: usize = 4;
/// Further apart than this, one of two tracks does not hear a drum at all.
const WIDEST_SPREAD_DB: f32 = 25.0;
/// A microphone belongs to a drum if it favours it by this over every other.
const SELECTIVE_DB: f32 = 9.0;
/// It does not belong to one that it favours by less than this.
const LEAST_FAVOUR_DB: f32 = 3.0;
/// Another microphone owns a drum if it favours it by this much more.
const OWNER_DB: f32 = 6.0;
/// First breaks are out by about this much.
const TIMING_SLACK_MS: f32 = 0.3;
/// An overhead hangs further than this, 35 cm, above a close microphone.
const OVERHEAD_MS: f32 = 1.0;
/// What has less than this share of any track's power is a ring or a rattle, or two drums at once, and no rival.
const LEAST_SHARE: f32 = 0.1;
/// In the choice of the snare, each doubling of the hits counts this much.
const DB_PER_DOUBLING: f32 = 3.0;
/// More hits than this count no more, or the hi-hat would win.
const USUAL_HITS: usize = 12;

/// How one track hears one drum, against the track that the drum was found in.
#[derive(Clone, Copy)]
struct DrumInTrack {
    /// `None` if its hits do not stand clear.
    later_ms: Option<f32>,
    level_db: f32,
    crack_db: f32,
    rise: f32,
}

pub struct Drum<'a> {
    pub source: &'a Source,
    /// The track in which it has the greatest share.
    pub found_in: usize,
    /// For every track; `None` for one that was not listened to.
    in_tracks: Vec<Option<DrumInTrack>>,
}

impl Drum<'_> {
    pub fn later_ms(&self, track: usize) -> Option<f32> {
        self.in_tracks[track]?.later_ms
    }

    pub fn level_db(&self, track: usize) -> f32 {
        self.in_tracks[track].map_or(0.0, |in_track| in_track.level_db)
    }

    /// How sharply it rises in a track, in nepers of power.
    pub fn rise(&self, track: usize) -> f32 {
        self.in_tracks[track].map_or(0.0, |in_track| in_track.rise)
    }

    pub fn ms_after(&self, track: usize, other: usize) -> Option<f32> {
        Some(self.later_ms(track)? - self.later_ms(other)?)
    }

    pub fn decibels_over(&self, track: usize, other: usize) -> f32 {
        self.level_db(track) - self.level_db(other)
    }
}

pub struct Kit<'a> {
    rate: AnalysisRate,
    pub drums: Vec<Drum<'a>>,
    /// The tracks that were listened to.
    pub tracks: Vec<usize>,
    /// Roughly how late each track is, where it is far off.
    offsets: Vec<i64>,
}

/// The share of the shorter list's hits that the other has too, at one offset near `offset_samples`.
fn shared_hits(rate: AnalysisRate, starts: &[i64], others: &[i64], offset_samples: i64) -> f32 {
    let gap = |start: &i64| others.iter().map(|other| start - other - offset_samples).min_by_key(|gap| gap.abs());
    let furthest = rate.samples(FURTHEST_SECONDS) as i64;
    let gaps: Vec<i64> = starts.iter().filter_map(gap).filter(|gap| gap.abs() < furthest).collect();
    let near =
        |gap: &i64| gaps.iter().filter(|other| other.abs_diff(*gap) < rate.samples(SAME_HIT_SECONDS) as u64).count();
    gaps.iter().map(near).max().unwrap_or(0) as f32 / starts.len().min(others.len()).max(1) as f32
}

impl<'a> Kit<'a> {
    /// The drums of the tracks in `set`, as all in `pool` hear them. `None` if those are not of a struck source.
    pub fn of(
        excerpt: &Excerpt,
        tracks: &'a [TrackProfile],
        relations: &Relations,
        set: &[usize],
        pool: &[usize],
    ) -> Option<Self> {
        let rate = excerpt.rate;
        let struck_share = |track: &usize| {
            let sources = tracks[*track].strikes.sources.iter();
            sources.filter(|source| source.starts.len() >= STRUCK_HITS).map(|source| source.share).sum::<f32>()
        };
        set.iter().find(|track| struck_share(track) > STRUCK_SHARE)?;
        let hub = *set.iter().max_by(|a, b| relations.sharing(**a, set).total_cmp(&relations.sharing(**b, set)))?;
        let offset_of = |track: usize| {
            let relation = relations.between(track, hub);
            let is_far = relation.is_related() && rate.seconds(relation.lag_samples.abs() as f64) > NEAR_SECONDS;
            if is_far { relation.lag_samples } else { 0 }
        };
        let offsets = (0..tracks.len()).map(offset_of).collect();
        let mut kit = Self { rate, drums: Vec::new(), tracks: pool.to_vec(), offsets };
        kit.find_drums(tracks, set);
        kit.measure_drums(excerpt, tracks);
        Some(kit)
    }

    fn find_drums(&mut self, tracks: &'a [TrackProfile], set: &[usize]) {
        let sources_of = |track: &usize| {
            let found_in = *track;
            let sources = tracks[found_in].strikes.sources.iter();
            sources.map(move |source| Drum { source, found_in, in_tracks: vec![None; tracks.len()] })
        };
        let mut candidates: Vec<Drum> = set.iter().flat_map(sources_of).collect();
        candidates.sort_by(|a, b| b.source.share.total_cmp(&a.source.share));
        for candidate in candidates {
            if self.drums.len() < MOST_DRUMS && self.drum_of(candidate.found_in, &candidate.source.starts).is_none() {
                self.drums.push(candidate);
            }
        }
    }

    fn measure_drums(&mut self, excerpt: &Excerpt, tracks: &[TrackProfile]) {
        let receptions: Vec<Vec<Reception>> = parallel::map(&self.tracks, |track| {
            let signal = Ring::holding(excerpt.signal(tracks[*track].index));
            let offset = |drum: &Drum| self.offsets[*track] - self.offsets[drum.found_in];
            self.drums.iter().map(|drum| drum.source.received_in(self.rate, &signal, offset(drum))).collect()
        });
        for (number, drum) in self.drums.iter_mut().enumerate() {
            let Some(home) = self.tracks.iter().position(|track| *track == drum.found_in) else { continue };
            let home = &receptions[home][number];
            for (track, receptions) in self.tracks.iter().zip(&receptions) {
                let reception = &receptions[number];
                let later_samples = reception.samples_after(self.rate, home);
                drum.in_tracks[*track] = Some(DrumInTrack {
                    later_ms: later_samples.map(|samples| 1e3 * self.rate.seconds(samples) as f32),
                    level_db: reception.decibels_over(home),
                    crack_db: reception.crack_db(),
                    rise: reception.rise(),
                });
            }
        }
    }

    /// The drum whose hits start at these times in `track`.
    pub fn drum_of(&self, track: usize, starts: &[i64]) -> Option<&Drum<'a>> {
        let shared = |drum: &Drum| {
            shared_hits(self.rate, starts, &drum.source.starts, self.offsets[track] - self.offsets[drum.found_in])
        };
        let best = self.drums.iter().max_by(|a, b| shared(a).total_cmp(&shared(b)))?;
        (shared(best) > SAME_SHARE).then_some(best)
    }

    /// Over the drums, each by its share of the track that it was found in.
    pub fn mean(&self, value: impl Fn(&Drum) -> f32) -> f32 {
        let shares: f32 = self.drums.iter().map(|drum| drum.source.share).sum();
        self.drums.iter().map(|drum| drum.source.share * value(drum)).sum::<f32>() / (shares + TINY)
    }

    /// Roughly how much later one track is than another, if it is far off.
    pub fn offset_samples(&self, track: usize, other: usize) -> i64 {
        self.offsets[track] - self.offsets[other]
    }

    /// How much later a track hears the usual drum than another does.
    pub fn ms_after(&self, track: usize, other: usize) -> Option<f32> {
        median(self.drums.iter().filter_map(|drum| drum.ms_after(track, other)))
    }

    /// Whether a track and the reference can hang over a kit: the drums come to them from different sides, or some
    /// microphone stands well below. Otherwise both are at one source, such as a guitar or a snare.
    pub fn lies_under(&self, track: usize, reference: usize) -> bool {
        let drums = self.drums.iter().filter(|drum| drum.source.share > LEAST_SHARE);
        let lags_ms: Vec<f32> = drums.filter_map(|drum| drum.ms_after(track, reference)).collect();
        let is_spread = lags_ms.iter().any(|one| lags_ms.iter().any(|other| one - other > 2.0 * TIMING_SLACK_MS));
        let is_below = |other: &usize| self.ms_after(reference, *other).is_some_and(|ms| ms > OVERHEAD_MS);
        is_spread || self.tracks.iter().any(is_below)
    }

    /// How much the balance of two tracks differs from drum to drum.
    pub fn spread_db(&self, track: usize, other: usize) -> f32 {
        let balances = || self.drums.iter().map(|drum| drum.decibels_over(track, other));
        let usual_db = median(balances()).unwrap_or(0.0);
        balances().map(|db| (db - usual_db).abs().min(WIDEST_SPREAD_DB)).sum::<f32>() / self.drums.len().max(1) as f32
    }

    fn others_than<'b>(&'b self, drum: &'b Drum, reference: usize) -> impl Iterator<Item = &'b Drum<'a>> {
        self.drums.iter().filter(move |other| {
            let change_db =
                |track: &usize| drum.decibels_over(*track, reference) - other.decibels_over(*track, reference);
            // One track alone may differ because a gate was open.
            let differing = self.tracks.iter().filter(|track| change_db(track).abs() > OTHER_DRUM_DB).count();
            other.source.share > LEAST_SHARE && differing > usize::from(self.tracks.len() > FEW_TRACKS)
        })
    }

    /// By how much a track favours a drum over every other, against the reference. Zero if there is no other.
    pub fn selectivity_db(&self, drum: &Drum, track: usize, reference: usize) -> f32 {
        let others = self.others_than(drum, reference).map(|other| other.decibels_over(track, reference));
        others.reduce(f32::max).map_or(0.0, |rival_db| drum.decibels_over(track, reference) - rival_db)
    }

    /// Whether a drum is only bleed in `track`: another microphone stands at it, or this one does not.
    pub fn is_bleed(&self, drum: &Drum, track: usize, reference: usize) -> bool {
        let own_db = self.selectivity_db(drum, track, reference);
        let is_owner = |owner: &usize| self.selectivity_db(drum, *owner, reference) > own_db.max(0.0) + OWNER_DB;
        // Overheads hear a cymbal about as well as its own microphone does, but no drum.
        let is_unfavoured =
            own_db < LEAST_FAVOUR_DB && !drum.source.is_bright && self.others_than(drum, reference).count() > 1;
        let is_as_early =
            |other: &usize| *other != track && drum.ms_after(*other, track).is_some_and(|ms| ms < TIMING_SLACK_MS);
        is_unfavoured && self.tracks.iter().any(is_as_early)
            || own_db < SELECTIVE_DB && self.tracks.iter().any(is_owner)
    }

    /// The snare, or else the strongest source, of those that both tracks hear clearly.
    pub fn snare(&self, track: usize, reference: usize) -> Option<&Drum<'a>> {
        let strength_db = |drum: &Drum| {
            let crack_db = drum.in_tracks[reference].map_or(f32::MIN, |in_track| in_track.crack_db);
            crack_db
                + drum.source.sustain_db
                + DB_PER_DOUBLING * (drum.source.starts.len().min(USUAL_HITS) as f32).log2()
        };
        let heard = self.drums.iter().filter(|drum| drum.ms_after(track, reference).is_some());
        heard.max_by(|a, b| b.source.is_bright.cmp(&a.source.is_bright).then(strength_db(a).total_cmp(&strength_db(b))))
    }
}
