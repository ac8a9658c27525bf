//! How far a track may lie from its attack for the sake of a fuller sum.

use std::ops::Range;

use crate::dsp::peak::arg_max;

/// Within this a track is at its attack: first breaks are known no better.
pub(crate) const AT_ATTACK_SECONDS: f64 = 0.0002;
/// Attacks this close are heard as one.
pub(crate) const FUSION_SECONDS: f64 = 0.002;
/// A sum is audibly thinner once its correlation has fallen by this.
pub(crate) const THINNER: f32 = 0.1;
/// Leaving the attack must add this much correlation. With the next, a millisecond asks for about 0.25 dB.
const AUDIBLE_GAIN: f32 = 0.05;
/// Each millisecond from the attack must add this much correlation, so that the nearer of two full cycles is taken.
const GAIN_PER_MS: f32 = 0.015;
/// Below this correlation two tracks share too little for a cycle to be told from chance.
const LEAST_CORRELATION: f32 = 0.22;
/// What it lacks of that costs this many times over.
const SHORTFALL_FACTOR: f32 = 2.0;

/// In correlation, for a place `off_seconds` from the attack at which the track has this much.
fn cost_of_leaving(off_seconds: f64, correlation: f32) -> f32 {
    AUDIBLE_GAIN + GAIN_PER_MS * 1e3 * off_seconds as f32 + cost_of_chance(correlation)
}

/// In correlation, for a place beside the attack at which a hit has only this much.
pub(crate) fn cost_of_chance(correlation: f32) -> f32 {
    SHORTFALL_FACTOR * (LEAST_CORRELATION - correlation).max(0.0)
}

/// The one of `places` that is worth leaving `at_attack` for. `correlation` gives that of the earlier hits (0) or the later
/// ones (1) at a place: what is chosen on either half must gain on the other.
pub(crate) fn fuller_place(
    places: Range<usize>,
    at_attack: usize,
    off_seconds: impl Fn(usize) -> f64,
    correlation: impl Fn(usize, usize) -> f32,
) -> Option<usize> {
    let worth = |place: usize, value: f32| value - cost_of_leaving(off_seconds(place), value);
    let best_by = |value: &dyn Fn(usize) -> f32| {
        places.start + arg_max(places.clone().map(|place| worth(place, value(place).abs())))
    };
    let gain = |chosen_on: usize| {
        let (place, tried_on) = (best_by(&|place| correlation(chosen_on, place)), 1 - chosen_on);
        let held = correlation(chosen_on, place).signum() * correlation(tried_on, place);
        worth(place, held) - correlation(tried_on, at_attack).abs()
    };
    (gain(0).min(gain(1)) > 0.0).then(|| best_by(&|place| 0.5 * (correlation(0, place) + correlation(1, place))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_attack_is_left_only_for_a_gain_that_both_halves_show() {
        let place_for = |heights: [f32; 2]| {
            let correlation = |half: usize, place: usize| if place == 70 { heights[half] } else { 0.3 };
            fuller_place(0..100, 50, |place| place.abs_diff(50) as f64 / 48_000.0, correlation)
        };
        assert_eq!(
            [[0.6, 0.6], [-0.6, -0.6], [0.35, 0.35], [0.9, 0.1], [0.6, -0.6]].map(place_for),
            [Some(70), Some(70), None, None, None]
        );
    }
}
