//! The coarse stage: four cheap correlations over the whole range, and the lag that they favour.

use multiversion::multiversion;

use super::bands::{BANDS, BandLevels, BandValues, MEMORY_SECONDS};
use crate::dsp::correlator::Correlator;
use crate::dsp::decimator::Decimator;
use crate::dsp::peak::{arg_max, interpolated};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::vector::{dot, larger, long_peak, peak, smooth, sum};
use crate::dsp::whitener::Whitener;
use crate::dsp::{Complex32, SILENCE, TINY, ease};

/// Samples of the low waveform in a hop: a rate of 4 to 6 kHz.
const WAVE_PER_HOP: usize = 8;
/// Hops in a sample of loudness.
const LOUDNESS_HOPS: usize = 4;
/// Hops between two looks at the evidence, for all but very long ranges.
const BLOCK_HOPS: usize = 128;
/// It always looks this far. A beat that is late by more than the range also fits, less well, within it.
pub(crate) const LEAST_REACH_SECONDS: f64 = 2.0;
/// A delay is told from a cycle by what lies this near it.
const NEARBY_SECONDS: f64 = 0.34;
/// A match this close to the best is as good as it, and the one nearer zero wins.
const EQUAL_SHARE: f32 = 0.88;
/// A match outside the range must be this much better than the best inside to be believed.
const OUTSIDE_ADVANTAGE: f32 = 1.6;
/// Among so many lags, chance gives the waveform nearly this contrast somewhere.
const OUTSIDE_CONTRAST: f32 = 2.2;
/// Peaks closer than this are one match. It is longer than a cycle of hum.
const NEIGHBOURHOOD_HOPS: usize = 16;
/// Both signals start at once, and whitening would make a click of that.
const FADE_IN_HOPS: usize = 64;
/// The best matches that are weighed against one another.
const PEAKS: usize = 8;
/// The background of a peak is judged from this many neighbourhoods.
const BACKGROUND_TOPS: usize = 13;
/// A whitening frame of about 85 ms.
const WHITENING_HOPS: usize = 64;
/// The plain waveform's tilt towards the treble, which roughly evens out the noise of rooms and tape.
const TILT: f32 = 0.8;
/// A lag is credited for the signal that it has missed down to this share. More would favour chance at long lags.
const LEAST_OVERLAP: f64 = 0.85;
/// A rival at least this far from the best is a repeat.
const REPEAT_SECONDS: f64 = 0.1;
/// Noise reaches this support. With less in all three, nothing stands out.
const VAGUE: Support = Support { wave_contrast: 1.7, onset_contrast: 3.0, loudness: 0.3, ..Support::NONE };
/// A cycle below this share of the best cannot be its rival, and is not worth placing.
const CYCLE_SHARE: f32 = 0.6;
/// A curve is first searched by the peaks of so many values, which vectorizes.
const STRETCH: usize = 64;

/// How the coarse evidence looks around one lag.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Support {
    /// Correlation coefficients.
    pub(crate) onsets: f32,
    pub(crate) loudness: f32,
    /// Each match against the typical best one in the neighbourhoods around it: near 1 for a tone or for noise.
    pub(crate) onset_contrast: f32,
    pub(crate) wave_contrast: f32,
    /// The typical match of the waveform around it: high for a tone.
    pub(crate) wave_background: f32,
}

impl Support {
    /// No support at all.
    pub(crate) const NONE: Self =
        Self { onsets: 0.0, loudness: 0.0, onset_contrast: 0.0, wave_contrast: 0.0, wave_background: 0.0 };
}

/// How the loudness matches.
pub(crate) struct LoudnessMatch {
    pub(crate) lag_samples: f64,
    /// The best correlation at any other lag: nearby, and anywhere in the range.
    pub(crate) nearby: f32,
    pub(crate) elsewhere: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CoarsePeak {
    pub(crate) lag_samples: f64,
    pub(crate) score: f32,
    pub(crate) inverted: bool,
}

/// The best match of the waveforms as they are: all that a held note in loud noise has to offer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PlainMatch {
    pub(crate) lag_samples: f64,
    pub(crate) correlation: f32,
    /// How much lower the next best cycle is, as a share.
    pub(crate) margin: f32,
    pub(crate) inverted: bool,
    /// How far the lobes of the other sign lie.
    pub(crate) half_cycle_samples: f64,
}

