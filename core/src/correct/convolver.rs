//! The all-pass filter of the phase correction, as a partitioned convolution.

use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::phase_curve::PhaseDesign;
use crate::dsp::vector::add_cross;

pub(crate) struct Convolver {
    block: usize,
    /// The conjugate spectrum of each partition of the filter.
    filter: Vec<Complex32>,
    /// The spectra of as many recent input blocks, as a ring.
    recent: Vec<Complex32>,
    newest: usize,
    /// The previous input block, then the one being filled.
    input: Vec<f32>,
    output: Vec<f32>,
    filled: usize,
    sum: Vec<Complex32>,
    fft: Fft,
}

/// About 2 ms: longer blocks cost less, and add latency.
fn block_samples(rate_hz: f64) -> usize {
    (PhaseDesign::reach_samples(rate_hz) / 8).next_power_of_two()
}

impl Convolver {
    pub(crate) fn latency_samples(rate_hz: f64) -> usize {
        PhaseDesign::reach_samples(rate_hz) + block_samples(rate_hz)
    }

    pub(crate) fn new(rate_hz: f64) -> Self {
        let block = block_samples(rate_hz);
        let [filter, recent] =
            [(); 2].map(|()| zeros((2 * PhaseDesign::reach_samples(rate_hz)).div_ceil(block) * (block + 1)));
        let (input, output, sum) = (vec![0.0; 2 * block], vec![0.0; block], zeros(block + 1));
        Self { block, filter, recent, newest: 0, input, output, filled: 0, sum, fft: Fft::new(2 * block) }
    }

    pub(crate) fn load(&mut self, taps: &[f32]) {
        for (taps, spectrum) in taps.chunks(self.block).zip(self.filter.chunks_mut(self.block + 1)) {
            self.fft.forward_padded(taps, spectrum);
            spectrum.iter_mut().for_each(|value| *value = value.conj() / (2 * self.block) as f32);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.recent.fill(Complex32::ZERO);
        self.input.fill(0.0);
        self.output.fill(0.0);
        self.filled = 0;
    }

    pub(crate) fn process(&mut self, mut samples: &mut [f32]) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at_mut(samples.len().min(self.block - self.filled));
            self.input[self.block + self.filled..][..now.len()].copy_from_slice(now);
            now.copy_from_slice(&self.output[self.filled..][..now.len()]);
            self.filled += now.len();
            if self.filled == self.block {
                self.convolve_block();
            }
            samples = later;
        }
    }

    fn convolve_block(&mut self) {
        let bins = self.block + 1;
        self.newest = self.newest.checked_sub(bins).unwrap_or(self.recent.len() - bins);
        self.fft.forward_padded(&self.input, &mut self.recent[self.newest..][..bins]);
        self.input.copy_within(self.block.., 0);
        self.sum.fill(Complex32::ZERO);
        let newest_first = self.recent[self.newest..].chunks(bins).chain(self.recent.chunks(bins));
        for (filter, input) in self.filter.chunks(bins).zip(newest_first) {
            add_cross(&mut self.sum, 1.0, input, filter);
        }
        self.output.copy_from_slice(&self.fft.inverse(&self.sum)[self.block..]);
        self.filled = 0;
    }
}
