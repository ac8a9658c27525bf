//! Runs the audio in chunks of one length, so that nothing depends on the host's blocks.

use std::ops::Range;

use coincide_core::dsp::rate::CHUNK;
use coincide_core::learn::Stage;

use super::Engine;
use super::display::SongTime;
use super::inputs::{Inputs, Stereo};
use super::lock::{Lock, Origin};
use super::settings::{Compare, Sides};

impl Engine {
    /// Works in place on `track`, from `self.done` to `length`.
    pub(super) fn run(&mut self, track: &mut [&mut [f32]], sidechain: &[&mut [f32]], length: usize) {
        while self.done < length {
            if self.filled == 0 {
                self.begin_chunk();
            }
            let count = (length - self.done).min(CHUNK - self.filled);
            let (block_span, chunk_span) = (self.done..self.done + count, self.filled..self.filled + count);
            if self.gathering {
                copy_stereo(track, block_span.clone(), &mut self.inputs.track, self.filled);
                copy_stereo(sidechain, block_span.clone(), &mut self.inputs.sidechain, self.filled);
            }
            for ((channel, corrector), rotator) in track.iter_mut().zip(&mut self.correctors).zip(&mut self.rotators) {
                corrector.process(&mut channel[block_span.clone()]);
                rotator.process(&mut channel[block_span.clone()]);
                self.sender.add_to(&mut channel[block_span.clone()], self.filled);
            }
            if self.settings.runs_meters() || self.settings.reads_own_probe() {
                copy_stereo(track, block_span.clone(), &mut self.inputs.output, self.filled);
            }
            if self.settings.watched || !self.listening.is_idle() {
                self.listening.keep_sidechain(&self.inputs.sidechain, chunk_span.clone());
            }
            self.listening.process(track, block_span.clone(), self.plan.latency.samples - self.late_samples());
            if let Some(position) = self.position.as_mut().filter(|_| self.playing) {
                position.input_samples += count as i64;
            }
            self.done = block_span.end;
            self.filled = chunk_span.end % CHUNK;
            if self.filled == 0 && self.gathering {
                self.end_chunk();
            }
        }
    }

    /// How late the sidechain is against the track.
    pub(super) fn late_samples(&self) -> usize {
        let late = self.settings.compare == Compare::Sidechain && self.timing.is_late(self.settings.sidechain_late);
        if late { self.plan.latency.samples } else { 0 }
    }

    pub(super) fn fit_latency(&mut self) {
        let before = self.plan.latency.samples;
        let is_refining = self.learner.stage(&self.settings) == Stage::Refining;
        if self.takes.len() > 1 {
            self.takes[self.take].lock = self.learner.own_lock().copied();
        }
        self.plan.latency.takes_samples =
            if self.takes.len() > 1 { self.takes.settled_samples(self.rate_hz, &self.settings) } else { 0 };
        self.plan.latency.fit(&self.settings, self.learner.lock.as_ref(), is_refining);
        if before != self.plan.latency.samples {
            self.timing.latency_changed(before, self.plan.latency.samples);
            // What was measured at the old latency may not hold at the new one.
            if self.learner.lock_for(&self.settings).is_none() {
                self.learner.interrupt();
            }
        }
    }

    pub(super) fn take_settings(&mut self) {
        let before = std::mem::replace(&mut self.settings, self.next_settings);
        if self.settings.sidechain_late != before.sidechain_late {
            self.learner.interrupt();
        }
        if self.settings.watched && !before.watched || self.settings.runs_meters() && !before.runs_meters() {
            self.display.clear();
        }
        self.learner.apply_settings(&self.settings);
    }

    fn begin_chunk(&mut self) {
        self.take_settings();
        self.follow_position();
        self.listening.aim(self.settings.listen);
        if self.sender.prepare(&self.settings) && self.settings.reads_own_probe() {
            self.forget_lock();
        }
        self.fit_latency();
        // While it refines, the evidence takes as long to turn as it took to gather.
        if self.learner.stage(&self.settings) != Stage::Refining {
            self.timing.advance(CHUNK);
        }
        let behind_samples = self.plan.latency.samples - self.late_samples();
        let corrections = self.plan.correction(&self.settings, &self.learner, behind_samples);
        for (channel, (corrector, correction)) in self.correctors.iter_mut().zip(corrections).enumerate() {
            let is_reference = channel == 0 && self.settings.compare == Compare::LeftRight;
            corrector.aim(&if is_reference { self.plan.plain() } else { correction });
            self.rotators[channel].aim(self.settings.rotation_of(channel), self.settings.rotate_at_hz);
        }
        if std::mem::replace(&mut self.analysing, self.learner.needs_signal(&self.settings)) != self.analysing {
            self.learner.interrupt();
            self.learner.sides.interrupt();
        }
        let gathers = self.analysing || self.settings.runs_meters() || !self.listening.is_idle();
        if std::mem::replace(&mut self.gathering, gathers) != gathers {
            self.inputs.clear();
        }
    }

