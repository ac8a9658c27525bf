//! The inaudible pilot of Alexiou and Eleftheriadis: a direct-sequence code on the 15th derivative of a Gaussian.

use crate::dsp::rate::AnalysisRate;

/// So many loops can be measured at once.
pub const CODES: u8 = 8;
/// RMS level in dBFS: the paper's.
pub const DEFAULT_LEVEL_DB: f32 = -89.0;
/// Below this rate the pulse, which peaks at 16 kHz, does not fit.
pub(crate) const LEAST_RATE_HZ: f64 = 44_100.0;
/// A chip, in samples of the analysis rate: a third of a millisecond.
pub(crate) const CHIP: usize = 16;
/// The code repeats after 2.7 s.
const CHIPS: usize = 8192;
/// The code's length in samples.
pub const PERIOD: usize = CHIP * CHIPS;
/// The Gaussian's width, which puts the pulse's peak at 16 kHz.
const SIGMA_SECONDS: f64 = 38e-6;

/// The pulse, `seconds` from its middle, at any scale.
pub fn pulse(seconds: f64) -> f64 {
    let x = seconds / SIGMA_SECONDS;
    let (_, hermite) = (1..15).fold((1.0, x), |(before, now), order| (now, x * now - f64::from(order) * before));
    hermite * (-0.5 * x * x).exp()
}

/// The sign of one chip. Recordings outlive releases, so this mix of bits is fixed.
pub fn chip_sign(code: u8, chip: usize) -> f32 {
    let mut bits = (u64::from(code) << 32 | (chip % CHIPS) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for _ in 0..2 {
        bits = (bits ^ bits >> 31).wrapping_mul(0xd6e8_feb8_6659_fd93);
    }
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}

pub struct Pilot {
    /// Two chips long: neighbouring pulses overlap a little.
    shape: Vec<f32>,
}

impl Pilot {
    /// At the input's rate.
    pub fn for_sending(rate: AnalysisRate) -> Self {
        Self::new(CHIP * rate.decimation, rate.input_hz())
    }

    /// As the analysis hears it.
    pub(crate) fn for_matching(rate: AnalysisRate) -> Self {
        Self::new(CHIP, rate.hz)
    }

    fn new(chip: usize, rate_hz: f64) -> Self {
        let shape: Vec<f64> = (0..2 * chip).map(|n| pulse((n as f64 - chip as f64) / rate_hz)).collect();
        let rms = (shape.iter().map(|x| x * x).sum::<f64>() / chip as f64).sqrt();
        let scale = if fits_rate(rate_hz) { 1.0 / rms } else { 0.0 };
        Self { shape: shape.iter().map(|x| (x * scale) as f32).collect() }
    }

    /// The pilot with `code`, at an RMS of 1; silence at a rate that would make it audible.
    pub fn sample(&self, code: u8, position: u64) -> f32 {
        let length = self.shape.len() / 2;
        let (chip, offset) = ((position >> length.ilog2()) as usize % CHIPS, position as usize & (length - 1));
        chip_sign(code, chip + 1) * self.shape[offset] + chip_sign(code, chip) * self.shape[length + offset]
    }
}

pub fn fits_rate(rate_hz: f64) -> bool {
    rate_hz >= LEAST_RATE_HZ
}
