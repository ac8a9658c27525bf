//! When a pass ends, and what is solved.

use std::sync::Arc;
use std::time::Duration;

use super::event::Action;
use super::job::{Job, JobTrack, Mandate, Material};
use super::latency::{LatencyReview, ProjectActivity};
use super::lock::{MemberId, MemberLock, OWN_SOURCE_SHARE};
use super::member::{Claim, MemberState, SETTLING, is_playing};
use super::project::{Aligning, Asker, FIRST_PREVIEW_SECONDS, Heard, JobKind, Project, RunningJob};
use super::status::{LockNews, Obstacle};
use crate::dsp::rate::AnalysisRate;
use crate::group::excerpt::PASSAGES;
use crate::group::{KeptCorrection, MAX_TRACKS, Role, RoleOverride};

/// A playback with less sound than this is no pass.
pub(crate) const LEAST_SOUND_SECONDS: f64 = 1.0;
/// After the first, an answer is sought each time that the sound has grown by this factor. Sooner would cost more.
const PREVIEW_GROWTH: f64 = 4.0;
/// Such an answer rests on the most telling 5 s.
const PREVIEW_PASSAGES: usize = 4;
/// A member with no answer is solved again once its peak has grown by this factor, 3 dB.
const LOUDER: f32 = 1.4;

/// Numbers the jobs, and gathers the actions.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) actions: Vec<Action>,
    jobs: u64,
}

fn job_track(id: MemberId, member: &MemberState, mandate: Mandate) -> JobTrack {
    let takes_result = mandate != Mandate::Listen;
    // A reference that is not placed anew stays the reference.
    let stays_reference = !takes_result && member.lock.as_ref().is_some_and(|lock| lock.role == Role::Reference);
    let role_override = if stays_reference { RoleOverride::Reference } else { member.setup.role_override };
    let kept = |lock: &MemberLock| {
        let correction = lock.role.correction(role_override, lock.alignment.as_deref(), lock.inverts_in_place);
        correction.map_or(KeptCorrection::default(), |one| KeptCorrection {
            delay_seconds: one.delay_seconds,
            inverted: one.is_inverted(),
            mended_side: one.mended_side,
        })
    };
    JobTrack {
        member: id,
        rate_hz: member.setup.rate_hz,
        role_override,
        phase: member.setup.phase,
        link: member.setup.link,
        section: member.setup.section,
        keeps_sides: member.setup.keeps_sides,
        mandate,
        kept: member.held.as_ref().or(member.lock.as_ref()).filter(|_| !takes_result).map(kept),
    }
}

fn analysis_hz(member: &MemberState) -> u32 {
    AnalysisRate::for_input(member.setup.rate_hz).hz as u32
}

impl Project {
    pub(crate) fn activity(&self, now: Duration) -> ProjectActivity {
        let is_playing = is_playing(&self.members, now);
        let aligns = self.aligning.is_some() && (is_playing || self.job.is_some() || self.pass.sound_seconds() > 0.0);
        match is_playing {
            _ if aligns || self.aligns_elsewhere => ProjectActivity::Aligning,
            true => ProjectActivity::Playing,
            false => ProjectActivity::Stopped,
        }
    }

    pub(crate) fn tick(&mut self, now: Duration, sets_latency: bool, outbox: &mut Outbox) {
        let (is_playing, activity) = (is_playing(&self.members, now), self.activity(now));
        self.is_playing = is_playing;
        // What the members need is known only once they have their locks, and so at the next tick.
        if sets_latency {
            self.latency.share(&mut self.members, activity, now, &mut outbox.actions);
        }
        if !is_playing {
            self.release_held_locks(&mut outbox.actions);
        }
        self.review_request();
        self.pass.tick();
        if self.job.as_ref().is_some_and(|job| job.kind != JobKind::Preview) {
            return;
        }
        if !is_playing {
            self.end_pass(outbox);
        } else if self.job.is_none() {
            self.preview(outbox);
        }
        if self.aligning.is_none() && self.job.is_none() {
            self.apply_changed_settings(now, outbox);
        }
    }