    fn locked_seconds(&self) -> Option<f64> {
        self.learner.lock_for(&self.settings).map(|lock| lock.alignment.delay_seconds)
    }

    fn end_chunk(&mut self) {
        let late_samples = self.late_samples();
        let heard_sides = if self.settings.reads_one_side() {
            Some(self.inputs.live_sides())
        } else {
            self.learner.heard_sides(&self.settings)
        };
        self.inputs
            .mix_down(self.settings.runs_meters() || self.timing.is_late(self.settings.sidechain_late), heard_sides);
        if self.analysing {
            self.analyse(late_samples);
        }
        if self.settings.runs_meters() {
            self.meter(late_samples);
        }
    }

    fn analyse(&mut self, late_samples: usize) {
        let Inputs { stereo, is_wide, is_sidechain_wide, track, sidechain, output, .. } = &self.inputs;
        let is_copy_of_stereo = *is_sidechain_wide || *is_wide && self.settings.sides == Sides::Apart;
        let may_differ = *stereo && (is_copy_of_stereo || self.settings.method.reads_probe());
        let (pair, late) =
            if self.settings.reads_own_probe() { ([output, sidechain], 0) } else { ([sidechain, track], late_samples) };
        self.learner.hear_sides(&self.settings, pair, late, may_differ);
        let (steps, delay_before) = (self.learner.steps(), self.locked_seconds());
        let chunk = self.inputs.analysed(&self.settings, late_samples, &self.sender.signal);
        self.learner.process(&self.settings, chunk, self.playing);
        if steps != self.learner.steps()
            && let Some((before, after)) = delay_before.zip(self.locked_seconds())
            && let Some(amendment) = self.timing.explain_jump(after - before, self.settings.sidechain_late)
        {
            self.learner.amend(before + amendment);
        }
        let has_reading = |lock: &Lock| lock.origin == Origin::RoundTrip && delay_before.is_none();
        if self.lock().is_some_and(has_reading) {
            self.sender.end_burst();
        }
        // The lowest value from before a lock says nothing of the track as it now sounds.
        if delay_before.is_none() && self.locked_seconds().is_some() {
            self.display.forget_lowest();
        }
    }

    fn meter(&mut self, late_samples: usize) {
        let left_right = self.inputs.meters_left_right(&self.settings);
        if left_right != self.display.meters.left_right {
            self.display.clear();
            self.display.meters.left_right = left_right;
        }
        let [before, after] = self.inputs.metered(left_right, late_samples, self.plan.latency.samples);
        let time = self.position.filter(|_| self.playing).map(|position| SongTime {
            seconds: (position.input_samples - self.plan.latency.samples as i64) as f64 / self.rate_hz,
            run_start_seconds: position.run_start_samples as f64 / self.rate_hz,
        });
        self.display.process(&self.settings, after, time);
        if self.settings.watched {
            let measured = self.learner.verdict().ok().map(|estimate| estimate.delay_seconds);
            let delay_seconds = measured.filter(|_| self.learner.tracking().is_none()).or(self.locked_seconds());
            self.display.watch(&self.settings, before, delay_seconds);
        }
    }
}

/// Copies a span of a bus's first two channels, or its only one twice, to `offset` in `stereo`.
fn copy_stereo(bus: &[&mut [f32]], span: Range<usize>, stereo: &mut Stereo, offset: usize) {
    for (side, chunk) in stereo.iter_mut().enumerate() {
        let target = &mut chunk[offset..offset + span.len()];
        match bus.get(side).or(bus.first()).and_then(|channel| channel.get(span.clone())) {
            Some(samples) => target.copy_from_slice(samples),
            None => target.fill(0.0),
        }
    }
}
