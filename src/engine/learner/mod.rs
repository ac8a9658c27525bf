//! Keeps the lock, and knows what is still to be learned for it.

mod answers;
mod running;
mod sides;

use coincide_core::correct::delay_map::DelayMap;
use coincide_core::dsp::front_end::FrontEnd;
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::estimate::auto::Auto;
use coincide_core::estimate::follow::Follower;
use coincide_core::estimate::follow::path::Path;
use coincide_core::estimate::verdict::{Refusal, Verdict};
use coincide_core::estimate::{Estimator, history_seconds};
use coincide_core::learn::phase_fitting::PhaseFitting;
use coincide_core::learn::{Alignment, Learning, Stage};

use super::entrance::Entrance;
use super::evidence::EvidenceKeeper;
use super::lock::{Lock, Origin};
use super::settings::{Align, Compare, MAX_RANGE_SECONDS, Method, Settings};
use super::side_keeper::SideKeeper;
use super::stand_in::StandIn;

/// Enough for the longest look-ahead.
const PATH_KNOTS: usize = 256;

/// What an estimator is listening for. A change starts it again.
#[derive(Clone, Copy, PartialEq)]
struct EstimatorSetup {
    method: Method,
    range_seconds: f64,
    pilot_code: u8,
}

impl EstimatorSetup {
    fn of(settings: &Settings) -> Self {
        Self { method: settings.method, range_seconds: settings.range_seconds, pilot_code: settings.pilot_code }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Idle,
    Estimating(EstimatorSetup),
    /// The estimator is then the follower's to run, so that the editor cannot change the audio.
    Following(EstimatorSetup),
}

/// Which two signals are heard.
#[derive(Clone, Copy, PartialEq)]
struct Routing {
    compare: Compare,
    reads_own_probe: bool,
    heard_sides: Option<[usize; 2]>,
}

pub struct Learner {
    rate: AnalysisRate,
    front_end: FrontEnd,
    /// `None` after an interruption.
    routing: Option<Routing>,
    /// Input samples since the routing began.
    analyzed_samples: u64,
    estimators: [Box<dyn Estimator>; Method::ALL.len()],
    follower: Follower,
    activity: Activity,
    entrance: Entrance,
    phase: PhaseFitting,
    only_advises: bool,
    /// What Phase adds, or would add.
    pub phase_gain_db: Option<f32>,
    learning: Learning,
    /// When the verdict that was last looked at was made.
    verdict_at_seconds: f64,
    /// Counts the times that the delay has moved in one step.
    steps: u32,
    /// The one that sounds.
    pub lock: Option<Lock>,
    /// While that is only played until there is a new one.
    stand_in: Option<StandIn>,
    pub keeper: EvidenceKeeper,
    pub sides: SideKeeper,
    /// Whether the sides are being heard, so that a probe's reading waits for them.
    hears_sides: bool,
    /// Since the pilot's reading was last borne out.
    unconfirmed_seconds: f64,
}

impl Learner {
    pub fn new(rate: AnalysisRate, most_delay_samples: usize) -> Self {
        Self {
            rate,
            front_end: FrontEnd::new(rate, history_seconds(MAX_RANGE_SECONDS)),
            routing: None,
            analyzed_samples: 0,
            estimators: Method::ALL.map(|method| match method {
                Method::Auto => Box::new(Auto::real_time(rate, MAX_RANGE_SECONDS)),
                _ => method.build(rate, MAX_RANGE_SECONDS),
            }),
            follower: Follower::new(rate, Path::bounded(PATH_KNOTS)),
            activity: Activity::Idle,
            entrance: Entrance::default(),
            phase: PhaseFitting::new(rate),
            only_advises: false,
            phase_gain_db: None,
            learning: Learning::default(),
            verdict_at_seconds: -1.0,
            steps: 0,
            lock: None,
            stand_in: None,
            keeper: EvidenceKeeper::new(rate),
            sides: SideKeeper::new(rate.input_hz(), most_delay_samples),
            hears_sides: false,
            unconfirmed_seconds: 0.0,
        }
    }

