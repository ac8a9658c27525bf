//! How two tracks correlate at each delay, over the moments when one's own source sounds.

use std::collections::BTreeSet;

use crate::dsp::biquad::Biquad;
use crate::dsp::fft::{Fft, advancing_phasors, zeros};
use crate::dsp::peak::{arg_max, at_lag};
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::dsp::ring::Ring;
use crate::dsp::vector::{add_cross, dot, peak};
use crate::dsp::{Complex32, TINY, ease, median};
use crate::estimate::all_pass::CrossBands;
use crate::group::passage::PASSAGE_SAMPLES;

/// A moment lasts about 100 ms: a drum's attack and its body, or a few cycles of the lowest note.
pub const MOMENT_HOPS: usize = 76;
/// It starts this long before its hit, and fades in and out over as long.
const LEAD_HOPS: usize = 6;
/// The transform's length: a moment, and the reach each way.
const TRANSFORM_HOPS: usize = 128;
/// About 35 ms.
const REACH_HOPS: usize = (TRANSFORM_HOPS - MOMENT_HOPS) / 2;
/// The whitened correlation is taken up to this. Above it, a DI and a loudspeaker share nothing.
const WHITENED_TOP_HZ: f64 = 6000.0;
/// Between these, `SummedTrack::weighted` rises.
const WEIGHTED_HZ: [f64; 2] = [250.0, 2000.0];
/// A whitened peak of this many times the median is no chance: among a few thousand lags, that reaches six.
const CLEAR_PEAK: f32 = 9.0;
/// The middle of the far track's frame counts as holding at least this share of its energy.
const LEAST_MIDDLE_SHARE: f32 = 0.3;

/// Which of the moments count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    Even,
    Odd,
    All,
}

pub struct Overlap {
    /// The lag of each curve's first value.
    first_lag: i64,
    /// The mean over the moments, by `Fold`.
    curves: [Vec<f32>; 3],
    /// The lag at which the whitened waveforms match, if one stands out.
    pub whitened_lag: Option<i64>,
    /// What the even and the odd curve are the transforms of, with the centre's delay taken out.
    spectra: [Vec<Complex32>; 2],
}

/// A track as the sum takes it.
pub struct SummedTrack {
    pub samples: Ring,
    /// The size of `samples` against the whole track's. The sides of a stereo track partly cancel.
    pub share: f32,
}

impl SummedTrack {
    /// With the middle raised by 6 dB an octave, as the ear has it. On a held note the bass alone would choose a delay
    /// that combs all above it.
    pub fn weighted(mut samples: Vec<f32>, share: f32, rate_hz: f64) -> Self {
        let [zero, pole] = WEIGHTED_HZ.map(|hertz| (-std::f64::consts::TAU * hertz / rate_hz).exp());
        let mut filter = Biquad::first_order([1.0, -zero], pole);
        for chunk in samples.chunks_mut(CHUNK) {
            chunk.iter_mut().for_each(|sample| *sample = filter.process_first_order((*sample).into()) as f32);
            filter.flush();
        }
        Self { samples: Ring::holding(samples), share }
    }
}

/// Whether each moment is in `Fold::Even`. Neighbours may be of one note, so whole passages go together if there are
/// enough.
fn halves_of(moments: &[i64]) -> Vec<bool> {
    /// With fewer, a half could hold a single passage.
    const LEAST_PASSAGES: usize = 6;
    let passage_of = |moment: &i64| moment / PASSAGE_SAMPLES as i64;
    let passages = BTreeSet::from_iter(moments.iter().map(passage_of));
    let rank = |(index, moment)| {
        if passages.len() < LEAST_PASSAGES { index } else { passages.range(..passage_of(moment)).count() }
    };
    moments.iter().enumerate().map(|moment| rank(moment) % 2 == 0).collect()
}

