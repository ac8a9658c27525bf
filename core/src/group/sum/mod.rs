//! The sum decides: all delays and polarities of a stage together, checked on folds that they were not chosen on.
//!
//! A score is counted in correlation. Each pair of partners adds its own, and each track pays for what is done to it.

pub mod all_pass;
mod candidates;
mod folds;
pub(crate) mod low_end;
pub(crate) mod overlap;
mod problem;
pub(crate) mod score;
mod search;
mod setting;
pub mod spectrum;

pub use self::folds::{Agreement, FOLDS, Folds, folds_of};
pub use self::problem::{Channel, Freedom, MOST_FOR_BLEED_SECONDS, Partners, Problem};
use self::score::Score;
pub use self::search::sources;
pub use self::setting::Setting;
use crate::dsp::parallel;
use crate::estimate::hits::slack::THINNER;
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

/// One of each for each channel.
pub struct Choice {
    pub(crate) settings: Vec<Setting>,
    /// The folds without which the choice is the same, and in which it is no thinner.
    pub(crate) agreements: Vec<Agreement>,
}

impl Problem {
    /// A source that loses on the folds that it was not chosen on stays as it is.
    pub fn solve(&mut self) -> Choice {
        loop {
            let trials = parallel::map(0..FOLDS, |fold| search::best(&self.score(Folds::Without(fold))));
            let failing =
                Vec::from_iter(sources(self).into_iter().filter(|source| self.held_out_gain(source, &trials) < 0.0));
            if failing.is_empty() {
                let settings = search::best(&Score { low_end: self.low_end.as_ref(), ..self.score(Folds::All) });
                let agreement = |channel: usize| self.agreement(channel, &settings, &trials);
                return Choice { agreements: (0..settings.len()).map(agreement).collect(), settings };
            }
            failing.concat().into_iter().for_each(|channel| self.channels[channel].freedom = Freedom::Fixed);
        }
    }

    fn score(&self, folds: Folds) -> Score<'_> {
        Score { problem: self, folds, low_end: None }
    }

    /// `trials` has what was chosen without each fold.
    fn held_out_gain(&self, source: &[usize], trials: &[Vec<Setting>]) -> f32 {
        let gain = |(fold, chosen): (usize, &Vec<Setting>)| {
            let (judge, mut unmoved) = (self.score(Folds::Only(fold)), chosen.clone());
            source.iter().for_each(|channel| unmoved[*channel] = self.channels[*channel].start);
            judge.around(source, chosen) - judge.around(source, &unmoved)
        };
        trials.iter().enumerate().map(gain).sum()
    }

    fn agreement(&self, channel: usize, settings: &[Setting], trials: &[Vec<Setting>]) -> Agreement {
        let Some(pair) = self.first_pair_of(channel) else { return Agreement::NONE };
        let holds = |fold: usize| {
            let (tried, chosen) = (trials[fold][channel], settings[channel]);
            let apart_seconds = tried.delay_samples.abs_diff(chosen.delay_samples) as f64 / self.rate_hz;
            let is_thinner =
                pair.correlation(Folds::Only(fold), settings) < pair.overlap.at(Folds::Only(fold), 0) - THINNER;
            tried.inverted == chosen.inverted && apart_seconds < SAME_ATTACK_SECONDS && !is_thinner
        };
        Agreement::of((0..FOLDS).filter(|fold| pair.overlap.has(Folds::Only(*fold))).map(holds))
    }
}
