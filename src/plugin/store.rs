//! The lock and its evidence on their way to and from the audio thread.

use std::sync::{Mutex, MutexGuard, PoisonError};

use coincide_core::life::event::Ticket;
use crossbeam::queue::ArrayQueue;
use nice_plug::params::persist::PersistentField;
use serde_json::Value;
use triple_buffer::{Input, Output, triple_buffer};

use super::registry::flags::next_ticket;
use super::state::{decode, decode_evidence, encode};
use crate::engine::evidence::Evidence;
use crate::engine::lock::Lock;

/// A panic elsewhere leaves nothing half done in what we guard, so the poison is of no concern.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the audio thread is given, by the host or by a group.
#[derive(Clone, Copy, Default)]
pub struct Delivery {
    /// Counts the deliveries.
    number: u64,
    /// That of the latest state that the host has loaded.
    pub load_ticket: Ticket,
    pub lock: Option<Lock>,
    pub evidence: Evidence,
}

/// What the audio thread has, since the delivery with this number.
#[derive(Clone, Copy, Default)]
struct Since<T> {
    number: u64,
    value: T,
}

/// The mutexes are never taken by the audio thread.
pub struct LockStore {
    delivered: Mutex<Box<Delivery>>,
    to_audio: ArrayQueue<Delivery>,
    lock: Mutex<Output<Since<Option<Lock>>>>,
    evidence: Mutex<Output<Since<Evidence>>>,
    unclaimed: Mutex<Option<LockPort>>,
}

/// The audio thread's end.
pub struct LockPort {
    lock: Input<Since<Option<Lock>>>,
    evidence: Input<Since<Evidence>>,
    number: u64,
    published_lock: Option<Lock>,
    /// `None` right after a delivery.
    published_revision: Option<u32>,
}

impl Default for LockStore {
    fn default() -> Self {
        let (lock_input, lock) = triple_buffer(&Since::default());
        let (evidence_input, evidence) = triple_buffer(&Since::default());
        let port = LockPort {
            lock: lock_input,
            evidence: evidence_input,
            number: 0,
            published_lock: None,
            published_revision: None,
        };
        Self {
            delivered: Mutex::default(),
            to_audio: ArrayQueue::new(1),
            lock: Mutex::new(lock),
            evidence: Mutex::new(evidence),
            unclaimed: Mutex::new(Some(port)),
        }
    }
}

impl LockStore {
    /// The latest lock: the audio thread's, unless a delivery has not reached it yet.
    pub fn current(&self) -> Option<Lock> {
        let (delivered, mut output) = (locked(&self.delivered), locked(&self.lock));
        Some(output.read()).filter(|own| own.number == delivered.number).map_or(delivered.lock, |own| own.value)
    }

    pub fn evidence(&self) -> Evidence {
        let (delivered, mut output) = (locked(&self.delivered), locked(&self.evidence));
        Some(output.read()).filter(|own| own.number == delivered.number).map_or(delivered.evidence, |own| own.value)
    }

    pub fn load_ticket(&self) -> Ticket {
        locked(&self.delivered).load_ticket
    }

    /// Gives a member its lock, unless a state has been loaded since that of `load_ticket`. Returns whether it did.
    pub fn put(&self, load_ticket: Ticket, lock: Lock, evidence: Evidence) -> bool {
        let mut delivered = locked(&self.delivered);
        let is_current = delivered.load_ticket == load_ticket;
        if is_current {
            self.deliver(&mut delivered, Some(lock), evidence);
        }
        is_current
    }

    fn deliver(&self, delivered: &mut Delivery, lock: Option<Lock>, evidence: Evidence) {
        *delivered = Delivery { number: delivered.number + 1, lock, evidence, ..*delivered };
        self.to_audio.force_push(*delivered);
    }

    /// There is only one.
    pub fn claim(&self) -> Option<LockPort> {
        locked(&self.unclaimed).take()
    }
}

impl PersistentField<'_, Value> for LockStore {
    fn set(&self, value: Value) {
        let mut delivered = locked(&self.delivered);
        delivered.load_ticket = next_ticket();
        self.deliver(&mut delivered, decode(&value), decode_evidence(&value));
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        read(&encode(self.current().as_ref(), &self.evidence()))
    }
}

impl LockPort {
    /// Calls `take` with what has been delivered since the last call, if anything has.
    pub fn receive(&mut self, store: &LockStore, take: impl FnOnce(&Delivery)) {
        // A delivery is large, and even an empty answer would be copied.
        if !store.to_audio.is_empty()
            && let Some(delivery) = store.to_audio.pop()
        {
            self.number = delivery.number;
            self.published_lock = delivery.lock;
            self.published_revision = None;
            take(&delivery);
        }
    }

    /// Returns whether the lock is a new one, and not one that was delivered.
    pub fn publish(&mut self, lock: Option<&Lock>, (evidence, revision): (&Evidence, u32)) -> bool {
        let is_new = self.published_lock.as_ref() != lock;
        if is_new || self.published_revision.is_none() {
            self.published_lock = lock.copied();
            self.lock.write(Since { number: self.number, value: self.published_lock });
        }
        if self.published_revision.replace(revision) != Some(revision) {
            self.evidence.write(Since { number: self.number, value: *evidence });
        }
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use coincide_core::learn::Alignment;

    #[test]
    fn a_save_between_a_load_and_the_next_block_keeps_the_loaded_lock() {
        let lock = |delay_seconds| Some(Lock::of(Alignment { delay_seconds, ..Alignment::default() }));
        let (store, evidence, mut received) = (LockStore::default(), Evidence::default(), None);
        let mut port = store.claim().unwrap();
        store.set(encode(lock(1.0).as_ref(), &evidence));
        port.publish(lock(2.0).as_ref(), (&evidence, 0));
        port.receive(&store, |delivery| received = delivery.lock);
        assert_eq!((store.current(), received), (lock(1.0), lock(1.0)));
        assert!(!port.publish(lock(1.0).as_ref(), (&evidence, 0)) && port.publish(lock(3.0).as_ref(), (&evidence, 0)));
        assert_eq!(store.current(), lock(3.0));
    }
}