    fn release_held_locks(&mut self, actions: &mut Vec<Action>) {
        let held = Vec::from_iter(self.members.iter_mut().filter_map(|(id, member)| Some((*id, member.held.take()?))));
        for (id, lock) in held {
            self.set_lock(id, lock, actions);
            self.latency = LatencyReview::Due;
        }
    }

    fn review_request(&mut self) {
        let is_locked =
            |member: &MemberState| member.claim != Claim::Previewed && (member.lock.is_some() || member.held.is_some());
        let has_locked_member = self.members.values().any(is_locked);
        match self.aligning {
            None if !has_locked_member && self.members.values().any(|member| member.setup.aligns) => {
                self.aligning = Some(Aligning::new(Asker::Nobody, u64::MAX))
            }
            // The track that asked was asleep at first, and has now shown that it is of this project.
            Some(aligning @ Aligning { asker: Asker::Unheard(id), ticket, .. })
                if self.members.get(&id).is_some_and(|member| member.loaded_ticket <= ticket) =>
            {
                self.aligning = Some(Aligning { asker: Asker::Member(id), ..aligning })
            }
            // What looked like a new group was a newcomer to a locked one.
            Some(aligning) if !aligning.is_asked() && has_locked_member => self.end_aligning(),
            _ => {}
        }
    }

    fn preview(&mut self, outbox: &mut Outbox) {
        let Some(aligning) = &mut self.aligning else { return };
        let (sound_seconds, peaks) = (self.pass.sound_seconds(), self.pass.summed_peaks());
        // The band has come in, and the last answer was of an intro's bleed.
        if OWN_SOURCE_SHARE * peaks > aligning.previewed_peaks {
            (aligning.next_preview_seconds, aligning.previewed_peaks) =
                (sound_seconds + FIRST_PREVIEW_SECONDS, f32::MAX);
        }
        if sound_seconds >= aligning.next_preview_seconds {
            (aligning.next_preview_seconds, aligning.previewed_peaks) = (PREVIEW_GROWTH * sound_seconds, peaks);
            self.solve_captured(JobKind::Preview, outbox);
        }
    }

    /// Whether this pass may tell more of a member than any before it. A reference has nothing to learn.
    fn has_news(&self, id: MemberId, member: &MemberState) -> bool {
        let peak = self.pass.peak(id);
        match &member.lock {
            Some(lock) if lock.role == Role::Reference => false,
            Some(_) if member.claim != Claim::Open => OWN_SOURCE_SHARE * peak > member.tried_peak,
            _ => peak > LOUDER * member.tried_peak && self.has_locks(),
        }
    }

    fn mandate(&self, id: MemberId, member: &MemberState, kind: JobKind) -> Mandate {
        // A member with no place may be the partner of the one that is new.
        let is_free = member.lock.as_ref().is_none_or(|lock| !lock.is_placed());
        match () {
            () if self.is_asked(member) => Mandate::Apply,
            () if kind != JobKind::Preview && (is_free || self.has_news(id, member)) => Mandate::Offer,
            () => Mandate::Listen,
        }
    }

    fn end_pass(&mut self, outbox: &mut Outbox) {
        if !self.is_previewed() && self.pass.is_empty() {
            return;
        }
        let is_wanted = |(id, member): (&MemberId, &MemberState)| {
            self.pass.has_heard(*id) && (member.claim == Claim::Asked || self.has_news(*id, member))
        };
        if self.aligning.is_some() || self.members.iter().any(is_wanted) {
            if self.pass.sound_seconds() >= LEAST_SOUND_SECONDS {
                self.solve_captured(if self.aligning.is_some() { JobKind::Final } else { JobKind::Amendment }, outbox);
            } else if self.pass.scrubbed_seconds() > 2.0 * LEAST_SOUND_SECONDS {
                self.obstacle = Some(Obstacle::PositionJumps);
            }
        }
        if self.is_previewed() && self.job.as_ref().is_none_or(|job| job.kind != JobKind::Final) {
            self.cancel_job(&mut outbox.actions);
            self.end_aligning();
        }
        if self.last_pass.is_none() && self.aligning.is_none() && self.pass.sound_seconds() >= LEAST_SOUND_SECONDS {
            self.keep_watched_pass();
        }
        self.clear_pass();
    }

