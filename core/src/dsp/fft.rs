//! Real transforms that own their scratch space. Each is a complex one of half the size, whose real parts are the even
//! samples. The step between the two spectra is ours: unless it is vectorized, it costs more than the transform.

use std::f64::consts::{PI, TAU};
use std::hint::black_box;
use std::sync::{Arc, OnceLock};

use multiversion::multiversion;
use multiversion::target::target_cfg_f;
use rustfft::FftPlanner;

use super::{Complex32, mul_add};

/// Powers of two below 2 to this power are planned once: a plan costs as much as dozens of transforms. All of them
/// together hold under 1 MB.
const SHARED_PLANS: usize = 16;

/// What all transforms of one size have in common.
struct Plan {
    forward: Arc<dyn rustfft::Fft<f32>>,
    inverse: Arc<dyn rustfft::Fft<f32>>,
    /// For each bin, the weight of the half-size spectrum against its mirror image.
    twiddles: Vec<Complex32>,
}

impl Plan {
    fn of(size: usize) -> Arc<Self> {
        static PLANS: [OnceLock<Arc<Plan>>; SHARED_PLANS] = [const { OnceLock::new() }; SHARED_PLANS];
        let twiddle = |bin: usize| {
            let (sin, cos) = (TAU * bin as f64 / size as f64).sin_cos();
            Complex32::new((0.5 - 0.5 * sin) as f32, (-0.5 * cos) as f32)
        };
        let new = || {
            let mut planner = FftPlanner::new();
            let (forward, inverse) = (planner.plan_fft_forward(size / 2), planner.plan_fft_inverse(size / 2));
            Arc::new(Self { forward, inverse, twiddles: (0..=size / 2).map(twiddle).collect() })
        };
        let shared = PLANS.get(size.trailing_zeros() as usize).filter(|_| size.is_power_of_two());
        shared.map_or_else(new, |plan| plan.get_or_init(new).clone())
    }
}

pub struct Fft {
    /// The input of `forward`, and the output of `inverse`.
    pub(crate) time: Vec<f32>,
    plan: Arc<Plan>,
    padded: Vec<Complex32>,
    half: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

/// From the half-size spectrum to the real signal's with a `direction` of 1, and back with -1.
#[multiversion(targets("x86_64+avx2+fma"))]
fn blend_with_mirror(input: &[Complex32], twiddles: &[Complex32], direction: f32, gain: f32, output: &mut [Complex32]) {
    /// As many as one register holds.
    const RUN: usize = 4;
    let is_fused = target_cfg_f!(target_feature = "fma");
    let blend = |value: Complex32, mirrored: Complex32, twiddle: Complex32| {
        let mirrored = Complex32::new(mirrored.re * gain, mirrored.im * -gain);
        let apart = value * gain - mirrored;
        let swapped = Complex32::new(apart.im * -direction, apart.re * direction);
        let part = |mirrored: f32, apart: f32, swapped: f32| {
            mul_add(is_fused, twiddle.im, swapped, mul_add(is_fused, twiddle.re, apart, mirrored))
        };
        Complex32::new(part(mirrored.re, apart.re, swapped.re), part(mirrored.im, apart.im, swapped.im))
    };
    let length = output.len().min(input.len());
    let (runs, rest) = output[..length].as_chunks_mut::<RUN>();
    let inputs = input.as_chunks::<RUN>().0.iter().zip(input.as_rchunks::<RUN>().1.iter().rev());
    for ((output, (values, mirrored)), twiddles) in runs.iter_mut().zip(inputs).zip(twiddles.as_chunks::<RUN>().0) {
        // Left to itself, the compiler parts the real and the imaginary numbers, which takes as long as the work.
        black_box(());
        *output = std::array::from_fn(|n| blend(values[n], mirrored[RUN - 1 - n], twiddles[n]));
    }
    for (output, bin) in rest.iter_mut().zip(runs.len() * RUN..) {
        *output = blend(input[bin], input[input.len() - 1 - bin], twiddles[bin]);
    }
}

fn pair_padded(signal: &[f32], pairs: &mut [Complex32]) {
    let (whole, odd_one) = signal.as_chunks::<2>();
    let (filled, padding) = pairs.split_at_mut(whole.len());
    filled.iter_mut().zip(whole).for_each(|(pair, [even, odd])| *pair = Complex32::new(*even, *odd));
    padding.fill(Complex32::ZERO);
    padding[0].re = odd_one.first().copied().unwrap_or(0.0);
}

#[multiversion(targets("x86_64+avx2"))]
fn pair_windowed(signal: &[f32], window: &[f32], pairs: &mut [Complex32]) {
    for ((pair, samples), weights) in pairs.iter_mut().zip(signal.as_chunks::<2>().0).zip(window.as_chunks::<2>().0) {
        *pair = Complex32::new(samples[0] * weights[0], samples[1] * weights[1]);
    }
}

impl Fft {
    /// `size` is even.
    pub fn new(size: usize) -> Self {
        let (plan, bins) = (Plan::of(size), size / 2 + 1);
        let scratch = zeros(plan.forward.get_inplace_scratch_len().max(plan.inverse.get_inplace_scratch_len()));
        Self { time: vec![0.0; size], plan, padded: zeros(bins), half: zeros(bins), scratch }
    }

