//! Voran's coarse and fine delay measurement (NTIA, 1996), section 7.2 of its appendix A.

use std::f64::consts::TAU;

use super::estimator::Estimator;
use super::verdict::{Estimate, Refusal, Verdict, latest_answer};
use super::windowed::{self, WindowedCorrelation};
use crate::dsp::biquad::Biquad;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::front_end::Pair;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::{History, Ring};
use crate::dsp::vector::{dot, sum};
use crate::dsp::{Complex32, TINY};

/// The corner of the envelope's low-pass, from the paper.
const ENVELOPE_HZ: f64 = 125.0;
/// The paper's n1.
const LOCATIONS: usize = 6;
/// Its level tests: 30 dB.
const LEAST_POWER_SHARE: f32 = 1e-3;
/// The fine stage gives up after this many locations in silence.
const MAX_DRAWS: usize = 200;
/// Locations are drawn from this much of the past, which the history holds at any range.
const FINE_SECONDS: f64 = 4.096;
/// The time between two measurements.
const LOOK_SECONDS: f64 = 2.0;
/// Shifts tried in one slice.
const SHIFTS_PER_STEP: usize = 8;

#[derive(Clone, Copy)]
enum NtiaStep {
    Idle,
    Coarse(usize),
    Locate,
    /// The next shift to try, and the best so far with its correlation.
    Compare(usize, (usize, f32)),
}

pub(crate) struct Ntia {
    rate: AnalysisRate,
    /// The paper's B: samples for each one of the envelope.
    b: usize,
    filters: [[Biquad; 4]; 2],
    correlation: WindowedCorrelation,
    /// Each signal's mean power over the last few seconds.
    power: [f32; 2],
    /// The highest that each has been, which stands for section 7.2.1's nominal level.
    nominal_power: [f32; 2],
    samples: usize,
    stage: NtiaStep,
    coarse: (i64, f32),
    random: fastrand::Rng,
    draws: usize,
    /// The fine delay and the correlation at each location so far.
    fine: Vec<(i64, f32)>,
    reference_excerpt: Vec<f32>,
    main_excerpt: Vec<f32>,
    main_density: Vec<f32>,
    spectra: Spectra,
    verdict: Verdict,
}

/// Section 7.2.4.2.
struct Spectra {
    window: Vec<f32>,
    spectrum: Vec<Complex32>,
    density: Vec<f32>,
    fft: Fft,
}

impl Spectra {
    /// The magnitudes of a Hamming-windowed frame, less their mean, at unit length.
    fn density(&mut self, frame: &[f32]) -> &[f32] {
        self.fft.forward_frame(frame, &self.window, &mut self.spectrum);
        self.density.iter_mut().zip(&self.spectrum).for_each(|(size, value)| *size = value.norm_sqr().sqrt());
        let mean = sum(&self.density) / self.density.len() as f32;
        self.density.iter_mut().for_each(|size| *size -= mean);
        let scale = 1.0 / (dot(&self.density, &self.density).sqrt() + TINY);
        self.density.iter_mut().for_each(|size| *size *= scale);
        &self.density
    }
}

impl Ntia {
    pub(crate) fn new(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        let b = (rate.hz / (2.0 * ENVELOPE_HZ)) as usize;
        let window = (0..2 * b).map(|n| (0.54 - 0.46 * (TAU * n as f64 / (2 * b - 1) as f64).cos()) as f32).collect();
        Self {
            rate,
            b,
            filters: [Biquad::odd_butterworth(ENVELOPE_HZ, rate.hz); 2],
            correlation: WindowedCorrelation::new(rate.hz / b as f64, max_range_seconds),
            power: [0.0; 2],
            nominal_power: [0.0; 2],
            samples: 0,
            stage: NtiaStep::Idle,
            coarse: (0, 0.0),
            random: fastrand::Rng::with_seed(0),
            draws: 0,
            fine: Vec::with_capacity(LOCATIONS),
            reference_excerpt: vec![0.0; 8 * b],
            main_excerpt: vec![0.0; 2 * b],
            main_density: vec![0.0; b + 1],
            spectra: Spectra { window, spectrum: zeros(b + 1), density: vec![0.0; b + 1], fft: Fft::new(2 * b) },
            verdict: Err(Refusal::Listening),
        }
    }

