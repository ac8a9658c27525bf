//! For a whole recording: the things that are struck in one track, and how any other track hears them.
//! Not for the audio thread.

use std::ops::Range;

use super::attack::Attack;
use super::bands::{MIDDLE, TREBLE};
use super::cluster::{Membership, OnsetCluster, recognize};
use super::first_break::{HOPS_AFTER, HOPS_BEFORE, StackArrival, arrival, lag};
use super::onsets::OnsetDetector;
use super::reading::balance_db;
use super::stack::{FRAMES_PER_HOP, HitWindow, Stack};
use crate::dsp::peak::arg_max;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Ring;
use crate::dsp::{TINY, median};

/// More than a pair keeps, since a whole song has more ways of striking.
const CLUSTERS: usize = 16;
/// The limit keeps a kit's cost in step with its count of tracks.
const KEPT_SOURCES: usize = 3;
/// A source is sought this many hops (19 ms) each way in another track.
const WINDOW_HOPS: usize = 14;
/// The length of a stack.
const HOPS: usize = HOPS_BEFORE + 2 * WINDOW_HOPS + HOPS_AFTER;
/// So many of its hits tell a source's level and its time to a fraction of a millisecond.
const STACKED: usize = 8;
/// With this much support, first breaks are no chance.
const CLEAR_SUPPORT: f32 = 2.0;
/// The detector reports a hit about this long before its start.
const ONSET_LEAD_HOPS: usize = 2;
/// A hit's first 15 ms.
const ATTACK_HOPS: Range<usize> = 0..11;
/// From 30 to 90 ms, when only a snare's wires or a cymbal still sound in the treble.
const SUSTAIN_HOPS: Range<usize> = 22..68;

/// One cluster of hits, in the track that it was found in.
#[derive(Clone, Default)]
pub struct Source {
    pub starts: Vec<i64>,
    /// How hard each was struck, against the usual one.
    gains: Vec<f32>,
    /// Its share of the power of all the track's hits.
    pub share: f32,
    /// Whether it is a cymbal, or the like.
    pub is_bright: bool,
    /// How much of its attack's treble lasts. A tom's stick may crack as loudly as a snare, but only wires go on.
    pub sustain_db: f32,
}

/// What is struck in one track.
pub struct Strikes {
    pub onsets: Vec<i64>,
    /// The loudest of those that repeat, the greatest share first.
    pub sources: Vec<Source>,
}

pub fn strikes(rate: AnalysisRate, track: &Ring) -> Strikes {
    let (mut detector, mut onsets) = (OnsetDetector::new(rate), Vec::new());
    while detector.is_behind(track) {
        onsets.extend(detector.advance(track));
    }
    let mut attack = Attack::new(rate);
    let mut clusters = [OnsetCluster::EMPTY; CLUSTERS];
    let mut sources = vec![Source::default(); CLUSTERS];
    let mut total_power = TINY;
    for onset in &onsets {
        attack.read(track, *onset);
        let membership = recognize(&clusters, &attack).unwrap_or_else(|| {
            let weakest = arg_max(sources.iter().map(|source| -source.share));
            clusters[weakest] = OnsetCluster::EMPTY;
            sources[weakest] = Source { is_bright: attack.is_bright(), ..Source::default() };
            Membership::founding(weakest, &attack)
        });
        let source = &mut sources[membership.cluster];
        source.gains.push(clusters[membership.cluster].add(&attack, membership));
        source.starts.push(membership.start);
        source.share += attack.loudness();
        total_power += attack.loudness();
    }
    sources.retain(|source| source.starts.len() > 1);
    sources.sort_by(|a, b| b.share.total_cmp(&a.share));
    sources.truncate(KEPT_SOURCES);
    for source in &mut sources {
        source.share /= total_power;
        let usual_gain = median(source.gains.iter().copied()).unwrap_or(1.0);
        source.gains.iter_mut().for_each(|gain| *gain /= usual_gain);
        source.sustain_db = sustain_db(rate, track, &source.starts);
    }
    Strikes { onsets, sources }
}

fn sustain_db(rate: AnalysisRate, track: &Ring, starts: &[i64]) -> f32 {
    let mut row = HitWindow::new(rate, SUSTAIN_HOPS.end);
    let of_hit = |start: &i64| {
        row.read(track, *start);
        10.0 * (row.power(TREBLE, SUSTAIN_HOPS) / row.power(TREBLE, ATTACK_HOPS)).log10()
    };
    median(starts.iter().step_by(starts.len().div_ceil(STACKED)).map(of_hit)).map_or(0.0, |db| db.min(0.0))
}

/// A source's stacked hits in one track.
#[derive(Clone, Copy)]
pub struct Reception {
    arrival: StackArrival,
    offset_samples: i64,
}

impl Source {
    /// `offset_samples` is roughly how much later `track` hears it than the track that it was found in.
    pub fn received_in(&self, rate: AnalysisRate, track: &Ring, offset_samples: i64) -> Reception {
        let (mut row, mut stack) = (HitWindow::new(rate, HOPS), Stack::new(HOPS));
        let step = self.starts.len().div_ceil(STACKED);
        for (start, gain) in self.starts.iter().zip(&self.gains).step_by(step) {
            row.read(track, start + offset_samples - ((HOPS_BEFORE + WINDOW_HOPS) * rate.hop) as i64);
            stack.add(&row, *gain);
        }
        Reception { arrival: arrival(&stack), offset_samples }
    }

    /// Its onsets in a track that hears it `later_samples` later.
    pub fn onsets(&self, rate: AnalysisRate, later_samples: i64) -> Vec<i64> {
        self.starts.iter().map(|start| start + later_samples - (ONSET_LEAD_HOPS * rate.hop) as i64).collect()
    }
}

impl Reception {
    /// How much later the source breaks here than in `other`; `None` if it does not stand clear in both.
    pub fn samples_after(&self, rate: AnalysisRate, other: &Self) -> Option<f64> {
        let lag = lag(&other.arrival, &self.arrival);
        let frame_samples = (rate.hop / FRAMES_PER_HOP) as f64;
        let offset_samples = (self.offset_samples - other.offset_samples) as f64;
        (lag.support > CLEAR_SUPPORT).then(|| offset_samples - f64::from(lag.frames) * frame_samples)
    }

    /// Its level here against `other`, over the bands that it fills there.
    pub fn decibels_over(&self, other: &Self) -> f32 {
        -balance_db(&other.arrival, &self.arrival)
    }

    /// How sharply it rises here, in nepers of power.
    pub fn rise(&self) -> f32 {
        self.arrival.rise
    }

    /// Its level above the ring of the shells, where a snare is the loudest drum.
    pub fn crack_db(&self) -> f32 {
        5.0 * (self.arrival.power[MIDDLE].log10() + self.arrival.power[TREBLE].log10())
    }
}
