//! The members of a group that have played together, and what the user and the host tell them.
//!
//! No host says which project an instance is in. So each starts as a project by itself, and those that play at one time
//! become one.

use std::sync::Arc;
use std::time::Duration;

use super::event::{Action, MemberEvent, Request, Setup, Ticket, Transport};
use super::job::{JobTrack, Mandate};
use super::latency::LatencyReview;
use super::lock::{MemberId, MemberLock};
use super::member::{Claim, MemberState, Members, Standing};
use super::pass::Pass;
use super::status::{LockNews, Obstacle};
use crate::group::Role;
use crate::group::excerpt::Excerpt;

/// A first answer is sought after this much sound.
pub(crate) const FIRST_PREVIEW_SECONDS: f64 = 4.0;

/// Who has pressed Align. Unless it is a member, the request replaces no lock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Asker {
    Member(MemberId),
    /// It has not played yet, and so may be of another project.
    Unheard(MemberId),
    Nobody,
}

/// A request to measure every member. It stands until a pass has answered it.
#[derive(Clone, Copy)]
pub(crate) struct Aligning {
    pub(crate) asker: Asker,
    /// A member that has loaded a state since is left as it is.
    pub(crate) ticket: Ticket,
    pub(crate) next_preview_seconds: f64,
    /// The members' summed peaks at the last preview.
    pub(crate) previewed_peaks: f32,
}

impl Aligning {
    pub(crate) fn new(asker: Asker, ticket: Ticket) -> Self {
        Self { asker, ticket, next_preview_seconds: FIRST_PREVIEW_SECONDS, previewed_peaks: f32::MAX }
    }

    pub(crate) fn is_asked(&self) -> bool {
        matches!(self.asker, Asker::Member(_))
    }