    pub fn bins(&self) -> usize {
        self.padded.len()
    }

    pub(crate) fn forward(&mut self, spectrum: &mut [Complex32]) {
        pair_padded(&self.time, &mut self.half);
        self.transform_half(spectrum);
    }

    fn transform_half(&mut self, spectrum: &mut [Complex32]) {
        let last = self.half.len() - 1;
        self.plan.forward.process_with_scratch(&mut self.half[..last], &mut self.scratch);
        self.half[last] = self.half[0];
        blend_with_mirror(&self.half, &self.plan.twiddles, 1.0, 1.0, spectrum);
    }

    pub(crate) fn forward_frame(&mut self, frame: &[f32], window: &[f32], spectrum: &mut [Complex32]) {
        pair_windowed(frame, window, &mut self.half);
        self.transform_half(spectrum);
    }

    /// The spectrum of the frame in `time`, under `window`.
    pub(crate) fn forward_windowed(&mut self, window: &[f32], spectrum: &mut [Complex32]) {
        pair_windowed(&self.time, window, &mut self.half);
        self.transform_half(spectrum);
    }

    /// Transforms `signal` followed by zeros.
    pub fn forward_padded(&mut self, signal: &[f32], spectrum: &mut [Complex32]) {
        pair_padded(signal, &mut self.half);
        self.transform_half(spectrum);
    }

    /// Not normalized. A short spectrum is padded, which interpolates the result.
    pub fn inverse(&mut self, spectrum: &[Complex32]) -> &[f32] {
        let last = self.padded.len() - 1;
        let spectrum = if spectrum.len() > last {
            spectrum
        } else {
            self.padded[..spectrum.len()].copy_from_slice(spectrum);
            self.padded[spectrum.len()..].fill(Complex32::ZERO);
            &self.padded
        };
        blend_with_mirror(spectrum, &self.plan.twiddles, -1.0, 2.0, &mut self.half[..last]);
        // The first bin and the last are real.
        self.half[0] = Complex32::new(spectrum[0].re + spectrum[last].re, spectrum[0].re - spectrum[last].re);
        self.plan.inverse.process_with_scratch(&mut self.half[..last], &mut self.scratch);
        for (samples, value) in self.time.as_chunks_mut().0.iter_mut().zip(&self.half) {
            *samples = [value.re, value.im];
        }
        &self.time
    }
}

pub fn zeros(bins: usize) -> Vec<Complex32> {
    vec![Complex32::ZERO; bins]
}

/// Half a sine cycle raised to `power`: 2 is the Hann window, 1 its square root.
pub(crate) fn sine_window(size: usize, power: i32) -> Vec<f32> {
    (0..size).map(|n| (PI * (n as f64 + 0.5) / size as f64).sin().powi(power) as f32).collect()
}

/// Fills `turns` with the phasors that advance the spectrum of a frame of `size` samples by `lag` samples.
pub(crate) fn advancing_phasors(lag: f64, size: usize, turns: &mut [Complex32]) {
    // Doubling the filled part keeps the rounding error small and the loop free of dependencies.
    turns[0] = Complex32::ONE;
    let mut filled = 1;
    while filled < turns.len() {
        let (sin, cos) = (TAU * lag * filled as f64 / size as f64).sin_cos();
        let (known, rest) = turns.split_at_mut(filled);
        turn_into(known, Complex32::new(cos as f32, sin as f32), rest);
        filled *= 2;
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
fn turn_into(input: &[Complex32], turn: Complex32, output: &mut [Complex32]) {
    output.iter_mut().zip(input).for_each(|(output, value)| *output = value * turn);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_the_definition_and_comes_back() {
        for size in [2, 6, 64, 250, 1024] {
            let (signal, mut fft) = (signals::noise(size, 1), Fft::new(size));
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(&signal, &mut spectrum);
            for (bin, value) in spectrum.iter().enumerate() {
                let turn = |n: usize| Complex32::cis((-TAU * (bin * n % size) as f64 / size as f64) as f32);
                let direct: Complex32 = signal.iter().enumerate().map(|(n, sample)| sample * turn(n)).sum();
                assert!((value - direct).norm() < 1e-4, "bin {bin} of {size}");
            }
            let mut padded = spectrum.clone();
            fft.forward_padded(&signal[..size - 1], &mut padded);
            assert!((spectrum[0] - padded[0] - signal[size - 1]).norm() < 1e-4, "an odd length, of {size}");
            let back = fft.inverse(&spectrum);
            assert!(back.iter().zip(&signal).all(|(back, sample)| (back / size as f32 - sample).abs() < 1e-6));
        }
    }
}
