//! From evidence to an `Alignment`: the one set of rules that the plugin and the command learn by.

pub mod consensus;
mod learning;
pub mod measurer;
pub mod phase_fitting;

pub use self::learning::{Change, Learning, Stage};
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::verdict::Estimate;

/// What is known of main against the reference, and so what is to be taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Alignment {
    /// Positive where main is later.
    pub delay_seconds: f64,
    pub uncertainty_seconds: f64,
    pub inverted: Option<bool>,
    pub confidence: f32,
    /// Whether the signal repeats, so that other delays fit as well.
    pub repeats: bool,
    /// Whether it is a struck source's, found from its hits.
    pub from_hits: bool,
    pub phase: Option<PhaseCurve>,
}

impl Alignment {
    /// It changes nothing.
    pub const NONE: Self = Self {
        delay_seconds: 0.0,
        uncertainty_seconds: 0.0,
        inverted: None,
        confidence: 0.0,
        repeats: false,
        from_hits: false,
        phase: None,
    };

    /// A drum's delay is not known to a sample, and a whole shift keeps every sample as it was.
    pub fn with_whole_drum_delay(self, rate_hz: f64) -> Self {
        let whole_seconds = (self.delay_seconds * rate_hz).round() / rate_hz;
        Self { delay_seconds: if self.from_hits { whole_seconds } else { self.delay_seconds }, ..self }
    }

    /// For audio at `rate_hz`, on whose samples it is put where the measurement allows.
    pub fn new(estimate: &Estimate, rate_hz: f64) -> Self {
        let Estimate { uncertainty_seconds, inverted, confidence, repeats, from_hits, .. } = *estimate;
        let delay_seconds = estimate.snapped_samples(rate_hz) / rate_hz;
        Self { delay_seconds, uncertainty_seconds, inverted, confidence, repeats, from_hits, phase: None }
    }

    pub fn is_inverted(&self) -> bool {
        self.inverted == Some(true)
    }

    pub fn changes_nothing(&self) -> bool {
        self.delay_seconds == 0.0 && !self.is_inverted() && self.phase.is_none()
    }

    pub fn is_flipped_by(&self, estimate: &Estimate) -> bool {
        estimate.inverted.is_some_and(|inverted| inverted != self.is_inverted())
    }
}
