//! Written by `checks/fit_roles.py`, from 280 takes. Each type says what its features are.
#![allow(clippy::approx_constant)]

use super::features::{OverheadFeatures, ReferenceFeatures};

pub const REFERENCE: ReferenceFeatures = ReferenceFeatures {
    brightness: 1.578,
    treble: 2.475,
    shared_brightness: 1.259,
    shared_treble: 2.395,
    lone_treble: -1.966,
    sharpness: 2.567,
    first: -2.131,
    distance: -2.425,
    wide: 4.724,
    crest: -0.755,
};

pub const OVERHEAD: OverheadFeatures = OverheadFeatures {
    base: 6.995,
    shortfall: -0.887,
    first: -0.67,
    likeness: 1.824,
    other_colour: -0.679,
    other_balance: -0.842,
    dullness: -1.587,
    selectivity: -0.469,
    nearness: -1.398,
    beside_pair: -0.996,
};
