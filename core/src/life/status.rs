//! What a group's editors show.

use super::lock::MemberId;
use crate::group::Remark;
use crate::group::lag_profile::DelayChange;
use crate::learn::Stage;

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
    /// A new one waits for playback to stop.
    Held,
    /// It took a new one at a stop, while its group was locked.
    Changed,
    /// The last pass had no answer for it, so the one from before plays on.
    Kept,
    /// It runs at a rate that the others' cannot be compared with.
    OtherRate,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct MemberStatus {
    pub id: MemberId,
    /// Whether it takes a lock from the next pass.
    pub is_waiting: bool,
    pub news: LockNews,
    /// What the user may have to mend.
    pub warning: Option<Remark>,
    /// Where its delay stepped within the last pass.
    pub change: Option<DelayChange>,
}

/// The group as one member sees it.
#[derive(Clone, Debug, Default)]
pub struct GroupStatus {
    /// `None` before the first Align.
    pub stage: Option<Stage>,
    pub sound_seconds: f64,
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
