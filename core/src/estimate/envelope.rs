//! CC-ENV, from Aleinik and Stolbov, "Time delay estimation using signal envelopes for synchronisation of recordings".

use super::estimator::Estimator;
use super::verdict::{Estimate, Refusal, Verdict, latest_answer};
use super::windowed::{self, WindowedCorrelation};
use crate::dsp::biquad::Biquad;
use crate::dsp::front_end::Pair;
use crate::dsp::peak::interpolated;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;

/// The low-pass's time constant: the mean optimum of the paper's table I.
const LOW_PASS_SECONDS: f64 = 0.0321;
/// The high-pass's time constant, from the same table.
const HIGH_PASS_SECONDS: f64 = 0.0340;
/// The time between two measurements.
const LOOK_SECONDS: f64 = 0.5;
/// An overlap counts as holding at least this share of the two windows' energy.
const LEAST_OVERLAP_SHARE: f64 = 0.1;

pub(crate) struct Envelope {
    rate: AnalysisRate,
    filters: [[Biquad; 2]; 2],
    correlation: WindowedCorrelation,
    hops: usize,
    verdict: Verdict,
}

impl Envelope {
    pub(crate) fn new(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        // Equations 3 to 5.
        let [low, high] = [LOW_PASS_SECONDS, HIGH_PASS_SECONDS].map(|seconds| 1.0 - 2.0 / (1.0 + seconds * rate.hz));
        let low_pass = Biquad::first_order([(1.0 - low) / 2.0; 2], low);
        let high_pass = Biquad::first_order([(1.0 + high) / 2.0, -(1.0 + high) / 2.0], high);
        // One value a hop stands for the paper's "steps"; a parabola gives back the lags between them.
        let correlation = WindowedCorrelation::new(rate.hz / rate.hop as f64, max_range_seconds);
        Self { rate, filters: [[low_pass, high_pass]; 2], correlation, hops: 0, verdict: Err(Refusal::Listening) }
    }

    fn step(&mut self, step: usize, history: &History) {
        match step.cmp(&windowed::STEPS) {
            std::cmp::Ordering::Less => self.correlation.step(step),
            std::cmp::Ordering::Equal => self.conclude(history),
            std::cmp::Ordering::Greater => {}
        }
    }

    /// Equations 6 and 7: each lag is scaled by the part of the window that overlaps there.
    fn normalize(&mut self) {
        let WindowedCorrelation { frozen, curve, .. } = &mut self.correlation;
        let (length, middle) = (frozen[0].len(), curve.len() / 2);
        let whole = frozen.each_ref().map(|values| values.iter().map(|value| f64::from(*value).powi(2)).sum::<f64>());
        for late in 0..2 {
            let (mut squares, mut sums) = (whole, [0.0; 2]);
            for lag in 1..middle {
                for (side, index) in [(late, lag - 1), (1 - late, length - lag)] {
                    squares[side] -= f64::from(frozen[side][index]).powi(2);
                    sums[side] -= f64::from(frozen[side][index]);
                }
                let count = (length - lag) as f64;
                let spread = (squares[0] - sums[0] * sums[0] / count) * (squares[1] - sums[1] * sums[1] / count);
                let value = &mut curve[if late == 1 { middle + lag } else { middle - lag }];
                let product = f64::from(*value) * (whole[0] * whole[1]).sqrt() - sums[0] * sums[1] / count;
                // An overlap that is nearly silent would match by chance.
                *value = (product / spread.max(LEAST_OVERLAP_SHARE * whole[0] * whole[1] + 1e-60).sqrt()) as f32;
            }
        }
    }

    fn conclude(&mut self, history: &History) {
        self.normalize();
        let curve = &self.correlation.curve;
        let verdict = self.correlation.best().map(|(best, confidence)| {
            let lag_hops = interpolated(curve, best) - (curve.len() / 2) as f64;
            let hop_seconds = self.rate.seconds(self.rate.hop as f64);
            // The less alike the envelopes are, the further the peak may have slid along its own width.
            let unlike = f64::from((1.0 - curve[best]).max(0.0)).sqrt();
            Estimate {
                delay_seconds: lag_hops * hop_seconds,
                uncertainty_seconds: 0.25 * hop_seconds + LOW_PASS_SECONDS * unlike,
                confidence,
                sure: self.correlation.is_full() && confidence > windowed::SURE_CONFIDENCE,
                at_seconds: self.rate.seconds(history.end() as f64),
                ..Estimate::default()
            }
        });
        self.verdict = latest_answer(self.verdict, verdict);
    }
}

impl Estimator for Envelope {
    fn restart(&mut self, range_seconds: f64, _history: &History) {
        self.filters.as_flattened_mut().iter_mut().for_each(Biquad::clear);
        self.correlation.restart(range_seconds);
        (self.hops, self.verdict) = (0, Err(Refusal::Listening));
    }

    fn process_hop(&mut self, hop: Pair, history: &History) {
        let envelopes = [0, 1].map(|side| {
            let [low_pass, high_pass] = &mut self.filters[side];
            let total: f64 =
                hop[side].iter().map(|sample| high_pass.process(low_pass.process(sample.abs().into()))).sum();
            self.filters[side].iter_mut().for_each(Biquad::flush);
            (total / self.rate.hop as f64) as f32
        });
        self.correlation.push(envelopes);
        self.step(self.hops % self.rate.hops(LOOK_SECONDS), history);
        self.hops += 1;
    }

    fn finish(&mut self, history: &History) {
        (0..=windowed::STEPS).for_each(|step| self.step(step, history));
    }

    fn verdict(&self) -> Verdict {
        self.verdict
    }
}
