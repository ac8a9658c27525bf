//! Finds the pilot in the reference and in main, by a matched filter, and reports how far apart they are.

use super::estimator::Estimator;
use super::verdict::{Estimate, Refusal, Steadiness, Verdict};
use crate::dsp::fft::zeros;
use crate::dsp::front_end::Pair;
use crate::dsp::long_fft::{self, LongFft};
use crate::dsp::peak::{at_lag, vertex};
use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::ring::History;
use crate::dsp::sinc::windowed_sinc;
use crate::dsp::vector::{peak, smooth};
use crate::dsp::whitener::Whitener;
use crate::dsp::{Complex32, TINY};
use crate::probe::pilot::{self, CHIP, PERIOD, Pilot};

const _: () = assert!(PERIOD == long_fft::LENGTH);
/// Samples in a whitening frame: short enough to duck each cymbal hit, and hear the pilot between them.
const FRAME: usize = 256;
/// The bins of that frame.
const BINS: usize = FRAME / 2 + 1;
/// The power of a bin at -105 dBFS. Quieter frames must not count for more: they hold no pilot.
const QUIET_POWER: f32 = 3e-11 * (FRAME / 2) as f32;
/// Hops from one look to the next, about a second. A look takes fewer.
const LOOK_HOPS: usize = 768;
/// Values handled in one slice.
const SLICE: usize = 2048;
/// The slices of a period.
const SLICES: usize = PERIOD / SLICE;
/// Standard deviations for a peak. Noise reaches 6.5 in one look of a hundred thousand.
const LEAST_PEAK: f32 = 6.5;
/// The log-odds of the best lobe against its neighbours, 1.5 samples away, from which there is a reading.
const LEAST_ODDS: f32 = 2.5;
/// The log-odds from which that reading is sure.
const SURE_ODDS: f32 = 9.0;
/// What is left of the sum after each period, so that a jump or a drift is not outweighed for ever.
const KEEP: f32 = 0.88;
/// The share of the period that reads as early: a return is late.
const EARLY_SHARE: f64 = 0.25;
/// Readings further apart than this, in samples, are a jump and not jitter.
const JUMP_SAMPLES: f64 = 4.0;
/// It refuses after this long with no pilot.
const PATIENCE_SECONDS: f64 = 4.0;
/// A return with under this share of the sent power in the pilot's band has been low-passed.
const CUT_SHARE: f32 = 0.05;

#[derive(Clone, Copy, PartialEq)]
enum FilterStep {
    MakeCode,
    TransformCode,
    Wait,
    Copy,
    Forward,
    Multiply,
    Inverse,
    Scan,
}

#[derive(Clone, Copy, Default)]
struct PilotPeak {
    position: f64,
    /// In standard deviations of the matched filter's output; negative where inverted.
    height: f32,
    odds: f32,
}

pub(crate) struct PilotReader {
    rate: AnalysisRate,
    code: u8,
    pilot: Pilot,
    whiteners: [Whitener; 2],
    /// The whitened reference (real) and main (imaginary), summed over the code's periods.
    folded: Vec<Complex32>,
    /// Where in `folded` the next sample goes, and how many have gone in since it was emptied.
    position: usize,
    held: usize,
    work: Vec<Complex32>,
    code_spectrum: Vec<Complex32>,
    code_ready: bool,
    fft: LongFft,
    /// Each reads at one eighth of a sample, from 15 samples before to 16 after.
    kernels: [[f32; 32]; 8],
    job: (FilterStep, usize),
    hops: usize,
    /// For each signal: the highest output, its index, and the summed power at each place within a chip.
    scan: [(f32, usize, [f32; CHIP]); 2],
    /// Each signal's summed power in the pilot's band, and in all.
    band_power: [[f32; 2]; 2],
    mean_and_squares: (f64, f64),
    steadiness: Steadiness,
    verdict: Verdict,
}

