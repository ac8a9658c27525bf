//! Joins estimation, probes, meters and correction: settings and audio in; audio and a snapshot out.

pub mod display;
mod entrance;
pub mod evidence;
mod failure;
mod inputs;
pub mod latency;
mod learner;
mod listening;
pub mod lock;
mod plan;
mod profiler;
mod sender;
pub mod settings;
mod side_keeper;
pub mod snapshot;
pub mod song_map;
mod stand_in;
pub mod takes;
mod timing;

#[cfg(test)]
pub mod tests;

use std::sync::Arc;

use coincide_core::correct::Corrector;
use coincide_core::correct::rotator::{Rotation, Rotator};
use coincide_core::dsp::rate::{AnalysisRate, CHUNK};
use coincide_core::estimate::loop_meter::LoopReading;
use coincide_core::estimate::verdict::{Candidate, Explanation};
use coincide_core::learn::{Alignment, Stage};
use coincide_core::probe::tones;

use self::display::{Display, SongTime};
use self::evidence::Evidence;
pub use self::inputs::CEILING;
use self::inputs::Inputs;
use self::latency::{KERNEL_REACH, LatencyChange};
use self::learner::Learner;
use self::listening::Listening;
use self::lock::{Lock, Origin};
use self::plan::Plan;
use self::sender::Sender;
use self::settings::{Compare, MAX_OFFSET_SECONDS, MAX_RANGE_SECONDS, Probe, Settings, Sides};
use self::snapshot::{Snapshot, Status};
use self::song_map::SongMap;
use self::stand_in::StandIn;
use self::takes::{Position, Takes};
use self::timing::SidechainTiming;

/// What the user asks for that is no setting.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Forgets the lock. Of several takes, each that is played before the next stop keeps its lock until it has a new
    /// one. With Probe at Tones, also sends them again.
    Relearn,
    Choose(Candidate),
    ClearLowest,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Health {
    Sound,
    /// Nothing runs but the correctors, which fade to a plain delay.
    Failed,
    /// They have failed too, and only their delay lines are used.
    Broken,
}

pub struct Engine {
    rate_hz: f64,
    /// What the current chunk runs with, and what the next one will.
    settings: Settings,
    next_settings: Settings,
    /// Samples of the current chunk that have passed.
    filled: usize,
    /// Whether the host's transport runs.
    playing: bool,
    /// Whether the previous chunk was analysed.
    analysing: bool,
    /// Whether it was gathered, for that or for the meters.
    gathering: bool,
    inputs: Inputs,
    learner: Learner,
    timing: SidechainTiming,
    plan: Plan,
    correctors: Vec<Corrector>,
    rotators: [Rotator; 2],
    sender: Sender,
    display: Display,
    explanation: Option<Explanation>,
    listening: Listening,
    /// The learner has the latest lock and evidence of the present one.
    takes: Takes,
    take: usize,
    /// A bit for each take that is to be learned again if it is played.
    takes_to_relearn: u64,
    /// `None` until the host has told one.
    position: Option<Position>,
    health: Health,
    /// Samples of the current block that have been put out.
    done: usize,
}

impl Engine {
    /// `host_late` is whether the host is known to feed the sidechain late by our latency.
    pub fn new(rate_hz: f64, stereo: bool, host_late: Option<bool>) -> Self {
        let rate = AnalysisRate::for_input(rate_hz);
        // The longest latency, and the longest delay on top of it, with room for the filters and for Follow.
        let max_latency = ((MAX_RANGE_SECONDS + MAX_OFFSET_SECONDS + 0.1) * rate_hz) as usize;
        let max_latency = max_latency.max(tones::PERIOD + (2.0 * MAX_OFFSET_SECONDS * rate_hz) as usize);
        Self {
            rate_hz,
            settings: Settings::default(),
            next_settings: Settings::default(),
            filled: 0,
            playing: false,
            analysing: false,
            gathering: false,
            inputs: Inputs::new(rate_hz, stereo, max_latency),
            learner: Learner::new(rate, max_latency),
            timing: SidechainTiming::new(rate_hz, host_late),
            plan: Plan::new(rate_hz, 2 * max_latency),
            correctors: (0..=usize::from(stereo))
                .map(|_| Corrector::new(rate_hz, 2 * max_latency, KERNEL_REACH))
                .collect(),
            rotators: [(); 2].map(|()| Rotator::new(rate_hz)),
            sender: Sender::new(rate),
            display: Display::new(rate, CEILING),
            explanation: None,
            listening: Listening::new(rate_hz, max_latency),
            takes: Takes::with_room(),
            take: 0,
            takes_to_relearn: 0,
            position: None,
            health: Health::Sound,
            done: 0,
        }
    }

    /// Where the meters' readings along the time line go.
    pub fn keep_song_in(&mut self, song: Arc<SongMap>) {
        self.display.song = Some(song);
    }

    pub fn is_for(&self, rate_hz: f64, stereo: bool) -> bool {
        self.rate_hz == rate_hz && self.inputs.stereo == stereo
    }