impl PlainMatch {
    /// Near 1 if the waveform matches well, and as well at another cycle.
    pub(crate) fn periodicity(&self) -> f32 {
        self.correlation * (1.0 - self.margin).powi(4)
    }
}

/// The outcome of one look.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CoarseResult {
    pub(crate) chosen: CoarsePeak,
    pub(crate) repeats: bool,
    /// Set where nothing stands out, and the plain waveform's match was chosen.
    pub(crate) vague: bool,
    pub(crate) plain: PlainMatch,
    /// The best matches, strongest first.
    pub(crate) peaks: [CoarsePeak; PEAKS],
}

pub(crate) struct Search {
    rate: AnalysisRate,
    range_hops: usize,
    reach_hops: usize,
    hops: usize,
    /// Those since the last gap.
    unbroken_hops: usize,
    onsets: Correlator,
    loudness: Correlator,
    wave: Correlator,
    plain: Correlator,
    previous_low: [f32; 2],
    loudness_sums: [BandValues; 2],
    decimators: [Decimator; 2],
    whiteners: [Whitener; 2],
    /// One value for each hop of lag.
    score: Vec<f32>,
    wave_power: Vec<f32>,
    scratch: Vec<f32>,
}

fn reach_hops(rate: AnalysisRate, range_seconds: f64) -> usize {
    rate.hops(LEAST_REACH_SECONDS.max(range_seconds) + 0.04)
        .max(BACKGROUND_TOPS * NEIGHBOURHOOD_HOPS)
        .next_multiple_of(NEIGHBOURHOOD_HOPS)
}

impl Search {
    pub(crate) fn new(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        let reach = reach_hops(rate, max_range_seconds);
        let block = BLOCK_HOPS.max((reach / 32).next_power_of_two());
        let keep = (-rate.seconds((block * rate.hop) as f64) / MEMORY_SECONDS).exp() as f32;
        Self {
            rate,
            range_hops: rate.hops(max_range_seconds),
            reach_hops: reach,
            hops: 0,
            unbroken_hops: 0,
            onsets: Correlator::new(block, BANDS, reach, keep),
            loudness: Correlator::new(block / LOUDNESS_HOPS, BANDS, reach / LOUDNESS_HOPS, keep),
            wave: Correlator::new(block * WAVE_PER_HOP, 1, reach * WAVE_PER_HOP, keep),
            plain: Correlator::new(block * WAVE_PER_HOP, 1, reach * WAVE_PER_HOP, keep),
            previous_low: [0.0; 2],
            loudness_sums: [[0.0; BANDS]; 2],
            decimators: [(); 2].map(|()| Decimator::new(rate.hop / WAVE_PER_HOP, 4)),
            whiteners: [(); 2].map(|()| Whitener::new(WHITENING_HOPS * WAVE_PER_HOP)),
            score: vec![0.0; 2 * reach],
            wave_power: vec![0.0; 2 * reach],
            scratch: vec![0.0; 2 * reach],
        }
    }

    pub(crate) fn restart(&mut self, range_seconds: f64) {
        self.range_hops = self.rate.hops(range_seconds);
        self.reach_hops = reach_hops(self.rate, range_seconds);
        self.onsets.restart(self.reach_hops);
        self.loudness.restart(self.reach_hops / LOUDNESS_HOPS);
        self.wave.restart(self.reach_hops * WAVE_PER_HOP);
        self.plain.restart((self.range_hops + 1) * WAVE_PER_HOP);
        self.score.fill(0.0);
        (self.hops, self.loudness_sums) = (0, [[0.0; BANDS]; 2]);
        self.interrupt();
    }

    /// Keeps the evidence over a gap in the signals. Call it between two blocks, when `step` has no more to do.
    pub(crate) fn interrupt(&mut self) {
        self.correlators().into_iter().for_each(Correlator::interrupt);
        self.decimators.iter_mut().for_each(Decimator::clear);
        self.whiteners.iter_mut().for_each(Whitener::clear);
        (self.previous_low, self.unbroken_hops) = ([0.0; 2], 0);
    }

    fn correlators(&mut self) -> [&mut Correlator; 4] {
        [&mut self.onsets, &mut self.loudness, &mut self.wave, &mut self.plain]
    }

