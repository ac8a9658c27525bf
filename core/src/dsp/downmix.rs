//! Makes the one clean signal that analysis hears from a track's two channels.

use std::array::from_fn;
use std::f64::consts::PI;
use std::hint::black_box;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::rate::{CHUNK, Chunk};
use super::vector::{LANES, sum_two};
use super::{FLUSHED_BELOW, flushed, mul_add};

/// Removes DC and rumble. Both signals pass the same filter, so it moves no delay.
const DC_CORNER_HZ: f64 = 5.0;
/// How long the channels' agreement is averaged.
const AVERAGING_SECONDS: f64 = 1.0;
/// Right is turned over once the channels correlate below this.
const OPPOSED_FROM: f32 = -0.8;
/// It is turned back once they correlate above this.
const OPPOSED_UNTIL: f32 = -0.2;

/// Replaces what cannot be audio with silence, and removes DC: a first-order high-pass, as each signal less its running
/// mean. It takes a run of `LANES` samples in one step.
pub struct Cleaner {
    ceiling: f32,
    gain: f32,
    /// What is left of the mean after each sample of a run.
    kept: [f32; LANES],
    /// What each sample of a run adds to the mean, from then on.
    added: [[f32; LANES]; LANES],
    /// `None` until the first samples give them, so that DC makes no step.
    means: Option<[f64; 2]>,
}

impl Cleaner {
    /// Samples beyond `ceiling` are faults, as NaN is.
    pub fn new(rate_hz: f64, ceiling: f32) -> Self {
        let k = (PI * DC_CORNER_HZ / rate_hz).tan();
        let pole = (1.0 - k) / (1.0 + k);
        let response = |age: usize| ((1.0 - pole) * pole.powi(age as i32)) as f32;
        let added = from_fn(|sample| from_fn(|later| later.checked_sub(sample).map_or(0.0, response)));
        let kept = from_fn(|sample| pole.powi(sample as i32 + 1) as f32);
        Self { ceiling, gain: (1.0 / (1.0 - k)) as f32, kept, added, means: None }
    }

    pub fn clear(&mut self) {
        self.means = None;
    }

    pub fn process(&mut self, pair: &mut [Chunk; 2]) {
        silence_faults(pair.as_flattened_mut(), self.ceiling);
        let means = self.means.unwrap_or(from_fn(|side| pair[side][0].into()));
        self.means = Some(from_fn(|side| remove_mean(self, means[side], &mut pair[side])));
    }
}

