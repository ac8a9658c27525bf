//! What a group has made of one member.

use std::sync::Arc;

use crate::estimate::averaged_hit::AveragedHit;
use crate::estimate::verdict::Explanation;
use crate::group::lag_profile::LagProfile;
use crate::group::sum::spectrum::SumSpectra;
use crate::group::{Reason, Role};
use crate::learn::{Alignment, PhaseFilter};

/// It tells one instance from the others in its process, and is never saved.
pub type MemberId = u64;

/// Members with the same one move as one.
pub type LinkId = std::num::NonZeroU32;

/// What a lock rests on. It is kept for the editor, and saved.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    pub averaged_hit: Option<AveragedHit>,
    pub explanation: Option<Explanation>,
    /// Of a pair's main while it was learned. Much less is only bleed.
    pub peak: Option<f32>,
    /// What Phase would add to a member that was aligned without it.
    pub phase_gain_db: Option<f32>,
    /// For telling that a member's lock no longer fits.
    pub lag_profile: Option<LagProfile>,
    /// Of its whole section, if it is the reference.
    pub spectra: Option<SumSpectra>,
}

/// The members that share one reference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Section {
    /// It only tells one section from another.
    pub number: u32,
    pub is_kit: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MemberLock {
    pub role: Role,
    pub section: Option<Section>,
    /// The reference has none, and a room may have none.
    pub alignment: Option<Box<Alignment>>,
    /// Whether it is fuller inverted if it keeps its distance.
    pub inverts_in_place: bool,
    pub evidence: Option<Arc<Evidence>>,
}

impl MemberLock {
    pub fn left_alone(reason: Reason) -> Self {
        Self { role: Role::None(reason), section: None, alignment: None, inverts_in_place: false, evidence: None }
    }

    pub fn is_placed(&self) -> bool {
        !matches!(self.role, Role::None(_))
    }

    /// Whether it says something of the track, and not only that a pass could not tell.
    pub fn is_answer(&self) -> bool {
        !matches!(self.role, Role::None(Reason::Silent | Reason::NeverPlayed | Reason::Unclear | Reason::Unrelated))
    }

    pub fn lacks_phase(&self, filter: Option<PhaseFilter>) -> bool {
        self.role != Role::Reference
            && self.alignment.as_ref().zip(filter).is_some_and(|(alignment, filter)| alignment.lacks(filter))
    }
}