    fn keep_watched_pass(&mut self) {
        let members = Vec::from_iter(self.members.keys().copied().filter(|id| self.pass.has_heard(*id)));
        let Some(rate_hz) = members.iter().map(|id| self.members[id].setup.rate_hz).reduce(f64::min) else { return };
        let excerpt = std::mem::take(&mut self.pass).into_excerpt(AnalysisRate::for_input(rate_hz), &members);
        if self.watched_pass.as_ref().is_none_or(|old| excerpt.samples() >= old.excerpt.samples()) {
            self.watched_pass = Some(Heard { excerpt: Arc::new(excerpt), members });
        }
    }

    /// Starts a job on what has been captured, or says what stands in the way.
    fn solve_captured(&mut self, kind: JobKind, outbox: &mut Outbox) {
        let heard = || self.members.iter().filter(|(id, _)| self.pass.has_heard(**id)).map(|(_, member)| member);
        let usual_hz =
            heard().map(analysis_hz).max_by_key(|hz| (heard().filter(|other| analysis_hz(other) == *hz).count(), *hz));
        let is_comparable = |member: &MemberState| Some(analysis_hz(member)) == usual_hz;
        // A member that was not heard is told so only if it has no lock to keep.
        let takes_part = |(id, member): &(&MemberId, &MemberState)| {
            is_comparable(member) && (self.pass.has_heard(**id) || member.lock.is_none())
        };
        let track_of =
            |(id, member): (&MemberId, &MemberState)| job_track(*id, member, self.mandate(*id, member, kind));
        let tracks = Vec::from_iter(self.members.iter().filter(takes_part).map(track_of));
        let obstacle = match tracks.len() {
            count if count > MAX_TRACKS => Some(Obstacle::TooManyMembers { count }),
            _ => (heard().count() < 2).then_some(Obstacle::PlayedAlone),
        };
        for member in self.members.values_mut().filter(|member| !is_comparable(member)) {
            member.news = LockNews::OtherRate;
        }
        self.obstacle = obstacle;
        if obstacle.is_none() {
            let passages = if kind == JobKind::Preview { PREVIEW_PASSAGES } else { PASSAGES };
            self.start_job(kind, Material::Captured { pass: self.pass.clone(), passages }, tracks, outbox);
        }
    }

    fn start_job(&mut self, kind: JobKind, material: Material, tracks: Vec<JobTrack>, outbox: &mut Outbox) {
        self.cancel_job(&mut outbox.actions);
        for track in tracks.iter().filter(|track| track.mandate != Mandate::Listen) {
            let Some(member) = self.members.get_mut(&track.member) else { continue };
            if track.mandate == Mandate::Apply {
                member.solved_setup = member.setup;
            }
            // Whatever comes of it, the same sound is not solved again at every stop.
            if kind == JobKind::Amendment {
                member.tried_peak = member.tried_peak.max(self.pass.peak(track.member));
            }
            if member.claim == Claim::Asked && kind != JobKind::Preview {
                member.claim = Claim::Open;
            }
        }
        outbox.jobs += 1;
        let range_seconds = self.members.values().map(|member| member.setup.range_seconds).fold(0.0, f64::max);
        self.job = Some(RunningJob { number: outbox.jobs, kind, tracks: tracks.clone() });
        outbox.actions.push(Action::Solve(Job { number: outbox.jobs, material, tracks, range_seconds }));
    }

