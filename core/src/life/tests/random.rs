//! Random events from two projects. `COINCIDE_SEQUENCES` sets how many sequences are tried.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;

use super::desk::*;
use crate::group::{Role, RoleOverride};
use crate::learn::{Alignment, Stage};
use crate::life::event::{Request, Transport};
use crate::life::lock::{MemberId, MemberLock};
use crate::life::member::{Claim, MemberState, Standing};
use crate::life::project::Project;

const PLACES: u64 = 4;

fn for_each_seed(sequence: fn(&mut Rng)) {
    let count = std::env::var("COINCIDE_SEQUENCES").map_or(3000, |text| text.parse().unwrap());
    for seed in 0..count {
        assert!(std::panic::catch_unwind(|| sequence(&mut Rng::with_seed(seed))).is_ok(), "with seed {seed}");
    }
}

fn saved_lock(id: MemberId) -> MemberLock {
    let alignment = Some(Box::new(Alignment { delay_seconds: 0.02, ..Alignment::NONE }));
    let blank = MemberLock::left_alone(crate::group::Reason::Silent);
    if id.is_multiple_of(PLACES) {
        MemberLock { role: Role::Reference, ..blank }
    } else {
        MemberLock { role: Role::Close, alignment, ..blank }
    }
}

struct Studio {
    desk: Desk,
    /// For each project: whether its user has asked for anything since it was last at rest.
    has_asked: [bool; 2],
    /// The members whose lock is a loaded one, or has been at rest. Any other may be from a muted track's request.
    owned: BTreeSet<MemberId>,
}

impl Studio {
    fn members(&self, project: usize) -> Vec<MemberId> {
        self.desk.tracks.keys().copied().filter(|id| id / PLACES == project as u64).collect()
    }

    /// Whatever `step` does, no placed member loses its place. No locked member sounds otherwise, even one that had no
    /// place, unless its own project has asked.
    fn checked(&mut self, step: impl FnOnce(&mut Desk)) {
        let placed = Vec::from_iter(self.desk.tracks.keys().copied().filter(|id| self.is_settled(*id)));
        let sound_of = |desk: &Desk, id: &MemberId| {
            let Track { lock, setup, .. } = &desk.tracks[id];
            lock.as_ref().and_then(|lock| lock.sound(setup.role_override, setup.phase))
        };
        let locked = self
            .owned
            .iter()
            .filter(|id| self.desk.tracks.contains_key(id) && !self.has_asked[(*id / PLACES) as usize]);
        let sounds = Vec::from_iter(locked.map(|id| (*id, sound_of(&self.desk, id))));
        step(&mut self.desk);
        sounds.iter().for_each(|(id, sound)| assert_eq!(sound_of(&self.desk, id), *sound, "{id} changed unasked"));
        placed.iter().for_each(|id| assert!(self.desk.is_placed(*id), "{id} lost its lock"));
    }

    /// Whether it has a place that no preview gave it.
    fn is_settled(&self, id: MemberId) -> bool {
        let member = self.desk.life.projects.iter().find_map(|project| project.members.get(&id)).unwrap();
        self.desk.is_placed(id) && matches!(member.standing, Standing::Final)
    }

    fn play(&mut self, project: usize, random: &mut Rng) {
        let members = self.members(project);
        let own = |id: &MemberId| self.desk.life.projects.iter().find(|one| one.members.contains_key(id)).unwrap();
        let is_locked = members.iter().all(|id| self.desk.is_placed(*id) && own(id).aligning.is_none());
        let (before, sleeper) = (self.desk.locks(&members), random.u64(..6 * PLACES));
        let awake = Vec::from_iter(members.iter().copied().filter(|id| *id != sleeper));
        for _ in 0..random.u8(1..3) {
            let (start, longest) = (random.i64(0..200), if random.u8(..40) == 0 { 260 } else { 24 });
            let cells = start..start + random.i64(1..longest);
            self.checked(|desk| desk.play(&awake, cells));
        }
        assert!(
            !is_locked
                || self.desk.locks(&awake)
                    == Vec::from_iter(
                        members.iter().zip(before).filter(|(id, _)| **id != sleeper).map(|(_, lock)| lock)
                    ),
            "a locked group moved in playback"
        );
        let ending =
            random.choice([Transport::Stopped, Transport::Stopped, Transport::Suspended, Transport::Playing]).unwrap();
        self.checked(|desk| {
            desk.report(&awake, ending);
            // Projects that play within a second of each other cannot be told from one.
            desk.tick(Duration::from_millis(if ending == Transport::Playing { 8100 } else { 1100 }));
        });
    }

    fn load(&mut self, id: MemberId, is_saved: bool) {
        self.desk.load(id, is_saved.then(|| saved_lock(id)));
        if is_saved {
            self.owned.insert(id)
        } else {
            self.owned.remove(&id)
        };
    }

