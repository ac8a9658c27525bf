//! Keeps the lock in step with what the two sides of a stereo track show.

use coincide_core::dsp::rate::CHUNK;

use super::Learner;
use crate::engine::inputs::Stereo;
use crate::engine::lock::Lock;
use crate::engine::settings::{Compare, Method, Settings, Sides};
use crate::engine::side_keeper::SideNews;

/// A delay that neither the pilot nor the music has borne out for this long is no longer claimed.
const STALE_SECONDS: f64 = 3.0;

impl Learner {
    /// The sides of the sidechain and of the track that music is measured on. `None` mixes them.
    pub fn heard_sides(&self, settings: &Settings) -> Option<[usize; 2]> {
        let are_apart = settings.sides == Sides::Apart || settings.sides == Sides::Auto && self.sides.skew.is_some();
        (are_apart && !settings.method.reads_probe()).then(|| [self.sides.left_source(), 0])
    }

    /// Whether the pilot is followed, and nothing has lately borne its reading out.
    pub fn is_unconfirmed(&self, settings: &Settings) -> bool {
        settings.method == Method::Pilot && self.wants_answer(settings) && self.unconfirmed_seconds > STALE_SECONDS
    }

    /// Call before `process`. `pair` is the reference and main as they come in, with the reference `late_samples` late.
    /// `may_differ` if the sides may need their own corrections.
    pub fn hear_sides(&mut self, settings: &Settings, pair: [&Stereo; 2], late_samples: usize, may_differ: bool) {
        let is_learning = self.wants_answer(settings) || self.follows(settings);
        self.hears_sides = is_learning && may_differ && settings.sides != Sides::Together;
        let is_needed = self.hears_sides || settings.watched || is_learning && settings.method == Method::Pilot;
        if !is_needed || settings.group.is_some() || settings.compare != Compare::Sidechain {
            self.hears_sides = false;
            return self.sides.interrupt();
        }
        let own_seconds =
            self.lock_for(settings).filter(|_| !self.has_no_answer(settings)).map(|lock| lock.alignment.delay_seconds);
        let known_seconds = own_seconds.or(self.verdict().ok().map(|estimate| estimate.delay_seconds));
        let known_samples = known_seconds.map(|seconds| seconds * self.rate.input_hz() - late_samples as f64);
        // A probe is read on the left. Music is measured on the mix, so its lock is put right when a skew is found.
        let takes_skew = self.hears_sides && (own_seconds.is_some() || settings.method.reads_probe());
        let news = self.sides.process(settings, pair.map(|bus| *bus), known_samples, takes_skew);
        self.unconfirmed_seconds += CHUNK as f64 / self.rate.input_hz();
        let Some((seconds, Lock { alignment, .. })) = own_seconds.zip(self.lock.as_mut()).filter(|_| is_learning)
        else {
            return;
        };
        alignment.skew = self.sides.skew;
        match news {
            Some(SideNews::Parted { late_seconds, inverted }) => {
                alignment.inverted = Some(inverted);
                self.amend(seconds + late_seconds);
            }
            Some(SideNews::Slipped { seconds }) => {
                alignment.delay_seconds += seconds;
                self.estimators[Method::Pilot as usize].slip(seconds);
                self.unconfirmed_seconds = 0.0;
            }
            Some(SideNews::Holds) => self.unconfirmed_seconds = 0.0,
            None => {}
        }
    }
}
