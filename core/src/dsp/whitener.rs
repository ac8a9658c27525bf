//! Evens out a signal's spectrum in short frames, without moving it in time.

use super::Complex32;
use super::fft::{Fft, sine_window, zeros};

pub(crate) struct Whitener {
    fft: Fft,
    window: Vec<f32>,
    input: Vec<f32>,
    /// The hop being handed out, then the half frame that waits for its overlap.
    output: Vec<f32>,
    spectrum: Vec<Complex32>,
    filled: usize,
}

impl Whitener {
    /// The output is `size` samples late.
    pub(crate) fn new(size: usize) -> Self {
        let (input, output) = (vec![0.0; size], vec![0.0; size]);
        Self {
            fft: Fft::new(size),
            window: sine_window(size, 1),
            input,
            output,
            spectrum: zeros(size / 2 + 1),
            filled: 0,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.input.fill(0.0);
        self.output.fill(0.0);
        self.filled = 0;
    }

    /// Works in place on `samples`, whose length divides half a frame. `weigh` scales each frame's bins.
    #[inline(always)]
    pub(crate) fn process(&mut self, samples: &mut [f32], weigh: impl FnOnce(&mut [Complex32])) {
        let hop = self.input.len() / 2;
        self.input[hop + self.filled..][..samples.len()].copy_from_slice(samples);
        samples.copy_from_slice(&self.output[self.filled..][..samples.len()]);
        self.filled += samples.len();
        if self.filled < hop {
            return;
        }
        self.filled = 0;
        self.fft.forward_frame(&self.input, &self.window, &mut self.spectrum);
        self.input.copy_within(hop.., 0);
        weigh(&mut self.spectrum);
        self.output.copy_within(hop.., 0);
        self.output[hop..].fill(0.0);
        for ((output, sample), weight) in self.output.iter_mut().zip(self.fft.inverse(&self.spectrum)).zip(&self.window)
        {
            *output += sample * weight;
        }
    }
}
