//! What the machine knows of one member.

use std::collections::BTreeMap;
use std::time::Duration;

use super::event::{Setup, Ticket, Transport};
use super::job::DelayChange;
use super::lock::{MemberId, MemberLock};
use super::status::{LockNews, Offer};
use crate::group::Remark;
use crate::learn::Alignment;

/// A member that has run no block for this long is not waited for, if the host has said anything of a stop.
pub(crate) const QUIET: Duration = Duration::from_secs(1);
/// A host that has said nothing is only held up, as by loading a plugin, until it has been silent this long.
pub(crate) const LONGEST_STALL: Duration = Duration::from_secs(8);
/// A setting that keeps changing is being dragged, or loaded. It is acted on once it has stood this long.
pub(crate) const SETTLING: Duration = Duration::from_millis(300);

pub(crate) type Members = BTreeMap<MemberId, MemberState>;

/// What a member expects of the passes to come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Claim {
    #[default]
    None,
    /// Its own source has yet to be heard. The group listens for that, and offers the answer.
    Open,
    /// The user has asked for a new lock. It takes one from the next pass in which it plays, and from no later one.
    Asked,
    /// It has a first answer from a pass that is under way.
    Previewed,
}

/// Where a member's lock is from.
#[derive(Default)]
pub(crate) enum Standing {
    #[default]
    Final,
    /// A preview rests on whatever had arrived by then, so its pass must confirm it or bring `earlier` back.
    Preview { earlier: Option<MemberLock> },
}

#[derive(Default)]
pub(crate) struct MemberState {
    pub(crate) setup: Setup,
    /// What its lock was found with.
    pub(crate) solved_setup: Setup,
    pub(crate) configured_at: Duration,
    pub(crate) loaded_ticket: Ticket,
    pub(crate) lock: Option<MemberLock>,
    pub(crate) standing: Standing,
    /// Its place in the takes before this one. That stands where this take tells nothing of it.
    pub(crate) inherited: Option<MemberLock>,
    /// The lock that the user has asked for, and that it takes at the next stop.
    pub(crate) held: Option<MemberLock>,
    pub(crate) offer: Option<Offer>,
    pub(crate) before_relearn: Option<Alignment>,
    pub(crate) claim: Claim,
    /// Its peak in the loudest pass that it has been solved on. Only a louder one can tell more.
    pub(crate) tried_peak: f32,
    pub(crate) transport: Transport,
    /// When it last played, or reported a stop.
    pub(crate) active_at: Duration,
    pub(crate) news: LockNews,
    pub(crate) warning: Option<Remark>,
    pub(crate) change: Option<DelayChange>,
    /// It has been made the reference, and has not played since. All that play with it are then placed anew.
    pub(crate) is_new_reference: bool,
}

impl MemberState {
    /// With a lock that it has loaded, or that the user has given it.
    pub(crate) fn with_lock(setup: Setup, lock: Option<MemberLock>, loaded_ticket: Ticket) -> Self {
        let (claim, tried_peak) = match &lock {
            None => (Claim::None, 0.0),
            Some(lock) if lock.lacks_phase(setup.phase) => (Claim::Open, 0.0),
            Some(lock) if !lock.is_answer() => (Claim::Open, lock.peak().unwrap_or(0.0)),
            Some(lock) => (Claim::None, lock.peak().unwrap_or(f32::MAX)),
        };
        Self { setup, solved_setup: setup, lock, loaded_ticket, claim, tried_peak, ..Self::default() }
    }

    /// The lock that a new answer would have to better: no preview's, and an inherited place before none.
    pub(crate) fn settled_lock(&self) -> Option<&MemberLock> {
        let own = match &self.standing {
            Standing::Preview { earlier } => earlier.as_ref(),
            Standing::Final => self.held.as_ref().or(self.lock.as_ref()),
        };
        own.filter(|own| own.is_answer()).or(self.inherited.as_ref()).or(own)
    }

    /// Whether it would sound with `lock` as it does now.
    pub(crate) fn sounds_as(&self, lock: &MemberLock) -> bool {
        let sounding = self.lock.as_ref().or(self.inherited.as_ref());
        let sound_of = |lock: &MemberLock| lock.sound(self.setup.role_override, self.setup.phase);
        sounding.and_then(sound_of) == sound_of(lock)
    }

    pub(crate) fn has_just_played(&self, now: Duration) -> bool {
        self.transport != Transport::Stopped && now < self.active_at + QUIET
    }
}

/// Whether playback may still be going on.
pub(crate) fn is_playing(members: &Members, now: Duration) -> bool {
    let stops = members.values().filter(|member| member.transport == Transport::Stopped && !member.active_at.is_zero());
    let stopped_at = stops.map(|member| member.active_at).max();
    members.values().any(|member| {
        let is_unexplained =
            member.transport == Transport::Playing && stopped_at.is_none_or(|at| at + QUIET < member.active_at);
        member.has_just_played(now) || is_unexplained && now < member.active_at + LONGEST_STALL
    })
}
