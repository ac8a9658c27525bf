//! What a group's editors show.

use super::job::DelayChange;
use super::lock::{MemberId, MemberLock};
use crate::group::Remark;
use crate::learn::{Alignment, Stage};

/// Why the last playback aligned nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    NothingInCommon,
    /// The host's position never ran on for long: it was scrubbed, or is of no use.
    PositionJumps,
    /// No other member played at the same time, as when tracks are rendered one by one.
    PlayedAlone,
    /// The member that asked did not play, so the request may have been another project's.
    AskerSilent,
    TooManyMembers {
        count: usize,
    },
}

/// What has lately become of a member's lock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LockNews {
    #[default]
    None,
    /// One that the user has asked for waits for playback to stop.
    Held,
    /// The last pass did not hear its own source, so the one from before plays on.
    Kept,
    /// It runs at a rate that the others' cannot be compared with.
    OtherRate,
}

/// Why an answer is only offered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OfferKind {
    /// Its source had not played when the group was locked.
    FirstHeard,
    /// It has been heard much better than its lock was.
    Better,
    /// It was so much quieter than for its lock that this may be of bleed. Or its gain has been turned down.
    Faint,
}

/// A lock that only the user can put in place.
#[derive(Clone, Debug, PartialEq)]
pub struct Offer {
    pub kind: OfferKind,
    pub(crate) lock: MemberLock,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MemberStatus {
    pub id: MemberId,
    /// Whether it takes a lock from the next pass.
    pub is_waiting: bool,
    pub news: LockNews,
    pub offer: Option<Offer>,
    /// What its lock did before it was last measured again.
    pub before_relearn: Option<Alignment>,
    /// What the user may have to mend.
    pub warning: Option<Remark>,
    /// Where its delay stepped within the last pass.
    pub change: Option<DelayChange>,
}

/// The group as one member sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GroupStatus {
    /// `None` before the first Align.
    pub stage: Option<Stage>,
    /// Whole seconds, of the pass that it is being aligned on.
    pub sound_seconds: f64,
    /// Whether any of what it has played is kept.
    pub(crate) has_audio: bool,
    pub obstacle: Option<Obstacle>,
    /// Whether its project is playing.
    pub is_playing: bool,
    /// Whether some instances with its letter have only ever played apart from it.
    pub has_other_projects: bool,
    /// Those that are known to be of another project are left out.
    pub members: Vec<MemberStatus>,
}

impl GroupStatus {
    pub fn of(&self, id: MemberId) -> Option<&MemberStatus> {
        self.members.iter().find(|member| member.id == id)
    }
}
