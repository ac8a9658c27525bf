//! A phase shift against frequency, the same at every sample rate, and the filter that applies it.

use std::f32::consts::PI;

use super::fft::{Fft, zeros};
use super::{Complex32, ease};

/// The points of a curve. Saved locks hold this many.
pub const POINTS: usize = 128;
/// Points lie at `KNEE_HZ * (exp(index / POINTS_PER_NEPER) - 1)`: 15 Hz apart in the bass, and up to 24 kHz.
/// Their spacing bounds the group delay, so the treble, which carries attacks, cannot be smeared far.
const KNEE_HZ: f64 = 462.0;
/// Points for each factor of e in frequency, above the knee.
const POINTS_PER_NEPER: f64 = 32.0;
/// The filter reaches this far each way in time.
const REACH_SECONDS: f64 = 0.016;
/// The part of the reach over which the filter's ends fade.
const TAPER_SHARE: f32 = 0.2;

/// Radians to add to main's phase, unwrapped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PhaseCurve(pub [f32; POINTS]);

impl PhaseCurve {
    /// It changes no phase.
    pub const FLAT: Self = Self([0.0; POINTS]);

    /// Where each bin of a transform lies among the points.
    pub(crate) fn places(size: usize, rate_hz: f64) -> Vec<f32> {
        (0..=size / 2).map(|bin| Self::place_of(bin as f64 * rate_hz / size as f64)).collect()
    }

    pub(crate) fn place_of(hertz: f64) -> f32 {
        (POINTS_PER_NEPER * (hertz / KNEE_HZ).ln_1p()).min((POINTS - 1) as f64) as f32
    }

    /// A Catmull-Rom spline through the points: corners would ring for longer than the filter lasts.
    pub(crate) fn at(&self, place: f32) -> f32 {
        let (index, x) = (place as usize, place - (place as usize) as f32);
        let point = |index: usize| self.0[index.min(POINTS - 1)];
        let (b, c, d) = (point(index), point(index + 1), point(index + 2));
        let a = if index == 0 { 2.0 * b - c } else { point(index - 1) };
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    }
}

/// Turns curves into finite impulse responses at one rate.
pub struct PhaseDesign {
    places: Vec<f32>,
    spectrum: Vec<Complex32>,
    taps: Vec<f32>,
    fft: Fft,
}

impl PhaseDesign {
    /// How late the middle of the response is.
    pub(crate) fn reach_samples(rate_hz: f64) -> usize {
        (REACH_SECONDS * rate_hz).round() as usize
    }

    pub fn new(rate_hz: f64) -> Self {
        let reach = Self::reach_samples(rate_hz);
        let size = (4 * reach).next_power_of_two();
        let (places, spectrum) = (PhaseCurve::places(size, rate_hz), zeros(size / 2 + 1));
        Self { places, spectrum, taps: vec![0.0; 2 * reach], fft: Fft::new(size) }
    }

    pub fn taps(&mut self, curve: &PhaseCurve) -> &[f32] {
        // A real filter's phase is a whole number of half turns at half the rate.
        let last = self.places.len() - 1;
        let end = (curve.at(self.places[last]) / PI).round() * PI;
        let turning = (last / 16) as f32;
        for (bin, (value, place)) in self.spectrum.iter_mut().zip(&self.places).enumerate() {
            let radians = end + (curve.at(*place) - end) * ease((last - bin) as f32 / turning);
            *value = Complex32::cis(radians);
        }
        let (response, reach) = (self.fft.inverse(&self.spectrum), self.taps.len() / 2);
        let size = response.len();
        for (n, tap) in self.taps.iter_mut().enumerate() {
            let taper = ease((reach - n.abs_diff(reach)) as f32 / (TAPER_SHARE * reach as f32));
            *tap = response[(n + size - reach) & (size - 1)] * taper / size as f32;
        }
        &self.taps
    }

    /// For the latest taps: the largest departure from a flat level near each point, in decibels.
    pub fn ripple_db(&mut self) -> [f32; POINTS] {
        self.fft.forward_padded(&self.taps, &mut self.spectrum);
        let mut ripple = [0.0f32; POINTS];
        for (value, place) in self.spectrum.iter().zip(&self.places) {
            let point = &mut ripple[(place + 0.5) as usize];
            // Near 1, a power's decibels are its departure times 10 / ln 10.
            *point = point.max(4.343 * (value.norm_sqr() - 1.0).abs());
        }
        ripple
    }
}
