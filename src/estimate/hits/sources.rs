//! For a whole recording: the things that are struck in one track, and how any other track hears them.
//! Not for the audio thread.

use super::attack::Attack;
use super::bands::{MIDDLE, TREBLE};
use super::family::{Family, Membership, recognize};
use super::first_break::{Arrival, TICKS_AFTER, TICKS_BEFORE, arrival, lag};
use super::onsets::OnsetDetector;
use super::reading::balance_db;
use super::stack::{FRAMES_PER_TICK, Row, Stack};
use crate::dsp::TINY;
use crate::dsp::grid::Grid;
use crate::dsp::peak::arg_max;
use crate::dsp::ring::Ring;

const FAMILIES: usize = 16;
/// A source is sought this many ticks (19 ms) each way in another track.
const WINDOW_TICKS: usize = 14;
const TICKS: usize = TICKS_BEFORE + 2 * WINDOW_TICKS + TICKS_AFTER;
/// So many of its hits tell a source's level and its time to a fraction of a millisecond.
const STACKED: usize = 8;
/// With this much support, first breaks are no chance.
const CLEAR_SUPPORT: f32 = 2.0;
/// The detector reports a hit about this long before its start.
const ONSET_LEAD_TICKS: usize = 2;

/// One family of hits, in the track that it was found in.
#[derive(Clone, Default)]
pub struct Source {
    pub starts: Vec<i64>,
    /// How hard each was struck, against the first.
    gains: Vec<f32>,
    /// Its share of the power of all the track's hits.
    pub share: f32,
    /// Whether it is a cymbal, or the like.
    pub is_bright: bool,
}

/// What is struck in one track.
pub struct Strikes {
    pub onsets: Vec<i64>,
    /// Those that repeat, the greatest share first.
    pub sources: Vec<Source>,
}

pub fn strikes(grid: Grid, track: &Ring) -> Strikes {
    let (mut detector, mut onsets) = (OnsetDetector::new(grid), Vec::new());
    while detector.is_behind(track) {
        onsets.extend(detector.advance(track));
    }
    let mut attack = Attack::new(grid);
    let mut families = [Family::EMPTY; FAMILIES];
    let mut sources = vec![Source::default(); FAMILIES];
    let mut total_power = TINY;
    for onset in &onsets {
        attack.read(track, *onset);
        let membership = recognize(&families, &attack).unwrap_or_else(|| {
            let weakest = arg_max(sources.iter().map(|source| -source.share));
            families[weakest] = Family::EMPTY;
            sources[weakest] = Source { is_bright: attack.is_bright(), ..Source::default() };
            Membership::founding(weakest, &attack)
        });
        let source = &mut sources[membership.family];
        source.gains.push(families[membership.family].add(&attack, membership));
        source.starts.push(membership.start);
        source.share += attack.loudness();
        total_power += attack.loudness();
    }
    sources.retain(|source| source.starts.len() > 1);
    sources.iter_mut().for_each(|source| source.share /= total_power);
    sources.sort_by(|a, b| b.share.total_cmp(&a.share));
    Strikes { onsets, sources }
}

/// A source's stacked hits in one track.
#[derive(Clone, Copy)]
pub struct Reception {
    arrival: Arrival,
    offset_samples: i64,
}

impl Source {
    /// `offset_samples` is roughly how much later `track` hears it than the track that it was found in.
    pub fn received_in(&self, grid: Grid, track: &Ring, offset_samples: i64) -> Reception {
        let (mut row, mut stack) = (Row::new(grid, TICKS), Stack::new(TICKS));
        let step = self.starts.len().div_ceil(STACKED);
        for (start, gain) in self.starts.iter().zip(&self.gains).step_by(step) {
            row.read(track, start + offset_samples - ((TICKS_BEFORE + WINDOW_TICKS) * grid.tick) as i64);
            stack.add(&row, *gain);
        }
        Reception { arrival: arrival(&stack), offset_samples }
    }

    /// Its onsets in a track that hears it `later_samples` later.
    pub fn onsets(&self, grid: Grid, later_samples: i64) -> Vec<i64> {
        self.starts.iter().map(|start| start + later_samples - (ONSET_LEAD_TICKS * grid.tick) as i64).collect()
    }
}

impl Reception {
    /// How much later the source breaks here than in `other`; `None` if it does not stand clear in both.
    pub fn samples_after(&self, grid: Grid, other: &Self) -> Option<f64> {
        let lag = lag(&other.arrival, &self.arrival);
        let frame_samples = (grid.tick / FRAMES_PER_TICK) as f64;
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
