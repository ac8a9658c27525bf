//! What the machine knows of one member.

use std::collections::BTreeMap;
use std::time::Duration;

use super::capture::CaptureBuffer;
use super::event::{Setup, Ticket, Transport};
use super::lock::{MemberId, MemberLock};
use super::status::LockNews;
use crate::group::Remark;
use crate::group::lag_profile::DelayChange;

/// A member that has run no block for this long is not waited for, if the host has said anything of a stop.
pub const QUIET: Duration = Duration::from_secs(1);
/// A host that has said nothing is only held up, as by loading a plugin, until it has been silent this long.
pub const LONGEST_STALL: Duration = Duration::from_secs(8);
/// A setting that keeps changing is being dragged, or loaded. It is acted on once it has stood this long.
pub const SETTLING: Duration = Duration::from_millis(300);

pub type Members = BTreeMap<MemberId, MemberState>;

/// What a member expects of the passes to come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Claim {
    #[default]
    None,
    /// It had never played when this member's project was aligned. If it proves to be of that project, it waits.
    Invited { by: MemberId },
    /// It takes a lock from the next pass in which it is louder than it has been in vain.
    Waiting { tried_power: f32 },
    /// It has a first answer from a pass that is under way.
    Previewed,
}

/// Where a member's lock is from.
#[derive(Default)]
pub enum Standing {
    #[default]
    Final,
    /// A preview rests on whatever had arrived by then, so its pass must confirm it or bring `earlier` back.
    Preview { earlier: Option<MemberLock> },
}

#[derive(Default)]
pub struct MemberState {
    pub setup: Setup,
    /// What its lock was found with.
    pub solved_setup: Setup,
    pub configured_at: Duration,
    pub loaded_ticket: Ticket,
    pub lock: Option<MemberLock>,
    pub standing: Standing,
    /// The lock that it takes at the next stop.
    pub held: Option<MemberLock>,
    pub claim: Claim,
    pub transport: Transport,
    /// When it last played, or reported a stop.
    pub active_at: Duration,
    pub capture: CaptureBuffer,
    pub news: LockNews,
    pub warning: Option<Remark>,
    pub change: Option<DelayChange>,
    /// It has been made the reference, and has not played since. All that play with it are then placed anew.
    pub is_new_reference: bool,
}

impl MemberState {
    /// Whether it wants a lock for itself, whatever the others do.
    pub fn is_waiting(&self) -> bool {
        matches!(self.claim, Claim::Waiting { .. }) || self.setup.aligns && self.lock.is_none() && self.held.is_none()
    }

    pub fn wait_for_next_pass(&mut self) {
        self.claim = Claim::Waiting { tried_power: 0.0 };
    }

    pub fn has_just_played(&self, now: Duration) -> bool {
        self.transport != Transport::Stopped && now < self.active_at + QUIET
    }
}

/// Whether playback may still be going on.
pub fn is_playing(members: &Members, now: Duration) -> bool {
    let stops = members.values().filter(|member| member.transport == Transport::Stopped && !member.active_at.is_zero());
    let stopped_at = stops.map(|member| member.active_at).max();
    members.values().any(|member| {
        let is_unexplained =
            member.transport == Transport::Playing && stopped_at.is_none_or(|at| at + QUIET < member.active_at);
        member.has_just_played(now) || is_unexplained && now < member.active_at + LONGEST_STALL
    })
}
