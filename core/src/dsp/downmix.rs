//! Makes the one clean signal that analysis hears from a track's two channels.

use std::hint::black_box;

use multiversion::multiversion;

use super::biquad::Biquad;
use super::rate::{CHUNK, Chunk};
use super::vector::dot;
use super::{FLUSHED_BELOW, flushed};

/// Removes DC and rumble. Both signals pass the same filter, so it moves no delay.
const DC_CORNER_HZ: f64 = 5.0;
/// How long the channels' agreement is averaged.
const AVERAGING_SECONDS: f64 = 1.0;
/// Right is turned over once the channels correlate below this.
const OPPOSED_FROM: f32 = -0.8;
/// It is turned back once they correlate above this.
const OPPOSED_UNTIL: f32 = -0.2;

/// Replaces what cannot be audio with silence, and removes DC, in two signals at once.
pub struct Cleaner {
    ceiling: f32,
    high_passes: [Biquad; 2],
    started: bool,
}

impl Cleaner {
    /// Samples beyond `ceiling` are faults, as NaN is.
    pub fn new(rate_hz: f64, ceiling: f32) -> Self {
        Self { ceiling, high_passes: [Biquad::high_pass(DC_CORNER_HZ, rate_hz); 2], started: false }
    }

    pub fn clear(&mut self) {
        self.started = false;
    }

    pub fn process(&mut self, pair: &mut [Chunk; 2]) {
        silence_faults(pair.as_flattened_mut(), self.ceiling);
        let mut filters = self.high_passes;
        if !std::mem::replace(&mut self.started, true) {
            filters.iter_mut().zip(&*pair).for_each(|(filter, chunk)| filter.settle_high_pass(chunk[0].into()));
        }
        // Both in one loop, so that each filter's wait for its last output hides the other's.
        for n in 0..CHUNK {
            for (filter, chunk) in filters.iter_mut().zip(&mut *pair) {
                chunk[n] = filter.process_first_order(chunk[n].into()) as f32;
            }
        }
        filters.iter_mut().for_each(Biquad::flush);
        self.high_passes = filters;
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn silence_faults(samples: &mut [f32], ceiling: f32) {
    // If it knew that a good sample stays as it is, the compiler would store under a mask, which AMD does slowly.
    let all_bits = black_box(u32::MAX);
    for sample in samples {
        let kept_bits = if (FLUSHED_BELOW..=ceiling).contains(&sample.abs()) { all_bits } else { 0 };
        *sample = f32::from_bits(sample.to_bits() & kept_bits);
    }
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

    /// Leaves the mix in `left`.
    pub fn process(&mut self, left: &mut Chunk, right: &mut Chunk) {
        mix(self, left, right);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn mix(downmix: &mut Downmix, left: &mut Chunk, right: &mut Chunk) {
    silence_faults(left, downmix.ceiling);
    silence_faults(right, downmix.ceiling);
    let was_silent = downmix.power == 0.0;
    let keep = 1.0 - left.len() as f32 / downmix.averaged_samples;
    downmix.cross = flushed(downmix.cross * keep + 2.0 * dot(left, right));
    downmix.power = flushed(downmix.power * keep + dot(left, left) + dot(right, right));
    // The gap between the thresholds keeps a wide stereo signal from flipping to and fro.
    downmix.opposed = downmix.cross < downmix.power * if downmix.opposed { OPPOSED_UNTIL } else { OPPOSED_FROM };
    let target = if downmix.opposed { -1.0 } else { 1.0 };
    let from = if was_silent { target } else { downmix.right_gain };
    let step = (target - from) / left.len() as f32;
    for (n, (left, right)) in left.iter_mut().zip(right).enumerate() {
        *left = 0.5 * (*left + (from + step * n as i32 as f32) * *right);
    }
    downmix.right_gain = target;
}
