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
    base: 7.053,
    shortfall: -1.32,
    first: -0.832,
    likeness: 1.517,
    other_colour: -1.547,
    other_balance: -0.556,
    dullness: -1.277,
    selectivity: -0.392,
    lead: -0.939,
};