    /// Forgets what it has heard, and keeps the lock and the stage.
    pub fn interrupt(&mut self) {
        self.routing = None;
        self.activity = Activity::Idle;
        self.phase.interrupt();
        self.keeper.interrupt();
    }

    /// The audio goes on after a gap. That costs Auto nothing, but the other methods and Follow count on its clock.
    pub fn bridge_gap(&mut self) {
        match self.activity {
            Activity::Estimating(EstimatorSetup { method: Method::Auto, .. }) | Activity::Idle => {}
            _ => self.activity = Activity::Idle,
        }
    }

    /// Takes a lock that is final, or starts to listen for one.
    pub fn set_lock(&mut self, lock: Option<Lock>) {
        self.replace_lock(lock);
        self.interrupt();
    }

    /// Listens for a new lock, while the present one plays on.
    pub fn relearn_behind(&mut self, stand_in: StandIn) {
        self.set_lock(self.lock);
        self.sides.skew = None;
        (self.stand_in, self.learning) = (self.lock.and(Some(stand_in)), Learning::default());
    }

    pub fn has_stand_in(&self) -> bool {
        self.stand_in.is_some()
    }

    /// The lock of the present take itself.
    pub fn own_lock(&self) -> Option<&Lock> {
        self.lock.as_ref().filter(|_| !self.stand_in.is_some_and(|stand_in| stand_in.is_inherited))
    }

    /// Takes a lock that is final, and what it has heard stays on show.
    pub fn replace_lock(&mut self, lock: Option<Lock>) {
        (self.lock, self.stand_in) = (lock, None);
        self.sides.skew = lock.and_then(|lock| lock.alignment.skew);
        self.learning = if lock.is_some() { Learning::LOCKED } else { Learning::default() };
        self.phase.stop();
        self.phase_gain_db = None;
        self.keeper.hold();
        self.stop_following();
    }

    /// The latest step was the host's doing, and the delay is this one.
    pub fn amend(&mut self, delay_seconds: f64) {
        if let Some(lock) = &mut self.lock {
            self.learning.shift(delay_seconds - lock.alignment.delay_seconds);
            lock.alignment.delay_seconds = delay_seconds;
        }
        self.interrupt();
    }

    fn stop_following(&mut self) {
        if matches!(self.activity, Activity::Following(_)) {
            self.activity = Activity::Idle;
        }
    }

    /// The lock, if it is for the pair or the group that the settings name.
    pub fn lock_for(&self, settings: &Settings) -> Option<&Lock> {
        self.lock.as_ref().filter(|lock| lock.applies_to(settings))
    }

    pub fn correction(&self, settings: &Settings) -> Option<&Alignment> {
        self.lock.as_ref()?.correction(settings)
    }

    fn follows(&self, settings: &Settings) -> bool {
        !self.has_stand_in() && self.lock.as_ref().is_some_and(|lock| lock.is_followed(settings))
    }

    fn learns_phase(&self, settings: &Settings) -> bool {
        let is_unfinished = |alignment: &Alignment| {
            alignment.lacks(settings.phase_filter) || self.phase.is_under_way() && !self.only_advises
        };
        let is_own = settings.group.is_none() && !self.has_stand_in();
        settings.phase && is_own && self.correction(settings).is_some_and(is_unfinished)
    }

    /// With Phase off, an open editor finds out what it would add. That changes no lock.
    fn advises_on_phase(&self, settings: &Settings) -> bool {
        let is_unknown = self.phase_gain_db.is_none() || self.phase.is_under_way();
        settings.watched
            && !settings.phase
            && settings.group.is_none()
            && is_unknown
            && self.correction(settings).is_some()
    }

    fn has_no_answer(&self, settings: &Settings) -> bool {
        let is_other_reading = |lock: &Lock| lock.origin == Origin::RoundTrip && !settings.method.reads_probe();
        self.has_stand_in() || self.lock_for(settings).is_none_or(is_other_reading)
    }

