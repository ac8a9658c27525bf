//! Written by `checks/fit_roles.py`, from 144 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::member::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    brightness: 3.562,
    treble: 2.672,
    shared_brightness: 1.08,
    shared_treble: 3.535,
    lone_treble: -2.992,
    sharpness: 4.106,
    first: -3.026,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 7.931,
    shortfall: -0.794,
    first: -1.467,
    likeness: 1.884,
    other_colour: -2.019,
    other_balance: -0.531,
    dullness: -1.037,
    selectivity: -0.714,
    lead: -0.592,
};
