//! What a job's result does to the locks.

use super::event::Action;
use super::job::{JobResult, JobTrack};
use super::latency::LatencyReview;
use super::lock::MemberLock;
use super::member::{Claim, Standing};
use super::project::{JobKind, LastPass, Project, RunningJob};
use super::status::{LockNews, Obstacle};
use crate::group::{Assignment, Reason, Role, RoleOverride};

impl Project {
    /// Returns whether that has answered a request to measure every member.
    pub fn take_result(&mut self, result: Option<JobResult>, actions: &mut Vec<Action>) -> bool {
        let Some(RunningJob { mut kind, tracks, .. }) = self.job.take() else { return false };
        if self.aligning.is_none() {
            kind = JobKind::Amendment;
        }
        let is_grouped = |one: &Assignment| !matches!(one.role, Role::None(_) | Role::Reference);
        let Some(JobResult { excerpt, assignments }) =
            result.filter(|result| result.assignments.iter().any(is_grouped))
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
        for (index, track) in tracks.iter().enumerate().filter(|(_, track)| track.takes_result) {
            let reference = assignments[index].reference.map(|reference| (&tracks[reference], &assignments[reference]));
            // If the group's reference was muted, the solver has taken another, which the others are not lined up with.
            if reference.is_none_or(|(track, _)| track.takes_result || track.role_override == RoleOverride::Reference) {
                let spectra = reference.and_then(|(_, assignment)| assignment.spectra.as_ref());
                self.assign(
                    track,
                    &assignments[index],
                    spectra.is_some_and(|spectra| spectra.has_lost()),
                    kind,
                    actions,
                );
            }
        }
        if kind != JobKind::Preview {
            self.last_pass = Some(LastPass { excerpt, tracks });
        }
        if kind == JobKind::Final {
            self.end_aligning();
            self.latency = LatencyReview::Due;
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
        assignment: &Assignment,
        is_thinner: bool,
        kind: JobKind,
        actions: &mut Vec<Action>,
    ) {
        let Some(member) = self.members.get_mut(&track.member) else { return };
        let lock = MemberLock::of(assignment);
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
        (member.news, member.is_thinner) = (LockNews::None, is_thinner);
        member.warning = assignment.remarks.iter().copied().find(|remark| remark.is_warning());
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
