//! What a job's result does to the locks.

use super::event::{Action, Setup};
use super::job::{JobResult, JobTrack, Mandate, TrackOutcome};
use super::latency::LatencyReview;
use super::lock::{MemberLock, OWN_SOURCE_SHARE, Section};
use super::member::{Claim, Standing};
use super::project::{JobKind, LastPass, Project, RunningJob};
use super::status::{LockNews, Obstacle, Offer, OfferKind};
use crate::dsp::median;
use crate::group::{Reason, Role, RoleOverride};

/// A whole band may play at this share (-12 dB) of its earlier peaks. Any less is an intro's bleed.
const SOFTEST_SHARE: f32 = 0.25;

/// A section whose reference is now another of its members.
struct NewReference {
    /// What that member had before.
    old: MemberLock,
    section: Option<Section>,
}

impl Project {
    pub(crate) fn take_result(&mut self, result: Option<JobResult>, actions: &mut Vec<Action>) {
        let Some(RunningJob { mut kind, tracks, .. }) = self.job.take() else { return };
        if self.aligning.is_none() && kind != JobKind::Revision {
            kind = JobKind::Amendment;
        }
        let is_grouped = |one: &TrackOutcome| !matches!(one.lock.role, Role::None(_) | Role::Reference);
        let Some(JobResult { excerpt, mut outcomes }) = result.filter(|result| result.outcomes.iter().any(is_grouped))
        else {
            if kind == JobKind::Final {
                self.withdraw_previews(actions);
                self.obstacle = Some(Obstacle::NothingInCommon);
            }
            return;
        };
        if let Some(aligning) = self.aligning.filter(|_| kind == JobKind::Final) {
            for member in self.members.values_mut().filter(|member| aligning.concerns(member)) {
                // Those that were not heard are offered an answer when they are.
                (member.claim, member.tried_peak) = (Claim::Open, 0.0);
            }
        }
        let settled = Vec::from_iter(
            tracks.iter().map(|track| self.members.get(&track.member).and_then(|one| one.settled_lock().cloned())),
        );
        keep_sections(&settled, &mut outcomes);
        let (are_faint, references) = (faint_tracks(&settled, &outcomes), new_references(&tracks, &settled, &outcomes));
        for ((track, outcome), is_faint) in tracks.iter().zip(outcomes).zip(are_faint) {
            // If the group's reference was muted, the solver has taken another, which the others are not lined up with.
            let is_anchored = outcome.reference.map(|reference| &tracks[reference]).is_none_or(|reference| {
                reference.mandate != Mandate::Listen || reference.role_override == RoleOverride::Reference
            });
            if track.mandate != Mandate::Listen && is_anchored {
                self.assign(track, outcome, is_faint, &references, kind, actions);
            }
        }
        let is_asked = tracks.iter().any(|track| track.mandate == Mandate::Apply);
        if kind != JobKind::Preview && (is_asked || self.last_pass.is_none()) {
            self.last_pass = Some(LastPass { excerpt, tracks });
        }
        if kind == JobKind::Final {
            self.end_aligning();
            self.latency = LatencyReview::Due;
            self.has_ended_pass = true;
        }
    }

    fn withdraw_previews(&mut self, actions: &mut Vec<Action>) {
        let withdrawn =
            Vec::from_iter(self.members.iter_mut().filter(|(_, member)| member.claim == Claim::Previewed).filter_map(
                |(id, member)| {
                    member.claim = Claim::Asked;
                    let Standing::Preview { earlier } = std::mem::take(&mut member.standing) else { return None };
                    let earlier = earlier.or(member.inherited.clone());
                    Some((*id, earlier.unwrap_or(MemberLock::left_alone(Reason::Unrelated))))
                },
            ));
        withdrawn.into_iter().for_each(|(id, lock)| self.set_lock(id, lock, actions));
    }

