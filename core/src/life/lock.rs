//! What a group has made of one member.

use std::sync::Arc;

use crate::estimate::averaged_hit::AveragedHit;
use crate::group::{Assignment, Reason, Role};
use crate::learn::Alignment;

/// It tells one instance from the others in its process, and is never saved.
pub type MemberId = u64;

#[derive(Clone, Debug, PartialEq)]
pub struct MemberLock {
    pub role: Role,
    /// The reference has none, and a room may have none.
    pub alignment: Option<Box<Alignment>>,
    /// Whether it is fuller inverted if it keeps its distance.
    pub inverts_in_place: bool,
    pub averaged_hit: Option<Arc<AveragedHit>>,
}

impl MemberLock {
    pub fn left_alone(reason: Reason) -> Self {
        Self { role: Role::None(reason), alignment: None, inverts_in_place: false, averaged_hit: None }
    }

    pub fn of(Assignment { role, alignment, inverts_in_place, averaged_hit, .. }: &Assignment) -> Self {
        let (alignment, averaged_hit) = (alignment.map(Box::new), averaged_hit.as_deref().copied().map(Arc::new));
        Self { role: *role, alignment, inverts_in_place: *inverts_in_place, averaged_hit }
    }

    pub fn is_placed(&self) -> bool {
        !matches!(self.role, Role::None(_))
    }

    /// Whether it says something of the track, and not only that a pass could not tell.
    pub fn is_answer(&self) -> bool {
        !matches!(self.role, Role::None(Reason::Silent | Reason::NeverPlayed | Reason::Unclear | Reason::Unrelated))
    }

    pub fn lacks_phase(&self) -> bool {
        self.alignment.as_ref().is_some_and(|alignment| alignment.phase.is_none())
    }
}
