//! What the solver is given, and what it returns.

use super::assignment::{Assignment, RoleOverride};
use super::excerpt::Excerpt;
use super::features::RoleFeatures;
use super::names::Hint;
use crate::estimate::sides::StereoSide;
use crate::learn::PhaseFilter;

/// Every track is compared with every other.
pub const MAX_TRACKS: usize = 128;
/// A passage is too short to hold a longer delay.
pub const MAX_RANGE_SECONDS: f64 = 0.25;

/// What is taken out of a track that keeps its lock. The others are placed to suit it.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeptCorrection {
    pub(crate) delay_seconds: f64,
    pub(crate) inverted: bool,
    pub(crate) mended_side: Option<StereoSide>,
}

/// What is known of a track beside its audio.
#[derive(Clone, Debug, Default)]
pub struct TrackSetup {
    pub(crate) role_override: RoleOverride,
    pub(crate) hint: Hint,
    pub(crate) phase: Option<PhaseFilter>,
    pub(crate) kept: Option<KeptCorrection>,
    /// Whether a miswired side is only named.
    pub(crate) keeps_sides: bool,
}

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub(crate) excerpt: &'a Excerpt,
    /// One for each track.
    pub(crate) setups: &'a [TrackSetup],
    /// The tracks of each move as one.
    pub(crate) links: &'a [Vec<usize>],
    /// The tracks of each are one section, which no other joins.
    pub(crate) sections: &'a [Vec<usize>],
    pub(crate) range_seconds: f64,
    /// Called now and then, from any thread. Once it returns false the work ends soon, and its result means nothing.
    pub(crate) is_wanted: &'a (dyn Fn() -> bool + Sync),
}

/// One of each for each track.
pub struct Solution {
    pub(crate) assignments: Vec<Assignment>,
    pub(crate) features: Vec<RoleFeatures>,
}
