//! A short cascade of all-pass sections. It is causal, so it has no pre-echo and needs no latency.

use std::f64::consts::PI;

use super::Complex32;
use super::biquad::Biquad;

/// Three that are fitted, and one more for a picture with Rotate in it.
pub(crate) const MAX_SECTIONS: usize = 4;
/// No corner is put above this share of the rate, where a section would ring at half the rate.
const HIGHEST_CORNER_SHARE: f64 = 0.47;

/// It is given in hertz, and so is the same at every sample rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AllPassSection {
    /// It lags by 90° at its corner.
    First { hertz: f32 },
    /// It lags by 180° there, and turns more quickly with a higher `q`.
    Second { hertz: f32, q: f32 },
}

/// The bilinear transform's measure of a corner.
pub(crate) fn warped(hertz: f64, rate_hz: f64) -> f64 {
    (PI * (hertz / rate_hz).min(HIGHEST_CORNER_SHARE)).tan()
}

impl AllPassSection {
    pub(crate) fn hertz(self) -> f32 {
        let (Self::First { hertz } | Self::Second { hertz, .. }) = self;
        hertz
    }

    /// Of its analogue prototype.
    pub(crate) fn response(self, at_hz: f32) -> Complex32 {
        let x = at_hz / self.hertz();
        let (real, imaginary) = match self {
            Self::First { .. } => (1.0, x),
            Self::Second { q, .. } => (1.0 - x * x, x / q),
        };
        Complex32::new(real * real - imaginary * imaginary, -2.0 * real * imaginary)
            / (real * real + imaginary * imaginary)
    }

    pub(crate) fn group_delay_seconds(self, at_hz: f32) -> f32 {
        let x = at_hz / self.hertz();
        let turning = match self {
            Self::First { .. } => 1.0 / (1.0 + x * x),
            Self::Second { q, .. } => (1.0 + x * x) / q / ((1.0 - x * x).powi(2) + (x / q).powi(2)),
        };
        turning / (std::f32::consts::PI * self.hertz())
    }

    fn biquad(self, rate_hz: f64) -> Biquad {
        let k = warped(self.hertz().into(), rate_hz);
        match self {
            Self::First { .. } => Biquad::first_order([(k - 1.0) / (k + 1.0), 1.0], (1.0 - k) / (1.0 + k)),
            Self::Second { q, .. } => {
                let (damping, square) = (k / f64::from(q), k * k);
                Biquad::all_pass(
                    [2.0 * (square - 1.0), 1.0 - damping + square].map(|term| term / (1.0 + damping + square)),
                )
            }
        }
    }
}

/// The sections come first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AllPass(pub [Option<AllPassSection>; MAX_SECTIONS]);

impl AllPass {
    /// It changes nothing.
    pub const NONE: Self = Self([None; MAX_SECTIONS]);

    pub fn sections(&self) -> impl Iterator<Item = AllPassSection> {
        self.0.into_iter().flatten()
    }

    pub fn is_empty(&self) -> bool {
        self.0[0].is_none()
    }

    /// A full cascade stays as it is.
    pub fn with(mut self, section: AllPassSection) -> Self {
        self.0.iter_mut().filter(|place| place.is_none()).take(1).for_each(|place| *place = Some(section));
        self
    }

    pub(crate) fn response(&self, at_hz: f32) -> Complex32 {
        self.sections().map(|section| section.response(at_hz)).product()
    }

    pub(crate) fn group_delay_seconds(&self, at_hz: f32) -> f32 {
        self.sections().map(|section| section.group_delay_seconds(at_hz)).sum()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AllPassFilter {
    biquads: [Biquad; MAX_SECTIONS],
    count: usize,
}

impl AllPassFilter {
    pub(crate) fn new(all_pass: &AllPass, rate_hz: f64) -> Self {
        let biquads =
            all_pass.0.map(|section| section.map_or(Biquad::first_order([1.0, 0.0], 0.0), |one| one.biquad(rate_hz)));
        Self { biquads, count: all_pass.sections().count() }
    }

    /// All sections work in one loop, so that each runs while another waits for its last output.
    fn run<const COUNT: usize>(&mut self, samples: &mut [f32]) {
        let mut biquads: [Biquad; COUNT] = std::array::from_fn(|index| self.biquads[index]);
        for sample in samples {
            *sample = biquads.iter_mut().fold(f64::from(*sample), |value, biquad| biquad.process(value)) as f32;
        }
        self.biquads[..COUNT].copy_from_slice(&biquads);
    }

    pub(crate) fn process(&mut self, samples: &mut [f32]) {
        match self.count {
            0 => {}
            1 => self.run::<1>(samples),
            2 => self.run::<2>(samples),
            3 => self.run::<3>(samples),
            _ => self.run::<MAX_SECTIONS>(samples),
        }
    }

    /// Call between chunks: it ends a decay before the subnormals, and forgets a sample that was no number.
    pub(crate) fn flush(&mut self) {
        self.biquads[..self.count].iter_mut().for_each(Biquad::flush);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::rate::CHUNK;

    #[test]
    fn it_is_flat_the_same_at_every_rate_and_comes_to_rest() {
        let all_pass = AllPass::NONE
            .with(AllPassSection::Second { hertz: 20.0, q: 1.4 })
            .with(AllPassSection::First { hertz: 300.0 });
        for rate_hz in [44_100.0, 384_000.0] {
            let (mut filter, mut response) = (AllPassFilter::new(&all_pass, rate_hz), vec![0.0; 2 * rate_hz as usize]);
            (response[0], response[2 * CHUNK]) = (f32::NAN, 1.0);
            for chunk in response.chunks_mut(CHUNK) {
                filter.flush();
                filter.process(chunk);
            }
            assert!(
                response[2 * CHUNK..].iter().all(|sample| sample.is_normal() || *sample == 0.0)
                    && response.last() == Some(&0.0)
            );
            for hertz in [15.0, 20.0, 100.0, 1000.0, 10_000.0] {
                let turn = |n: usize| Complex32::cis((-2.0 * PI * (hertz * n as f64 / rate_hz).fract()) as f32);
                let gain: Complex32 =
                    response[2 * CHUNK..].iter().enumerate().map(|(n, sample)| turn(n) * sample).sum();
                assert!(
                    (gain.norm() - 1.0).abs() < 1e-3 && (gain - all_pass.response(hertz as f32)).norm() < 0.02,
                    "{hertz} Hz at {rate_hz}"
                );
            }
        }
    }
}
