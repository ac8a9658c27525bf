//! How two tracks correlate at each delay, over the moments when one's own source sounds.

use std::f64::consts::TAU;

use super::folds::{FOLDS, Folds, folds_of};
use super::setting::Setting;
use crate::dsp::fft::{Fft, advancing_phasors, zeros};
use crate::dsp::peak::at_lag;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Samples;
use crate::dsp::vector::{add_cross, dot, has_sound};
use crate::dsp::{Complex32, TINY, ease, flushed};
use crate::estimate::all_pass::CrossBands;
use crate::estimate::hits::slack::AT_ATTACK_SECONDS;
use crate::group::signal::Signal;

/// A moment lasts about 100 ms: a drum's attack and its body, or a few cycles of the lowest note.
const MOMENT_HOPS: usize = 76;
/// It starts this long before its hit, and fades in and out over as long.
const LEAD_HOPS: usize = 6;
/// The transform's length: a moment, and the reach each way.
const TRANSFORM_HOPS: usize = 128;
/// About 35 ms.
const REACH_HOPS: usize = (TRANSFORM_HOPS - MOMENT_HOPS) / 2;
/// Between these, `SummedTrack::is_weighted` rises.
const WEIGHTED_HZ: [f64; 2] = [250.0, 2000.0];
/// The middle of the far track's frame counts as holding at least this share of its energy.
const LEAST_MIDDLE_SHARE: f32 = 0.3;

type ByFold = [f32; FOLDS];

pub(crate) struct Overlap {
    /// The lag of the curve's middle value: the attack.
    centre_samples: i64,
    /// So many samples beside it are still the attack.
    slack_samples: f32,
    /// The mean over each fold's moments.
    curve: Vec<ByFold>,
    /// The moments in each fold.
    counts: ByFold,
    /// What the mean curves of the two halves are the transforms of, with the centre's delay taken out.
    spectra: [Vec<Complex32>; 2],
}

/// A track as the sum takes it.
pub(crate) struct SummedTrack<'a> {
    pub(crate) samples: Signal<'a>,
    /// The size of `samples` against the whole track's. The sides of a stereo track partly cancel.
    pub(crate) share: f32,
    /// Whether the middle is raised by 6 dB an octave, as the ear has it.
    pub(crate) is_weighted: bool,
}

impl SummedTrack<'_> {
    fn read(&self, position: i64, rate_hz: f64, output: &mut [f32]) {
        self.samples.read(position, output);
        let [zero, pole] = WEIGHTED_HZ.map(|hertz| (-TAU * hertz / rate_hz).exp() as f32);
        let (mut last_input, mut last_output) = (output[0], 0.0);
        for sample in output.iter_mut().filter(|_| self.is_weighted) {
            last_output = flushed(*sample - zero * last_input + pole * last_output);
            last_input = std::mem::replace(sample, last_output);
        }
    }
}

impl Overlap {
    /// `moments` are positions in `near`, in order. The curves reach 35 ms each way from `centre_samples`, by which it
    /// is later. A moment counts only if both tracks have signal.
    pub(crate) fn of(
        rate: AnalysisRate,
        near: &SummedTrack,
        far: &SummedTrack,
        moments: &[i64],
        centre_samples: i64,
    ) -> Self {
        let [length, lead, reach] = [MOMENT_HOPS, LEAD_HOPS, REACH_HOPS].map(|hops| hops * rate.hop);
        let mut fft = Fft::new(TRANSFORM_HOPS * rate.hop);
        let ([mut own, mut other], size) = ([(); 2].map(|()| zeros(fft.bins())), fft.time.len());
        let is_heard = |moment: &i64| {
            far.samples.read(moment - centre_samples, &mut fft.time[..length / 2]);
            has_sound(&fft.time[..length / 2])
        };
        let moments = Vec::from_iter(moments.iter().copied().filter(is_heard));
        let folds = folds_of(&moments);
        let crosses = folds.map(|moments| {
            let mut cross = zeros(fft.bins());
            for moment in moments {
                fft.time.fill(0.0);
                let samples = &mut fft.time[reach..reach + length];
                near.read(moment - lead as i64, rate.hz, samples);
                for n in 0..lead {
                    let gain = ease(n as f32 / lead as f32);
                    samples[n] *= gain;
                    samples[length - 1 - n] *= gain;
                }
                let own_size = dot(samples, samples).sqrt();
                fft.forward(&mut own);
                far.read(moment - centre_samples - (lead + reach) as i64, rate.hz, &mut fft.time);
                let middle = &fft.time[reach..reach + length];
                // The floor is for a sound at the very end of the reach, with silence before it.
                let other_size = dot(middle, middle).max(LEAST_MIDDLE_SHARE * dot(&fft.time, &fft.time)).sqrt();
                fft.forward(&mut other);
                let scale = near.share * far.share / (own_size * other_size * size as f32 + TINY);
                own.iter_mut().for_each(|value| *value *= scale);
                add_cross(&mut cross, 1.0, &own, &other);
            }
            cross
        });
        let (counts, mut curve) = (folds.map(|moments| moments.len() as f32), vec![[0.0; FOLDS]; 2 * reach + 1]);
        for (fold, cross) in crosses.iter().enumerate() {
            let circular = fft.inverse(cross);
            (-(reach as i64)..)
                .zip(&mut curve)
                .for_each(|(lag, at)| at[fold] = at_lag(circular, lag) / counts[fold].max(1.0));
        }
        let half = |first: usize| {
            // The other half of a real signal's bins is left out, so each counts twice.
            let scale = 2.0 / (counts[first] + counts[first + 1]).max(1.0);
            crosses[first].iter().zip(&crosses[first + 1]).map(|(one, other)| (one + other) * scale).collect()
        };
        let slack_samples = (AT_ATTACK_SECONDS * rate.hz) as f32;
        Self { centre_samples, slack_samples, curve, counts, spectra: [0, FOLDS / 2].map(half) }
    }