    /// Does one slice. Returns false if there was none.
    fn step(&mut self, history: &History) -> bool {
        let is_too_quiet = matches!(self.stage, NtiaStep::Coarse(0)) && self.is_too_quiet();
        self.stage = match self.stage {
            NtiaStep::Idle => return false,
            NtiaStep::Coarse(0) if is_too_quiet => NtiaStep::Idle,
            NtiaStep::Coarse(windowed::STEPS) => self.end_coarse(),
            NtiaStep::Coarse(step) => {
                self.correlation.step(step);
                NtiaStep::Coarse(step + 1)
            }
            NtiaStep::Locate if self.fine.len() == LOCATIONS || self.draws == MAX_DRAWS => self.conclude(history),
            NtiaStep::Locate => self.locate(history),
            NtiaStep::Compare(first, mut best) => {
                let end = (first + SHIFTS_PER_STEP).min(6 * self.b + 1);
                for shift in first..end {
                    let density = self.spectra.density(&self.reference_excerpt[shift..shift + 2 * self.b]);
                    let correlation = dot(density, &self.main_density);
                    if correlation > best.1 {
                        best = (shift, correlation);
                    }
                }
                if end <= 6 * self.b {
                    NtiaStep::Compare(end, best)
                } else {
                    self.fine.push((3 * self.b as i64 - best.0 as i64, best.1));
                    NtiaStep::Locate
                }
            }
        };
        true
    }

    /// Section 7.2.1: a window more than 30 dB below the nominal level is not measured, and more frames are awaited.
    fn is_too_quiet(&mut self) -> bool {
        let powers = self.correlation.window_powers();
        self.nominal_power = [0, 1].map(|side| self.nominal_power[side].max(powers[side]));
        powers.iter().zip(self.nominal_power).any(|(power, nominal)| *power < LEAST_POWER_SHARE * nominal)
    }

    /// Section 7.2.3.2.
    fn end_coarse(&mut self) -> NtiaStep {
        let curve = &mut self.correlation.curve;
        let mut before = curve.first().copied().unwrap_or(0.0);
        for n in 1..curve.len().saturating_sub(1) {
            let smoothed = 0.25 * before + 0.5 * curve[n] + 0.25 * curve[n + 1];
            before = std::mem::replace(&mut curve[n], smoothed);
        }
        let middle = (curve.len() / 2) as i64;
        match self.correlation.best() {
            Ok((best, confidence)) => {
                (self.coarse, self.draws) = (((best as i64 - middle) * self.b as i64, confidence), 0);
                self.fine.clear();
                NtiaStep::Locate
            }
            Err(refusal) => {
                self.verdict = latest_answer(self.verdict, Err(refusal));
                NtiaStep::Idle
            }
        }
    }

    /// Section 7.2.4.1.
    fn locate(&mut self, history: &History) -> NtiaStep {
        let (b, coarse) = (self.b as i64, self.coarse.0);
        let start = history.start().max(history.end() - self.rate.samples(FINE_SECONDS) as i64 - coarse.abs());
        let places = start + (4 * b).max(b - coarse)..history.end() - (4 * b).max(b + coarse);
        self.draws += 1;
        if places.is_empty() {
            return NtiaStep::Locate;
        }
        let location = self.random.i64(places);
        let loud = |ring: &Ring, start: i64, excerpt: &mut [f32], mean_power: f32| {
            ring.read(start, excerpt);
            dot(excerpt, excerpt) / (excerpt.len() - 1) as f32 > LEAST_POWER_SHARE * mean_power
        };
        if !(loud(&history.reference, location - 4 * b, &mut self.reference_excerpt, self.power[0])
            && loud(&history.main, location + coarse - b, &mut self.main_excerpt, self.power[1]))
        {
            return NtiaStep::Locate;
        }
        self.main_density.copy_from_slice(self.spectra.density(&self.main_excerpt));
        NtiaStep::Compare(0, (0, -1.0))
    }

