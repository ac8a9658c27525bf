//! A stand-in for the hosts and the solver, on a clock of its own.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::dsp::packed::{CELL, Cell};
use crate::group::{Reason, Role, RoleOverride};
use crate::learn::{Alignment, Stage};
use crate::life::capture::{CapturedCell, CellPosition, Sound};
use crate::life::event::*;
use crate::life::job::{Job, JobResult, TrackOutcome};
use crate::life::lock::{Evidence, MemberId, MemberLock};
use crate::life::machine::GroupLife;
use crate::life::status::OfferKind;

/// A cell lasts a quarter of a second.
pub(crate) const RATE: f64 = 4096.0;
pub(crate) const CELL_TIME: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Track {
    pub setup: Setup,
    pub lock: Option<MemberLock>,
    /// The cells in which it sounds.
    pub sounds: Range<i64>,
    pub gain: f32,
    next: Option<i64>,
}

#[derive(Default)]
pub(crate) struct Desk {
    pub life: GroupLife,
    pub now: Duration,
    pub tracks: BTreeMap<MemberId, Track>,
    pub solver_time: Duration,
    pub is_watched: bool,
    /// Every member that was given a lock, since this was last emptied.
    pub changed: Vec<MemberId>,
    pub jobs: Vec<(Job, Duration)>,
    ticket: Ticket,
}

/// Its delays are a digest of all that was heard, so any difference in that shows.
fn solved(job: &Job) -> JobResult {
    let excerpt = job.excerpt();
    let is_heard = Vec::from_iter((0..job.tracks.len()).map(|track| !excerpt.is_silent(track)));
    let heard = || (0..job.tracks.len()).filter(|track| is_heard[*track]);
    let reference =
        heard().find(|track| job.tracks[*track].role_override == RoleOverride::Reference).or(heard().next());
    let delay_seconds = (1 + heard().map(|track| excerpt.fingerprint(track) % 250_000).sum::<u64>()) as f64 * 1e-8;
    let outcome = |track: usize| {
        let evidence = Some(Arc::new(Evidence { peak: Some(excerpt.peak(track)), ..Evidence::default() }));
        let lock = match (MemberLock { evidence, ..MemberLock::left_alone(Reason::Silent) }) {
            silent if !is_heard[track] => silent,
            blank if reference == Some(track) => MemberLock { role: Role::Reference, ..blank },
            blank => MemberLock {
                role: Role::Close,
                alignment: Some(Box::new(Alignment { delay_seconds, ..Alignment::NONE })),
                ..blank
            },
        };
        TrackOutcome { lock, reference: reference.filter(|_| is_heard[track]), warning: None, change: None }
    };
    JobResult { outcomes: (0..job.tracks.len()).map(outcome).collect(), excerpt }
}

impl Desk {
    pub(crate) fn with(members: &[MemberId]) -> Self {
        let mut desk = Self { now: Duration::from_secs(1), ..Self::default() };
        members.iter().for_each(|id| desk.load(*id, None));
        desk
    }

    pub(crate) fn send(&mut self, event: Event) {
        for action in self.life.handle(event, self.now) {
            match action {
                Action::SetLock { member, lock } => {
                    let needed_seconds = lock.alignment.as_ref().map_or(0.0, |alignment| alignment.delay_seconds);
                    self.tracks.get_mut(&member).unwrap().lock = Some(lock);
                    self.changed.push(member);
                    self.configure(member, |setup| setup.needed_latency_seconds = needed_seconds);
                }
                Action::SetLatency { member, seconds } => {
                    self.tracks.get_mut(&member).unwrap().setup.latency_seconds = seconds
                }
                Action::Solve(job) => self.jobs.push((job, self.now + self.solver_time)),
                Action::Cancel { job } => self.jobs.retain(|(running, _)| running.number != job),
            }
        }
    }

    pub(crate) fn tell(&mut self, id: MemberId, event: MemberEvent) {
        self.send(Event::Member(id, event));
    }

