//! What every method does.

use super::confidence::Proposals;
use super::verdict::{Estimate, Explanation, Steadiness, Verdict};
use crate::dsp::front_end::Pair;
use crate::dsp::ring::History;

/// A streaming delay estimator. It allocates when it is built, and does a bounded slice of work in each call.
pub trait Estimator: Send {
    /// Forgets everything, and goes on from the end of `history`. The range is at most the one it was built for.
    fn restart(&mut self, range_seconds: f64, history: &History);

    /// Takes effect at the next restart.
    fn set_pilot_code(&mut self, _code: u8) {}

    /// Takes a chunk at the input's own rate.
    fn process_chunk(&mut self, _chunk: Pair) {}

    /// Takes the hop that `history` now ends with.
    fn process_hop(&mut self, _hop: Pair, _history: &History) {}

    /// The stream has ended: does all the work that is left, however long it takes.
    fn finish(&mut self, _history: &History) {}

    fn verdict(&self) -> Verdict;

    /// For display. `None` if the method has no such picture, or is in the middle of a look.
    fn explain(&mut self) -> Option<Explanation> {
        None
    }

    fn steadiness(&self) -> Option<Steadiness> {
        None
    }

    /// The delay has been seen to step by this, by other means.
    fn slip(&mut self, _seconds: f64) {}

    /// Where a follower may start although there is no sure answer: a source that moves has no one right delay.
    fn follower_start(&self) -> Option<Estimate> {
        None
    }

    /// Where in the history the hits of main's own drum start, in order.
    fn own_starts(&self) -> &[i64] {
        &[]
    }

    /// What a method that weighs several answers had to choose from.
    fn proposals(&self) -> Option<Proposals> {
        None
    }
}

/// What a method did with its turn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StepOutcome {
    Idle,
    Worked,
    /// Its result is new.
    Concluded,
}
