//! What a group's audio threads and editors share without a lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use coincide_core::life::event::{Request, Ticket};

use crate::engine::settings::GroupId;

static LAST_TICKET: AtomicU64 = AtomicU64::new(0);

static FLAGS: [GroupFlags; GroupId::COUNT as usize] =
    [const { GroupFlags { opened: AtomicU64::new(0), closed: AtomicU64::new(0) } }; _];

pub fn next_ticket() -> Ticket {
    LAST_TICKET.fetch_add(1, SeqCst) + 1
}

/// The Relearn parameter is all that a user with no window has, so it takes an offer if there is one.
#[derive(Clone, Copy, PartialEq)]
pub enum Control {
    Window,
    Parameter,
}

/// A request on its way to the service thread.
pub struct QueuedRequest {
    pub request: Request,
    pub control: Control,
    pub ticket: Ticket,
    /// The latest load or edit that the asker knew of. After another, the request may be only its doing.
    pub edit_ticket: Ticket,
}

/// The members capture while the two tickets differ. An audio thread can so start all of them at once, which a fast
/// render needs, and the service thread cannot end a request that it has not seen.
pub struct GroupFlags {
    opened: AtomicU64,
    closed: AtomicU64,
}

impl GroupFlags {
    pub fn of(group_id: GroupId) -> &'static Self {
        &FLAGS[usize::from(group_id.0)]
    }

    pub fn opened(&self) -> Ticket {
        self.opened.load(SeqCst)
    }

    /// The ticket to capture under, if the group listens.
    pub fn listening(&self) -> Option<Ticket> {
        Some(self.opened()).filter(|opened| *opened != self.closed.load(SeqCst))
    }

    pub fn open(&self, ticket: Ticket) {
        self.opened.fetch_max(ticket, SeqCst);
    }

    pub fn keep_open(&self) {
        if self.listening().is_none() {
            self.open(next_ticket());
        }
    }

    /// `opened` was read before the requests were.
    pub fn close(&self, opened: Ticket) {
        self.closed.store(opened, SeqCst);
    }
}
