//! Written by `checks/fit_roles.py`, from 104 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::member::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    brightness: 2.781,
    treble: 1.154,
    shrillness: -1.108,
    sharpness: 2.833,
    first: -3.115,
    dominance: -0.585,
    behind: -0.983,
    twin: 0.647,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 3.358,
    shortfall: -1.288,
    first: -0.875,
    other_colour: -1.407,
    other_balance: -0.881,
    dullness: -1.524,
    selectivity: -0.554,
    lead: -1.056,
};