    /// A new reference moves everyone. A member with a new role, link or section, or that turns Phase on, is measured again.
    fn apply_changed_settings(&mut self, now: Duration, outbox: &mut Outbox) {
        let (mut changed, mut sections, mut has_new_reference) = (Vec::new(), Vec::new(), false);
        let mut abandoned = Vec::new();
        for (id, member) in self.members.iter_mut().filter(|(_, member)| now >= member.configured_at + SETTLING) {
            let (setup, before) = (member.setup, std::mem::replace(&mut member.solved_setup, member.setup));
            let Some(lock) = &member.lock else { continue };
            let has_all_pass =
                |lock: &MemberLock| lock.alignment.as_ref().is_some_and(|alignment| !alignment.sections().is_empty());
            // The partners of a reference were moved to suit its all-pass.
            let parts_from_reference = lock.role == Role::Reference && has_all_pass(lock);
            if setup.phase != before.phase && (lock.lacks_phase(setup.phase) || parts_from_reference) {
                sections.push(lock.section);
                changed.push(*id);
            }
            // To pin a member to the section that it is in moves nothing.
            let is_moved =
                setup.section != before.section && setup.section != lock.section.map(|section| section.number);
            if is_moved && setup.role_override != RoleOverride::LeaveAlone {
                changed.push(*id);
                abandoned.extend(lock.section.filter(|_| lock.role == Role::Reference));
            }
            if lock.role == Role::Reference {
                continue;
            }
            // To confirm the role that it has been given tells nothing new.
            let is_confirmed = lock.is_placed()
                && [before, setup].iter().all(|one| lock.role.overridden(one.role_override) == lock.role);
            let has_new_role =
                ![before.role_override, RoleOverride::LeaveAlone].contains(&setup.role_override) && !is_confirmed;
            member.is_new_reference |= has_new_role && setup.role_override == RoleOverride::Reference;
            has_new_reference |= member.is_new_reference && self.has_played;
            member.is_new_reference &= !self.has_played && setup.role_override == RoleOverride::Reference;
            if has_new_role || setup.link != before.link {
                changed.push(*id);
            }
        }
        // All-passes are fitted together, so every member of the section that has one is measured again.
        let is_phased = |member: &MemberState| {
            member.setup.phase.is_some() && member.lock.as_ref().is_some_and(|lock| sections.contains(&lock.section))
        };
        changed.extend(self.members.iter().filter(|(_, member)| is_phased(member)).map(|(id, _)| *id));
        let is_abandoned = |member: &MemberState| {
            member.lock.as_ref().and_then(|lock| lock.section).is_some_and(|own| abandoned.contains(&own))
        };
        changed.extend(self.members.iter().filter(|(_, member)| is_abandoned(member)).map(|(id, _)| *id));
        if has_new_reference {
            changed = self.members.keys().copied().collect();
        }
        if changed.is_empty() {
            return;
        }
        match &self.last_pass {
            Some(pass) if changed.iter().all(|id| pass.tracks.iter().any(|track| track.member == *id)) => {
                let track = |old: &JobTrack| match self.members.get(&old.member) {
                    Some(member) if changed.contains(&old.member) => job_track(old.member, member, Mandate::Apply),
                    Some(member) => job_track(old.member, member, Mandate::Listen),
                    None => JobTrack { role_override: RoleOverride::LeaveAlone, mandate: Mandate::Listen, ..*old },
                };
                let (material, tracks) =
                    (Material::Excerpt(pass.excerpt.clone()), pass.tracks.iter().map(track).collect());
                self.start_job(JobKind::Revision, material, tracks, outbox);
            }
            _ => changed
                .into_iter()
                .for_each(|id| _ = self.members.entry(id).and_modify(|member| member.claim = Claim::Asked)),
        }
    }
}
