//! Lowers the sample rate by a whole factor, with linear phase.

use multiversion::multiversion;

use super::rate::CHUNK;
use super::sinc::windowed_sinc;
use super::vector::dot;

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
    for (output, window) in output.iter_mut().zip(input.windows(taps.len()).step_by(factor)) {
        *output = dot(window, taps);
    }
}
