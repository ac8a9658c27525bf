//! Written by `checks/fit_confidence.py`, from 2034 pairs. `confidence.rs` says what each cue is.
#![allow(clippy::approx_constant)]

use super::confidence::{HitCues, Network, WaveformCues};

pub const WAVEFORM: WaveformCues = WaveformCues {
    arrival: 2.362,
    rival: -2.122,
    rival_lobe: -2.833,
    strength: 0.512,
    phat: 0.0,
    agreement: 0.0,
    onsets: 0.0,
    copy: 0.0,
    first: 1.675,
    fuller: 0.0,
    thinner: 3.124,
    contrast: 0.14,
    width: -0.7,
    periodicity: 0.0, background: 0.0, loudness: 0.0, loudness_lead: 0.0, fit: 0.0,
    brevity: -2.966,
    plain: 1.191,
    plain_margin: 0.708,
    envelope: -1.395,
    envelope_margin: 4.739,
};

pub const HITS: HitCues = HitCues {
    base: -4.695,
    hits: 0.189,
    support: 0.55,
    unanimity: 0.846,
    reference_rise: 0.49,
    main_rise: 0.0,
    semblance: 0.545,
    lead: 0.069,
    fullness: 4.039,
    share: 1.042,
};

pub const JOINT: Network = Network { waveform: [0.0; 38], hits: [0.0; 38], hidden: &[] };
