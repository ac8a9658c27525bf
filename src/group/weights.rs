//! Written by `checks/fit_roles.py`, from 288 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::owners::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    brightness: 2.494,
    treble: 3.212,
    shared_brightness: 1.488,
    shared_treble: 4.874,
    lone_treble: -3.496,
    sharpness: 3.717,
    first: -2.716,
    height: 0.5,
    distance: -3.0,
    wide: 5.0,
    crest: -0.5,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 6.564,
    shortfall: -0.775,
    first: -2.322,
    likeness: 1.359,
    other_colour: -2.426,
    other_balance: -0.52,
    dullness: -1.016,
    selectivity: -0.738,
    nearness: -0.831,
    beside_pair: -6.0,
};