    /// Whether a new answer would become the lock.
    fn wants_answer(&self, settings: &Settings) -> bool {
        if settings.group.is_some() {
            false
        } else if settings.method.reads_probe() {
            // A probe's reading is kept even with Align off.
            let holds = settings.align == Align::Lock
                || self.lock.as_ref().is_some_and(|lock| lock.origin == Origin::RoundTrip);
            self.has_no_answer(settings) || !holds || settings.reads_own_probe()
        } else {
            settings.align != Align::Off && matches!(self.stage(settings), Stage::Listening | Stage::Refining)
        }
    }

    pub fn stage(&self, settings: &Settings) -> Stage {
        if self.has_no_answer(settings) { Stage::Listening } else { self.learning.stage() }
    }

    pub fn needs_signal(&self, settings: &Settings) -> bool {
        settings.watched || self.wants_answer(settings) || self.follows(settings) || self.learns_phase(settings)
    }

    /// Call before each chunk, whether or not it is heard.
    pub fn apply_settings(&mut self, settings: &Settings) {
        let is_refinable = settings.align != Align::Off && settings.method == Method::Auto;
        if self.learning.stage() == Stage::Refining && (!is_refinable || self.has_no_answer(settings)) {
            self.learning = Learning::LOCKED;
        }
        self.learning.set_following(self.follows(settings));
    }

    /// Playback has stopped or left the take, or Refining has had its minute with no transport.
    pub fn end_refining(&mut self, settings: &Settings) {
        if self.stand_in.is_some_and(|stand_in| stand_in.becomes_final()) {
            let evidence = *self.keeper.evidence();
            self.replace_lock(self.lock);
            self.keeper.set(&evidence);
        }
        if let Some(change) = self.learning.lock(&self.verdict()) {
            self.change(settings, change);
            self.keeper.hold();
        }
    }

    /// The running estimator's answer.
    pub fn verdict(&self) -> Verdict {
        let Activity::Estimating(setup) = self.activity else { return Err(Refusal::Listening) };
        self.estimators[setup.method as usize].verdict()
    }

    pub fn estimator(&mut self) -> Option<&mut dyn Estimator> {
        let Activity::Estimating(setup) = self.activity else { return None };
        Some(self.estimators[setup.method as usize].as_mut())
    }

    fn active_follower(&self) -> Option<&Follower> {
        matches!(self.activity, Activity::Following(_)).then_some(&self.follower)
    }

    /// Whether Follow hears its source; `None` if it is not following.
    pub fn tracking(&self) -> Option<bool> {
        self.active_follower().map(Follower::is_tracking)
    }

    /// How far the learning of the phase has come, from 0 to 1.
    pub fn phase_progress(&self) -> Option<f32> {
        self.phase.progress().filter(|_| !self.only_advises)
    }

    /// Changes whenever the delay moves in one step.
    pub fn steps(&self) -> u32 {
        self.steps.wrapping_add(self.follower.jumps)
    }

    /// The delay to take out, with time 0 just after the reference's latest sample.
    pub fn delay_map(&self, settings: &Settings) -> DelayMap<&Path> {
        let now_seconds = self.analyzed_samples as f64 / self.rate.input_hz() + FrontEnd::delay_seconds(self.rate);
        match (self.correction(settings), self.active_follower()) {
            (Some(_), Some(Follower { path, .. })) => {
                DelayMap::Path { path, start_seconds: -now_seconds, base_seconds: 0.0 }
            }
            (lock, _) => DelayMap::Constant { seconds: lock.map_or(0.0, |lock| lock.delay_seconds) },
        }
    }
}

#[cfg(test)]
impl Learner {
    /// Puts a fault in place of Auto.
    pub fn replace_auto(&mut self, estimator: Box<dyn Estimator>) {
        self.estimators[Method::Auto as usize] = estimator;
    }
}