/// Returns the mean after the chunk. Only its change is in `f32`, which could not follow so slow a filter.
#[multiversion(targets("x86_64+avx2+fma"))]
fn remove_mean(cleaner: &Cleaner, mean: f64, chunk: &mut Chunk) -> f64 {
    let (start, is_fused) = (mean as f32, target_cfg_f!(target_feature = "fma"));
    let mut change = (mean - f64::from(start)) as f32;
    chunk.iter_mut().for_each(|sample| *sample -= start);
    for run in chunk.as_chunks_mut::<LANES>().0 {
        let mut changes = [0.0; LANES];
        for (sample, added) in run.iter().zip(&cleaner.added) {
            changes = from_fn(|n| mul_add(is_fused, *sample, added[n], changes[n]));
        }
        changes = from_fn(|n| mul_add(is_fused, change, cleaner.kept[n], changes[n]));
        (*run, change) = (from_fn(|n| cleaner.gain * (run[n] - changes[n])), changes[LANES - 1]);
    }
    if flushed(start + change) == 0.0 { 0.0 } else { f64::from(start) + f64::from(change) }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn silence_faults(samples: &mut [f32], ceiling: f32) {
    // If it knew that a good sample stays as it is, the compiler would store under a mask, which AMD does slowly.
    let all_bits = black_box(u32::MAX);
    for sample in samples {
        *sample = without_fault(*sample, ceiling, all_bits);
    }
}

#[inline(always)]
fn without_fault(sample: f32, ceiling: f32, all_bits: u32) -> f32 {
    f32::from_bits(sample.to_bits() & if (FLUSHED_BELOW..=ceiling).contains(&sample.abs()) { all_bits } else { 0 })
}

/// Sums left and right, and turns right over where the two would cancel.
pub struct Downmix {
    ceiling: f32,
    averaged_samples: f32,
    cross: f32,
    power: f32,
    right_gain: f32,
    opposed: bool,
}

impl Downmix {
    pub fn new(rate_hz: f64, ceiling: f32) -> Self {
        let averaged_samples = (AVERAGING_SECONDS * rate_hz) as f32;
        Self { ceiling, averaged_samples, cross: 0.0, power: 0.0, right_gain: 1.0, opposed: false }
    }

    pub fn clear(&mut self) {
        (self.cross, self.power, self.right_gain, self.opposed) = (0.0, 0.0, 1.0, false);
    }

    pub fn process(&mut self, channels: [&Chunk; 2], mono: &mut Chunk) {
        mix(self, channels, mono);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn mix(downmix: &mut Downmix, channels: [&Chunk; 2], mono: &mut Chunk) {
    let [left, right] = &mut [[0.0; CHUNK]; 2];
    for n in 0..CHUNK {
        left[n] = without_fault(channels[0][n], downmix.ceiling, u32::MAX);
        right[n] = without_fault(channels[1][n], downmix.ceiling, u32::MAX);
    }
    let was_silent = downmix.power == 0.0;
    let keep = 1.0 - left.len() as f32 / downmix.averaged_samples;
    let [cross, power] = sum_two(left, right, |left, right| [left * right, left * left + right * right]);
    downmix.cross = flushed(downmix.cross * keep + 2.0 * cross);
    downmix.power = flushed(downmix.power * keep + power);
    // The gap between the thresholds keeps a wide stereo signal from flipping to and fro.
    downmix.opposed = downmix.cross < downmix.power * if downmix.opposed { OPPOSED_UNTIL } else { OPPOSED_FROM };
    let target = if downmix.opposed { -1.0 } else { 1.0 };
    let from = if was_silent { target } else { downmix.right_gain };
    let step = (target - from) / left.len() as f32;
    for n in 0..CHUNK {
        mono[n] = 0.5 * (left[n] + (from + step * n as i32 as f32) * right[n]);
    }
    downmix.right_gain = target;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::biquad::Biquad;

    #[test]
    fn the_cleaner_is_a_high_pass_that_leaves_nothing_of_a_step() {
        for (rate_hz, level) in [(8000.0, 0.7), (48_000.0, 0.0), (768_000.0, 0.0), (768_000.0, 0.7)] {
            let k = (PI * DC_CORNER_HZ / rate_hz).tan();
            let mut filter = Biquad::first_order([1.0 / (1.0 + k), -1.0 / (1.0 + k)], (1.0 - k) / (1.0 + k));
            let mut signal = [vec![0.0; CHUNK], signals::noise(100 * CHUNK, 1)].concat();
            signal.resize(2 * rate_hz as usize, level);
            let (mut cleaner, mut pair) = (Cleaner::new(rate_hz, 16.0), [[0.0; CHUNK]; 2]);
            for chunk in signal.as_chunks::<CHUNK>().0 {
                pair = [*chunk, [0.3; CHUNK]];
                cleaner.process(&mut pair);
                let error = |(input, output): (&f32, f32)| (filter.process((*input).into()) as f32 - output).abs();
                assert!(chunk.iter().zip(pair[0]).map(error).all(|error| error < 2e-6), "{rate_hz}");
                assert_eq!(pair[1], [0.0; CHUNK]);
            }
            assert!(pair[0].iter().all(|sample| sample.abs() <= 1e-12 * level), "{rate_hz}");
        }
    }
}
