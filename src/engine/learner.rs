//! Runs whichever estimator the settings call for, and turns its answers into the lock.

use super::lock::{Lock, Origin};
use super::settings::{Align, Compare, MAX_RANGE_SECONDS, Method, Settings};
use crate::dsp::grid::{CHUNK, Grid};
use crate::dsp::listener::{Listener, Pair};
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::phase::PhaseLearner;
use crate::estimate::verdict::{Candidate, Estimate, Refusal, SAME_ARRIVAL_SECONDS, Verdict};
use crate::estimate::{Estimator, history_seconds};

/// A fresh lock may be on bleed, if main's own source has not played yet. For this long, a source that is closer
/// by the margin replaces it. One that has been heard by then has until the second time to be measured.
const PROBATION_SECONDS: [f64; 2] = [10.0, 30.0];
const CLOSER_DB: f32 = 3.0;
/// Follow starts from an answer this likely at once.
const FOLLOW_CONFIDENCE: f32 = 0.99;
/// The phase curve is fitted after this much sound, and for the last time after the last.
const PHASE_SECONDS: [f64; 3] = [1.5, 4.0, 8.0];
/// Enough for the longest look-ahead.
const PATH_KNOTS: usize = 256;

/// What the estimator is listening for. A change starts it again.
#[derive(Clone, Copy, PartialEq)]
struct Task {
    method: Method,
    range_seconds: f64,
    pilot_code: u8,
}

impl Task {
    fn of(settings: &Settings) -> Self {
        Self { method: settings.method, range_seconds: settings.range_seconds, pilot_code: settings.pilot_code }
    }
}

/// The time after a lock in which a closer source may replace it.
#[derive(Clone, Copy)]
struct Probation {
    /// Since the lock.
    seconds: f64,
    /// Main's level against the reference's at the lock.
    balance_db: f32,
    heard_closer: bool,
}

impl Probation {
    fn is_closer(&self, estimate: &Estimate) -> bool {
        estimate.balance_db >= self.balance_db + CLOSER_DB
    }
}

pub struct Learner {
    grid: Grid,
    listener: Listener,
    /// The pair being heard, and whether it is our own probe against its return; `None` while nothing is needed.
    hearing: Option<(Compare, bool)>,
    /// Input samples since the hearing began.
    heard_samples: u64,
    estimators: [Box<dyn Estimator>; Method::ALL.len()],
    task: Option<Task>,
    follower: Follower,
    /// What the follower searches with, if it runs.
    following: Option<Task>,
    phase: PhaseLearner,
    /// The fits that have been made of the phase; `None` while it is not being learned.
    phase_fits: Option<usize>,
    probation: Option<Probation>,
    /// When the reading that the lock was last made from was taken.
    taken_at_seconds: f64,
    pub lock: Option<Lock>,
}

