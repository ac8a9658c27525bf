//! What has been learned, and is saved with the project.

use super::settings::Compare;
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::verdict::Estimate;

/// No method measures more: the tones reach 8.2 s at 8 kHz.
pub const MAX_DELAY_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Measured,
    /// Picked by the user among the candidates.
    Chosen,
    /// This instance's own output against its sidechain. It is a reading, and corrects nothing.
    RoundTrip,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lock {
    pub delay_seconds: f64,
    pub uncertainty_seconds: f64,
    pub inverted: Option<bool>,
    pub confidence: f32,
    /// Whether the signal repeats, so that other delays fit as well.
    pub repeats: bool,
    pub origin: Origin,
    /// The pair that it was learned for. It applies to no other.
    pub compare: Compare,
    pub phase: Option<PhaseCurve>,
}

impl Lock {
    pub fn new(estimate: &Estimate, rate_hz: f64, origin: Origin, compare: Compare) -> Self {
        let Estimate { uncertainty_seconds, inverted, confidence, repeats, .. } = *estimate;
        let delay_seconds = estimate.snapped_samples(rate_hz) / rate_hz;
        Self { delay_seconds, uncertainty_seconds, inverted, confidence, repeats, origin, compare, phase: None }
    }
}
