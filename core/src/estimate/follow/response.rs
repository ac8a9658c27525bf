//! What the tracker has learned of the path from the reference to main, so that it measures only what changes.

use multiversion::multiversion;

use crate::dsp::fft::{advancing_phasors, zeros};
use crate::dsp::vector::{larger, peak};
use crate::dsp::{Complex32, TINY, quick_ln};

/// The share of the bins that is used; the interpolator droops above it.
const USED_SHARE: f32 = 0.8;
/// What is left of the past after each frame: about three seconds.
const KEEP: f32 = 0.993;
/// The frames' worth of belief, at the start, that the path is a plain delay.
const PRIOR_FRAMES: f32 = 1.5;
/// Phases smaller than about this sine are taken for noise, so that a plain delay is measured absolutely.
const PLAIN_SINE: f32 = 0.35;
/// Keeps the most coherent bins from taking all the weight.
const LEAST_INCOHERENCE: f32 = 0.01;
/// How far a bin's usual size moves towards each frame's: it remembers about a second.
const SIZE_PACE: f32 = 0.02;
/// A cell at this share of its bin's usual size counts by half.
const FAINT_SHARE: f32 = 0.03;
/// How coherent a bin is believed to be at the start. Nearer 1, the first frames would be trusted too much.
const PRIOR_COHERENCE: f32 = 0.7;

pub(crate) struct PathResponse {
    /// The sum of the aligned frames' phasors, and of their sizes.
    phasor_sum: Vec<Complex32>,
    weight_sum: Vec<f32>,
    /// The weighted sum of main's level against the reference's, in nepers.
    level_sum: Vec<f32>,
    mean_size: Vec<f32>,
    /// The current frame: its cross-spectrum, at about unit size where it is not faint; those sizes; its levels.
    phasors: Vec<Complex32>,
    weights: Vec<f32>,
    levels: Vec<f32>,
    /// The current frame against what is expected, weighted by how coherent each bin has been.
    pub(crate) matched: Vec<Complex32>,
    /// Scratch.
    pub(crate) turns: Vec<Complex32>,
    pub(crate) frames: usize,
}

impl PathResponse {
    pub(crate) fn new(size: usize) -> Self {
        let bins = size / 2 + 1;
        let [weight_sum, level_sum, mean_size, weights, levels] = [(); 5].map(|()| vec![0.0; bins]);
        let [phasor_sum, phasors, matched, turns] = [(); 4].map(|()| zeros(bins));
        Self { phasor_sum, weight_sum, level_sum, mean_size, phasors, weights, levels, matched, turns, frames: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.phasor_sum.fill(Complex32::ZERO);
        [&mut self.weight_sum, &mut self.level_sum, &mut self.mean_size].into_iter().for_each(|sums| sums.fill(0.0));
        self.frames = 0;
    }

    /// Takes a frame, and fills `matched`. `sign` is the polarity.
    pub(crate) fn compare(&mut self, spectra: &[Vec<Complex32>; 2], sign: f32) {
        compare(self, spectra, sign);
    }

    /// How much louder main is against the reference than it used to be, in nepers.
    pub(crate) fn level_change(&self) -> f32 {
        let (mut change, mut total) = (0.0, TINY);
        for bin in 0..self.levels.len() {
            let weight = self.weights[bin] * self.phasor_sum[bin].norm_sqr() / (self.weight_sum[bin].powi(2) + 1.0);
            change += weight * (self.levels[bin] - self.level_sum[bin] / (self.weight_sum[bin] + TINY));
            total += weight;
        }
        change / total
    }

    /// Learns from the current frame, which was `lag_samples` out of line.
    pub(crate) fn learn(&mut self, lag_samples: f64) {
        advancing_phasors(lag_samples, 2 * (self.turns.len() - 1), &mut self.turns);
        learn(self);
        self.frames += 1;
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn compare(response: &mut PathResponse, spectra: &[Vec<Complex32>; 2], sign: f32) {
    let used = (USED_SHARE * response.phasors.len() as f32) as usize;
    let (reference, main) = (&spectra[0][..used], &spectra[1][..used]);
    let (phasors, matched, phasor_sum) =
        (&mut response.phasors[..used], &mut response.matched[..used], &response.phasor_sum[..used]);
    let (weights, levels) = (&mut response.weights[..used], &mut response.levels[..used]);
    let (weight_sum, mean_size) = (&response.weight_sum[..used], &mut response.mean_size[..used]);
    for bin in 0..used {
        let sizes = [reference[bin], main[bin]].map(|value| (value.norm_sqr() + TINY).sqrt());
        weights[bin] = sizes[0] * sizes[1];
        levels[bin] = quick_ln(sizes[1] / sizes[0]);
    }
    let floor = 1e-8 * peak(weights) + TINY;
    for bin in 0..used {
        // A cell far below its bin's usual size is mostly noise.
        mean_size[bin] += SIZE_PACE * (weights[bin] - mean_size[bin]);
        let scale = 1.0 / (weights[bin] + FAINT_SHARE * mean_size[bin] + floor);
        phasors[bin] = main[bin] * reference[bin].conj() * (sign * scale);
        weights[bin] *= scale;
    }
    for bin in 1..used {
        let usual = (phasor_sum[bin] + PRIOR_COHERENCE * PRIOR_FRAMES) * (1.0 / (weight_sum[bin] + PRIOR_FRAMES));
        let coherence = usual.norm_sqr() + TINY;
        let sine_squared = usual.im * usual.im / coherence;
        let kept = if usual.re < 0.0 {
            1.0
        } else {
            sine_squared / (sine_squared + PLAIN_SINE * PLAIN_SINE * (1.0 - sine_squared))
        };
        let expected = Complex32::new(usual.re, -usual.im * kept);
        matched[bin] =
            phasors[bin] * expected * (coherence.sqrt() / (larger(1.0 - coherence, 0.0) + LEAST_INCOHERENCE));
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn learn(response: &mut PathResponse) {
    for ((sum, phasor), turn) in response.phasor_sum.iter_mut().zip(&response.phasors).zip(&response.turns) {
        *sum = *sum * KEEP + phasor * turn;
    }
    let frame = response.weights.iter().zip(&response.levels);
    for ((weight_sum, level_sum), (weight, level)) in
        response.weight_sum.iter_mut().zip(&mut response.level_sum).zip(frame)
    {
        *weight_sum = *weight_sum * KEEP + weight;
        *level_sum = *level_sum * KEEP + weight * level;
    }
}
