//! Runs whichever estimator the settings call for, or the follower.

use coincide_core::dsp::front_end::Pair;
use coincide_core::dsp::rate::CHUNK;
use coincide_core::dsp::vector::{has_sound, peak};
use coincide_core::estimate::analysis::Analysis;
use coincide_core::estimate::follow::path::Knot;
use coincide_core::learn::Stage;

use super::{Activity, EstimatorSetup, Learner, Routing};
use crate::engine::entrance::Entrance;
use crate::engine::evidence::Subject;
use crate::engine::lock::Lock;
use crate::engine::settings::{Method, Settings};

/// Follow starts this far back, so that it has soon heard enough to mend a start that is off.
const FOLLOW_REPLAY_SECONDS: f64 = 0.2;

impl Learner {
    /// What evidence is gathered for: the lock, or with an editor open, the answer that would become one.
    fn subject(&self, settings: &Settings) -> Option<Subject> {
        let subject = |delay_seconds, stage, is_checked| Some(Subject { delay_seconds, stage, is_checked });
        match self.lock_for(settings) {
            _ if settings.group.is_some() || settings.reads_own_probe() || self.has_stand_in() => None,
            Some(lock) => {
                let is_checked = settings.method == Method::Auto && lock.probed_at_hz.is_none();
                subject(lock.alignment.delay_seconds, self.learning.stage(), is_checked)
            }
            None if self.lock.is_some() || !settings.watched => None,
            None => subject(self.verdict().ok()?.delay_seconds, Stage::Listening, false),
        }
    }

    /// `is_playing` if the host's transport runs, and so will stop.
    pub fn process(&mut self, settings: &Settings, chunk: Pair, is_playing: bool) {
        self.prepare(settings);
        let (seconds, sounds) = (CHUNK as f64 / self.rate.input_hz(), chunk.into_iter().all(has_sound));
        let is_learning = settings.method == Method::Auto && self.wants_answer(settings);
        if is_learning && sounds && self.entrance.is_in(peak(chunk[1]), seconds) {
            self.begin_activity();
        }
        let subject = self.subject(settings);
        let estimator = self.estimators[settings.method as usize].as_mut();
        let alignment = self.lock.as_ref().map(|lock| &lock.alignment);
        let (delay_seconds, inverted) = alignment.map_or((0.0, false), |one| (one.delay_seconds, one.is_inverted()));
        let mut analysis = match self.activity {
            Activity::Idle => Analysis::Idle,
            Activity::Estimating(_) => Analysis::Estimating(estimator),
            Activity::Following(_) => Analysis::Following { follower: &mut self.follower, search: estimator },
        };
        let (mut fit, is_struck) = (None, alignment.is_some_and(|one| one.from_hits));
        let found = analysis.process(&mut self.front_end, chunk, |analysis, [_, main], history| {
            if let Some(subject) = subject {
                self.keeper.process_hop(main, history, subject, analysis.estimator());
            }
            let delay_at =
                |seconds| analysis.path().and_then(|path| path.delay_seconds(seconds)).unwrap_or(delay_seconds);
            if let Some(new) = self.phase.process_hop(history, delay_at, inverted, is_struck) {
                fit.get_or_insert(new);
            }
        });
        if let Some(Lock { alignment, .. }) = &mut self.lock {
            if let Some(fit) = &fit {
                self.phase_gain_db = Some(fit.gain_db);
                if !self.only_advises {
                    *alignment = alignment.with_fit(fit).with_whole_drum_delay(self.rate.input_hz());
                }
            }
            if let (Activity::Following(_), Some(knot)) = (self.activity, self.follower.path.knots().back()) {
                alignment.delay_seconds = knot.delay_seconds;
                if self.follower.is_tracking() {
                    alignment.inverted = Some(self.follower.inverted);
                }
            }
        }
        if let Some(change) = found.and_then(|found| self.learning.update(&Ok(found))) {
            self.change(settings, change);
        } else if self.wants_answer(settings) {
            self.stand_in.iter_mut().for_each(|stand_in| stand_in.hear(peak(chunk[1]), seconds));
            if self.stand_in.is_none_or(|stand_in| stand_in.has_heard_source()) {
                self.consider_verdict(settings);
            }
            if sounds && self.learning.count_sound(seconds) && !is_playing {
                self.end_refining(settings);
            }
        }
    }

    fn prepare(&mut self, settings: &Settings) {
        let routing = Some(Routing {
            compare: settings.compare,
            reads_own_probe: settings.reads_own_probe(),
            heard_sides: self.heard_sides(settings),
        });
        if self.routing != routing {
            self.interrupt();
            self.front_end.clear();
            self.routing = routing;
            self.analyzed_samples = 0;
        }
        self.analyzed_samples += CHUNK as u64;
        let activity = match EstimatorSetup::of(settings) {
            setup if self.follows(settings) => Activity::Following(setup),
            setup if settings.watched && settings.group.is_none() || self.wants_answer(settings) => {
                Activity::Estimating(setup)
            }
            _ => Activity::Idle,
        };
        if std::mem::replace(&mut self.activity, activity) != activity {
            self.begin_activity();
        }
        if std::mem::replace(&mut self.only_advises, !settings.phase) != self.only_advises {
            self.phase.stop();
        }
        self.phase
            .set_wanted(self.learns_phase(settings) || self.advises_on_phase(settings), self.front_end.history.end());
    }

    fn begin_activity(&mut self) {
        self.entrance = Entrance::default();
        match (self.activity, &self.lock) {
            (Activity::Estimating(EstimatorSetup { method, range_seconds, pilot_code }), _) => {
                self.estimators[method as usize].set_pilot_code(pilot_code);
                self.estimators[method as usize].restart(range_seconds, &self.front_end.history);
                self.verdict_at_seconds = -1.0;
            }
            (Activity::Following(setup), Some(Lock { alignment, .. })) => {
                let at_seconds =
                    (self.rate.seconds(self.front_end.history.end() as f64) - FOLLOW_REPLAY_SECONDS).max(0.0);
                let knot = Knot { at_seconds, delay_seconds: alignment.delay_seconds, ..Knot::default() };
                self.follower.start(knot, alignment.is_inverted(), setup.range_seconds);
            }
            _ => {}
        }
    }
}