    pub(crate) fn concerns(&self, member: &MemberState) -> bool {
        if self.is_asked() {
            member.loaded_ticket <= self.ticket
        } else {
            member.lock.is_none() || member.claim == Claim::Previewed
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum JobKind {
    /// It shows how far a pass for all members has come.
    Preview,
    /// It ends that pass.
    Final,
    /// It is of a later pass, for some members of a locked group.
    Amendment,
    /// It solves the last pass again, with settings that the user has changed.
    Revision,
}

pub(crate) struct RunningJob {
    pub(crate) number: u64,
    pub(crate) kind: JobKind,
    pub(crate) tracks: Vec<JobTrack>,
}

/// The last pass that placed anyone. A change of Role or Phase is solved on it.
pub(crate) struct LastPass {
    pub(crate) excerpt: Arc<Excerpt>,
    pub(crate) tracks: Vec<JobTrack>,
}

/// Audio that a section's sum can be worked out on.
#[derive(Clone)]
pub struct Heard {
    pub excerpt: Arc<Excerpt>,
    /// The member of each of its tracks.
    pub members: Vec<MemberId>,
}

#[derive(Default)]
pub(crate) struct Project {
    pub(crate) members: Members,
    pub(crate) pass: Pass,
    pub(crate) has_played: bool,
    /// `None` while the group is locked, or has never been asked.
    pub(crate) aligning: Option<Aligning>,
    pub(crate) job: Option<RunningJob>,
    pub(crate) last_pass: Option<LastPass>,
    /// In a reopened project, the longest playback that a window has seen.
    pub(crate) watched_pass: Option<Heard>,
    pub(crate) obstacle: Option<Obstacle>,
    /// As of the last tick.
    pub(crate) is_playing: bool,
    /// Whether a pass has answered a request since playback last stopped.
    pub(crate) has_ended_pass: bool,
    /// Whether its members are listening in another take.
    pub(crate) aligns_elsewhere: bool,
    pub(crate) latency: LatencyReview,
}

impl Project {
    pub(crate) fn has_locks(&self) -> bool {
        self.members.values().any(|member| member.lock.is_some())
    }

    pub(crate) fn is_previewed(&self) -> bool {
        self.members.values().any(|member| member.claim == Claim::Previewed)
    }

    /// Whether its members are to capture what they play.
    pub(crate) fn is_listening(&self) -> bool {
        let has_locks = self.has_locks();
        let seeks =
            |one: &MemberState| one.claim != Claim::None || one.lock.is_none() && (one.setup.aligns || has_locks);
        self.aligning.is_some() || self.members.values().any(seeks)
    }

    /// Whether it takes a lock from this pass with no further word from the user.
    pub(crate) fn is_asked(&self, member: &MemberState) -> bool {
        matches!(member.claim, Claim::Asked | Claim::Previewed)
            || self.aligning.is_some_and(|aligning| aligning.concerns(member))
    }

    pub(crate) fn heard(&self) -> Option<Heard> {
        let members_of = |pass: &LastPass| pass.tracks.iter().map(|track| track.member).collect();
        let solved =
            self.last_pass.as_ref().map(|pass| Heard { excerpt: pass.excerpt.clone(), members: members_of(pass) });
        solved.or_else(|| self.watched_pass.clone())
    }

    pub(crate) fn cancel_job(&mut self, actions: &mut Vec<Action>) {
        actions.extend(self.job.take().map(|job| Action::Cancel { job: job.number }));
    }

    pub(crate) fn clear_pass(&mut self) {
        self.pass = Pass::default();
        self.aligning = self.aligning.map(|old| Aligning::new(old.asker, old.ticket));
    }

    /// The only way in which the machine changes a lock.
    pub(crate) fn set_lock(&mut self, id: MemberId, lock: MemberLock, actions: &mut Vec<Action>) {
        if let Some(member) = self.members.get_mut(&id).filter(|member| member.lock.as_ref() != Some(&lock)) {
            member.lock = Some(lock.clone());
            actions.push(Action::SetLock { member: id, lock });
        }
    }

    /// The answers so far stay, as the locks.
    pub(crate) fn end_aligning(&mut self) {
        if self.is_previewed() {
            self.latency = LatencyReview::Due;
        }
        self.aligning = None;
        self.members.values_mut().for_each(|member| member.standing = Standing::Final);
        self.members
            .values_mut()
            .filter(|member| member.claim == Claim::Previewed)
            .for_each(|member| member.claim = Claim::None);
    }

    pub(crate) fn absorb(&mut self, mut other: Self, actions: &mut Vec<Action>) {
        let rank = |project: &Self| (project.aligning.map(|one| (one.is_asked(), one.ticket)), project.job.is_some());
        if rank(&other) > rank(self) {
            std::mem::swap(self, &mut other);
        }
        other.cancel_job(actions);
        self.members.append(&mut other.members);
        self.has_played |= other.has_played;
        if self.pass.is_empty() || other.pass.sound_seconds() > self.pass.sound_seconds() {
            self.pass = other.pass;
        }
        self.last_pass = self.last_pass.take().or(other.last_pass);
        self.watched_pass = self.watched_pass.take().or(other.watched_pass);

        if self.latency == LatencyReview::None {
            self.latency = other.latency;
        }
    }

    pub(crate) fn handle(&mut self, id: MemberId, event: MemberEvent, now: Duration, actions: &mut Vec<Action>) {
        let member = self.members.entry(id).or_default();
        let (is_edit, needed_seconds) =
            (matches!(event, MemberEvent::Edited { .. }), member.setup.needed_latency_seconds);
        match event {
            MemberEvent::Loaded { setup, lock, ticket } | MemberEvent::Edited { setup, lock, ticket } => {
                let (transport, active_at) = (member.transport, member.active_at);
                *member = MemberState { transport, active_at, ..MemberState::with_lock(setup, lock, ticket) };
                self.withhold_result(id);
                self.last_pass.take_if(|pass| !is_edit && pass.tracks.iter().any(|track| track.member == id));
                self.watched_pass.take_if(|heard| !is_edit && heard.members.contains(&id));
                // A load sets Align before it sets the lock, so it may have passed for a press.
                if self.aligning.is_some_and(|aligning| aligning.asker == Asker::Member(id) && aligning.ticket < ticket)
                {
                    self.cancel_job(actions);
                    self.end_aligning();
                }
                self.latency = match self.latency {
                    LatencyReview::Settling(_) if !is_edit => LatencyReview::None,
                    LatencyReview::None if is_edit && needed_seconds != setup.needed_latency_seconds => {
                        LatencyReview::Settling(now)
                    }
                    review => review,
                };
            }
            MemberEvent::Configured(setup) => {
                let before = std::mem::replace(&mut member.setup, setup);
                let solved_by = |one: Setup| (one.role_override, one.phase, one.link, one.section);
                if solved_by(before) != solved_by(setup) {
                    member.configured_at = now;
                }
                if before.needed_latency_seconds != setup.needed_latency_seconds && self.latency != LatencyReview::Due {
                    self.latency = LatencyReview::Settling(now);
                }
            }
            MemberEvent::Transport(transport) => {
                member.transport = transport;
                if transport != Transport::Suspended {
                    member.active_at = now;
                }
                self.has_played |= transport == Transport::Playing;
            }
            MemberEvent::Captured(cell) => self.pass.push(id, cell),
            MemberEvent::Asked(Request::RelearnOwn, _) if member.claim == Claim::Previewed => {}
            MemberEvent::Asked(Request::RelearnOwn, _) => (member.claim, member.offer) = (Claim::Asked, None),
            MemberEvent::Asked(Request::Apply, _) => self.apply_offer(id, actions),
            MemberEvent::Asked(Request::Align, ticket) if self.aligning.is_some_and(|old| old.is_asked()) => {
                self.aligning.iter_mut().for_each(|aligning| aligning.ticket = aligning.ticket.max(ticket));
            }
            MemberEvent::Asked(Request::Align | Request::Relearn, ticket) => self.begin_aligning(id, ticket, actions),
            MemberEvent::Left => {
                self.members.remove(&id);
                self.pass.remove(id);
                self.withhold_result(id);
            }
        }
    }

    /// Nothing from before a load or a leave may reach the member.
    fn withhold_result(&mut self, id: MemberId) {
        let tracks = self.job.iter_mut().flat_map(|job| &mut job.tracks);
        tracks.filter(|track| track.member == id).for_each(|track| track.mandate = Mandate::Listen);
    }

    /// With the offers of those that move as one with it, and of its reference.
    fn apply_offer(&mut self, id: MemberId, actions: &mut Vec<Action>) {
        let Some(own) = self.members.get(&id).and_then(|member| member.offer.clone()) else { return };
        for id in Vec::from_iter(self.members.keys().copied()) {
            let Some(member) = self.members.get_mut(&id) else { continue };
            let goes_along = |lock: &MemberLock| {
                let is_tied = lock.role == Role::Reference || lock.alignment == own.lock.alignment;
                lock.section == own.lock.section && is_tied
            };
            if let Some(offer) = member.offer.take_if(|offer| goes_along(&offer.lock)) {
                (member.claim, member.news) = (Claim::None, LockNews::None);
                self.set_lock(id, offer.lock, actions);
                self.latency = LatencyReview::Due;
            }
        }
    }

    /// Every lock plays on until it has a new answer.
    fn begin_aligning(&mut self, asker: MemberId, ticket: Ticket, actions: &mut Vec<Action>) {
        self.cancel_job(actions);
        self.end_aligning();
        self.aligning = Some(Aligning::new(Asker::Member(asker), ticket));
        self.obstacle = None;
        self.clear_pass();
        self.members.values_mut().for_each(|one| (one.held, one.offer, one.news) = (None, None, LockNews::None));
    }
}
