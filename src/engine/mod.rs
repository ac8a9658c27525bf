//! Joins estimation, probes, meters and correction: settings and audio in; audio and a snapshot out.

mod chunks;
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
mod reports;
mod sender;
pub mod settings;
mod side_keeper;
pub mod snapshot;
pub mod song_map;
mod stand_in;
mod take_keeping;
pub mod takes;
mod timing;

#[cfg(test)]
pub mod tests;

use std::sync::Arc;

use coincide_core::correct::Corrector;
use coincide_core::correct::rotator::Rotator;
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::estimate::verdict::{Candidate, Explanation};
use coincide_core::learn::{Alignment, Stage};
use coincide_core::probe::tones;

use self::display::Display;
pub use self::inputs::CEILING;
use self::inputs::Inputs;
use self::latency::{KERNEL_REACH, LatencyChange};
use self::learner::Learner;
use self::listening::Listening;
use self::lock::{Lock, Origin};
use self::plan::Plan;
use self::sender::Sender;
use self::settings::{MAX_OFFSET_SECONDS, MAX_RANGE_SECONDS, Probe, Settings};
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
            rotator.set(self.settings.rotation_of(channel), self.settings.rotate_at_hz);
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

    pub fn is_following(&self) -> bool {
        self.learner.stage(&self.settings) == Stage::Following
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
}
