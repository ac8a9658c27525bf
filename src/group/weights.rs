//! Written by `checks/fit_roles.py`, from 76 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::member::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    sharing: 0.0,
    coverage: 0.758,
    brightness: 1.712,
    density: 0.0,
    early: -0.863,
    late: -1.407,
    lead: -0.459,
    unevenness: -2.548,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 7.078,
    shortfall: -0.502,
    likeness: 2.065,
    other_colour: -2.976,
    other_balance: -0.841,
    selectivity: -0.85,
    lead: -0.584,
};
