//! Real transforms that own their scratch space.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::Complex32;

pub struct Fft {
    /// The input of `forward`, which spoils it, and the output of `inverse`.
    pub time: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    padded: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Fft {
    /// `size` is even.
    pub fn new(size: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch = zeros(forward.get_scratch_len().max(inverse.get_scratch_len()));
        Self { time: vec![0.0; size], forward, inverse, padded: zeros(size / 2 + 1), scratch }
    }

    pub fn bins(&self) -> usize {
        self.padded.len()
    }

    pub fn forward(&mut self, spectrum: &mut [Complex32]) {
        let result = self.forward.process_with_scratch(&mut self.time, spectrum, &mut self.scratch);
        debug_assert!(result.is_ok());
    }

    pub fn forward_windowed(&mut self, window: &[f32], spectrum: &mut [Complex32]) {
        self.time.iter_mut().zip(window).for_each(|(sample, weight)| *sample *= weight);
        self.forward(spectrum);
    }

    /// Transforms `signal` followed by zeros.
    pub fn forward_padded(&mut self, signal: &[f32], spectrum: &mut [Complex32]) {
        self.time[..signal.len()].copy_from_slice(signal);
        self.time[signal.len()..].fill(0.0);
        self.forward(spectrum);
    }

    /// Not normalized. A short spectrum is padded, which interpolates the result.
    pub fn inverse(&mut self, spectrum: &[Complex32]) -> &[f32] {
        let last = self.padded.len() - 1;
        self.padded[..spectrum.len()].copy_from_slice(spectrum);
        self.padded[spectrum.len()..].fill(Complex32::ZERO);
        (self.padded[0].im, self.padded[last].im) = (0.0, 0.0);
        let result = self.inverse.process_with_scratch(&mut self.padded, &mut self.time, &mut self.scratch);
        debug_assert!(result.is_ok());
        &self.time
    }
}

pub fn zeros(bins: usize) -> Vec<Complex32> {
    vec![Complex32::ZERO; bins]
}

/// Half a sine cycle raised to `power`: 2 is the Hann window, 1 its square root.
pub fn sine_window(size: usize, power: i32) -> Vec<f32> {
    (0..size).map(|n| (PI * (n as f64 + 0.5) / size as f64).sin().powi(power) as f32).collect()
}

/// Fills `turns` with the phasors that advance the spectrum of a frame of `size` samples by `lag` samples.
pub fn advancing_phasors(lag: f64, size: usize, turns: &mut [Complex32]) {
    // Doubling the filled part keeps the rounding error small and the loop free of dependencies.
    turns[0] = Complex32::ONE;
    let mut filled = 1;
    while filled < turns.len() {
        let (sin, cos) = (TAU * lag * filled as f64 / size as f64).sin_cos();
        let (known, rest) = turns.split_at_mut(filled);
        rest.iter_mut().zip(known).for_each(|(next, known)| *next = *known * Complex32::new(cos as f32, sin as f32));
        filled *= 2;
    }
}
