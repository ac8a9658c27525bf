//! The spectrum of a whole group's rough mix, before and after.

use super::setting::Setting;
use crate::dsp::TINY;
use crate::dsp::all_pass::AllPass;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::group::excerpt::{Excerpt, filter};

/// Bands are a third of an octave wide, from 40 Hz to 16 kHz.
pub const BANDS: usize = 26;
/// Where the lowest band starts.
const LOWEST_HZ: f64 = 40.0;
/// Third-octaves.
const BANDS_PER_OCTAVE: usize = 3;
/// It just resolves the lowest band.
const FRAME: usize = 8192;
/// The whole has lost if its level has fallen by this. Less is chance.
pub(crate) const LOST_DB: f32 = 0.2;
/// A sum has also lost if its low end has fallen by this, which is heard.
const LOST_LOW_END_DB: f32 = 1.0;
/// An octave with less of the power than this holds only rumble, as below a guitar's range.
const HEARD_SHARE: f32 = 0.02;

pub fn band_edge_hz(edge: usize) -> f64 {
    LOWEST_HZ * (edge as f64 / BANDS_PER_OCTAVE as f64).exp2()
}

/// A track of the excerpt in the rough mix.
pub struct MixInput {
    pub(crate) track: usize,
    pub(crate) gain: f32,
    pub(crate) setting: Setting,
    pub(crate) all_pass: AllPass,
}

/// The power in each band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SumSpectra {
    pub before: [f32; BANDS],
    pub after: [f32; BANDS],
}

fn bands_of(mix: &[f32], rate_hz: f64) -> [f32; BANDS] {
    let (mut fft, window) = (Fft::new(FRAME), sine_window(FRAME, 1));
    let (mut spectrum, mut bands) = (zeros(fft.bins()), [0.0; BANDS]);
    let bin = |edge: usize| ((band_edge_hz(edge) / rate_hz * FRAME as f64).round() as usize).min(FRAME / 2);
    for frame in mix.windows(FRAME).step_by(FRAME / 2) {
        fft.forward_frame(frame, &window, &mut spectrum);
        for (band, power) in bands.iter_mut().enumerate() {
            *power += spectrum[bin(band)..bin(band + 1)].iter().map(|value| value.norm_sqr()).sum::<f32>();
        }
    }
    bands
}

impl SumSpectra {
    pub(crate) const SILENT: Self = Self { before: [0.0; BANDS], after: [0.0; BANDS] };

    /// Takes a further stretch of the mix, before and after, that stands for `weight` times as much.
    pub(crate) fn add(&mut self, mixes: [&[f32]; 2], rate_hz: f64, weight: f32) {
        for (powers, mix) in [&mut self.before, &mut self.after].into_iter().zip(mixes) {
            powers.iter_mut().zip(bands_of(mix, rate_hz)).for_each(|(sum, power)| *sum += weight * power);
        }
    }

    pub(crate) fn of(excerpt: &Excerpt, inputs: &[MixInput]) -> Self {
        let [mut before, mut after] = [(); 2].map(|()| vec![0.0; excerpt.samples()]);
        for MixInput { track, gain, setting, all_pass } in inputs {
            let mut signal = excerpt.mono(*track).to_vec();
            for (mix, Setting { delay_samples, inverted }, all_pass) in
                [(&mut before, Setting::AS_RECORDED, &AllPass::NONE), (&mut after, *setting, all_pass)]
            {
                filter(&mut signal, all_pass, excerpt.rate.hz);
                let [earlier, later] = [delay_samples, -delay_samples].map(|samples| samples.max(0) as usize);
                let gain = if inverted { -gain } else { *gain };
                mix.iter_mut()
                    .skip(later)
                    .zip(signal.iter().skip(earlier))
                    .for_each(|(sum, sample)| *sum += gain * sample);
            }
        }
        let [before, after] = [before, after].map(|mix| bands_of(&mix, excerpt.rate.hz));
        Self { before, after }
    }

    fn gain_db_over(&self, bands: std::ops::Range<usize>) -> f32 {
        let [before, after] =
            [&self.before, &self.after].map(|powers| powers[bands.clone()].iter().sum::<f32>() + TINY);
        10.0 * (after / before).log10()
    }

    pub fn gain_db(&self) -> f32 {
        self.gain_db_over(0..BANDS)
    }

    /// From 40, 80 and 160 Hz.
    pub fn low_octaves_db(&self) -> [f32; 3] {
        [0, 1, 2].map(|octave| self.gain_db_over(BANDS_PER_OCTAVE * octave..BANDS_PER_OCTAVE * (octave + 1)))
    }

    /// Whether neither the whole nor any low octave has fallen by more than chance.
    pub(crate) fn loses_nothing(&self) -> bool {
        self.low_octaves_db().into_iter().chain([self.gain_db()]).all(|db| db > -LOST_DB)
    }

    /// Each low octave of a kit is another drum's. One instrument's low end is judged as a whole, since a DI and its
    /// amplifier differ by up to a turn across it.
    pub(crate) fn has_lost(&self, is_kit: bool) -> bool {
        let (least_power, low_bands) = (HEARD_SHARE * self.before.iter().sum::<f32>(), 3 * BANDS_PER_OCTAVE);
        let width = if is_kit { BANDS_PER_OCTAVE } else { low_bands };
        let is_lost = |first: usize| {
            self.gain_db_over(first..first + width) < -LOST_LOW_END_DB
                && self.before[first..][..width].iter().sum::<f32>() > least_power
        };
        self.gain_db() < -LOST_DB || (0..low_bands).step_by(width).any(is_lost)
    }
}
