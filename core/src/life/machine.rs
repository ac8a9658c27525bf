//! Sorts one take's members into projects, and hands each event to its own.

use std::time::Duration;

use super::event::{Action, Event, MemberEvent, Transport};
use super::job::Mandate;
use super::lock::{MemberId, MemberLock};
use super::member::MemberState;
use super::project::{Aligning, Asker, Project};
use super::schedule::{LEAST_SOUND_SECONDS, Outbox};
use super::status::{GroupStatus, LockNews, MemberStatus, Obstacle};
use crate::group::Reason;
use crate::learn::Stage;

/// All instances of one process that have chosen one letter, in one take.
#[derive(Default)]
pub(crate) struct GroupLife {
    pub(super) projects: Vec<Project>,
    outbox: Outbox,
    /// The first take's machine sets the one latency of all.
    pub(super) is_later_take: bool,
}

impl GroupLife {
    /// `now` counts from any fixed moment before the first event.
    pub(crate) fn handle(&mut self, event: Event, now: Duration) -> Vec<Action> {
        match event {
            Event::Member(id, event) => self.handle_member(id, event, now),
            Event::Solved { job, result } => {
                let project =
                    self.projects.iter_mut().find(|one| one.job.as_ref().is_some_and(|own| own.number == job));
                if let Some(project) = project {
                    project.take_result(result, &mut self.outbox.actions);
                }
            }
            Event::Tick => {
                self.pass_on_unplayed_request();
                self.projects.iter_mut().for_each(|project| project.tick(now, !self.is_later_take, &mut self.outbox));
            }
        }
        std::mem::take(&mut self.outbox.actions)
    }

    fn project_of(&self, id: MemberId) -> Option<usize> {
        self.projects.iter().position(|project| project.members.contains_key(&id))
    }

    fn handle_member(&mut self, id: MemberId, event: MemberEvent, now: Duration) {
        let index = match (self.project_of(id), &event) {
            (Some(index), _) => index,
            (None, MemberEvent::Loaded { .. }) => {
                self.projects.push(Project::default());
                self.projects.len() - 1
            }
            (None, _) => return,
        };
        // An open window has the members capture too, and in that a locked project may find a better answer.
        if matches!(event, MemberEvent::Captured(_)) && !self.projects[index].has_locks() && !self.is_listening() {
            return;
        }
        let plays = matches!(event, MemberEvent::Transport(Transport::Playing));
        self.projects[index].handle(id, event, now, &mut self.outbox.actions);
        if self.projects[index].members.is_empty() {
            self.projects.swap_remove(index).cancel_job(&mut self.outbox.actions);
        } else if plays && self.projects.len() > 1 {
            let mut playing = self
                .projects
                .extract_if(.., |project| project.members.values().any(|member| member.has_just_played(now)));
            let mut joined = playing.next().unwrap_or_default();
            playing.for_each(|other| joined.absorb(other, &mut self.outbox.actions));
            self.projects.push(joined);
        }
    }

    /// Align may be pressed in a muted track, which never shows what project it is in. Its request goes to a project
    /// that plays only if that has no lock to lose.
    fn pass_on_unplayed_request(&mut self) {
        let is_asking = |project: &Project| !project.has_played && project.aligning.is_some_and(|one| one.is_asked());
        let Some(asking) = self.projects.iter().position(is_asking) else { return };
        let is_free = |project: &Project| project.aligning.is_none_or(|one| !one.is_asked());
        let Some(playing) = self
            .projects
            .iter()
            .position(|project| is_free(project) && project.pass.sound_seconds() >= LEAST_SOUND_SECONDS)
        else {
            return;
        };
        let Ok([asking, playing]) = self.projects.get_disjoint_mut([asking, playing]) else { return };
        if playing.has_locks() {
            return asking.obstacle = Some(Obstacle::AskerSilent);
        }
        let Some(aligning @ Aligning { asker: Asker::Member(id), .. }) = asking.aligning.take() else { return };
        playing.aligning = Some(Aligning { asker: Asker::Unheard(id), ..aligning });
        if !asking.has_locks() {
            asking.set_lock(id, MemberLock::left_alone(Reason::Silent), &mut self.outbox.actions);
        }
    }

    /// Whether the members are to capture what they play.
    pub(crate) fn is_listening(&self) -> bool {
        self.projects.iter().any(Project::is_listening)
    }

    pub(crate) fn status(&self, id: MemberId) -> GroupStatus {
        let Some(own) = self.project_of(id).map(|index| &self.projects[index]) else { return GroupStatus::default() };
        let may_be_own = |project: &&Project| std::ptr::eq(*project, own) || !own.has_played || !project.has_played;
        let projects = || self.projects.iter().filter(may_be_own);
        // A newcomer's own wait is no state of the whole group.
        let has_locks = projects().any(Project::has_locks);
        let aligning = projects()
            .find(|project| project.aligning.is_some_and(|one| one.is_asked() || !has_locks || project.is_previewed()));
        let is_solved_for = |id: MemberId| {
            let mut tracks = projects().filter_map(|project| project.job.as_ref()).flat_map(|job| &job.tracks);
            tracks.any(|track| track.member == id && track.mandate == Mandate::Apply)
        };
        let member_status = |(id, member): (&MemberId, &MemberState)| MemberStatus {
            id: *id,
            is_waiting: aligning.unwrap_or(own).is_asked(member) || is_solved_for(*id),
            offer: member.offer.clone(),
            before_relearn: member.before_relearn,
            news: if member.held.is_some() { LockNews::Held } else { member.news },
            warning: member.warning,
            change: member.change,
        };
        GroupStatus {
            stage: match aligning {
                Some(project) if project.is_previewed() => Some(Stage::Refining),
                Some(_) => Some(Stage::Listening),
                None => has_locks.then_some(Stage::Locked),
            },
            sound_seconds: aligning.map_or(0.0, |_| own.pass.sound_seconds().floor()),
            has_audio: own.last_pass.is_some() || own.watched_pass.is_some(),
            obstacle: aligning.unwrap_or(own).obstacle,
            is_playing: own.is_playing,
            has_other_projects: projects().count() < self.projects.len(),
            members: projects().flat_map(|project| &project.members).map(member_status).collect(),
        }
    }
}
