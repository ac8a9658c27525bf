//! What the engine tells the window and the group of itself.

use coincide_core::estimate::loop_meter::LoopReading;

use super::Engine;
use super::settings::Compare;
use super::snapshot::{Snapshot, Status};

impl Engine {
    pub fn status(&mut self) -> Status {
        let depends_on_timing = self.plan.latency.samples > 0
            && self.settings.compare == Compare::Sidechain
            && self.settings.group.is_none()
            && (self.settings.look_ahead_seconds.is_some() || self.learner.lock_for(&self.settings).is_none());
        Status {
            rate_hz: self.rate_hz,
            lock: self.learner.lock_for(&self.settings).copied(),
            stage: self.learner.stage(&self.settings),
            phase_progress: self.learner.phase_progress(),
            phase_gain_db: self.learner.phase_gain_db,
            verdict: self.learner.verdict(),
            tracking: self.learner.tracking(),
            fit: self.learner.keeper.fit(),
            latency_samples: self.plan.latency.samples,
            needs_look_ahead_seconds: self.plan.needs_look_ahead_seconds,
            timing_assumed: depends_on_timing && self.settings.sidechain_late.or(self.timing.known_late()).is_none(),
            sending_tones: self.sender.in_burst(),
            steadiness: self.learner.estimator().and_then(|estimator| estimator.steadiness()),
            side_faults: self.learner.sides.faults(&self.settings),
            is_unconfirmed: self.learner.is_unconfirmed(&self.settings),
            stereo: self.inputs.stereo,
            playing: self.playing,
            cursor_samples: self.position.filter(|_| !self.playing).map(|position| position.input_samples),
            awaits_restart: self.plan.latency.samples != self.plan.latency.wanted_samples,
        }
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.display.refresh();
        [self.display.meters.sidechain_sounds, self.display.meters.main_sounds] = self.inputs.sounding();
        self.display.meters.is_wide = self.inputs.is_wide;
        // A lock is shown with the explanation that was kept for it.
        let is_explained =
            self.learner.lock_for(&self.settings).is_some() && self.learner.keeper.evidence().explanation.is_some();
        if !is_explained && let Some(explanation) = self.learner.estimator().and_then(|estimator| estimator.explain()) {
            self.explanation = Some(explanation);
        }
        // It counts from the sidechain as that comes in.
        let late_samples = if self.settings.reads_own_probe() { 0.0 } else { self.late_samples() as f64 };
        let loop_reading = self
            .learner
            .sides
            .reading
            .map(|reading| LoopReading { known_samples: reading.known_samples + late_samples, ..reading });
        Snapshot { status: self.status(), meters: self.display.meters, explanation: self.explanation, loop_reading }
    }
}
