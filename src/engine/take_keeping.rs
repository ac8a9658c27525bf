//! Gives the learner the lock of the take that the host's position lies in.

use super::Engine;
use super::evidence::Evidence;
use super::stand_in::StandIn;
use super::takes::{Position, Takes};

impl Engine {
    /// Where the next block starts. While the transport stands, that is its cursor.
    pub fn set_position(&mut self, input_samples: i64) {
        let is_continued = |old: &Position| self.playing && old.input_samples == input_samples;
        self.position =
            self.position.filter(is_continued).or(Some(Position { input_samples, run_start_samples: input_samples }));
    }

    pub fn take_index(&self) -> usize {
        self.take
    }

    pub fn takes(&mut self) -> &Takes {
        let (take, lock) = (&mut self.takes[self.take], self.learner.own_lock().copied());
        take.lock = lock;
        take.evidence = if lock == self.learner.lock { *self.learner.keeper.evidence() } else { Evidence::default() };
        &self.takes
    }

    /// It changes whenever anything in the takes does, but for the present lock.
    pub fn revision(&self) -> u32 {
        self.learner.keeper.revision()
    }

    pub(super) fn forget_lock(&mut self) {
        self.learner.set_lock(None);
        self.learner.sides.reading = None;
        self.learner.keeper.set(&Evidence::default());
        self.takes_to_relearn &= !(1 << self.take);
    }

    fn take_at_position(&self) -> usize {
        let seconds = self.position.map(|position| position.sounding_seconds(self.rate_hz, self.plan.latency.samples));
        seconds.map_or(0, |seconds| self.takes.index_at(seconds))
    }

    fn enter_take(&mut self, index: usize) {
        let owner = self.takes[..=index].iter().rposition(|take| take.lock.is_some()).unwrap_or(index);
        self.learner.set_lock(self.takes[owner].lock);
        self.learner.keeper.set(&self.takes[owner].evidence);
        if owner != index {
            self.learner.relearn_behind(StandIn::until_own_source(&self.takes[owner].evidence, true));
        }
        (self.take, self.explanation) = (index, None);
    }

    pub(super) fn follow_position(&mut self) {
        let index = self.take_at_position();
        if index != self.take {
            self.learner.end_refining(&self.settings);
            self.takes();
            self.enter_take(index);
        }
        if self.playing && self.takes_to_relearn >> index & 1 == 1 {
            self.takes_to_relearn &= !(1 << index);
            if !self.learner.has_stand_in() {
                self.learner.relearn_behind(StandIn::until_own_source(self.learner.keeper.evidence(), false));
            }
        }
    }

    /// Takes the locks of a group or of a loaded state, whose settings must never sound the tones.
    pub fn load_takes(&mut self, takes: &Takes) {
        self.takes.copy_from(takes);
        self.takes_to_relearn = 0;
        self.enter_take(self.take_at_position());
        self.plan.latency.forget();
        self.sender.disarm();
    }
}