    /// Once `lag_samples` is taken out of the near track. Beyond the curve's reach they are empty.
    pub(crate) fn bands_at(&self, lag_samples: i64, rate_hz: f64) -> CrossBands {
        let (mut bands, bins, reach) = (CrossBands::ZERO, self.spectra[0].len(), self.curve.len() as i64 / 2);
        let (size, mut turns, beside_samples) = (2 * (bins - 1), zeros(bins), lag_samples - self.centre_samples);
        advancing_phasors(beside_samples as f64, size, &mut turns);
        for (bin, turn) in turns.iter().enumerate().filter(|_| beside_samples.abs() <= reach) {
            let Some(band) = CrossBands::band_of((bin as f64 * rate_hz / size as f64) as f32) else { break };
            bands.0.iter_mut().zip(&self.spectra).for_each(|(half, spectrum)| half[band] += spectrum[bin] * turn);
        }
        bands
    }

    /// As with one of the two tracks inverted.
    pub(crate) fn invert(&mut self) {
        self.curve.as_flattened_mut().iter_mut().for_each(|value| *value = -*value);
        self.spectra.iter_mut().flatten().for_each(|value| *value = -*value);
    }

    fn weights(&self, folds: Folds) -> ByFold {
        std::array::from_fn(|fold| if folds.contain(fold) { self.counts[fold] } else { 0.0 })
    }

    /// Whether any moment lies in these folds.
    pub(crate) fn has(&self, folds: Folds) -> bool {
        self.weights(folds) != [0.0; FOLDS]
    }

    /// Beyond the curve's reach the two count as unrelated.
    fn by_fold(&self, lag_samples: i64) -> ByFold {
        let index = lag_samples - self.centre_samples + self.curve.len() as i64 / 2;
        self.curve.get(index as usize).copied().unwrap_or_default()
    }

    fn mean(&self, folds: Folds, values: ByFold) -> f32 {
        let weights = self.weights(folds);
        (0..FOLDS).map(|fold| weights[fold] * values[fold]).sum::<f32>() / weights.iter().sum::<f32>().max(1.0)
    }

    /// Once `lag_samples` is taken out of the near track.
    pub(crate) fn at(&self, folds: Folds, lag_samples: i64) -> f32 {
        self.mean(folds, self.by_fold(lag_samples))
    }

    /// The standard error of what `one` gains over `other`, from its scatter among the folds.
    pub(crate) fn error_against(&self, folds: Folds, one: Setting, other: Setting) -> f32 {
        let [own, its] =
            [one, other].map(|setting| self.by_fold(setting.delay_samples).map(|value| setting.sign() * value));
        let gains: ByFold = std::array::from_fn(|fold| own[fold] - its[fold]);
        let mean = self.mean(folds, gains);
        match self.weights(folds).iter().filter(|weight| **weight > 0.0).count() {
            // One fold alone cannot tell any gain from chance.
            0 | 1 => mean.max(0.0),
            count => (self.mean(folds, gains.map(|gain| (gain - mean).powi(2))) / (count - 1) as f32).sqrt(),
        }
    }

    /// The standard error of what `between` gains over the attack in its fuller polarity. It is none at the attack.
    pub(crate) fn error_against_attack(&self, folds: Folds, between: Setting) -> f32 {
        let attack =
            Setting { delay_samples: self.centre_samples, inverted: self.at(folds, self.centre_samples) < 0.0 };
        let beside = between.delay_samples.abs_diff(self.centre_samples) as f32 / self.slack_samples - 1.0;
        beside.clamp(0.0, 1.0) * self.error_against(folds, between, attack)
    }
}
