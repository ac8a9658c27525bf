//! Things that happen to sound.

use std::f64::consts::{PI, TAU};

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use crate::{Signal, noise, rms};

pub fn scaled(signal: &[f32], gain: f32) -> Signal {
    signal.iter().map(|sample| gain * sample).collect()
}

pub fn with_rms(signal: &[f32], level: f32) -> Signal {
    scaled(signal, level / rms(signal))
}

/// `signal` plus `gain` times `other`.
pub fn mixed(signal: &[f32], other: &[f32], gain: f32) -> Signal {
    signal.iter().zip(other).map(|(sample, other)| sample + gain * other).collect()
}

pub fn with_noise(signal: &[f32], snr_db: f32, seed: u64) -> Signal {
    mixed(signal, &noise(signal.len(), seed), 10.0 * rms(signal) * 10f32.powf(-snr_db / 20.0))
}

fn spectrum(signal: &[f32], size: usize) -> Vec<Complex64> {
    let mut padded: Vec<f64> = signal.iter().map(|sample| f64::from(*sample)).collect();
    padded.resize(size, 0.0);
    let mut bins = vec![Complex64::ZERO; size / 2 + 1];
    RealFftPlanner::new().plan_fft_forward(size).process(&mut padded, &mut bins).expect("the lengths match");
    bins
}

fn filtered(signal: &[f32], size: usize, response: impl Fn(usize) -> Complex64) -> Signal {
    let mut bins: Vec<Complex64> =
        spectrum(signal, size).iter().enumerate().map(|(bin, value)| value * response(bin)).collect();
    (bins[0].im, bins[size / 2].im) = (0.0, 0.0);
    let mut output = vec![0.0; size];
    RealFftPlanner::new().plan_fft_inverse(size).process(&mut bins, &mut output).expect("the lengths match");
    output[..signal.len()].iter().map(|sample| (sample / size as f64) as f32).collect()
}

/// `response` gives the gain and the phase in radians, for a frequency in cycles a sample.
pub fn shaped(signal: &[f32], response: impl Fn(f64) -> (f64, f64)) -> Signal {
    let size = (2 * signal.len()).next_power_of_two();
    filtered(signal, size, |bin| {
        let (gain, radians) = response(bin as f64 / size as f64);
        Complex64::from_polar(gain, radians)
    })
}

pub fn convolved(signal: &[f32], response: &[f32]) -> Signal {
    let size = (signal.len() + response.len()).next_power_of_two();
    let bins = spectrum(response, size);
    filtered(signal, size, |bin| bins[bin])
}

/// An exact band-limited delay; a negative one advances.
pub fn delayed(signal: &[f32], samples: f64) -> Signal {
    shaped(signal, |cycles| (1.0, -TAU * cycles * samples))
}

/// Output `n` is the input at `n - samples(n)`.
pub fn delayed_by_curve(signal: &[f32], samples: impl Fn(f64) -> f64) -> Signal {
    const REACH: i64 = 24;
    let read = |n: usize| {
        let place = n as f64 - samples(n as f64);
        let (whole, sine) = (place.floor() as i64, (PI * (place - place.floor())).sin());
        let term = |step: i64| {
            let (x, sign) = (place - (whole + step) as f64, if step % 2 == 0 { 1.0 } else { -1.0 });
            let kernel =
                if x == 0.0 { 1.0 } else { sign * sine / (PI * x) * (1.0 - (x / REACH as f64).powi(2)).powi(4) };
            kernel * f64::from(signal.get((whole + step) as usize).copied().unwrap_or(0.0))
        };
        (1 - REACH..=REACH).map(term).sum::<f64>() as f32
    };
    (0..signal.len()).map(read).collect()
}

/// To a lower rate.
pub fn resampled(signal: &[f32], from_hz: f64, to_hz: f64) -> Signal {
    let limited = shaped(signal, |cycles| (f64::from(cycles * from_hz < 0.47 * to_hz), 0.0));
    let mut output = delayed_by_curve(&limited, |n| n - n * from_hz / to_hz);
    output.truncate((signal.len() as f64 * to_hz / from_hz) as usize);
    output
}

/// A second-order all-pass, which no delay undoes.
pub fn all_passed(signal: &[f32], rate_hz: f64, hertz: f64) -> Signal {
    shaped(signal, |cycles| {
        let x = cycles * rate_hz / hertz;
        (1.0, -2.0 * (2f64.sqrt() * x).atan2(1.0 - x * x))
    })
}

/// The direct sound with no delay, plus early reflections and a tail that together have `wetness` times its RMS.
pub fn in_room(signal: &[f32], rate_hz: f64, wetness: f32, seed: u64) -> Signal {
    let mut random = fastrand::Rng::with_seed(seed);
    let fade = |n: usize| ((n as f64 / rate_hz / 0.015).min(1.0) * (-14.0 * n as f64 / rate_hz).exp()) as f32;
    let tail: Signal =
        noise((0.4 * rate_hz) as usize, seed).iter().enumerate().map(|(n, sample)| sample * fade(n)).collect();
    let mut response = with_rms(&tail, (tail.len() as f32).powf(-0.5));
    for _ in 0..6 {
        response[((0.002 + 0.018 * random.f64()) * rate_hz) as usize] += 0.2 + 0.3 * random.f32();
    }
    let mut response = with_rms(&response, wetness / (tail.len() as f32).sqrt());
    response[0] = 1.0;
    convolved(signal, &response)
}

/// Keeps the envelope and none of the waveform.
pub fn scrambled(signal: &[f32], seed: u64) -> Signal {
    let mut random = fastrand::Rng::with_seed(seed);
    signal.iter().map(|sample| if random.bool() { *sample } else { -sample }).collect()
}

/// A first-order high-pass, as at the inputs of analogue gear. It keeps its state from one call to the next.
pub struct AcCoupling {
    pole: f32,
    previous: (f32, f32),
}

impl AcCoupling {
    pub fn new(rate_hz: f64, corner_hz: f64) -> Self {
        Self { pole: (-TAU * corner_hz / rate_hz).exp() as f32, previous: (0.0, 0.0) }
    }

    pub fn process(&mut self, input: f32) -> f32 {
        self.previous = (input, 0.5 * (1.0 + self.pole) * (input - self.previous.0) + self.pole * self.previous.1);
        self.previous.1
    }
}
