//! Written by `checks/fit_roles.py`, from 280 takes. Each type says what its features are.
#![allow(clippy::approx_constant)]

use super::features::{OverheadFeatures, ReferenceFeatures};

pub const REFERENCE: ReferenceFeatures = ReferenceFeatures {
    brightness: 1.572,
    treble: 2.484,
    shared_brightness: 1.248,
    shared_treble: 2.389,
    lone_treble: -1.965,
    sharpness: 2.581,
    first: -2.142,
    distance: -2.422,
    wide: 4.727,
    crest: -0.76,
};

pub const OVERHEAD: OverheadFeatures = OverheadFeatures {
    base: 6.984,
    shortfall: -0.887,
    first: -0.652,
    likeness: 1.82,
    other_colour: -0.683,
    other_balance: -0.829,
    dullness: -1.588,
    selectivity: -0.462,
    nearness: -1.411,
    beside_pair: -0.996,
};