    /// Takes a hop of the reference and of main. Returns whether a block is complete.
    pub(crate) fn push(&mut self, samples: [&[f32]; 2], levels: &BandLevels) -> bool {
        let [mut low, mut plain] = [[[0.0; WAVE_PER_HOP]; 2]; 2];
        for side in 0..2 {
            self.decimators[side].process(samples[side], &mut low[side]);
            if self.unbroken_hops < FADE_IN_HOPS {
                let gain = |n: usize| {
                    ease((self.unbroken_hops * WAVE_PER_HOP + n) as f32 / (FADE_IN_HOPS * WAVE_PER_HOP) as f32)
                };
                low[side].iter_mut().enumerate().for_each(|(n, sample)| *sample *= gain(n));
            }
            plain[side] = low[side].map(|now| now - TILT * std::mem::replace(&mut self.previous_low[side], now));
            self.whiteners[side].process(&mut low[side], whiten);
            self.loudness_sums[side].iter_mut().zip(levels.loudness[side]).for_each(|(sum, value)| *sum += value);
        }
        self.wave.push(&[low[0]], &[low[1]]);
        self.plain.push(&[plain[0]], &[plain[1]]);
        self.hops += 1;
        self.unbroken_hops += 1;
        if self.hops.is_multiple_of(LOUDNESS_HOPS) {
            let [reference, main] = std::mem::take(&mut self.loudness_sums);
            self.loudness.push::<1>(reference.as_chunks().0, main.as_chunks().0);
        }
        self.onsets.push::<1>(levels.onsets[0].as_chunks().0, levels.onsets[1].as_chunks().0)
    }

    /// Ends the stream: the unfinished block counts too.
    pub(crate) fn flush(&mut self) {
        self.correlators().into_iter().for_each(Correlator::flush);
    }

    /// Does a slice of the correlations. Returns false once they are up to date. `draw` renews their curves.
    pub(crate) fn step(&mut self, draw: bool) -> bool {
        self.onsets.step(draw) || self.loudness.step(draw) || self.wave.step(draw) || self.plain.step(draw)
    }

    /// Joins the onsets, the loudness and the whitened waveform: each counts by its power against its own mean.
    pub(crate) fn weigh(&mut self) {
        let length = 2 * self.reach_hops;
        let (scratch, score) = (&mut self.scratch[..length], &mut self.score[..length]);
        let wave = self.wave.curve(self.reach_hops * WAVE_PER_HOP).as_chunks::<WAVE_PER_HOP>().0;
        scratch.iter_mut().zip(wave).for_each(|(power, values)| *power = dot(values, values));
        smooth::<1>(scratch, &mut self.wave_power[..length]);
        smooth::<1>(self.onsets.curve(self.reach_hops), scratch);
        let loudness = self.loudness.curve(self.reach_hops / LOUDNESS_HOPS);
        let wave_scale = 2.0 * length as f32 / (sum(&self.wave_power[..length]) + TINY);
        let onset_scale = length as f32 / (dot(scratch, scratch) + TINY);
        let loudness_scale = loudness.len() as f32 / (dot(loudness, loudness) + TINY);
        for (index, score) in score.iter_mut().enumerate() {
            let (cell, blend) = (index / LOUDNESS_HOPS, (index % LOUDNESS_HOPS) as f32 / LOUDNESS_HOPS as f32);
            let level = loudness[cell] + blend * (loudness[(cell + 1).min(loudness.len() - 1)] - loudness[cell]);
            *score = self.wave_power[index] * wave_scale
                + larger(scratch[index], 0.0).powi(2) * onset_scale
                + larger(level, 0.0).powi(2) * loudness_scale;
        }
    }

