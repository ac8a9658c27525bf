//! The sum decides: all delays and polarities of a group together, checked on moments that they were not chosen on.
//!
//! A score is counted in correlation. Each pair of partners adds its own, and each track pays for what is done to it.

pub mod low_end;
pub mod overlap;
mod score;
mod search;
pub mod spectrum;

use self::low_end::LowEnd;
use self::overlap::{Fold, Overlap};
use self::score::Score;

/// What is taken out of one track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Setting {
    pub delay_samples: i64,
    pub inverted: bool,
}

impl Setting {
    /// Nothing is taken out.
    pub const AS_RECORDED: Self = Self { delay_samples: 0, inverted: false };

    pub fn sign(self) -> f32 {
        if self.inverted { -1.0 } else { 1.0 }
    }
}

/// What may be done to a track. Each allows all that those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    Fixed,
    Polarity,
    AtAttack,
    NearAttack,
}

/// What a track must gain to be moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motive {
    /// It may hear its partners only as bleed, so the sum must be audibly fuller.
    Fullness,
    /// It surely shares its own source with them, so a tighter attack is a gain too.
    Attack,
    /// The user has asked for it, so it moves unless that does harm.
    Asked,
}

#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// How much later than the reference it hears its source, and how well that is known.
    pub attack_samples: f64,
    pub uncertainty_samples: f64,
    pub freedom: Freedom,
    pub motive: Motive,
    /// Channels with the same number are tried together: the microphones of one source, or a pair of rooms.
    pub source: usize,
}

/// Two channels that share the source of the first.
pub struct Partners {
    pub near: usize,
    pub far: usize,
    pub weight: f32,
    /// Whether it may not lose, and may justify leaving the attack. A drum cannot suit every overhead, so only its bonds
    /// with the reference and with its other microphones are.
    pub is_binding: bool,
    pub overlap: Overlap,
    /// How much later that source's attack is in `near`.
    pub attack_samples: f64,
}

pub struct Problem {
    pub rate_hz: f64,
    pub channels: Vec<Channel>,
    pub partners: Vec<Partners>,
    /// For a kit.
    pub low_end: Option<LowEnd>,
}

impl Problem {
    /// One setting for each channel.
    pub fn solve(&mut self) -> Vec<Setting> {
        while self.withdraw_what_does_not_hold() {}
        search::best(&Score { problem: self, fold: Fold::All, low_end: self.low_end.as_ref() })
    }

    /// Chooses on half of the moments and tries that on the other half, both ways round. A source that gains nothing
    /// there loses a step of its freedom. Returns whether any did.
    fn withdraw_what_does_not_hold(&mut self) -> bool {
        let score_on = |fold| Score { problem: self, fold, low_end: None };
        let trials = [[Fold::Even, Fold::Odd], [Fold::Odd, Fold::Even]]
            .map(|[chosen_on, tried_on]| (search::best(&score_on(chosen_on)), score_on(chosen_on), score_on(tried_on)));
        let as_recorded = vec![Setting::AS_RECORDED; self.channels.len()];
        let mut lowered = Vec::new();
        for members in search::sources(self) {
            let freedom = members.iter().map(|member| self.channels[*member].freedom).max().unwrap_or(Freedom::Fixed);
            let gain_over = |baseline: &dyn Fn(&[Setting], &Score) -> Vec<Setting>| -> f32 {
                let gain = |(chosen, chooser, judge): &(Vec<Setting>, Score, Score)| {
                    judge.around(&members, chosen) - judge.around(&members, &baseline(chosen, chooser))
                };
                trials.iter().map(gain).sum()
            };
            let at_attack = |chosen: &[Setting], chooser: &Score| search::at_attack(chooser, &members, chosen);
            if freedom == Freedom::NearAttack && gain_over(&at_attack) <= 0.0 {
                lowered.push((members, Freedom::AtAttack));
            } else if freedom >= Freedom::AtAttack && gain_over(&|_, _| as_recorded.clone()) < 0.0 {
                lowered.push((members, Freedom::Fixed));
            }
        }
        for (members, freedom) in &lowered {
            for member in members {
                self.channels[*member].freedom = self.channels[*member].freedom.min(*freedom);
            }
        }
        !lowered.is_empty()
    }

    /// The mean correlation of a channel with its partners, on its own source. `None` if it has none.
    pub fn correlation(&self, channel: usize, settings: &[Setting]) -> Option<f32> {
        let is_its_source = |pair: &&Partners| {
            let shares = self.channels[pair.near].source == self.channels[pair.far].source;
            pair.near == channel || pair.far == channel && shares
        };
        let pairs = || self.partners.iter().filter(is_its_source);
        let weights: f32 = pairs().map(|pair| pair.weight).sum();
        let sum: f32 = pairs().map(|pair| pair.weight * pair.correlation(Fold::All, settings)).sum();
        (weights > 0.0).then(|| sum / weights)
    }
}

impl Partners {
    fn correlation(&self, fold: Fold, settings: &[Setting]) -> f32 {
        let (near, far) = (settings[self.near], settings[self.far]);
        near.sign() * far.sign() * self.overlap.at(fold, near.delay_samples - far.delay_samples)
    }
}
