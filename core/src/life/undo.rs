//! The locks from before the last thing that the user asked for.

use std::collections::BTreeMap;

use super::lock::{MemberId, MemberLock};
use crate::group::Reason;

#[derive(Default)]
pub struct UndoRecord {
    earlier: BTreeMap<MemberId, MemberLock>,
    /// Whether a new request has been made, and has changed nothing yet. Until it does, the one before can be undone.
    is_superseded: bool,
}

impl UndoRecord {
    pub fn begin_request(&mut self) {
        self.is_superseded = true;
    }

    /// Call before a member's lock is replaced.
    pub fn keep(&mut self, member: MemberId, lock: Option<&MemberLock>) {
        if std::mem::take(&mut self.is_superseded) {
            self.earlier.clear();
        }
        // With no lock at all, a member whose Align is on would start again.
        self.earlier.entry(member).or_insert_with(|| lock.cloned().unwrap_or(MemberLock::left_alone(Reason::Undone)));
    }

    pub fn forget(&mut self, member: MemberId) {
        self.earlier.remove(&member);
    }

    pub fn earlier(&self, member: MemberId) -> Option<&MemberLock> {
        self.earlier.get(&member)
    }

    pub fn is_empty(&self) -> bool {
        self.earlier.is_empty()
    }

    pub fn absorb(&mut self, other: Self) {
        self.earlier.extend(other.earlier);
        self.is_superseded |= other.is_superseded;
    }
}