    /// Picks from what `weigh` left.
    pub(crate) fn choose(&mut self) -> CoarseResult {
        let length = 2 * self.reach_hops;
        let left = &mut self.scratch[..length];
        left.copy_from_slice(&self.score[..length]);
        let mut indices = [0; PEAKS];
        let inside = self.reach_hops - self.range_hops - 1..self.reach_hops + self.range_hops + 1;
        for (rank, index) in indices.iter_mut().enumerate() {
            // However many better ones lie outside the range, the last one is from within it.
            let span = if rank == PEAKS - 1 { inside.clone() } else { 0..length };
            let stretch = span.start + arg_max(left[span.clone()].chunks(STRETCH).map(peak)) * STRETCH;
            *index = stretch + arg_max(left[stretch..span.end].iter().copied().take(STRETCH));
            left[index.saturating_sub(NEIGHBOURHOOD_HOPS)..length.min(*index + NEIGHBOURHOOD_HOPS)].fill(0.0);
        }
        let peaks = indices.map(|index| self.peak_near(index));
        let range_samples = ((self.range_hops + 1) * self.rate.hop) as f64;
        let analyzed_samples = (self.hops * self.rate.hop) as f64;
        // A longer lag has had less signal to match.
        let merit = |peak: &CoarsePeak| {
            let overlap = (1.0 - peak.lag_samples.abs() / analyzed_samples).max(LEAST_OVERLAP) as f32;
            let handicap = match peak.lag_samples.abs() > range_samples {
                false => 1.0,
                true if self.support(peak.lag_samples).wave_contrast > OUTSIDE_CONTRAST => OUTSIDE_ADVANTAGE,
                true => f32::MAX,
            };
            peak.score / (overlap * overlap * handicap)
        };
        let best = peaks[arg_max(peaks.iter().map(merit))];
        // Near the best one, a rival is a reflection or a cycle, and the better one stands.
        let equals = peaks.iter().filter(|peak| {
            merit(peak) > EQUAL_SHARE * merit(&best)
                && self.rate.seconds((peak.lag_samples - best.lag_samples).abs()) > REPEAT_SECONDS
        });
        let chosen = equals.clone().fold(best, |a, b| if b.lag_samples.abs() < a.lag_samples.abs() { *b } else { a });
        let support = self.support(chosen.lag_samples);
        let vague = support.wave_contrast < VAGUE.wave_contrast
            && support.onset_contrast < VAGUE.onset_contrast
            && support.loudness < VAGUE.loudness;
        let plain = self.plain_match();
        let chosen =
            if vague { CoarsePeak { lag_samples: plain.lag_samples, score: f32::MAX, ..chosen } } else { chosen };
        CoarseResult { chosen, repeats: !vague && equals.count() > 0, vague, plain, peaks }
    }

    fn plain_match(&self) -> PlainMatch {
        let reach = (self.range_hops + 1) * WAVE_PER_HOP;
        let curve = self.plain.curve(reach);
        let threshold = CYCLE_SHARE * long_peak(curve);
        let (mut best, mut second, step_samples) =
            (PlainMatch { correlation: TINY, ..PlainMatch::default() }, 0.0, (self.rate.hop / WAVE_PER_HOP) as f64);
        // Few stretches hold anything above the threshold.
        let stretches =
            curve[1..curve.len() - 1].chunks(STRETCH).enumerate().filter(|(_, values)| peak(values) > threshold);
        for index in stretches.flat_map(|(stretch, values)| (stretch * STRETCH..).take(values.len())) {
            let [before, at, after] = [curve[index], curve[index + 1], curve[index + 2]];
            if at.abs() > threshold && at.abs() >= before * at.signum() && at.abs() > after * at.signum() {
                // A cosine through the three values: exact for one partial, where a parabola errs beyond the margin.
                let radians = ((before + after) / (2.0 * at)).clamp(-0.99, 0.999_999).acos();
                let slant = (after - before) / (2.0 * radians.sin() * at);
                let height = at.abs() * slant.hypot(1.0);
                second = larger(second, height.min(best.correlation));
                if height > best.correlation {
                    best = PlainMatch {
                        lag_samples: ((index + 1) as f64 + f64::from(slant.atan() / radians) - reach as f64)
                            * step_samples,
                        correlation: height,
                        margin: 0.0,
                        inverted: at < 0.0,
                        half_cycle_samples: std::f64::consts::PI / f64::from(radians) * step_samples,
                    };
                }
            }
        }
        PlainMatch { margin: 1.0 - second / best.correlation, ..best }
    }

    /// The waveform's best match within a hop of `index`.
    fn peak_near(&self, index: usize) -> CoarsePeak {
        let wave = self.wave.curve(self.reach_hops * WAVE_PER_HOP);
        let from = index.saturating_sub(1) * WAVE_PER_HOP;
        let best = from + arg_max(wave[from..].iter().take(3 * WAVE_PER_HOP).map(|value| value.abs()));
        let around =
            [best.saturating_sub(1), best, (best + 1).min(wave.len() - 1)].map(|n| wave[n] * wave[best].signum());
        let place = best as f64 + interpolated(&around, 1) - 1.0;
        let lag_samples = (place / WAVE_PER_HOP as f64 - self.reach_hops as f64) * self.rate.hop as f64;
        CoarsePeak { lag_samples, score: self.score[index], inverted: wave[best] < 0.0 }
    }

