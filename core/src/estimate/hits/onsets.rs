//! Finds the moments at which something is struck in one track.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::bands::{BANDS, Bands, FilterBank};
use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::ring::Ring;
use crate::dsp::vector::{larger, sum_lanes};
use crate::dsp::{SILENCE, flushed, quick_ln};

/// A rise takes the peak of the next 5 ms.
const AHEAD_HOPS: usize = 4;
/// It compares that with the peak of the last 24 ms, which spans a cycle of the lowest drum.
const BEHIND_HOPS: usize = 18;
/// What is this much weaker than a sound just after it is a neighbour's bleed before a hit, and not the hit.
const MASKED_SHARE: f32 = 0.1;
/// That sound may come up to 20 ms later.
const MASKING_HOPS: usize = 15;
/// All that one decision looks at.
const KEPT_HOPS: usize = BEHIND_HOPS + MASKING_HOPS;
/// Sound below this share of the track's loudest (-50 dB) is noise.
const NOISE_SHARE: f32 = 0.003;
/// How fast the memory of the loudest sound falls, in nepers a second. It must outlast a rest.
const TOP_RELEASE_PER_SECOND: f64 = 0.02;
/// The least rise of a hit in its best band, in nepers (5 dB). Noise does not reach it; a ride cymbal barely does.
const LEAST_RISE: f32 = 0.55;
/// A weaker rise within this time of a stronger one is part of the same hit.
const APART_HOPS: usize = 22;

#[derive(Clone, Copy)]
struct Rise {
    position: i64,
    strength: f32,
}

#[derive(Clone)]
pub(crate) struct OnsetDetector {
    hop: usize,
    top_release: f32,
    fresh_bank: FilterBank,
    bank: FilterBank,
    /// The next sample to read.
    position: i64,
    /// Each band's peak in the latest hops, twice over, so that they lie in order from `oldest` on.
    peaks: [Bands; 2 * KEPT_HOPS],
    oldest: usize,
    analyzed_hops: usize,
    top: f32,
    /// The strongest rise that may still be bettered.
    candidate: Option<Rise>,
}

impl OnsetDetector {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let bank = FilterBank::new(rate.hz);
        Self {
            hop: rate.hop,
            top_release: (-TOP_RELEASE_PER_SECOND * rate.seconds(rate.hop as f64)).exp() as f32,
            fresh_bank: bank,
            bank,
            position: 0,
            peaks: [[0.0; BANDS]; 2 * KEPT_HOPS],
            oldest: 0,
            analyzed_hops: 0,
            top: 0.0,
            candidate: None,
        }
    }

    pub(crate) fn restart_at(&mut self, position: i64) {
        self.bank = self.fresh_bank;
        self.position = position;
        self.analyzed_hops = 0;
        self.top = 0.0;
        self.candidate = None;
    }

    /// Whether `track` holds a hop that has not been read.
    pub(crate) fn is_behind(&self, track: &Ring) -> bool {
        self.position + self.hop as i64 <= track.end()
    }

    /// Each band's peak in the hop that was read last.
    pub(crate) fn latest_peaks(&self) -> Bands {
        self.peaks[self.oldest + KEPT_HOPS - 1]
    }

    /// Reads the next hop. Returns the position of a hit, good to a few milliseconds, about 50 ms after it.
    pub(crate) fn advance(&mut self, track: &Ring) -> Option<i64> {
        let strength = track.with::<MAX_HOP, _>(self.position, self.hop, |samples| rise(self, samples));
        self.position += self.hop as i64;
        self.analyzed_hops = self.analyzed_hops.saturating_add(1);
        let position = self.position - (MASKING_HOPS * self.hop) as i64;
        // The start of the stream is a cut, not an attack.
        if self.analyzed_hops >= KEPT_HOPS && strength > self.candidate.map_or(0.0, |best| best.strength) {
            self.candidate = Some(Rise { position, strength });
        }
        let is_final = |best: &mut Rise| position - best.position >= (APART_HOPS * self.hop) as i64;
        self.candidate.take_if(is_final).map(|best| best.position)
    }
}

#[inline(always)]
fn highest(hops: &[Bands]) -> Bands {
    hops.iter().fold([0.0; BANDS], |top, hop| std::array::from_fn(|band| larger(top[band], hop[band])))
}

/// Takes a hop, and returns the summed rise of the bands `MASKING_HOPS` ago: zero unless one of them rose enough.
#[multiversion(targets("x86_64+avx2+fma"))]
fn rise(detector: &mut OnsetDetector, samples: &[f32]) -> f32 {
    let mut bank = detector.bank;
    let mut peak = [0.0; BANDS];
    for sample in samples {
        let bands = bank.process(*sample, target_cfg_f!(target_feature = "fma"));
        peak = std::array::from_fn(|band| larger(peak[band], bands[band].abs()));
    }
    bank.flush();
    detector.bank = bank;
    (detector.peaks[detector.oldest], detector.peaks[detector.oldest + KEPT_HOPS]) = (peak, peak);
    detector.oldest = (detector.oldest + 1) % KEPT_HOPS;
    detector.top = flushed(peak.into_iter().fold(detector.top * detector.top_release, larger));

    let (past, future) = detector.peaks[detector.oldest..][..KEPT_HOPS].split_at(BEHIND_HOPS);
    let (behind, ahead, masker) = (highest(past), highest(&future[..AHEAD_HOPS]), highest(future));
    let rises: Bands = std::array::from_fn(|band| {
        let floor = MASKED_SHARE * masker[band] + NOISE_SHARE * detector.top + SILENCE;
        quick_ln(larger((ahead[band] + floor) / (behind[band] + floor), 1.0))
    });
    if rises.into_iter().fold(0.0, larger) > LEAST_RISE { sum_lanes(rises) } else { 0.0 }
}
