//! A panic of ours must not end the user's project. The engine then passes its audio on, at its latency.

use std::panic::{AssertUnwindSafe, catch_unwind};

use coincide_core::dsp::flush_subnormals;
use coincide_core::dsp::rate::CHUNK;

use super::{Engine, Health};

impl Engine {
    /// Works in place on `track`. Sidechain channels that are missing or short count as silence.
    pub fn process(&mut self, track: &mut [&mut [f32]], sidechain: &[&mut [f32]]) {
        let length = track.iter().map(|channel| channel.len()).min().unwrap_or(0);
        self.done = 0;
        self.guarded(|engine| engine.run(track, sidechain, length));
        if self.health == Health::Failed && catch_unwind(AssertUnwindSafe(|| self.pass_on(track, length))).is_err() {
            self.health = Health::Broken;
        }
        if self.health == Health::Broken {
            for (channel, corrector) in track.iter_mut().zip(&mut self.correctors) {
                corrector.delay_only(&mut channel[self.done..length], self.plan.latency.samples);
            }
        }
        track.iter_mut().for_each(|channel| flush_subnormals(channel));
    }

    /// Does `work` unless the engine has failed. A panic in it is a failure.
    pub fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.has_failed() {
            return None;
        }
        let result = catch_unwind(AssertUnwindSafe(|| work(self))).ok();
        if result.is_none() {
            self.health = Health::Failed;
            self.plan.latency.wanted_samples = self.plan.latency.samples;
        }
        result
    }

    pub fn has_failed(&self) -> bool {
        self.health != Health::Sound
    }

    fn pass_on(&mut self, track: &mut [&mut [f32]], length: usize) {
        while self.done < length {
            let count = (length - self.done).min(CHUNK - self.filled);
            for (channel, corrector) in track.iter_mut().zip(&mut self.correctors) {
                if self.filled == 0 {
                    corrector.aim(&self.plan.plain());
                }
                corrector.process(&mut channel[self.done..self.done + count]);
            }
            self.done += count;
            self.filled = (self.filled + count) % CHUNK;
        }
    }
}
