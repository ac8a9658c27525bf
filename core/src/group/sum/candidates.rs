//! The delays that a track could have taken, for the user to try by ear.

use super::folds::Folds;
use super::problem::Problem;
use super::setting::Setting;
use crate::dsp::TINY;
use crate::dsp::vector::peak;
use crate::estimate::verdict::{Candidate, Explanation, MatchCurve};

/// Candidates lie within this of the attack: half a cycle of a kick.
const CLOSE_SECONDS: f64 = 0.008;
/// An overlap reaches a little further than this.
const WHOLE_SECONDS: f64 = 0.03;
/// Peaks that are closer than this sound the same.
const APART_SECONDS: f64 = 0.0004;

impl Problem {
    /// A channel's correlation with its first partner against its own delay, while the others keep their `settings`.
    pub(crate) fn explain(&self, channel: usize, settings: &[Setting]) -> Option<Explanation> {
        let pair = self.first_pair_of(channel)?;
        let (other, direction) = if pair.near == channel { (settings[pair.far], 1) } else { (settings[pair.near], -1) };
        let at = |delay_samples: i64| {
            other.sign() * pair.overlap.at(Folds::All, direction * (delay_samples - other.delay_samples))
        };
        let (attack_samples, seconds) =
            (self.channels[channel].attack_samples as i64, |samples: i64| samples as f64 / self.rate_hz);
        let around = |reach_seconds: f64| {
            let reach = (reach_seconds * self.rate_hz) as i64;
            attack_samples - reach..=attack_samples + reach
        };
        let curve = |reach_seconds: f64| {
            let delays = around(reach_seconds);
            MatchCurve::new(
                seconds(*delays.start()),
                seconds(*delays.end()),
                &Vec::from_iter(delays.map(|delay| at(delay).powi(2))),
            )
        };
        let is_peak = |delay: &i64| at(*delay).abs() > at(delay - 1).abs().max(at(delay + 1).abs());
        let mut peaks = Vec::from_iter(around(CLOSE_SECONDS).filter(is_peak));
        peaks.sort_by(|a, b| at(*b).abs().total_cmp(&at(*a).abs()));
        let top = peak(&Vec::from_iter(around(CLOSE_SECONDS).map(at))) + TINY;
        let candidate = |delay: i64| Candidate {
            delay_seconds: seconds(delay),
            inverted: at(delay) < 0.0,
            strength: (at(delay).abs() / top).min(1.0),
        };
        // The solver's own choice comes first, so that there is a way back to it.
        let Setting { delay_samples, inverted } = settings[channel];
        let mut kept = vec![Candidate { inverted, ..candidate(delay_samples) }];
        for new in peaks.into_iter().map(candidate) {
            if kept.iter().all(|old| (old.delay_seconds - new.delay_seconds).abs() > APART_SECONDS) {
                kept.push(new);
            }
        }
        let candidates = std::array::from_fn(|index| kept.get(index).copied());
        Some(Explanation { whole_range: curve(WHOLE_SECONDS), close_up: curve(CLOSE_SECONDS), candidates })
    }
}
