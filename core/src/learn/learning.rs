//! The state machine: Listening, then Refining, then Locked; or Following.

use crate::estimate::presence::Presence;
use crate::estimate::verdict::{Estimate, Refusal, Verdict, is_same_arrival};

/// With no transport there is no stop, and Refining ends after this much sound.
const REFINING_SECONDS: f64 = 60.0;
/// A drum's correction is not moved by less than this: an eighth of a cycle at 2.5 kHz.
const LEAST_DRUM_STEP_SECONDS: f64 = 0.00005;
/// The same arrival is corrected again after this much sound, and then each time that the sound has doubled. More
/// often, and the track would keep moving.
const FIRST_REVIEW_SECONDS: f64 = 1.0;
/// An old answer is kept within its own uncertainty, but no more than this many times a new one's.
const REVIEW_UNCERTAINTIES: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    /// There is no correction yet.
    #[default]
    Listening,
    /// The best answer so far is applied. A closer source, or better evidence, replaces it.
    Refining,
    /// Nothing changes, and no analysis runs.
    Locked,
    /// The delay moves, and the correction with it.
    Following,
}

#[derive(Clone, Copy, Debug)]
struct Refinement {
    /// What is applied, and the latest answer that bore it out.
    applied: Estimate,
    latest: Estimate,
    sound_seconds: f64,
    review_at_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default)]
enum LearningState {
    #[default]
    Listening,
    Refining(Refinement),
    Locked,
    /// With the presence of the source that is followed, if this instance has learned it.
    Following(Option<Presence>),
}

/// What is to become of the correction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Apply(Estimate),
    /// It stays as it is.
    Confirm {
        confidence: f32,
    },
    /// The evidence has turned against it, and offers nothing in its place.
    Withdraw,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Learning(LearningState);

impl Refinement {
    fn new(first: Estimate, sound_seconds: f64) -> Self {
        Self { applied: first, latest: first, sound_seconds, review_at_seconds: sound_seconds + FIRST_REVIEW_SECONDS }
    }

    /// Whether `new`, which is another arrival, may take over. Of delays that fit alike, the first one heard stands:
    /// it was found while the music had not yet repeated.
    fn yields_to(&self, new: &Estimate) -> bool {
        !new.presence.is_bleed_beside(&self.latest.presence) && (!new.repeats || self.latest.repeats)
    }

    fn update(&mut self, new: &Estimate) -> Option<Change> {
        if !is_same_arrival(&self.latest, new) {
            return (new.sure && self.yields_to(new)).then(|| {
                *self = Self::new(*new, self.sound_seconds);
                Change::Apply(*new)
            });
        }
        // The waveform's evidence fades once its source has fallen silent, and its polarity first.
        let has_faded = !new.from_hits && new.presence.is_bleed_beside(&self.latest.presence);
        if !has_faded && (new.inverted.is_some() || self.latest.inverted.is_none()) {
            self.latest = Estimate { presence: new.presence.louder(self.latest.presence), ..*new };
        }
        (self.latest.sure && self.sound_seconds >= self.review_at_seconds).then(|| self.review())
    }

    fn review(&mut self) -> Change {
        let Self { applied, latest, .. } = *self;
        self.review_at_seconds = 2.0 * self.sound_seconds;
        let least_step_seconds = if latest.from_hits {
            LEAST_DRUM_STEP_SECONDS
        } else {
            applied.uncertainty_seconds.min(REVIEW_UNCERTAINTIES * latest.uncertainty_seconds)
                + latest.uncertainty_seconds
                + 1e-8
        };
        let moves = (latest.delay_seconds - applied.delay_seconds).abs() > least_step_seconds;
        if moves || latest.inverted != applied.inverted || latest.from_hits != applied.from_hits {
            self.applied = latest;
            return Change::Apply(latest);
        }
        Change::Confirm { confidence: latest.confidence }
    }
}

impl Learning {
    /// For an answer that came from elsewhere: a saved state, or the user's choice.
    pub const LOCKED: Self = Self(LearningState::Locked);

    pub fn stage(&self) -> Stage {
        match self.0 {
            LearningState::Listening => Stage::Listening,
            LearningState::Refining(_) => Stage::Refining,
            LearningState::Locked => Stage::Locked,
            LearningState::Following(_) => Stage::Following,
        }
    }

    /// Takes the estimator's present verdict.
    pub fn update(&mut self, verdict: &Verdict) -> Option<Change> {
        match (&mut self.0, verdict) {
            (LearningState::Refining(refinement), Ok(new)) => refinement.update(new),
            (LearningState::Refining(_), Err(Refusal::BeyondRange)) => {
                self.0 = LearningState::Listening;
                Some(Change::Withdraw)
            }
            (LearningState::Listening, Ok(new)) if new.sure => Some(self.begin(new)),
            (LearningState::Following(Some(old)), Ok(new)) if new.sure && old.is_bleed_beside(&new.presence) => {
                Some(self.begin(new))
            }
            _ => None,
        }
    }

