//! Which peak of one frame's correlation is taken for the delay.

use crate::dsp::peak::{arg_max, at_lag};
use crate::dsp::vector::long_peak;

/// A peak counts from this peak-to-RMS ratio on where it is expected.
const EXPECTED_PEAK_TO_RMS: f32 = 3.5;
/// Anywhere else it needs this, since among many lags chance reaches higher.
const UNEXPECTED_PEAK_TO_RMS: f32 = 5.0;
/// A peak that is looked for must reach this share of the frame's highest. Less, and something else is sounding.
const LEAST_SHARE: f32 = 0.6;
/// A rival to a new peak lies more than so many gates from it.
const RIVAL_GATES: i64 = 6;
/// A new peak counts only if no rival reaches this share of it.
const RIVAL_SHARE: f32 = 0.45;

pub(crate) struct FramePeak {
    /// From the predicted delay.
    pub(crate) lag: i64,
    pub(crate) is_expected: bool,
    pub(crate) least_peak_to_rms: f32,
}

/// Looks within `gate` of the prediction, then of `run_lag`, where the last frames had a new delay, and then anywhere.
pub(crate) fn sight(curve: &[f32], gate: i64, run_lag: Option<i64>) -> FramePeak {
    let (reach, top) = (curve.len() as i64 / 3, long_peak(curve));
    let found_near = |centre: i64| {
        let lag = centre - gate + arg_max((centre - gate..=centre + gate).map(|lag| at_lag(curve, lag))) as i64;
        (at_lag(curve, lag) > LEAST_SHARE * top).then_some(lag)
    };
    if let Some(lag) = found_near(0) {
        return FramePeak { lag, is_expected: true, least_peak_to_rms: EXPECTED_PEAK_TO_RMS };
    }
    if let Some(lag) = run_lag.filter(|lag| lag.abs() <= reach).and_then(found_near) {
        return FramePeak { lag, is_expected: false, least_peak_to_rms: UNEXPECTED_PEAK_TO_RMS };
    }
    // A held note fits as well at its next cycle. Only a frame in which the note changes can place it.
    let size = |lag: i64| at_lag(curve, lag).abs();
    let lag = arg_max((-reach..=reach).map(size)) as i64 - reach;
    let rival = (-reach..=reach).filter(|other| (other - lag).abs() > RIVAL_GATES * gate).map(size).fold(0.0, f32::max);
    let least_peak_to_rms = if rival < RIVAL_SHARE * size(lag) { UNEXPECTED_PEAK_TO_RMS } else { f32::INFINITY };
    FramePeak { lag, is_expected: false, least_peak_to_rms }
}
