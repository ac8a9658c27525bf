//! The sum decides: all delays and polarities of a group together, checked on moments that they were not chosen on.
//!
//! A score is counted in correlation. Each pair of partners adds its own, and each track pays for what is done to it.

pub mod all_pass;
mod candidates;
pub mod low_end;
pub mod overlap;
mod problem;
pub mod score;
mod search;
mod setting;
pub mod spectrum;

use self::overlap::Fold;
pub use self::problem::{Channel, Freedom, Motive, Partners, Problem};
use self::score::Score;
pub use self::setting::Setting;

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
        let start = self.start();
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
            } else if freedom >= Freedom::AtAttack && gain_over(&|_, _| start.clone()) < 0.0 {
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
}