impl PilotReader {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        Self {
            rate,
            code: 1,
            pilot: Pilot::for_matching(rate),
            whiteners: [(); 2].map(|()| Whitener::new(FRAME)),
            folded: zeros(PERIOD),
            position: 0,
            held: 0,
            work: zeros(PERIOD),
            code_spectrum: zeros(PERIOD),
            code_ready: false,
            fft: LongFft::default(),
            kernels: std::array::from_fn(|phase| {
                std::array::from_fn(|tap| windowed_sinc(tap as f64 - 15.0 - phase as f64 / 8.0, 16.0, 4.0) as f32)
            }),
            job: (FilterStep::Wait, 0),
            hops: 0,
            scan: Default::default(),
            band_power: Default::default(),
            mean_and_squares: (0.0, 0.0),
            steadiness: Steadiness::default(),
            verdict: Err(Refusal::Listening),
        }
    }

    /// Does one slice. Returns false if there was none.
    fn step(&mut self) -> bool {
        let (job, index) = self.job;
        let span = index * SLICE..(index + 1) * SLICE;
        let (steps, next) = match job {
            FilterStep::Wait => return false,
            FilterStep::MakeCode => {
                span.for_each(|n| self.code_spectrum[n] = self.pilot.sample(self.code, n as u64).into());
                (SLICES, FilterStep::TransformCode)
            }
            FilterStep::TransformCode => {
                self.fft.forward(&mut self.code_spectrum, index);
                self.code_ready = index + 1 == long_fft::STEPS;
                (long_fft::STEPS, FilterStep::Wait)
            }
            FilterStep::Copy => {
                // Only the `held` samples before `position` belong to this measurement.
                let age = |n: usize| (self.position + PERIOD - 1 - n) % PERIOD;
                span.for_each(|n| self.work[n] = if age(n) < self.held { self.folded[n] } else { Complex32::ZERO });
                (SLICES, FilterStep::Forward)
            }
            FilterStep::Forward => {
                self.fft.forward(&mut self.work, index);
                (long_fft::STEPS, FilterStep::Multiply)
            }
            FilterStep::Multiply => {
                span.for_each(|n| self.work[n] *= self.code_spectrum[n].conj() / PERIOD as f32);
                self.scan = Default::default();
                (SLICES, FilterStep::Inverse)
            }
            FilterStep::Inverse => {
                self.fft.inverse(&mut self.work, index);
                (long_fft::STEPS, FilterStep::Scan)
            }
            FilterStep::Scan => {
                for n in span {
                    for (scan, value) in self.scan.iter_mut().zip([self.work[n].re, self.work[n].im]) {
                        if value.abs() > scan.0 {
                            (scan.0, scan.1) = (value.abs(), n);
                        }
                        scan.2[n % CHIP] += value * value;
                    }
                }
                if index + 1 == SLICES {
                    self.conclude();
                }
                (SLICES, FilterStep::Wait)
            }
        };
        self.job = if index + 1 < steps { (job, index + 1) } else { (next, 0) };
        true
    }

    /// The matched filter's best lobe for one signal, found on an interpolated grid.
    fn arrival(&self, side: usize) -> Option<PilotPeak> {
        /// Points for each sample.
        const DENSITY: i64 = 8;
        /// Points each way from the highest sample.
        const SPAN: i64 = 12 * DENSITY;
        let (_, index, power) = self.scan[side];
        // Another code's pulses make more noise where they line up with ours.
        let deviation = (peak(&power) / (PERIOD / CHIP) as f32).sqrt() + TINY;
        let sample = |n: i64| [at_lag(&self.work, n).re, at_lag(&self.work, n).im][side] / deviation;
        let curve: [f32; 2 * SPAN as usize] = std::array::from_fn(|n| {
            let (whole, phase) = (index as i64 + n as i64 / DENSITY - SPAN / DENSITY, n % DENSITY as usize);
            self.kernels[phase].iter().zip(whole - 15..).map(|(tap, n)| tap * sample(n)).sum()
        });
        let (mut best, mut second) = (PilotPeak::default(), 0.0f32);
        for (n, [before, at, after]) in curve.array_windows::<3>().enumerate() {
            if at.abs() >= before.abs() && at.abs() > after.abs() {
                let (offset, height) = vertex(before.abs(), at.abs(), after.abs());
                second = second.max(height.min(best.height.abs()));
                if height > best.height.abs() {
                    let position = index as f64 + ((n as i64 + 1 - SPAN) as f64 + f64::from(offset)) / DENSITY as f64;
                    best = PilotPeak { position, height: height.copysign(*at), odds: 0.0 };
                }
            }
        }
        let odds = 0.5 * (best.height * best.height - second * second);
        (best.height.abs() > LEAST_PEAK && odds > LEAST_ODDS).then_some(PilotPeak { odds, ..best })
    }

    fn conclude(&mut self) {
        let seconds = self.rate.seconds((self.hops * self.rate.hop) as f64);
        let (sent, returned) = match [0, 1].map(|side| self.arrival(side)) {
            [Some(sent), Some(returned)] => (sent, returned),
            _ if self.verdict.is_ok() => return,
            [None, _] => return self.verdict = Err(Refusal::NoProbe),
            [_, None] => {
                let [sent, returned] = self.band_power.map(|[band, all]| band / (all + TINY));
                let cut = self.band_power[1][1] > 0.0 && returned < CUT_SHARE * sent;
                return self.verdict = Err(if cut { Refusal::PilotNotCarried } else { Refusal::WeakReturn });
            }
        };
        let early = EARLY_SHARE * PERIOD as f64;
        let delay_samples = (returned.position - sent.position + early).rem_euclid(PERIOD as f64) - early;
        let odds = sent.odds.min(returned.odds);
        // The carrier turns about two radians in a sample.
        let deviation = 0.5 * f64::from(sent.height.recip().hypot(returned.height.recip()));
        let mut estimate = Estimate {
            delay_seconds: self.rate.seconds(delay_samples),
            uncertainty_seconds: self.rate.seconds(2.0 * deviation),
            inverted: Some(sent.height * returned.height < 0.0),
            confidence: (1.0 / (1.0 + 2.0 * (-odds).exp())).min(0.99),
            sure: odds > SURE_ODDS,
            at_seconds: seconds,
            ..Estimate::default()
        };
        if estimate.sure {
            estimate.delay_seconds = self.count(estimate.delay_seconds);
            self.held = 0;
        } else if self.verdict.is_ok_and(|earlier| earlier.sure) {
            return;
        }
        self.verdict = Ok(estimate);
    }

    /// Takes in a finished measurement, and returns the mean since the last jump.
    fn count(&mut self, delay_seconds: f64) -> f64 {
        let (steadiness, (mean, squares)) = (&mut self.steadiness, &mut self.mean_and_squares);
        if steadiness.measurements == 0 || (delay_seconds - *mean).abs() > self.rate.seconds(JUMP_SAMPLES) {
            steadiness.jumps += u32::from(steadiness.measurements > 0);
            (steadiness.measurements, *mean, *squares) = (0, delay_seconds, 0.0);
        }
        steadiness.measurements += 1;
        let surprise = delay_seconds - *mean;
        *mean += surprise / f64::from(steadiness.measurements);
        *squares += surprise * (delay_seconds - *mean);
        steadiness.jitter_seconds = (*squares / f64::from(steadiness.measurements.max(2) - 1)).sqrt();
        *mean
    }
}