    fn begin(&mut self, first: &Estimate) -> Change {
        self.0 = LearningState::Refining(Refinement::new(*first, 0.0));
        Change::Apply(*first)
    }

    /// Counts time in which both signals sounded. Returns whether Refining has had its minute.
    pub fn count_sound(&mut self, seconds: f64) -> bool {
        let LearningState::Refining(refinement) = &mut self.0 else { return false };
        refinement.sound_seconds += seconds;
        refinement.sound_seconds >= REFINING_SECONDS
    }

    /// The best answer, if no more is to be heard than what gave `verdict`. There is then no time for a new answer to
    /// stand, so it need not be sure.
    pub(crate) fn final_answer(&self, verdict: &Verdict) -> Verdict {
        let LearningState::Refining(mut refinement) = self.0 else { return *verdict };
        match verdict {
            Err(Refusal::BeyondRange) => return *verdict,
            Ok(new) => _ = refinement.update(&Estimate { sure: true, ..*new }),
            Err(_) => {}
        }
        Ok(refinement.latest)
    }

    /// Ends Refining, with the estimator's last verdict.
    pub fn lock(&mut self, verdict: &Verdict) -> Option<Change> {
        let LearningState::Refining(mut refinement) = self.0 else { return None };
        let Ok(answer) = self.final_answer(verdict) else { return self.update(verdict) };
        refinement.latest = answer;
        self.0 = LearningState::Locked;
        Some(refinement.review())
    }

    /// Call only while there is an answer to follow, or to stop following.
    pub fn set_following(&mut self, follows: bool) {
        match (&self.0, follows) {
            (LearningState::Refining(refinement), true) => {
                self.0 = LearningState::Following(Some(refinement.latest.presence))
            }
            (LearningState::Locked, true) => self.0 = LearningState::Following(None),
            (LearningState::Following(_), false) => self.0 = LearningState::Locked,
            _ => {}
        }
    }

    /// The answers so far were all off by this much.
    pub fn shift(&mut self, seconds: f64) {
        if let LearningState::Refining(refinement) = &mut self.0 {
            refinement.applied.delay_seconds += seconds;
            refinement.latest.delay_seconds += seconds;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(delay_ms: f64, level_db: f32) -> Estimate {
        Estimate {
            delay_seconds: delay_ms / 1e3,
            inverted: Some(false),
            confidence: 0.99,
            sure: true,
            presence: Presence { level_db, balance_db: level_db },
            ..Estimate::default()
        }
    }

    fn refining(first: Estimate) -> Learning {
        let mut learning = Learning::default();
        assert_eq!(learning.update(&Ok(Estimate { sure: false, ..first })), None);
        assert_eq!(learning.update(&Ok(first)), Some(Change::Apply(first)));
        assert_eq!(learning.stage(), Stage::Refining);
        learning
    }

    #[test]
    fn a_closer_source_replaces_bleed_and_bleed_does_not_return() {
        let (bleed, own) = (answer(1.0, -30.0), answer(-3.0, -10.0));
        let mut learning = refining(bleed);
        assert_eq!(learning.update(&Ok(own)), Some(Change::Apply(own)));
        assert_eq!(learning.update(&Ok(bleed)), None);
        assert_eq!(learning.lock(&Ok(bleed)), Some(Change::Confirm { confidence: 0.99 }));
        assert_eq!((learning.update(&Ok(answer(9.0, 0.0))), learning.stage()), (None, Stage::Locked));
    }

    #[test]
    fn a_small_refinement_waits_for_a_review_or_the_lock() {
        let mut learning = refining(answer(1.0, 0.0));
        assert_eq!(learning.update(&Ok(answer(1.05, 0.0))), None);
        assert_eq!(learning.lock(&Err(Refusal::NothingInCommon)), Some(Change::Apply(answer(1.05, 0.0))));
    }

    #[test]
    fn a_better_match_beyond_the_range_withdraws_the_answer() {
        let mut learning = refining(answer(1.0, 0.0));
        assert_eq!(learning.update(&Err(Refusal::BeyondRange)), Some(Change::Withdraw));
        assert_eq!((learning.lock(&Err(Refusal::BeyondRange)), learning.stage()), (None, Stage::Listening));
    }

    #[test]
    fn the_delay_heard_before_the_music_repeated_stands() {
        let mut learning = refining(answer(310.0, 0.0));
        let repeat = Estimate { repeats: true, ..answer(-190.0, 0.0) };
        assert_eq!((learning.update(&Ok(repeat)), learning.final_answer(&Ok(repeat))), (None, Ok(answer(310.0, 0.0))));
    }

    #[test]
    fn refining_lasts_a_minute_of_sound() {
        assert!(!Learning::default().count_sound(100.0));
        let mut learning = refining(answer(1.0, 0.0));
        assert!(!learning.count_sound(59.0) && learning.count_sound(1.0));
    }
}