impl Learner {
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            listener: Listener::new(grid, history_seconds(MAX_RANGE_SECONDS)),
            hearing: None,
            heard_samples: 0,
            estimators: Method::ALL.map(|method| method.build(grid, MAX_RANGE_SECONDS)),
            task: None,
            follower: Follower::new(grid, Path::bounded(PATH_KNOTS)),
            following: None,
            phase: PhaseLearner::new(grid),
            phase_fits: None,
            probation: None,
            taken_at_seconds: -1.0,
            lock: None,
        }
    }

    /// Forgets what it has heard, and keeps the lock.
    pub fn interrupt(&mut self) {
        (self.hearing, self.task, self.following, self.phase_fits, self.probation) = Default::default();
    }

    pub fn set_lock(&mut self, lock: Option<Lock>) {
        self.lock = lock;
        self.interrupt();
    }

    pub fn choose(&mut self, candidate: Candidate, compare: Compare) {
        let Candidate { delay_seconds, inverted, .. } = candidate;
        self.lock =
            Some(Lock { delay_seconds, inverted: Some(inverted), origin: Origin::Chosen, compare, ..Lock::default() });
        (self.following, self.phase_fits, self.probation) = (None, None, None);
    }

    /// The lock, if it is for the pair that the settings compare.
    pub fn lock_for(&self, settings: &Settings) -> Option<&Lock> {
        self.lock.as_ref().filter(|lock| lock.compare == settings.compare)
    }

    /// The lock, if it is to be applied.
    pub fn correcting_lock(&self, settings: &Settings) -> Option<&Lock> {
        self.lock_for(settings).filter(|lock| settings.align != Align::Off && lock.origin != Origin::RoundTrip)
    }

    fn follows(&self, settings: &Settings) -> bool {
        settings.align == Align::Follow && !settings.method.reads_probe() && self.correcting_lock(settings).is_some()
    }

    fn learns_phase(&self, settings: &Settings) -> bool {
        settings.phase
            && self.correcting_lock(settings).is_some_and(|lock| lock.phase.is_none() || self.phase_fits.is_some())
    }

    /// Whether a new answer would become the lock.
    fn wants_answer(&self, settings: &Settings) -> bool {
        let unlocked = self
            .lock_for(settings)
            .is_none_or(|lock| lock.origin == Origin::RoundTrip && !settings.method.reads_probe());
        if settings.method.reads_probe() {
            // A probe's reading is kept even with Align off.
            let holds = settings.align == Align::Lock || self.lock.is_some_and(|lock| lock.origin == Origin::RoundTrip);
            unlocked || !holds || settings.reads_own_probe()
        } else {
            settings.align != Align::Off && (unlocked || self.probation.is_some() && settings.align == Align::Lock)
        }
    }

    pub fn needs_signal(&self, settings: &Settings) -> bool {
        settings.watched || self.wants_answer(settings) || self.follows(settings) || self.learns_phase(settings)
    }

    pub fn hear(&mut self, settings: &Settings, chunk: Pair) {
        let pair = Some((settings.compare, settings.reads_own_probe()));
        if self.hearing != pair {
            self.interrupt();
            self.listener.clear();
            (self.hearing, self.heard_samples) = (pair, 0);
        }
        self.heard_samples += CHUNK as u64;
        self.prepare_follower(settings);
        self.prepare_estimator(settings);
        self.prepare_phase(settings);
        let estimator = self.estimators[settings.method as usize].as_mut();
        let (estimating, lock) = (self.task.is_some(), self.lock.as_ref());
        let (delay_seconds, inverted) =
            lock.map_or((0.0, false), |lock| (lock.delay_seconds, lock.inverted == Some(true)));
        if estimating {
            estimator.hear_chunk(chunk);
        }
        let (mut curve, mut found) = (None, None);
        self.listener.push(chunk, |tick, history| {
            if estimating {
                estimator.hear_tick(tick, history);
            }
            if self.following.is_some() {
                found = found.or(self.follower.hear_tick(tick, history, estimator));
            }
            match self.phase_fits {
                Some(fits) if self.phase.heard_seconds() >= PHASE_SECONDS[fits] => {
                    curve = curve.or_else(|| self.phase.fit())
                }
                Some(_) => {
                    let path = self.following.map(|_| &self.follower.path);
                    self.phase.listen(
                        history,
                        |seconds| path.and_then(|path| path.delay_seconds(seconds)).unwrap_or(delay_seconds),
                        inverted,
                    );
                }
                None => {}
            }
        });
        if let (Some(curve), Some(lock)) = (curve, &mut self.lock) {
            lock.phase = Some(curve);
            self.phase_fits = self.phase_fits.map(|fits| fits + 1).filter(|fits| *fits < PHASE_SECONDS.len());
        }
        if let (Some(_), Some(lock), Some(knot)) = (self.following, &mut self.lock, self.follower.path.knots().back()) {
            lock.delay_seconds = knot.delay_seconds;
            lock.inverted = if self.follower.is_tracking() { Some(self.follower.inverted) } else { lock.inverted };
        }
        self.advance_probation();
        if let Some(estimate) = found.filter(|_| self.probation.is_some()) {
            self.take(settings, &estimate);
        } else if let Ok(estimate) = self.verdict()
            && (estimate.sure || self.can_follow_from(settings, &estimate))
            && estimate.at_seconds != self.taken_at_seconds
            && self.wants_answer(settings)
        {
            self.take(settings, &estimate);
        }
    }

    /// A source that moves never stands long enough to be sure, and the follower mends a start that is a little off.
    fn can_follow_from(&self, settings: &Settings, estimate: &Estimate) -> bool {
        // In the widest range, a better match may not have been heard yet.
        let range_heard = settings.range_seconds < MAX_RANGE_SECONDS;
        settings.align == Align::Follow
            && settings.method == Method::Auto
            && range_heard
            && estimate.confidence > FOLLOW_CONFIDENCE
    }

    fn advance_probation(&mut self) {
        let (verdict, rate_hz) = (self.verdict(), self.grid.input_rate_hz());
        self.probation.take_if(|probation| {
            probation.heard_closer |= verdict.is_ok_and(|estimate| probation.is_closer(&estimate));
            probation.seconds += CHUNK as f64 / rate_hz;
            probation.seconds > PROBATION_SECONDS[usize::from(probation.heard_closer)]
        });
    }

    fn prepare_follower(&mut self, settings: &Settings) {
        let task = self.follows(settings).then(|| Task::of(settings));
        if let Some(lock) = self.lock.filter(|_| task.is_some() && task != self.following) {
            let at_seconds = self.grid.seconds((self.listener.history.end() as f64 - 4096.0).max(0.0));
            let knot = Knot { at_seconds, delay_seconds: lock.delay_seconds, ..Knot::default() };
            self.follower.start(knot, lock.inverted == Some(true), settings.range_seconds);
        }
        self.following = task;
    }

    fn prepare_estimator(&mut self, settings: &Settings) {
        // While following, the estimator is the follower's to run, so that the editor cannot change the audio.
        let runs = self.wants_answer(settings) || settings.watched && self.following.is_none();
        let task = runs.then(|| Task::of(settings));
        if let Some(Task { method, range_seconds, pilot_code }) = task.filter(|_| task != self.task) {
            self.estimators[method as usize].set_pilot_code(pilot_code);
            self.estimators[method as usize].restart(range_seconds, &self.listener.history);
            self.taken_at_seconds = -1.0;
        }
        self.task = task;
    }

    fn prepare_phase(&mut self, settings: &Settings) {
        if !self.learns_phase(settings) {
            self.phase_fits = None;
        } else if self.phase_fits.is_none() {
            self.phase.restart_at(self.listener.history.end());
            self.phase_fits = Some(0);
        }
    }

    fn take(&mut self, settings: &Settings, estimate: &Estimate) {
        self.taken_at_seconds = estimate.at_seconds;
        let origin = if settings.reads_own_probe() { Origin::RoundTrip } else { Origin::Measured };
        let new = Lock::new(estimate, self.grid.input_rate_hz(), origin, settings.compare);
        if let Some(old) = self.lock_for(settings).filter(|old| old.origin == origin) {
            let apart_seconds = (old.delay_seconds - new.delay_seconds).abs();
            let stands = match self.probation {
                Some(probation) => {
                    !probation.is_closer(estimate) || apart_seconds < SAME_ARRIVAL_SECONDS + new.uncertainty_seconds
                }
                // A reading may be refined freely, but a correction that sounds moves only for a reason.
                None => {
                    self.correcting_lock(settings).is_some()
                        && apart_seconds < 2.0 * (old.uncertainty_seconds + new.uncertainty_seconds) + 1e-7
                }
            };
            if stands {
                return;
            }
        }
        self.probation = (settings.method == Method::Auto).then_some(Probation {
            seconds: 0.0,
            balance_db: estimate.balance_db,
            heard_closer: false,
        });
        (self.lock, self.following, self.phase_fits) = (Some(new), None, None);
    }

    /// The running estimator's answer.
    pub fn verdict(&self) -> Verdict {
        self.task.map_or(Err(Refusal::Listening), |task| self.estimators[task.method as usize].verdict())
    }

    pub fn estimator(&mut self) -> Option<&mut dyn Estimator> {
        Some(self.estimators[self.task?.method as usize].as_mut())
    }

    /// Whether Follow hears its source; `None` if it is not following.
    pub fn tracking(&self) -> Option<bool> {
        self.following.map(|_| self.follower.is_tracking())
    }

    pub fn jumps(&self) -> u32 {
        self.follower.jumps
    }

    /// The followed delay for the reference's sample that is `ahead_samples` after the last one heard.
    pub fn followed_seconds(&self, ahead_samples: f64) -> Option<f64> {
        let seconds = (self.heard_samples as f64 + ahead_samples) / self.grid.input_rate_hz()
            + Listener::delay_seconds(self.grid);
        self.following.and_then(|_| self.follower.path.delay_seconds(seconds))
    }
}