    fn assign(
        &mut self,
        track: &JobTrack,
        TrackOutcome { lock: new, warning, change, .. }: TrackOutcome,
        is_faint: bool,
        references: &[NewReference],
        kind: JobKind,
        actions: &mut Vec<Action>,
    ) {
        let Some(member) = self.members.get_mut(&track.member) else { return };
        let is_answer = track.role_override == RoleOverride::LeaveAlone || new.is_answer() && !is_faint;
        let old = member.settled_lock().filter(|old| old.is_placed()).cloned();
        if kind == JobKind::Preview {
            member.claim = Claim::Previewed;
            if is_answer && new.is_placed() || old.is_none() && member.lock.as_ref().is_none_or(|own| !own.is_placed())
            {
                if matches!(member.standing, Standing::Final) {
                    member.standing = Standing::Preview { earlier: member.lock.clone() };
                }
                self.set_lock(track.member, new, actions);
            }
            return;
        }
        let (is_asked, kept) = (track.mandate == Mandate::Apply, old.filter(|_| !is_answer));
        member.tried_peak = new.peak().unwrap_or(0.0).max(if is_asked { 0.0 } else { member.tried_peak });
        member.claim = match kind {
            // The user has asked again meanwhile, or the pass that was solved again lacks its source.
            _ if member.claim == Claim::Asked => Claim::Asked,
            JobKind::Revision if kept.is_some() => Claim::Asked,
            _ if kept.is_some() || !new.is_answer() => Claim::Open,
            _ => Claim::None,
        };
        let (is_change, Setup { role_override, phase, .. }) = (!member.sounds_as(&new), member.setup);
        let before_relearn = member.settled_lock().map(|old| old.sound(role_override, phase).unwrap_or_default());
        let lock = match kept {
            Some(_) if !is_asked => return,
            Some(old) => {
                member.news = LockNews::Kept;
                let is_offered = new.is_placed() && is_change && kind != JobKind::Revision;
                member.offer = is_offered.then_some(Offer { kind: OfferKind::Faint, lock: new });
                let reference = references.iter().find(|reference| reference.old.section == old.section);
                reference.map_or(old.clone(), |reference| old.against(&reference.old, reference.section))
            }
            None if !is_asked && is_change => {
                let was_heard = member.lock.as_ref().is_some_and(MemberLock::is_answer);
                let kind = if was_heard { OfferKind::Better } else { OfferKind::FirstHeard };
                return member.offer = Some(Offer { kind, lock: new });
            }
            // One reason for having no place is not worth a change to a locked project.
            None if !is_asked && !new.is_placed() && member.lock.is_some() => return,
            None => {
                (member.news, member.offer, member.warning, member.change) = (LockNews::None, None, warning, change);
                member.before_relearn = before_relearn.filter(|_| is_asked);
                new
            }
        };
        if is_asked && kind != JobKind::Final {
            member.held = Some(lock);
        } else {
            self.set_lock(track.member, lock, actions);
        }
    }
}

/// A reference that stays keeps its section, and so do the members that are not placed anew.
fn keep_sections(settled: &[Option<MemberLock>], outcomes: &mut [TrackOutcome]) {
    for outcome in outcomes {
        let reference = outcome.reference.and_then(|reference| settled[reference].as_ref());
        let old = reference.filter(|lock| lock.role == Role::Reference).and_then(|lock| lock.section);
        outcome.lock.section.iter_mut().zip(old).for_each(|(section, old)| section.number = old.number);
    }
}

/// Whether each track has fallen so far, against the others, that its own source cannot have played.
fn faint_tracks(settled: &[Option<MemberLock>], outcomes: &[TrackOutcome]) -> Vec<bool> {
    let share = |(old, new): (&Option<MemberLock>, &TrackOutcome)| {
        Some(new.lock.peak()? / old.as_ref().filter(|old| old.is_placed())?.peak().filter(|peak| *peak > 0.0)?)
    };
    let shares = Vec::from_iter(settled.iter().zip(outcomes).map(share));
    let usual_share = median(shares.iter().flatten().copied()).unwrap_or(1.0).clamp(SOFTEST_SHARE, 1.0);
    shares.iter().map(|share| share.is_some_and(|share| share < OWN_SOURCE_SHARE * usual_share)).collect()
}

fn new_references(tracks: &[JobTrack], settled: &[Option<MemberLock>], outcomes: &[TrackOutcome]) -> Vec<NewReference> {
    let new_reference = |((track, old), new): ((&JobTrack, &Option<MemberLock>), &TrackOutcome)| {
        let old = old.clone().filter(|old| old.is_placed() && old.role != Role::Reference)?;
        (new.lock.role == Role::Reference && track.mandate == Mandate::Apply)
            .then_some(NewReference { old, section: new.lock.section })
    };
    tracks.iter().zip(settled).zip(outcomes).filter_map(new_reference).collect()
}
