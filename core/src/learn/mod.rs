//! From evidence to an `Alignment`: the one set of rules that the plugin and the command learn by.

pub(crate) mod consensus;
mod learning;
pub mod measurer;
pub mod phase_fitting;

pub use self::learning::{Change, Learning, Stage};
use crate::dsp::Complex32;
use crate::dsp::all_pass::AllPass;
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::all_pass::AllPassFit;
use crate::estimate::phase::PhaseFit;
use crate::estimate::sides::{Skew, StereoSide};
use crate::estimate::verdict::Estimate;

/// How the phase difference that depends on frequency is removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
pub enum PhaseFilter {
    /// The all-pass for a struck source, and wherever it comes within 0.2 dB of the linear filter.
    #[default]
    Auto,
    /// A few causal sections: no pre-echo, and no latency.
    AllPass,
    /// Any curve, from a filter that reaches 16 ms each way.
    Linear,
}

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
    /// The curve and the all-pass are `None` until they are learned. `with_phase` leaves the one that is applied.
    pub phase: Option<PhaseCurve>,
    pub all_pass: Option<AllPassFit>,
    /// Whether Auto takes the all-pass.
    pub prefers_all_pass: bool,
    /// Where the sides are apart. All the rest is then of left.
    pub skew: Option<Skew>,
    /// A miswired side, which is inverted first. All the rest is then of the track as it is mended.
    pub mended_side: Option<StereoSide>,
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
        all_pass: None,
        prefers_all_pass: false,
        skew: None,
        mended_side: None,
    };

    /// For left (0) or right (1) alone.
    pub fn of_side(&self, side: usize) -> Self {
        let Skew { delay_seconds, flips } = self.skew.filter(|_| side == 1).unwrap_or_default();
        let inverted = if flips { Some(!self.is_inverted()) } else { self.inverted };
        Self { delay_seconds: self.delay_seconds + delay_seconds, inverted, skew: None, ..*self }
    }

    /// A drum's delay is not known to a sample, and a whole shift keeps every sample as it was.
    pub fn with_whole_drum_delay(self, rate_hz: f64) -> Self {
        let whole_seconds = (self.delay_seconds * rate_hz).round() / rate_hz;
        let all_pass = self
            .all_pass
            .map(|fit| AllPassFit { delay_seconds: (fit.delay_seconds * rate_hz).round() / rate_hz, ..fit });
        Self {
            delay_seconds: if self.from_hits { whole_seconds } else { self.delay_seconds },
            all_pass: if self.from_hits { all_pass } else { self.all_pass },
            ..self
        }
    }

    pub fn with_fit(self, fit: &PhaseFit) -> Self {
        Self { phase: Some(fit.curve), all_pass: Some(fit.all_pass), prefers_all_pass: fit.prefers_all_pass, ..self }
    }

    pub(crate) fn takes_all_pass(&self, filter: PhaseFilter) -> bool {
        filter == PhaseFilter::AllPass || filter == PhaseFilter::Auto && self.prefers_all_pass
    }

    /// Whether that filter has yet to be learned.
    pub fn lacks(&self, filter: PhaseFilter) -> bool {
        if self.takes_all_pass(filter) { self.all_pass.is_none() } else { self.phase.is_none() }
    }

    /// With only the filter that is chosen, if any is. The delay and polarity of an all-pass become its own.
    pub fn with_phase(&self, filter: Option<PhaseFilter>) -> Self {
        let plain = Self { phase: None, all_pass: None, prefers_all_pass: false, ..*self };
        match (filter.map(|filter| self.takes_all_pass(filter)), self.all_pass) {
            (Some(true), Some(AllPassFit { filter, delay_seconds, flips })) => Self {
                delay_seconds: self.delay_seconds + delay_seconds,
                inverted: if flips { Some(!self.is_inverted()) } else { self.inverted },
                all_pass: Some(AllPassFit { filter, ..AllPassFit::default() }),
                ..plain
            },
            (Some(false), _) => Self { phase: self.phase, ..plain },
            _ => plain,
        }
    }

    pub fn sections(&self) -> AllPass {
        self.all_pass.map_or(AllPass::NONE, |fit| fit.filter)
    }

    /// What its polarity and its filters do at one frequency.
    pub fn turn_at(&self, hertz: f64) -> Complex32 {
        let radians = self.phase.as_ref().map_or(0.0, |curve| curve.at(PhaseCurve::place_of(hertz)));
        Complex32::from_polar(if self.is_inverted() { -1.0 } else { 1.0 }, radians)
            * self.sections().response(hertz as f32)
    }

    pub fn has_filter(&self) -> bool {
        self.phase.is_some_and(|curve| curve != PhaseCurve::FLAT) || !self.sections().is_empty()
    }

    /// For audio at `rate_hz`, on whose samples it is put where the measurement allows.
    pub fn new(estimate: &Estimate, rate_hz: f64) -> Self {
        let Estimate { uncertainty_seconds, inverted, confidence, repeats, from_hits, .. } = *estimate;
        let delay_seconds = estimate.snapped_samples(rate_hz) / rate_hz;
        Self { delay_seconds, uncertainty_seconds, inverted, confidence, repeats, from_hits, ..Self::NONE }
    }

    pub fn is_inverted(&self) -> bool {
        self.inverted == Some(true)
    }

    pub fn changes_nothing(&self) -> bool {
        self.delay_seconds == 0.0
            && !self.is_inverted()
            && !self.has_filter()
            && self.skew.is_none()
            && self.mended_side.is_none()
    }

    pub fn is_flipped_by(&self, estimate: &Estimate) -> bool {
        estimate.inverted.is_some_and(|inverted| inverted != self.is_inverted())
    }
}
