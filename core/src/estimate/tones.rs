//! Reads a delay from the phases of the 13 tones, in main against the reference.

use std::f64::consts::TAU;

use multiversion::multiversion;
use rustfft::num_complex::Complex64;

use super::estimator::Estimator;
use super::tone_fit::{Response, ToneFit};
use super::verdict::{Estimate, Refusal, Verdict};
use crate::dsp::fft::sine_window;
use crate::dsp::front_end::Pair;
use crate::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use crate::dsp::ring::History;
use crate::dsp::vector::dot;
use crate::probe::tones::{PERIOD, STEPS, Tones};

/// Samples in a Hann window. The closest tones are then 16 bins apart, where leakage is 80 dB down.
const WINDOW: usize = 8192;
/// A tone is there if its phasor moves by less than this share from one window to the next.
const STEADY_SHARE: f64 = 0.35;
/// A tone below this amplitude (-120 dBFS) is not there.
const LEAST_AMPLITUDE: f64 = 1e-6;
/// The furthest that a tone may be from either value of its bit, in turns. A quarter is a coin's toss.
const MAX_BIT_ERROR: f64 = 0.13;
/// Windows that must agree before a lock.
const SURE_WINDOWS: usize = 3;
/// The samples of tones that the longest delay needs for a sure reading.
pub const BURST_SAMPLES: usize = PERIOD + (SURE_WINDOWS + 4) * WINDOW;

type Phasors = [Complex64; STEPS.len()];

pub(crate) struct ToneReader {
    rate_hz: f64,
    tones: Tones,
    window: Vec<f32>,
    /// Each tone's sine and cosine over the first chunk.
    kernels: Box<[[Chunk; 2]; STEPS.len()]>,
    position: u64,
    sums: [Phasors; 2],
    previous: [Phasors; 2],
    /// The window in which each signal's tones were first steady.
    first_heard: [Option<u64>; 2],
    /// The reading that waits for the next window to show that the tones were not fading.
    unconfirmed: Option<(f64, bool)>,
    /// The count, the mean and the summed squared deviations of the readings that agree.
    run: (usize, f64, f64),
    /// The sum of their responses.
    response: Response,
    verdict: Verdict,
}

impl ToneReader {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let tones = Tones::default();
        let kernel = |step: usize| -> [Chunk; 2] {
            [
                std::array::from_fn(|n| tones.sin_cos(step, n as u64).0),
                std::array::from_fn(|n| tones.sin_cos(step, n as u64).1),
            ]
        };
        Self {
            rate_hz: rate.input_hz(),
            tones,
            window: sine_window(WINDOW, 2),
            kernels: Box::new(STEPS.map(kernel)),
            position: 0,
            sums: Default::default(),
            previous: Default::default(),
            first_heard: [None; 2],
            unconfirmed: None,
            run: (0, 0.0, 0.0),
            response: Response::default(),
            verdict: Err(Refusal::Listening),
        }
    }

    fn close_window(&mut self) {
        let now = std::mem::take(&mut self.sums);
        let before = std::mem::replace(&mut self.previous, now);
        let steady = [0, 1].map(|side| {
            let is_steady = |(now, before): (&Complex64, &Complex64)| {
                now.norm() > LEAST_AMPLITUDE * WINDOW as f64 / 4.0 && (now - before).norm() < STEADY_SHARE * now.norm()
            };
            now[side].iter().zip(&before[side]).all(is_steady)
        });
        let index = self.position / WINDOW as u64;
        for (first, steady) in self.first_heard.iter_mut().zip(steady) {
            *first = first.or(steady.then_some(index));
        }
        let reading = match steady {
            [true, true] => decode(&std::array::from_fn(|tone| now[1][tone] * now[0][tone].conj())),
            _ if index < 3 => Err(Refusal::Listening),
            _ if self.first_heard[0].is_none() => Err(Refusal::NoProbe),
            _ => Err(Refusal::WeakReturn),
        };
        let reading = reading.and_then(|reading| self.check_order(reading));
        match (std::mem::replace(&mut self.unconfirmed, reading.ok()), reading) {
            (Some(earlier), Ok(later)) if earlier.1 == later.1 && (earlier.0 - later.0).abs() < 0.5 => {
                self.count(earlier, &std::array::from_fn(|tone| before[1][tone] / before[0][tone]))
            }
            (_, Ok(_)) => self.run.0 = 0,
            // A reading outlasts the burst that gave it, and so does the reason why there was none.
            (_, Err(refusal)) => {
                self.run.0 = 0;
                let stands = match self.verdict {
                    Ok(_) => true,
                    Err(old) => {
                        refusal == Refusal::WeakReturn && matches!(old, Refusal::TonesDisagree | Refusal::BeyondRange)
                    }
                };
                if !stands {
                    self.verdict = Err(refusal);
                }
            }
        }
    }

    /// The phases repeat, so an early or very late return reads wrongly. When the tones began shows it.
    fn check_order(&self, reading: (f64, bool)) -> Result<(f64, bool), Refusal> {
        let [Some(sent), Some(returned)] = self.first_heard else { return Ok(reading) };
        let waited = (returned as f64 - sent as f64) * WINDOW as f64;
        let too_late = waited - reading.0 > 0.75 * PERIOD as f64;
        // Tones that were there from the start may have begun long before.
        let early = sent > 2 && reading.0 - waited > 0.5 * PERIOD as f64;
        // A return that was there as soon as the tones were is not nearly a whole period late.
        let is_just_early = reading.0 - waited > PERIOD as f64 - 2.0 * WINDOW as f64 && waited <= 0.0;
        match (is_just_early, too_late || early) {
            (true, _) => Ok((reading.0 - PERIOD as f64, reading.1)),
            (false, true) => Err(Refusal::BeyondRange),
            (false, false) => Ok(reading),
        }
    }

    /// Whether the return was there sooner than a reading allows. The tones were then running before either signal
    /// began, and a whole period more or less fits as well.
    fn were_running(&self, delay_samples: f64) -> bool {
        let [Some(sent), Some(returned)] = self.first_heard else { return false };
        let waited = (returned as f64 - sent as f64) * WINDOW as f64;
        sent <= 2
            && delay_samples.rem_euclid(PERIOD as f64) - waited > 2.0 * WINDOW as f64
            && delay_samples.abs() >= (PERIOD / STEPS[0]) as f64
    }

    fn count(&mut self, (delay_samples, inverted): (f64, bool), response: &Response) {
        let (count, mean, squares) =
            if self.run.0 == 0 { (1, delay_samples, 0.0) } else { (self.run.0 + 1, self.run.1, self.run.2) };
        let new_mean = mean + (delay_samples - mean) / count as f64;
        let squares = squares + (delay_samples - mean) * (delay_samples - new_mean);
        self.run = (count, new_mean, squares);
        let deviation = if count > 1 { (squares / (count * (count - 1)) as f64).sqrt() } else { 0.01 };
        self.response = std::array::from_fn(|tone| response[tone] + f64::from(count > 1) * self.response[tone]);
        let fit = ToneFit::of(&self.response, new_mean, inverted);
        self.verdict = Ok(Estimate {
            delay_seconds: fit.delay_samples / self.rate_hz,
            uncertainty_seconds: 2.0 * deviation.hypot(fit.deviation_samples) / self.rate_hz,
            colouring: fit.colouring,
            inverted: Some(inverted),
            confidence: 0.99,
            repeats: self.were_running(new_mean),
            sure: count >= SURE_WINDOWS,
            at_seconds: self.position as f64 / self.rate_hz,
            ..Estimate::default()
        });
    }
}

