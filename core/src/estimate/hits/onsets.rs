//! Finds the moments at which something is struck in one track.

use multiversion::multiversion;

use super::bands::{BANDS, Bands, FilterBank};
use crate::dsp::grid::{Grid, MAX_TICK};
use crate::dsp::ring::Ring;
use crate::dsp::vector::{larger, sum_lanes};
use crate::dsp::{SILENCE, flushed, quick_ln};

/// A rise takes the peak of the next 5 ms.
const AHEAD_TICKS: usize = 4;
/// It compares that with the peak of the last 24 ms, which spans a cycle of the lowest drum.
const BEHIND_TICKS: usize = 18;
/// What is this much weaker than a sound just after it is a neighbour's bleed before a hit, and not the hit.
const MASKED_SHARE: f32 = 0.1;
/// That sound may come up to 20 ms later.
const MASKING_TICKS: usize = 15;
/// All that one decision looks at.
const KEPT_TICKS: usize = BEHIND_TICKS + MASKING_TICKS;
/// Sound below this share of the track's loudest (-50 dB) is noise.
const NOISE_SHARE: f32 = 0.003;
/// How fast the memory of the loudest sound falls, in nepers a second. It must outlast a rest.
const TOP_RELEASE_PER_SECOND: f64 = 0.02;
/// The least rise of a hit in its best band, in nepers (5 dB). Noise does not reach it; a ride cymbal barely does.
const LEAST_RISE: f32 = 0.55;
/// A weaker rise within this time of a stronger one is part of the same hit.
const APART_TICKS: usize = 22;

#[derive(Clone, Copy)]
struct Candidate {
    position: i64,
    strength: f32,
}

#[derive(Clone)]
pub struct OnsetDetector {
    tick: usize,
    top_release: f32,
    fresh_bank: FilterBank,
    bank: FilterBank,
    /// The next sample to read.
    position: i64,
    /// Each band's peak in the latest ticks, oldest first.
    peaks: [Bands; KEPT_TICKS],
    heard_ticks: usize,
    top: f32,
    /// The strongest rise that may still be bettered.
    candidate: Option<Candidate>,
}

impl OnsetDetector {
    pub fn new(grid: Grid) -> Self {
        let bank = FilterBank::new(grid.rate_hz);
        Self {
            tick: grid.tick,
            top_release: (-TOP_RELEASE_PER_SECOND * grid.seconds(grid.tick as f64)).exp() as f32,
            fresh_bank: bank,
            bank,
            position: 0,
            peaks: [[0.0; BANDS]; KEPT_TICKS],
            heard_ticks: 0,
            top: 0.0,
            candidate: None,
        }
    }

    pub fn restart_at(&mut self, position: i64) {
        self.bank = self.fresh_bank;
        self.position = position;
        self.heard_ticks = 0;
        self.top = 0.0;
        self.candidate = None;
    }

    /// Whether `track` holds a tick that has not been read.
    pub fn is_behind(&self, track: &Ring) -> bool {
        self.position + self.tick as i64 <= track.end()
    }

    /// Reads the next tick. Returns the position of a hit, good to a few milliseconds, about 50 ms after it.
    pub fn advance(&mut self, track: &Ring) -> Option<i64> {
        let samples = &mut [0.0; MAX_TICK][..self.tick];
        track.read(self.position, samples);
        self.position += self.tick as i64;
        self.heard_ticks = self.heard_ticks.saturating_add(1);
        let strength = rise(self, samples);
        let position = self.position - (MASKING_TICKS * self.tick) as i64;
        // The start of the stream is a cut, not an attack.
        if self.heard_ticks >= KEPT_TICKS && strength > self.candidate.map_or(0.0, |best| best.strength) {
            self.candidate = Some(Candidate { position, strength });
        }
        let is_final = |best: &mut Candidate| position - best.position >= (APART_TICKS * self.tick) as i64;
        self.candidate.take_if(is_final).map(|best| best.position)
    }
}

#[inline(always)]
fn highest(ticks: &[Bands]) -> Bands {
    ticks.iter().fold([0.0; BANDS], |top, tick| std::array::from_fn(|band| larger(top[band], tick[band])))
}

/// Takes a tick, and returns the summed rise of the bands `MASKING_TICKS` ago: zero unless one of them rose enough.
#[multiversion(targets("x86_64+avx2"))]
fn rise(detector: &mut OnsetDetector, samples: &[f32]) -> f32 {
    let mut bank = detector.bank;
    let mut peak = [0.0; BANDS];
    for sample in samples {
        let bands = bank.process(*sample);
        peak = std::array::from_fn(|band| larger(peak[band], bands[band].abs()));
    }
    bank.flush();
    detector.bank = bank;
    detector.peaks.copy_within(1.., 0);
    detector.peaks[KEPT_TICKS - 1] = peak;
    detector.top = flushed(peak.into_iter().fold(detector.top * detector.top_release, larger));

    let (past, future) = detector.peaks.split_at(BEHIND_TICKS);
    let (behind, ahead, masker) = (highest(past), highest(&future[..AHEAD_TICKS]), highest(future));
    let rises: Bands = std::array::from_fn(|band| {
        let floor = MASKED_SHARE * masker[band] + NOISE_SHARE * detector.top + SILENCE;
        quick_ln(larger((ahead[band] + floor) / (behind[band] + floor), 1.0))
    });
    if rises.into_iter().fold(0.0, larger) > LEAST_RISE { sum_lanes(rises) } else { 0.0 }
}
