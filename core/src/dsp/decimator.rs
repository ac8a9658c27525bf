//! Lowers the sample rate by a whole factor, with linear phase.

use std::hint::black_box;

use multiversion::multiversion;

use super::rate::CHUNK;
use super::sinc::windowed_sinc;
use super::vector::{LANES, dot, sum_lanes};

pub struct Decimator {
    factor: usize,
    taps: Vec<f32>,
    /// The samples that the next outputs still need, then room for the input.
    recent: Vec<f32>,
}

fn length(factor: usize, reach: usize) -> usize {
    if factor == 1 { 1 } else { 2 * reach * factor }
}

impl Decimator {
    /// `reach` counts output samples each way: more of them keep more of the band free of aliases.
    pub fn new(factor: usize, reach: usize) -> Self {
        let length = length(factor, reach);
        debug_assert!(factor == 1 || length.is_multiple_of(LANES), "the taps fill whole registers");
        let offset = |tap: usize| (tap as f64 - (length - 1) as f64 / 2.0) / factor as f64;
        let taps = (0..length).map(|tap| (windowed_sinc(offset(tap), reach as f64, 7.0) / factor as f64) as f32);
        Self { factor, taps: taps.collect(), recent: vec![0.0; length - factor + CHUNK] }
    }

    pub fn clear(&mut self) {
        self.recent.fill(0.0);
    }

    /// Output `n` stands for input `n * factor` less this many input samples.
    pub fn delay_samples(factor: usize, reach: usize) -> f64 {
        (length(factor, reach) - 1) as f64 / 2.0 - (factor - 1) as f64
    }

    /// `input` holds a multiple of the factor, a chunk at most. Returns the filled part of `output`.
    pub fn process<'a>(&mut self, input: &[f32], output: &'a mut [f32]) -> &'a [f32] {
        let (kept, output) = (self.taps.len() - self.factor, &mut output[..input.len() / self.factor]);
        if self.factor == 1 {
            output.copy_from_slice(input);
        } else {
            self.recent[kept..kept + input.len()].copy_from_slice(input);
            filter(&self.recent, &self.taps, self.factor, output);
            self.recent.copy_within(input.len()..input.len() + kept, 0);
        }
        output
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn filter(input: &[f32], taps: &[f32], factor: usize, output: &mut [f32]) {
    /// So many outputs share each load of the taps, and hide one another's wait for a sum.
    const BATCH: usize = 4;
    let (taps, (batches, rest)) = (taps.as_chunks::<LANES>().0, output.as_chunks_mut::<BATCH>());
    for (index, batch) in batches.iter_mut().enumerate() {
        let window = |output: usize| &input[(BATCH * index + output) * factor..].as_chunks::<LANES>().0[..taps.len()];
        let (windows, mut sums) = ([window(0), window(1), window(2), window(3)], [[0.0; LANES]; BATCH]);
        for (place, taps) in taps.iter().enumerate() {
            for (sums, window) in sums.iter_mut().zip(windows) {
                *sums = std::array::from_fn(|lane| sums[lane] + taps[lane] * window[place][lane]);
            }
        }
        let sums = black_box(sums);
        *batch = [sum_lanes(sums[0]), sum_lanes(sums[1]), sum_lanes(sums[2]), sum_lanes(sums[3])];
    }
    let windows = input[batches.len() * BATCH * factor..].windows(LANES * taps.len()).step_by(factor);
    for (output, window) in rest.iter_mut().zip(windows) {
        *output = dot(window, taps.as_flattened());
    }
}
