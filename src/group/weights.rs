//! Written by `checks/fit_roles.py`, from 288 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::member::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    brightness: 2.495,
    treble: 3.178,
    shared_brightness: 1.509,
    shared_treble: 4.882,
    lone_treble: -3.456,
    sharpness: 3.726,
    first: -2.696,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 6.506,
    shortfall: -0.681,
    first: -1.621,
    likeness: 1.324,
    other_colour: -2.475,
    other_balance: -0.641,
    dullness: -1.441,
    selectivity: -0.629,
    nearness: -0.925,
};
