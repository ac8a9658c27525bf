//! What the stacks of one cluster say: its delay, how clear that is, and how close its drum is to the microphone.

use super::bands::{BANDS, BROAD, Bands, MIDDLE, TREBLE};
use super::first_break::{HOPS_AFTER, Lag, StackArrival, lag};
use super::stack::Stack;
use crate::dsp::vector::peak;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// Counted from the delay at which the two stacks start together.
    pub(crate) lag: Lag,
    /// How sharply the hit rises in main and in the reference, and the next best rise there, in nepers of power.
    pub(crate) main_rise: f32,
    pub(crate) reference_rise: f32,
    pub(crate) rival_rise: f32,
    /// How many of the reference's rows agree in their waveform, in the best band. Chance gives 1.
    pub(crate) semblance: f32,
    /// The hit's level in main against the reference, over the bands that it fills.
    pub(crate) balance_db: f32,
    /// The hit's level in main: in all, and above the bass.
    pub(crate) level_db: f32,
    pub(crate) upper_level_db: f32,
}

fn decibels(power: f32) -> f32 {
    10.0 * power.log10()
}

/// A hit's level in main against the reference, over the bands that it fills in main.
fn balance_db(main: &StackArrival, reference: &StackArrival) -> f32 {
    // A root keeps the bass, which holds most of any drum's power and bleeds the most, from deciding alone.
    let weights: Bands = main.power.map(|power| power.sqrt().sqrt());
    let weighted = |band: usize| weights[band] * (decibels(main.power[band]) - decibels(reference.power[band]));
    (0..BANDS).map(weighted).sum::<f32>() / weights.iter().sum::<f32>()
}

impl Reading {
    pub(crate) fn new(main: &StackArrival, reference: &StackArrival, reference_stack: &Stack) -> Self {
        Self {
            lag: lag(main, reference),
            main_rise: main.rise,
            reference_rise: reference.rise,
            rival_rise: reference.rival_rise,
            semblance: peak(&reference_stack.semblance(reference.hop..reference.hop + HOPS_AFTER)),
            balance_db: balance_db(main, reference),
            level_db: decibels(main.power[BROAD].max(main.power[TREBLE])),
            upper_level_db: decibels(main.power[MIDDLE].max(main.power[TREBLE])),
        }
    }
}
