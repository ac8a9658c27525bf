//! Written by `checks/fit_roles.py`, from 76 takes. Each type says what its cues are.
#![allow(clippy::approx_constant)]

use super::member::OverheadCues;
use super::reference::ReferenceCues;

pub const REFERENCE: ReferenceCues = ReferenceCues {
    sharing: 0.0,
    coverage: 0.797,
    brightness: 1.412,
    density: 0.0,
    dullness: -2.597,
    early: -1.248,
    late: -0.433,
    behind: -1.705,
    lead: -0.805,
    unevenness: -1.214,
    twin: 0.595,
};

pub const OVERHEAD: OverheadCues = OverheadCues {
    base: 7.902,
    shortfall: -0.898,
    likeness: 2.014,
    other_colour: -2.109,
    other_balance: -0.439,
    dullness: -2.029,
    selectivity: -0.583,
    lead: -1.012,
};
