//! Written by `checks/fit_roles.py`, from 278 takes. Each type says what its features are.
#![allow(clippy::approx_constant)]

use super::features::{OverheadFeatures, ReferenceFeatures};

pub(crate) const REFERENCE: ReferenceFeatures = ReferenceFeatures {
    base: 10.104,
    brightness: 0.94,
    treble: 2.948,
    shared_brightness: 1.1,
    shared_treble: 1.167,
    lone_treble: -1.875,
    sharpness: 2.417,
    unevenness: -1.034,
    nearness: -2.254,
    distance: -3.465,
    wide: 3.333,
    crest: -1.15,
};

pub(crate) const OVERHEAD: OverheadFeatures = OverheadFeatures {
    base: 4.23,
    shortfall: -0.631,
    log_correlation: 1.556,
    level_correlation: 3.035,
    other_colour: -2.371,
    other_balance: -0.562,
    dullness: -2.129,
    ownership: -0.19,
    nearness: -1.301,
    beside_pair: -2.074,
};
