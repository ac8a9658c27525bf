//! What is to be measured, and how.

use crate::estimate::Method;
use crate::estimate::sides::Sides;
use crate::learn::PhaseFilter;

/// The narrowest search: a few samples.
pub const LEAST_RANGE_SECONDS: f64 = 1e-4;
/// The widest search: an hour each way.
pub const MAX_RANGE_SECONDS: f64 = 3600.0;

/// How a pair is measured. Start from the default, and change its fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How far to search, each way: from 0.0001 to 3600. The default is 2.
    pub range_seconds: f64,
    /// The default is [`Method::Auto`].
    pub method: Method,
    /// From 1 to 8, for [`Method::Pilot`].
    pub pilot_code: u8,
    /// Whether to follow a delay that drifts, sways or jumps.
    pub follow: bool,
    /// Whether the correction also removes the phase difference that depends on frequency.
    pub phase: bool,
    /// How it does so.
    pub phase_filter: PhaseFilter,
    /// Whether to maximize the sum of the two tracks, as `coincide align` does. A drum may then be put up to 2 ms beside
    /// its attack, and an answer that would make the sum thinner than as recorded is not applied.
    pub takes_fuller: bool,
    /// Whether the sides of a stereo main each get their own delay and polarity.
    pub sides: Sides,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            range_seconds: 2.0,
            method: Method::Auto,
            pilot_code: 1,
            follow: false,
            phase: false,
            phase_filter: PhaseFilter::Auto,
            takes_fuller: false,
            sides: Sides::Auto,
        }
    }
}
