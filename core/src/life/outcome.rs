//! What a job's result does to the locks.

use super::event::Action;
use super::job::{JobResult, JobTrack, TrackOutcome};
use super::latency::LatencyReview;
use super::lock::MemberLock;
use super::member::{Claim, Standing};
use super::project::{JobKind, LastPass, Project, RunningJob};
use super::status::{LockNews, Obstacle};
use crate::group::{Reason, Role, RoleOverride};

impl Project {
    /// Returns whether that has answered a request to measure every member.
    pub fn take_result(&mut self, result: Option<JobResult>, actions: &mut Vec<Action>) -> bool {
        let Some(RunningJob { mut kind, tracks, .. }) = self.job.take() else { return false };
        if self.aligning.is_none() {
            kind = JobKind::Amendment;
        }
        let is_grouped = |one: &TrackOutcome| !matches!(one.lock.role, Role::None(_) | Role::Reference);
        let Some(JobResult { excerpt, outcomes }) = result.filter(|result| result.outcomes.iter().any(is_grouped))
        else {
            match kind {
                JobKind::Final => {
                    self.withdraw_previews(actions);
                    self.obstacle = Some(Obstacle::NothingInCommon);
                }
                JobKind::Preview | JobKind::Amendment => {}
            }
            return false;
        };
        if kind == JobKind::Final {
            // Those that were asked and not heard take their turn in a later pass.
            let asked = self
                .members
                .values_mut()
                .filter(|member| self.aligning.is_some_and(|aligning| aligning.concerns(member)));
            asked.for_each(|member| member.wait_for_next_pass());
        }
        // A reference that stays keeps its section, and so do the members that are not placed anew.
        let section_of = |track: &JobTrack| {
            let member = self.members.get(&track.member)?;
            let settled = match &member.standing {
                Standing::Preview { earlier } => earlier,
                Standing::Final => &member.lock,
            };
            settled.as_ref().filter(|lock| lock.role == Role::Reference)?.section
        };
        let sections = Vec::from_iter(tracks.iter().map(section_of));
        for (track, mut outcome) in tracks.iter().zip(outcomes).filter(|(track, _)| track.takes_result) {
            let reference = outcome.reference.map(|reference| &tracks[reference]);
            // If the group's reference was muted, the solver has taken another, which the others are not lined up with.
            if reference.is_none_or(|track| track.takes_result || track.role_override == RoleOverride::Reference) {
                if let Some((section, old)) =
                    outcome.lock.section.as_mut().zip(outcome.reference.and_then(|reference| sections[reference]))
                {
                    section.number = old.number;
                }
                self.assign(track, outcome, kind, actions);
            }
        }
        if kind != JobKind::Preview {
            self.last_pass = Some(LastPass { excerpt, tracks });
        }
        if kind == JobKind::Final {
            self.end_aligning();
            self.latency = LatencyReview::Due;
            self.has_ended_pass = true;
        }
        kind == JobKind::Final
    }

    fn withdraw_previews(&mut self, actions: &mut Vec<Action>) {
        let withdrawn =
            Vec::from_iter(self.members.iter_mut().filter(|(_, member)| member.claim == Claim::Previewed).filter_map(
                |(id, member)| {
                    member.wait_for_next_pass();
                    let Standing::Preview { earlier } = std::mem::take(&mut member.standing) else { return None };
                    Some((*id, earlier.unwrap_or(MemberLock::left_alone(Reason::Unrelated))))
                },
            ));
        withdrawn.into_iter().for_each(|(id, lock)| self.set_lock(id, lock, actions));
    }

    fn assign(
        &mut self,
        track: &JobTrack,
        TrackOutcome { lock, warning, change, .. }: TrackOutcome,
        kind: JobKind,
        actions: &mut Vec<Action>,
    ) {
        let Some(member) = self.members.get_mut(&track.member) else { return };

        let is_settled = lock.is_placed() || track.role_override == RoleOverride::LeaveAlone;
        member.claim = match (kind, member.claim) {
            (JobKind::Preview, _) => Claim::Previewed,
            _ if is_settled => Claim::None,
            (_, Claim::Waiting { tried_power }) => Claim::Waiting { tried_power: tried_power.max(track.top_power) },
            _ => Claim::Waiting { tried_power: track.top_power },
        };
        let is_answer = if kind == JobKind::Preview { is_settled } else { lock.is_answer() };
        let old = match (&member.standing, kind) {
            (Standing::Preview { earlier }, JobKind::Final) => earlier.as_ref(),
            _ => member.held.as_ref().or(member.lock.as_ref()),
        };
        match old {
            Some(old) if !is_answer && old.is_placed() => {
                if kind != JobKind::Preview {
                    member.news = LockNews::Kept;
                }
                if kind == JobKind::Final {
                    let old = old.clone();
                    self.set_lock(track.member, old, actions);
                }
                return;
            }
            // One reason for having no place is not worth a change to a locked project.
            Some(old) if kind == JobKind::Amendment && !is_settled && !old.is_placed() => return,
            _ => {}
        }
        member.news = LockNews::None;
        (member.warning, member.change) = (warning, change);
        if kind == JobKind::Preview && matches!(member.standing, Standing::Final) {
            member.standing = Standing::Preview { earlier: member.lock.clone() };
        }
        if kind == JobKind::Amendment {
            member.held = Some(lock);
        } else {
            self.set_lock(track.member, lock, actions);
        }
    }
}