/// Divides each bin by the power around it, which is what a matched filter needs in coloured noise.
fn whiten(spectrum: &mut [Complex32], band: std::ops::Range<usize>, band_power: &mut [f32; 2]) {
    let power: [f32; BINS] = std::array::from_fn(|bin| spectrum[bin].norm_sqr());
    let mut around = [0.0; BINS];
    smooth::<4>(&power, &mut around);
    band_power[0] += power[band.clone()].iter().sum::<f32>();
    band_power[1] += power.iter().sum::<f32>();
    // Near half the rate a fractional delay means nothing, and an empty sliver there must not take all the weight:
    // in a narrow band, every cycle of the carrier looks alike.
    let (used, floor) = (
        band.start / 2..BINS * 7 / 8,
        QUIET_POWER + 0.1 * around[band.start..BINS * 7 / 8].iter().sum::<f32>() / band.len() as f32,
    );
    for (bin, (value, around)) in spectrum.iter_mut().zip(around).enumerate() {
        *value *= if used.contains(&bin) { 1e-6 / (around + floor) } else { 0.0 };
    }
}

impl Estimator for PilotReader {
    fn restart(&mut self, _range_seconds: f64, _history: &History) {
        self.whiteners.iter_mut().for_each(Whitener::clear);
        (self.position, self.held, self.hops, self.band_power, self.steadiness) = Default::default();
        self.job = (if self.code_ready { FilterStep::Wait } else { FilterStep::MakeCode }, 0);
        self.verdict = Err(Refusal::Listening);
    }

    fn set_pilot_code(&mut self, code: u8) {
        self.code_ready &= code == self.code;
        self.code = code;
    }

    fn process_hop(&mut self, hop: Pair, _history: &History) {
        if !pilot::fits_rate(self.rate.hz) {
            return;
        }
        let bin = |hertz: f64| (hertz / self.rate.hz * FRAME as f64) as usize;
        let mut white = [[0.0; MAX_HOP]; 2];
        for side in 0..2 {
            white[side].copy_from_slice(hop[side]);
            let band_power = &mut self.band_power[side];
            self.whiteners[side]
                .process(&mut white[side], |spectrum| whiten(spectrum, bin(15e3)..bin(19e3), band_power));
        }
        let keep = if self.held < PERIOD { 0.0 } else { KEEP };
        for (n, sum) in self.folded[self.position..][..MAX_HOP].iter_mut().enumerate() {
            *sum = *sum * keep + Complex32::new(white[0][n] + TINY, white[1][n] + TINY);
        }
        (self.position, self.held) = ((self.position + MAX_HOP) % PERIOD, PERIOD.min(self.held + MAX_HOP));
        self.hops += 1;
        if !self.step() && self.hops.is_multiple_of(LOOK_HOPS) {
            self.job = (FilterStep::Copy, 0);
        }
    }

    fn finish(&mut self, _history: &History) {
        while self.step() {}
        self.job = (FilterStep::Copy, 0);
        while self.step() {}
        self.hops = usize::MAX / MAX_HOP;
    }

    fn verdict(&self) -> Verdict {
        match self.verdict {
            _ if !pilot::fits_rate(self.rate.hz) => Err(Refusal::PilotNotCarried),
            Err(_) if self.hops < self.rate.hops(PATIENCE_SECONDS) => Err(Refusal::Listening),
            verdict => verdict,
        }
    }

    fn slip(&mut self, seconds: f64) {
        if let Ok(estimate) = &mut self.verdict {
            // What has been summed is from before the step.
            (self.held, self.job) = (0, (FilterStep::Wait, 0));
            estimate.delay_seconds += seconds;
            (self.mean_and_squares, self.steadiness.measurements) = ((estimate.delay_seconds, 0.0), 1);
            self.steadiness.jumps += 1;
        }
    }

    fn steadiness(&self) -> Option<Steadiness> {
        (self.steadiness.measurements > 0).then_some(self.steadiness)
    }
}