/// The delay in samples and the polarity that explain each tone's phase in main against the reference.
fn decode(cross: &Phasors) -> Result<(f64, bool), Refusal> {
    let attempt = |inverted: bool| {
        let lateness = |tone: usize| -cross[tone].arg() / TAU + if inverted { 0.5 } else { 0.0 };
        let cycle = (PERIOD / STEPS[0]) as f64;
        let (mut delay, mut worst) = (cycle * (lateness(0) - lateness(0).round()), 0.0f64);
        for (tone, step) in STEPS.iter().enumerate().skip(1) {
            // What is known so far explains this tone's phase, or is half a turn off: then its bit is set.
            let half_turns = 2.0 * (lateness(tone) - delay * *step as f64 / PERIOD as f64);
            worst = worst.max((half_turns - half_turns.round()).abs() / 2.0);
            delay += half_turns.round().rem_euclid(2.0) * cycle * f64::from(1 << (tone - 1));
        }
        (worst < MAX_BIT_ERROR).then_some((delay, inverted))
    };
    attempt(false).or_else(|| attempt(true)).ok_or(Refusal::TonesDisagree)
}

#[multiversion(targets("x86_64+avx2"))]
fn demodulate(reader: &mut ToneReader, chunk: Pair) {
    let window = &reader.window[reader.position as usize % WINDOW..][..CHUNK];
    for (sums, samples) in reader.sums.iter_mut().zip(chunk) {
        let windowed: Chunk = std::array::from_fn(|n| samples[n] * window[n]);
        for ((sum, [sines, cosines]), step) in sums.iter_mut().zip(reader.kernels.iter()).zip(STEPS) {
            let (sin, cos) = reader.tones.sin_cos(step, reader.position);
            let local = Complex64::new(dot(&windowed, cosines).into(), (-dot(&windowed, sines)).into());
            *sum += local * Complex64::new(cos.into(), (-sin).into());
        }
    }
}

impl Estimator for ToneReader {
    fn restart(&mut self, _range_seconds: f64, _history: &History) {
        (self.position, self.sums, self.previous, self.first_heard) = Default::default();
        (self.unconfirmed, self.run.0, self.verdict) = (None, 0, Err(Refusal::Listening));
    }

    fn process_chunk(&mut self, chunk: Pair) {
        demodulate(self, chunk);
        self.position += CHUNK as u64;
        if self.position.is_multiple_of(WINDOW as u64) {
            self.close_window();
        }
    }

    fn verdict(&self) -> Verdict {
        self.verdict
    }
}