    /// Section 7.2.5.
    fn conclude(&mut self, history: &History) -> NtiaStep {
        let (fine, spread) = consistent(&mut self.fine, self.b as i64).unwrap_or((0.0, self.b as i64));
        self.verdict = Ok(Estimate {
            delay_seconds: self.rate.seconds(self.coarse.0 as f64 + fine),
            // Whole samples that all agree are still only known to half a sample.
            uncertainty_seconds: self.rate.seconds((spread as f64).max(0.5)),
            confidence: self.coarse.1,
            sure: self.correlation.is_full() && self.coarse.1 > windowed::SURE_CONFIDENCE,
            at_seconds: self.rate.seconds(history.end() as f64),
            ..Estimate::default()
        });
        NtiaStep::Idle
    }
}

/// The three tests of section 7.2.4.4. Returns the mean and the spread of the fine delays that pass.
fn consistent(fine: &mut Vec<(i64, f32)>, b: i64) -> Option<(f64, i64)> {
    fine.retain(|(delay, correlation)| *correlation >= std::f32::consts::FRAC_1_SQRT_2 && delay.abs() <= b);
    fine.sort_unstable_by_key(|(delay, _)| *delay);
    // The largest subset within a spread is always a run of the sorted values.
    for size in (LOCATIONS / 2..=fine.len()).rev() {
        let mut passing = fine.windows(size).filter(|run| 2 * (run[size - 1].0 - run[0].0) <= b);
        if let Some(run) = passing.next() {
            let mean = run.iter().map(|(delay, _)| *delay as f64).sum::<f64>() / size as f64;
            return passing.next().is_none().then_some((mean, run[size - 1].0 - run[0].0));
        }
    }
    None
}

impl Estimator for Ntia {
    fn restart(&mut self, range_seconds: f64, _history: &History) {
        self.filters.as_flattened_mut().iter_mut().for_each(Biquad::clear);
        self.correlation.restart(range_seconds);
        self.random.seed(1996);
        self.nominal_power = [0.0; 2];
        (self.samples, self.power, self.stage, self.verdict) = (0, [0.0; 2], NtiaStep::Idle, Err(Refusal::Listening));
    }

    fn process_hop(&mut self, hop: Pair, history: &History) {
        for (n, (reference, main)) in hop[0].iter().zip(hop[1]).enumerate() {
            let envelopes = [0, 1].map(|side| {
                let rectified = f64::from([reference, main][side].abs());
                self.filters[side].iter_mut().fold(rectified, |value, section| section.process(value)) as f32
            });
            if (self.samples + n).is_multiple_of(self.b) {
                self.correlation.push(envelopes);
            }
        }
        self.filters.as_flattened_mut().iter_mut().for_each(Biquad::flush);
        self.samples += self.rate.hop;
        let averaged = self.samples.min(self.rate.samples(FINE_SECONDS)) as f32;
        for (power, hop) in self.power.iter_mut().zip(hop) {
            *power += (dot(hop, hop) - *power * hop.len() as f32) / averaged + TINY;
        }
        let due = (self.samples / self.rate.hop).is_multiple_of(self.rate.hops(LOOK_SECONDS + 0.05));
        if !self.step(history) && due {
            self.stage = NtiaStep::Coarse(0);
        }
    }

    fn finish(&mut self, history: &History) {
        while self.step(history) {}
        self.stage = NtiaStep::Coarse(0);
        while self.step(history) {}
    }

    fn verdict(&self) -> Verdict {
        self.verdict
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(fine: &[(i64, f32)]) -> Option<(f64, i64)> {
        consistent(&mut fine.to_vec(), 32)
    }

    #[test]
    fn each_consistency_test_can_reject() {
        assert_eq!(check(&[(1, 0.9), (2, 0.9), (6, 0.9), (30, 0.9), (2, 0.7), (40, 0.9)]), Some((3.0, 5)));
        assert_eq!(check(&[(1, 0.9), (2, 0.9), (3, 0.7), (1, 0.7), (2, 0.7), (3, 0.7)]), None);
        assert_eq!(check(&[(33, 0.9), (34, 0.9), (35, 0.9), (36, 0.9), (0, 0.9), (1, 0.9)]), None);
        assert_eq!(check(&[(-20, 0.9), (-19, 0.9), (-18, 0.9), (18, 0.9), (19, 0.9), (20, 0.9)]), None);
    }
}