    pub(crate) fn load(&mut self, id: MemberId, lock: Option<MemberLock>) {
        let needed_latency_seconds =
            lock.as_ref().and_then(|lock| lock.alignment.as_ref()).map_or(0.0, |one| one.delay_seconds);
        let setup = Setup { rate_hz: RATE, needed_latency_seconds, ..Setup::default() };
        self.ticket += 1;
        self.tracks.insert(id, Track { setup, lock: lock.clone(), sounds: 0..i64::MAX, gain: 1.0, next: None });
        self.tell(id, MemberEvent::Loaded { setup, lock, ticket: self.ticket });
    }

    pub(crate) fn leave(&mut self, id: MemberId) {
        self.tell(id, MemberEvent::Left);
        self.tracks.remove(&id);
    }

    pub(crate) fn configure(&mut self, id: MemberId, change: impl FnOnce(&mut Setup)) {
        let setup = &mut self.tracks.get_mut(&id).unwrap().setup;
        change(setup);
        let setup = *setup;
        self.tell(id, MemberEvent::Configured(setup));
    }

    pub(crate) fn ask(&mut self, id: MemberId, request: Request) {
        self.ticket += 1;
        self.tell(id, MemberEvent::Asked(request, self.ticket));
    }

    pub(crate) fn tick(&mut self, elapsed: Duration) {
        self.now += elapsed;
        while let Some(done) = self.jobs.iter().position(|(_, ready_at)| *ready_at <= self.now) {
            let (job, _) = self.jobs.remove(done);
            self.send(Event::Solved { job: job.number, result: Some(solved(&job)) });
        }
        self.send(Event::Tick);
    }

    /// The host runs one member for one cell.
    pub(crate) fn run(&mut self, id: MemberId, index: i64) {
        let track = self.tracks.get_mut(&id).unwrap();
        let starts_run = track.next.replace(index + 1) != Some(index);
        let level = track.gain * (0.1 + 0.03 * fastrand::Rng::with_seed(index as u64 * 16 + id).f32());
        let mid = track.sounds.contains(&index).then(|| Arc::new(Cell::pack(&[level; CELL])));
        let position = CellPosition { rate_hz: track.setup.rate_hz as u32, latency_samples: 0, index };
        self.tell(id, MemberEvent::Transport(Transport::Playing));
        if self.is_watched || self.life.is_listening() {
            self.tell(
                id,
                MemberEvent::Captured(CapturedCell { position, starts_run, sound: Sound { mid, side: None } }),
            );
        }
    }

    pub(crate) fn play(&mut self, members: &[MemberId], cells: Range<i64>) {
        for index in cells {
            members.iter().for_each(|id| self.run(*id, index));
            self.tick(CELL_TIME);
        }
    }

    pub(crate) fn report(&mut self, members: &[MemberId], transport: Transport) {
        for id in members {
            self.tracks.get_mut(id).unwrap().next = None;
            self.tell(*id, MemberEvent::Transport(transport));
        }
    }

    pub(crate) fn rest(&mut self, seconds: u32) {
        (0..2 * seconds).for_each(|_| self.tick(Duration::from_millis(500)));
    }

    pub(crate) fn stop(&mut self, members: &[MemberId]) {
        self.report(members, Transport::Stopped);
        self.rest(2 + self.solver_time.as_secs() as u32);
    }

    /// Align, ten seconds of playback, and a stop.
    pub(crate) fn learn(&mut self, members: &[MemberId]) -> Vec<Option<MemberLock>> {
        self.ask(members[0], Request::Align);
        self.play(members, 0..40);
        self.stop(members);
        self.locks(members)
    }

    pub(crate) fn locks(&self, members: &[MemberId]) -> Vec<Option<MemberLock>> {
        members.iter().map(|id| self.tracks[id].lock.clone()).collect()
    }

    pub(crate) fn offer(&self, id: MemberId) -> Option<OfferKind> {
        Some(self.life.status(id).of(id)?.offer.as_ref()?.kind)
    }

    pub(crate) fn is_placed(&self, id: MemberId) -> bool {
        self.tracks[&id].lock.as_ref().is_some_and(MemberLock::is_placed)
    }

    pub(crate) fn is_locked(&self, members: &[MemberId]) -> bool {
        members.iter().all(|id| self.is_placed(*id) && self.life.status(*id).stage == Some(Stage::Locked))
    }
}