    /// Forgets the audio on its way through, and keeps the lock and what has been heard: hosts also reset a plugin in
    /// the middle of playback. The latency is then right for the latest settings.
    pub fn reset(&mut self) {
        self.filled = 0;
        self.take_settings();
        self.learner.bridge_gap();
        self.learner.sides.interrupt();
        self.correctors.iter_mut().for_each(Corrector::clear);
        for (channel, rotator) in self.rotators.iter_mut().enumerate() {
            rotator.set(rotation(&self.settings, channel), self.settings.rotate_at_hz);
        }
        self.sender.reset();
        self.listening.set(self.settings.listen);
        self.display.clear();
        self.fit_latency();
    }

    /// As `reset`, and the audio takes on the latency that is wanted.
    pub fn activate(&mut self, change: LatencyChange) {
        self.plan.latency.change = LatencyChange::AtOnce;
        self.reset();
        self.plan.latency.change = change;
    }

    /// They apply from the next chunk on.
    pub fn set_settings(&mut self, settings: Settings) {
        self.next_settings = settings.for_track(self.inputs.stereo);
    }

    /// A stop makes the lock final. A start with no lock begins afresh, since the routing may have been changed.
    pub fn set_playing(&mut self, playing: bool) {
        if playing && !self.playing {
            self.sender.disarm();
        }
        match (std::mem::replace(&mut self.playing, playing), playing) {
            (true, false) => {
                self.learner.end_refining(&self.settings);
                self.takes_to_relearn = 0;
            }
            (false, true)
                if self.learner.stage(&self.settings) == Stage::Listening && !self.settings.method.reads_probe() =>
            {
                self.learner.interrupt();
            }
            _ => {}
        }
    }

    /// The host has moved to another place, and sets each automated parameter to its value there.
    pub fn jump(&mut self) {
        self.sender.ignore_requests();
    }

    pub fn lock(&self) -> Option<&Lock> {
        self.learner.own_lock()
    }

    /// Where the next block starts. While the transport stands, that is its cursor.
    pub fn set_position(&mut self, input_samples: i64) {
        let goes_on = |old: &Position| self.playing && old.input_samples == input_samples;
        self.position =
            self.position.filter(goes_on).or(Some(Position { input_samples, run_start_samples: input_samples }));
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

    pub fn is_following(&self) -> bool {
        self.learner.stage(&self.settings) == Stage::Following
    }

    fn forget_lock(&mut self) {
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

    fn follow_position(&mut self) {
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

    pub fn command(&mut self, command: Command) {
        match command {
            Command::Relearn => {
                self.takes_to_relearn = u64::MAX;
                // The cursor may only have come to rest in this take.
                if self.takes.len() > 1 && self.lock().is_some() {
                    self.learner.relearn_behind(StandIn::UNTIL_ANY_ANSWER);
                } else if self.takes.len() == 1 {
                    self.forget_lock();
                }
                self.explanation = None;
                self.display.clear_lowest();
                if self.next_settings.probe == Probe::Tones {
                    self.sender.request_burst();
                }
            }
            Command::Choose(Candidate { delay_seconds, inverted, .. }) => {
                let alignment = Alignment { delay_seconds, inverted: Some(inverted), ..Alignment::default() };
                let lock = Lock { origin: Origin::Chosen, compare: self.settings.compare, ..Lock::of(alignment) };
                self.learner.replace_lock(Some(lock));
            }
            Command::ClearLowest => self.display.clear_lowest(),
        }
    }

    pub fn latency_samples(&self) -> usize {
        self.plan.latency.samples
    }

    /// What the host is to be asked for. It differs from the latency only until the next activation.
    pub fn wanted_latency_samples(&self) -> usize {
        self.plan.latency.wanted_samples
    }

    /// For how long there may be output after the input ends; `None` while a probe may sound.
    pub fn tail_samples(&self) -> Option<usize> {
        latency::tail_samples(self.rate_hz, &self.next_settings, self.learner.lock.as_ref(), self.plan.latency.samples)
    }

    /// Works in place on `track`, from `self.done` to `length`.
    fn run(&mut self, track: &mut [&mut [f32]], sidechain: &[&mut [f32]], length: usize) {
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
    fn late_samples(&self) -> usize {
        let late = self.settings.compare == Compare::Sidechain && self.timing.is_late(self.settings.sidechain_late);
        if late { self.plan.latency.samples } else { 0 }
    }

    fn fit_latency(&mut self) {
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

    fn take_settings(&mut self) {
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
            self.rotators[channel].aim(rotation(&self.settings, channel), self.settings.rotate_at_hz);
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

fn rotation(settings: &Settings, channel: usize) -> Rotation {
    let is_reference = channel == 0 && settings.compare == Compare::LeftRight;
    if settings.bypass || is_reference { Rotation::Off } else { settings.rotation }
}

/// Copies a span of a bus's first two channels, or its only one twice, to `offset` in `stereo`.
fn copy_stereo(bus: &[&mut [f32]], span: std::ops::Range<usize>, stereo: &mut inputs::Stereo, offset: usize) {
    for (side, chunk) in stereo.iter_mut().enumerate() {
        let target = &mut chunk[offset..offset + span.len()];
        match bus.get(side).or(bus.first()).and_then(|channel| channel.get(span.clone())) {
            Some(samples) => target.copy_from_slice(samples),
            None => target.fill(0.0),
        }
    }
}
