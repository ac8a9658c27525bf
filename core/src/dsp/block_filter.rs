//! A long filter for files, which can wait for a long block: overlap-save, at a small part of the direct cost.

use std::sync::Arc;

use multiversion::multiversion;
use rustfft::{Fft, FftPlanner};

use super::Complex32;
use super::fft::zeros;

/// A transform is at least this many times as long as the filter, so that little of it goes to the overlap.
const SIZE_IN_TAPS: usize = 6;

#[derive(Clone)]
pub(crate) struct BlockFilter {
    response: Vec<Complex32>,
    /// The samples that the next outputs still need, then room for a block.
    input: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    transforms: [Arc<dyn Fft<f32>>; 2],
    overlap: usize,
}

impl BlockFilter {
    pub(crate) fn new(taps: &[f32]) -> Self {
        let (size, mut planner) = ((SIZE_IN_TAPS * taps.len()).next_power_of_two(), FftPlanner::new());
        let transforms = [planner.plan_fft_forward(size), planner.plan_fft_inverse(size)];
        let mut response = zeros(size);
        response.iter_mut().zip(taps).for_each(|(value, tap)| value.re = tap / size as f32);
        transforms[0].process(&mut response);
        let scratch = zeros(transforms[0].get_inplace_scratch_len().max(transforms[1].get_inplace_scratch_len()));
        Self {
            response,
            input: vec![0.0; 2 * size - taps.len()],
            spectrum: zeros(size),
            scratch,
            transforms,
            overlap: taps.len(),
        }
    }

    pub(crate) fn block_samples(&self) -> usize {
        self.input.len() - self.overlap
    }

    /// Filters a whole block in place, with no added delay.
    pub(crate) fn process(&mut self, block: &mut [f32]) {
        process(self, block);
    }
}

/// The filter is real, so the block's halves can go through one complex transform as its two parts.
#[multiversion(targets("x86_64+avx2"))]
fn process(filter: &mut BlockFilter, block: &mut [f32]) {
    let BlockFilter { response, input, spectrum, scratch, transforms, overlap } = filter;
    let hop = block.len() / 2;
    input[*overlap..].copy_from_slice(block);
    for ((value, first), second) in spectrum.iter_mut().zip(&*input).zip(&input[hop..]) {
        *value = Complex32::new(*first, *second);
    }
    input.copy_within(block.len().., 0);
    transforms[0].process_with_scratch(spectrum, scratch);
    spectrum.iter_mut().zip(&*response).for_each(|(value, gain)| *value *= gain);
    transforms[1].process_with_scratch(spectrum, scratch);
    let (first, second) = block.split_at_mut(hop);
    for ((value, first), second) in spectrum[*overlap..].iter().zip(first).zip(second) {
        (*first, *second) = (value.re, value.im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use signals::{convolved, noise, null_db};

    #[test]
    fn equals_the_convolution_across_blocks() {
        let taps = noise(50, 1);
        let mut filter = BlockFilter::new(&taps);
        let input = noise(3 * filter.block_samples(), 2);
        let mut output = input.clone();
        output.chunks_mut(filter.block_samples()).for_each(|block| filter.process(block));
        assert!(null_db(&convolved(&input, &taps), &output) < -120.0);
    }
}
