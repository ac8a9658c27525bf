//! Runs whichever estimator the settings call for, and keeps the lock in step with what `Learning` makes of it.

use coincide_core::correct::delay_map::DelayMap;
use coincide_core::dsp::front_end::{FrontEnd, Pair};
use coincide_core::dsp::rate::{AnalysisRate, CHUNK};
use coincide_core::dsp::vector::{has_sound, peak};
use coincide_core::estimate::analysis::Analysis;
use coincide_core::estimate::auto::Auto;
use coincide_core::estimate::follow::Follower;
use coincide_core::estimate::follow::path::{Knot, Path};
use coincide_core::estimate::verdict::{Estimate, Refusal, SAME_ATTACK_SECONDS, Verdict};
use coincide_core::estimate::{Estimator, history_seconds};
use coincide_core::learn::phase_fitting::PhaseFitting;
use coincide_core::learn::{Alignment, Change, Learning, Stage};

use super::entrance::Entrance;
use super::evidence::{Evidence, EvidenceKeeper, Subject};
use super::inputs::Stereo;
use super::lock::{Lock, Origin};
use super::settings::{Align, Compare, MAX_RANGE_SECONDS, Method, Settings, Sides};
use super::side_keeper::{SideKeeper, SideNews};
use super::stand_in::StandIn;

/// Follow starts from an answer this likely at once.
const FOLLOW_CONFIDENCE: f32 = 0.97;
/// It starts this far back, so that it has soon heard enough to mend a start that is off.
const FOLLOW_REPLAY_SECONDS: f64 = 0.2;

/// A delay that neither the pilot nor the music has borne out for this long is no longer claimed.
const STALE_SECONDS: f64 = 3.0;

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

    /// A source that moves never stands long enough to be sure, and the follower mends a start that is a little off.
    fn follower_start(&self, settings: &Settings) -> Option<Estimate> {
        // In the widest range, a better match may not have been heard yet.
        if settings.align != Align::Follow
            || settings.method != Method::Auto
            || settings.range_seconds >= MAX_RANGE_SECONDS
        {
            return None;
        }
        let likely = self.verdict().ok().filter(|one| one.confidence > FOLLOW_CONFIDENCE && !one.from_hits);
        let start = likely.or_else(|| self.estimators[Method::Auto as usize].follower_start());
        start.map(|estimate| Estimate { sure: true, ..estimate })
    }

    fn consider_verdict(&mut self, settings: &Settings) {
        if settings.method.reads_probe()
            && self.hears_sides
            && self.has_no_answer(settings)
            && !self.sides.has_settled()
        {
            return;
        }
        let verdict = self.follower_start(settings).map_or(self.verdict(), Ok);
        if let Ok(estimate) = &verdict
            && std::mem::replace(&mut self.verdict_at_seconds, estimate.at_seconds) == estimate.at_seconds
        {
            return;
        }
        if settings.method == Method::Auto {
            if self.has_no_answer(settings) {
                self.learning = Learning::default();
            }
            if let Some(change) = self.learning.update(&verdict) {
                self.change(settings, change);
            }
        } else if let Some(estimate) = verdict.ok().filter(|estimate| estimate.sure) {
            self.unconfirmed_seconds = 0.0;
            self.take_reading(settings, &estimate);
        }
    }

    /// A published method's answer is final, but for a probe's, which is read again and again.
    fn take_reading(&mut self, settings: &Settings, estimate: &Estimate) {
        // A reading may be refined freely, but a correction that sounds moves only for a reason.
        let stands = |old: &Alignment| {
            let tolerance_seconds = 2.0 * (old.uncertainty_seconds + estimate.uncertainty_seconds) + 1e-7;
            (old.delay_seconds - estimate.delay_seconds).abs() < tolerance_seconds && !old.is_flipped_by(estimate)
        };
        if settings.reads_own_probe() || self.has_stand_in() || !self.correction(settings).is_some_and(stands) {
            self.replace_lock(Some(self.lock_of(settings, estimate)));
        }
    }

    fn lock_of(&self, settings: &Settings, estimate: &Estimate) -> Lock {
        let rate_hz = self.rate.input_hz();
        Lock {
            alignment: Alignment { skew: self.sides.skew, ..Alignment::new(estimate, rate_hz) },
            origin: if settings.reads_own_probe() { Origin::RoundTrip } else { Origin::Measured },
            compare: settings.compare,
            probed_at_hz: settings.method.reads_probe().then_some(rate_hz),
        }
    }

    fn change(&mut self, settings: &Settings, change: Change) {
        // A phase curve has already taken out whatever a small step would, and would have to be learned again.
        let absorbs = |alignment: &Alignment, new: &Estimate| {
            let has_filter = alignment.with_phase(settings.phase_choice()).has_filter();
            let step_seconds = (alignment.delay_seconds - new.delay_seconds).abs();
            // That holds for the next lobe too, but a flip on the spot is a switch, and hits flip to fill the sum.
            let is_next_lobe = step_seconds > self.rate.seconds(1.0) && !new.from_hits;
            // A step to a fuller sum is what the curve does, so then the attack counts.
            let apart_seconds = step_seconds.min((alignment.delay_seconds - new.attack_seconds()).abs());
            has_filter && apart_seconds < SAME_ATTACK_SECONDS && (is_next_lobe || !alignment.is_flipped_by(new))
        };
        if self.stand_in.take().is_some() {
            self.lock = None;
            self.keeper.set(&Evidence::default());
        }
        match change {
            Change::Apply(new) if self.correction(settings).is_some_and(|alignment| absorbs(alignment, &new)) => {}
            Change::Apply(estimate) => {
                let is_first = self.lock.replace(self.lock_of(settings, &estimate)).is_none();
                self.steps = self.steps.wrapping_add(1);
                self.phase_gain_db = None;
                self.phase.stop();
                // A later answer, or one that moves, may not hold for the past.
                if is_first && settings.align == Align::Lock && self.learns_phase(settings) {
                    self.phase.start_on_past(self.rate, &self.front_end.history);
                }
                self.stop_following();
            }
            Change::Confirm { confidence } => {
                self.lock.iter_mut().for_each(|lock| lock.alignment.confidence = confidence)
            }
            Change::Withdraw => self.replace_lock(None),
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
