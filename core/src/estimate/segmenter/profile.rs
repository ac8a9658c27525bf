//! Where a track's loud moments match its reference: the usual curve that is saved with a lock.

use super::fit::{Curve, Fit, POINTS};
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::peak::at_lag;
use crate::dsp::vector::{dot, peak};
use crate::dsp::{Complex32, TINY};

/// Samples in a point.
const STEP: usize = 4;
/// About 170 ms.
pub const FRAME: usize = 8192;
/// Frames overlap by a quarter, so that no hit falls between two.
pub const FRAME_STEP: usize = 6144;
/// Up to about 4 kHz, so that a peak is wider than a point.
const BINS: usize = FRAME / 12;
/// Its own source is within this share (-7 dB) of its loudest. Anything quieter may be bleed, which has another delay.
const OWN_SOURCE_SHARE: f32 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LagProfile {
    pub rate_hz: f64,
    /// The lag of the middle point.
    pub centre_samples: i64,
    /// That of the track's loudest frame.
    pub top_power: f32,
    pub values: [i8; POINTS],
}

/// Adds up the whitened correlations of frames, each weighted by the track's power. It allocates only when it is made.
pub struct LagMeter {
    window: Vec<f32>,
    fft: Fft,
    short_fft: Fft,
    /// Of the reference's frame and of main's.
    spectra: [Vec<Complex32>; 2],
    cross: Vec<Complex32>,
    top_power: f32,
    frames: usize,
}

impl Default for LagMeter {
    fn default() -> Self {
        Self {
            window: sine_window(FRAME, 1),
            fft: Fft::new(FRAME),
            short_fft: Fft::new(FRAME / STEP),
            spectra: [(); 2].map(|()| zeros(FRAME / 2 + 1)),
            cross: zeros(BINS),
            top_power: 0.0,
            frames: 0,
        }
    }
}

impl LagMeter {
    pub fn clear(&mut self) {
        self.cross.fill(Complex32::ZERO);
        (self.top_power, self.frames) = (0.0, 0);
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// A frame counts only if the reference has signal.
    pub fn add(&mut self, reference: &[f32], main: &[f32]) {
        if peak(reference) == 0.0 {
            return;
        }
        for (frame, spectrum) in [reference, main].into_iter().zip(&mut self.spectra) {
            self.fft.forward_frame(frame, &self.window, spectrum);
        }
        let (power, [others, owns]) = (dot(main, main) / FRAME as f32, &self.spectra);
        for (cross, (own, other)) in self.cross.iter_mut().zip(owns.iter().zip(others)) {
            let product = own * other.conj();
            *cross += product * (power / (product.norm_sqr().sqrt() + TINY));
        }
        (self.top_power, self.frames) = (self.top_power.max(power), self.frames + 1);
    }

    /// Adds all frames of two signals, of which main is `centre_samples` later.
    pub(crate) fn add_all(&mut self, reference: &[f32], main: &[f32], centre_samples: i64) {
        frames_of(reference, main, centre_samples).for_each(|(reference, main)| self.add(reference, main));
    }

    /// `centre_samples` is the lag that the frames were lined up at.
    pub fn profile(&mut self, rate_hz: f64, centre_samples: i64) -> LagProfile {
        let circular = self.short_fft.inverse(&self.cross);
        let curve: Curve = std::array::from_fn(|point| at_lag(circular, point as i64 - POINTS as i64 / 2));
        let scale = f32::from(i8::MAX) / (peak(&curve) + TINY);
        let values = curve.map(|value| (scale * value).round() as i8);
        LagProfile { rate_hz, centre_samples, top_power: self.top_power, values }
    }
}

/// Each frame of the reference, with that of main which is `centre_samples` later.
pub(crate) fn frames_of<'a>(
    reference: &'a [f32],
    main: &'a [f32],
    centre_samples: i64,
) -> impl Iterator<Item = (&'a [f32], &'a [f32])> {
    let [reference, main] = [(reference, -centre_samples), (main, centre_samples)]
        .map(|(samples, skipped)| samples.get(skipped.max(0) as usize..).unwrap_or_default());
    reference.windows(FRAME).zip(main.windows(FRAME)).step_by(FRAME_STEP)
}

impl LagProfile {
    /// Whether a frame of the track with this mean power holds its own source.
    pub(crate) fn is_own_level(&self, power: f32) -> bool {
        power > OWN_SOURCE_SHARE * self.top_power
    }

    /// Whether a delay lies well within it.
    pub fn covers(&self, delay_seconds: f64) -> bool {
        (delay_seconds * self.rate_hz - self.centre_samples as f64).abs() < (POINTS * STEP / 4) as f64
    }

    /// `later` has the same rate and centre.
    pub(crate) fn fit_of(&self, later: &Self) -> Fit {
        let [own, its] = [self, later].map(|profile| profile.values.map(f32::from));
        let fit = Fit::of(&own, &its, STEP as f64 / self.rate_hz, false);
        if fit.is_change() && !self.is_own_level(later.top_power) { Fit::Unknown } else { fit }
    }
}