    fn index(&self, lag_samples: f64) -> usize {
        ((lag_samples / self.rate.hop as f64 + self.reach_hops as f64).round() as usize).min(2 * self.reach_hops - 1)
    }

    /// The joined evidence, one value for each hop of lag, with zero lag in the middle.
    pub(crate) fn score(&self) -> &[f32] {
        &self.score[..2 * self.reach_hops]
    }

    pub(crate) fn score_at(&self, lag_samples: f64) -> f32 {
        self.score[self.index(lag_samples)]
    }

    /// Where the loudness matches best near `lag_samples`, and how well it matches away from there.
    pub(crate) fn loudness_match(&self, lag_samples: f64) -> LoudnessMatch {
        /// Cells this near the best belong to it.
        const OWN_CELLS: usize = 12;
        let curve = self.loudness.curve(self.reach_hops / LOUDNESS_HOPS);
        let from = (self.index(lag_samples) / LOUDNESS_HOPS).saturating_sub(2);
        let best = from + arg_max(curve[from..].iter().copied().take(6));
        let highest_around = |centre: usize, cells: usize| {
            let others = (centre.saturating_sub(cells)..curve.len().min(centre + cells))
                .filter(|cell| cell.abs_diff(best) >= OWN_CELLS);
            others.map(|cell| curve[cell]).fold(0.0, larger)
        };
        let nearby = highest_around(best, self.rate.hops(NEARBY_SECONDS) / LOUDNESS_HOPS);
        let lag_hops = interpolated(curve, best) * LOUDNESS_HOPS as f64 - self.reach_hops as f64;
        LoudnessMatch {
            lag_samples: lag_hops * self.rate.hop as f64,
            nearby,
            elsewhere: nearby.max(highest_around(curve.len() / 2, self.range_hops / LOUDNESS_HOPS)),
        }
    }

    pub(crate) fn support(&self, lag_samples: f64) -> Support {
        let index = self.index(lag_samples);
        let near =
            |curve: &[f32], index: usize| curve[index.saturating_sub(1)..].iter().copied().take(3).fold(0.0, larger);
        let onsets = self.onsets.curve(self.reach_hops);
        let wave_power = &self.wave_power[..onsets.len()];
        let wave_background = background(wave_power, index);
        Support {
            onsets: near(onsets, index),
            loudness: near(self.loudness.curve(self.reach_hops / LOUDNESS_HOPS), (index + 2) / LOUDNESS_HOPS),
            onset_contrast: near(onsets, index) / background(onsets, index),
            wave_contrast: (near(wave_power, index) / wave_background).sqrt(),
            wave_background: wave_background.sqrt(),
        }
    }
}

/// The fifth highest of the tops of the neighbourhoods around `index`: above noise, and below a few reflections.
fn background(curve: &[f32], index: usize) -> f32 {
    let span = BACKGROUND_TOPS * NEIGHBOURHOOD_HOPS;
    let from = index.saturating_sub(span / 2).min(curve.len() - span);
    let mut tops: [f32; BACKGROUND_TOPS] =
        std::array::from_fn(|n| peak(&curve[from + n * NEIGHBOURHOOD_HOPS..][..NEIGHBOURHOOD_HOPS]));
    *tops.select_nth_unstable_by(BACKGROUND_TOPS - 5, f32::total_cmp).1 + TINY
}

/// Gives every cell the same size, but leaves the empty ones and the decimator's aliases quiet.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn whiten(spectrum: &mut [Complex32]) {
    // Powers order as their bits do, and integer maxima vectorize.
    let top_power = f32::from_bits(spectrum.iter().fold(0, |top, value| top.max(value.norm_sqr().to_bits())));
    let floor = 1e-7 * top_power + SILENCE * SILENCE;
    let kept = spectrum.len() * 7 / 8;
    spectrum[kept..].fill(Complex32::ZERO);
    spectrum[0] = Complex32::ZERO;
    spectrum.iter_mut().for_each(|value| *value /= (value.norm_sqr() + floor).sqrt());
}