impl Overlap {
    /// `moments` are positions in `near`. The curves reach 35 ms each way from `centre_samples`, by which it is later.
    pub fn of(rate: AnalysisRate, near: &SummedTrack, far: &SummedTrack, moments: &[i64], centre_samples: i64) -> Self {
        let [length, lead, reach] = [MOMENT_HOPS, LEAD_HOPS, REACH_HOPS].map(|hops| hops * rate.hop);
        let mut fft = Fft::new(TRANSFORM_HOPS * rate.hop);
        let [mut own, mut other, mut even, mut odd] = [(); 4].map(|()| zeros(fft.bins()));
        let is_even = halves_of(moments);
        for (moment, is_even) in moments.iter().zip(&is_even) {
            fft.time.fill(0.0);
            let samples = &mut fft.time[reach..reach + length];
            near.samples.read(moment - lead as i64, samples);
            for n in 0..lead {
                let gain = ease(n as f32 / lead as f32);
                samples[n] *= gain;
                samples[length - 1 - n] *= gain;
            }
            let own_size = dot(samples, samples).sqrt();
            fft.forward(&mut own);
            far.samples.read(moment - centre_samples - (lead + reach) as i64, &mut fft.time);
            let middle = &fft.time[reach..reach + length];
            // The floor is for a sound at the very end of the reach, with silence before it.
            let other_size = dot(middle, middle).max(LEAST_MIDDLE_SHARE * dot(&fft.time, &fft.time)).sqrt();
            fft.forward(&mut other);
            own.iter_mut().for_each(|value| *value *= near.share * far.share / (own_size * other_size + TINY));
            add_cross(if *is_even { &mut even } else { &mut odd }, 1.0, &own, &other);
        }
        let all = Vec::from_iter(even.iter().zip(&odd).map(|(even, odd)| even + odd));
        let (lags, size) = (-(reach as i64)..=reach as i64, fft.time.len());
        let mut curve_of = |cross: &[Complex32], count: usize| {
            let circular = fft.inverse(cross);
            Vec::from_iter(lags.clone().map(|lag| at_lag(circular, lag) / (size * count.max(1)) as f32))
        };
        let (count, evens) = (moments.len(), is_even.iter().filter(|is_even| **is_even).count());
        let curves = [curve_of(&even, evens), curve_of(&odd, count - evens), curve_of(&all, count)];
        let bins = ((WHITENED_TOP_HZ / rate.hz * size as f64) as usize).min(all.len());
        let whitened = curve_of(&Vec::from_iter(all[..bins].iter().map(|value| value / (value.norm() + TINY))), 1);
        let top = arg_max(whitened.iter().map(|value| value.abs()));
        let is_clear = median(whitened.iter().map(|value| CLEAR_PEAK * value.abs())) < Some(whitened[top].abs());
        let first_lag = centre_samples - reach as i64;
        // The other half of a real signal's bins is left out, so each counts twice.
        let spectra = [(even, evens), (odd, count - evens)]
            .map(|(cross, count)| cross.iter().map(|value| value * (2.0 / (size * count.max(1)) as f32)).collect());
        Self { first_lag, curves, whitened_lag: is_clear.then_some(first_lag + top as i64), spectra }
    }

    /// Once `lag_samples` is taken out of the near track. Beyond the curve's reach they are empty.
    pub fn bands_at(&self, lag_samples: i64, rate_hz: f64) -> CrossBands {
        let (mut bands, bins, reach) = (CrossBands::ZERO, self.spectra[0].len(), self.curves[0].len() as i64 / 2);
        let (size, mut turns, beside_samples) = (2 * (bins - 1), zeros(bins), lag_samples - self.first_lag - reach);
        advancing_phasors(beside_samples as f64, size, &mut turns);
        for (bin, turn) in turns.iter().enumerate().filter(|_| beside_samples.abs() <= reach) {
            let Some(band) = CrossBands::band_of((bin as f64 * rate_hz / size as f64) as f32) else { break };
            bands.0.iter_mut().zip(&self.spectra).for_each(|(half, spectrum)| half[band] += spectrum[bin] * turn);
        }
        bands
    }

    /// Once `lag_samples` is taken out of the near track. Beyond the curve's reach the two count as unrelated.
    pub fn at(&self, fold: Fold, lag_samples: i64) -> f32 {
        self.curves[fold as usize].get((lag_samples - self.first_lag) as usize).copied().unwrap_or(0.0)
    }

    /// For each `Fold`, the largest correlation in either polarity at a lag, or `slack_samples` beside it.
    pub fn sizes_around(&self, lag_samples: f64, slack_samples: f64) -> [f32; 3] {
        let lags = [-1.0, 0.0, 1.0].map(|side| (lag_samples + side * slack_samples) as i64);
        [Fold::Even, Fold::Odd, Fold::All].map(|fold| peak(&lags.map(|lag| self.at(fold, lag))))
    }

    /// The lag at which they correlate most, in either polarity.
    pub fn fullest_lag(&self, fold: Fold) -> i64 {
        self.first_lag + arg_max(self.curves[fold as usize].iter().map(|value| value.abs())) as i64
    }

    /// The correlation that a delay gives on moments that it was not chosen on. Two players in unison give none.
    pub fn held_out_correlation(&self) -> f32 {
        let held_out = |chosen_on: Fold, tried_on: Fold| {
            let lag = self.fullest_lag(chosen_on);
            self.at(chosen_on, lag).signum() * self.at(tried_on, lag)
        };
        held_out(Fold::Even, Fold::Odd).min(held_out(Fold::Odd, Fold::Even))
    }
}
