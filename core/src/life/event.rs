//! What a group is told, and what it answers with.

use super::capture::CapturedCell;
use super::job::{Job, JobResult};
use super::lock::{LinkId, MemberId, MemberLock};
use crate::group::RoleOverride;
use crate::learn::PhaseFilter;

/// Puts loads and requests from different threads in order: a later one has a higher ticket.
pub type Ticket = u64;

/// The settings of one member that concern its group.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Setup {
    pub rate_hz: f64,
    pub role_override: RoleOverride,
    /// Whether Align is on, so that it takes a lock if it has none.
    pub aligns: bool,
    pub phase: Option<PhaseFilter>,
    pub link: Option<LinkId>,
    /// Members with the same one are one section, by the user's word.
    pub section: Option<u32>,
    /// Whether a miswired side is only named.
    pub keeps_sides: bool,
    pub range_seconds: f64,
    /// The latency that it shares with its group.
    pub latency_seconds: f64,
    /// The latency that its own correction takes, or its fixed look-ahead.
    pub needed_latency_seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// Every member of its project is measured, unless that has just been asked.
    Align,
    /// Every member of its project is measured, and what has been captured is dropped.
    Relearn,
    /// This member is measured, and the others stay.
    RelearnOwn,
    /// This member takes what it has been offered.
    Apply,
}

impl Request {
    /// As its button has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Align => "Align",
            Self::Relearn | Self::RelearnOwn => "Relearn",
            Self::Apply => "Apply",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Transport {
    /// It has run a block of a playback.
    Playing,
    /// The host has said that it runs no more blocks for now. Playback may go on without it.
    Suspended,
    #[default]
    Stopped,
}

pub enum MemberEvent {
    /// It has come into the group, or has loaded a state. The ticket is that of its latest load.
    Loaded {
        setup: Setup,
        lock: Option<MemberLock>,
        ticket: Ticket,
    },
    /// The user has given it another lock, or an earlier one back. Its audio is what it was.
    Edited {
        setup: Setup,
        lock: Option<MemberLock>,
        ticket: Ticket,
    },
    Configured(Setup),
    Asked(Request, Ticket),
    Transport(Transport),
    Captured(CapturedCell),
    Left,
}

pub enum Event {
    Member(MemberId, MemberEvent),
    /// `None` if the solver has failed.
    Solved {
        job: u64,
        result: Option<JobResult>,
    },
    /// All that the members had to tell has been told.
    Tick,
}

pub enum Action {
    /// No action takes a lock away.
    SetLock {
        member: MemberId,
        lock: MemberLock,
    },
    SetLatency {
        member: MemberId,
        seconds: f64,
    },
    Solve(Job),
    Cancel {
        job: u64,
    },
}