    /// Once all that a project has asked for is done, its locks are to stay again.
    fn note_rest(&mut self, project: usize) {
        let members = self.members(project);
        let is_busy = |one: &Project| {
            let is_pending = |member: &MemberState| {
                matches!(member.claim, Claim::Asked | Claim::Previewed)
                    || member.held.is_some()
                    || member.is_new_reference
                    || member.setup.role_override != member.solved_setup.role_override
            };
            one.aligning.is_some() || one.job.is_some() || one.members.values().any(is_pending)
        };
        if !self
            .desk
            .life
            .projects
            .iter()
            .any(|one| members.iter().any(|id| one.members.contains_key(id)) && is_busy(one))
        {
            self.has_asked[project] = false;
            self.owned.extend(members.into_iter().filter(|id| self.desk.tracks[id].lock.is_some()));
        }
    }

    fn step(&mut self, random: &mut Rng) {
        let project = random.usize(..2);
        self.note_rest(project);
        let id = project as u64 * PLACES + random.u64(..PLACES);
        let is_present = self.desk.tracks.contains_key(&id);
        match random.u8(..18) {
            0 => self.load(id, true),
            1 if is_present => self.desk.leave(id),
            1 => self.load(id, false),
            2..=4 if is_present => {
                self.has_asked[project] = true;
                self.desk.ask(id, random.choice([Request::Align, Request::Relearn, Request::RelearnOwn]).unwrap());
            }
            5 if is_present => {
                self.has_asked[project] = true;
                let role_override =
                    random.choice([RoleOverride::Auto, RoleOverride::Reference, RoleOverride::Close]).unwrap();
                self.desk.configure(id, |setup| setup.role_override = role_override);
            }
            6 if is_present => self.desk.tracks.get_mut(&id).unwrap().sounds = random.i64(0..220)..random.i64(0..500),
            9 if is_present => self.desk.tracks.get_mut(&id).unwrap().gain = random.choice([0.1, 1.0, 4.0]).unwrap(),
            10 => self.desk.is_watched = random.bool(),
            11 if is_present => self.desk.ask(id, Request::Apply),
            7 => self.desk.solver_time = Duration::from_millis(random.u64(..6000)),
            8 => self.checked(|desk| desk.rest(random.u32(1..3))),
            _ => self.play(project, random),
        }
    }
}

#[test]
fn no_lock_is_lost_or_changed_unasked_and_every_pass_ends() {
    for_each_seed(|random| {
        let mut studio = Studio { desk: Desk::with(&[]), has_asked: [false; 2], owned: BTreeSet::new() };
        for first in [0, PLACES] {
            let is_saved = random.bool();
            (first..first + 3).for_each(|id| studio.load(id, is_saved));
        }
        (0..random.u8(4..20)).for_each(|_| studio.step(random));
        studio.checked(|desk| (0..8).for_each(|_| desk.tick(Duration::from_secs(7))));
        let Desk { life, jobs, tracks, .. } = &studio.desk;
        assert!(jobs.is_empty() && tracks.keys().all(|id| life.status(*id).stage != Some(Stage::Refining)));
        let is_at_rest =
            |one: &Project| one.pass.is_empty() && one.members.values().all(|member| member.held.is_none());
        assert!(life.projects.iter().all(is_at_rest));
    });
}

/// Plays `runs` with the members in any order, rendered ahead or asleep in their silence, and a solver of any speed.
fn locks_after(
    runs: &[std::ops::Range<i64>],
    sounds: &[std::ops::Range<i64>],
    random: &mut Rng,
) -> Vec<Option<MemberLock>> {
    let mut members = Vec::from_iter(0..sounds.len() as u64);
    let mut desk = Desk::with(&members);
    desk.solver_time = Duration::from_millis(random.u64(..6000));
    members.iter().for_each(|id| desk.tracks.get_mut(id).unwrap().sounds = sounds[*id as usize].clone());
    desk.ask(random.u64(..members.len() as u64), Request::Align);
    let cells = Vec::from_iter(runs.iter().cloned().flatten());
    let leads = Vec::from_iter(members.iter().map(|_| random.usize(..4)));
    let (sleeps, tick_time) = (random.bool(), Duration::from_millis(random.u64(1..=250)));
    for now in 0..cells.len() + 3 {
        random.shuffle(&mut members);
        for id in &members {
            let Some(index) = (now + leads[*id as usize]).checked_sub(3).and_then(|at| cells.get(at)) else { continue };
            // No host puts a plugin to sleep before it has run it.
            if !sleeps || sounds[*id as usize].contains(index) || now < 4 {
                desk.run(*id, *index);
            }
        }
        desk.tick(tick_time);
    }
    desk.stop(&members);
    desk.locks(&Vec::from_iter(0..sounds.len() as u64))
}

#[test]
fn the_result_depends_only_on_the_audio_that_was_heard() {
    for_each_seed(|random| {
        let runs = Vec::from_iter((0..random.i64(1..4)).map(|run| 40 * run..40 * run + random.i64(8..24)));
        let sounds = [0..999, 0..999, random.i64(0..60)..999];
        let [one, other] = [(); 2].map(|()| locks_after(&runs, &sounds, random));
        assert!(one == other && one[1].as_ref().is_some_and(MemberLock::is_placed));
    });
}
