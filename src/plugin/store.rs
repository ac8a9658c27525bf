//! The takes, with their locks and evidence, on their way to and from the audio thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use coincide_core::life::event::Ticket;
use nice_plug::params::persist::PersistentField;
use serde_json::Value;
use triple_buffer::{Input, Output, triple_buffer};

use super::registry::flags::next_ticket;
use super::state::{decode, encode};
use crate::engine::Engine;
use crate::engine::lock::Lock;
use crate::engine::takes::Takes;

/// A panic elsewhere leaves nothing half done in what we guard, so the poison is of no concern.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When the takes were last replaced from outside the group's own work.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tickets {
    /// By a state that the host loaded.
    pub load: Ticket,
    /// By that, or by the user in an editor.
    pub edit: Ticket,
}

#[derive(Clone)]
struct TakesMessage {
    /// That of the delivery that it is, or that it has followed.
    number: u64,
    tickets: Tickets,
    takes: Takes,
}

/// A followed lock changes in every block, and its takes are too large to send so often.
#[derive(Clone, Copy, Default)]
struct LockMessage {
    number: u64,
    take: usize,
    lock: Option<Lock>,
}

struct Shared {
    /// Counts the deliveries.
    number: u64,
    tickets: Tickets,
    takes: Arc<Takes>,
    deliveries: Input<TakesMessage>,
    learned: Output<TakesMessage>,
    learned_lock: Output<LockMessage>,
    given_up: Output<TakesMessage>,
    unclaimed: Option<LockPort>,
}

/// The audio thread never takes its mutex.
pub struct LockStore(Mutex<Shared>);

/// The audio thread's end.
pub struct LockPort {
    deliveries: Output<TakesMessage>,
    learned: Input<TakesMessage>,
    learned_lock: Input<LockMessage>,
    given_up: Input<TakesMessage>,
    published: LockMessage,
    published_revision: u32,
    pub tickets: Tickets,
}

fn send(input: &mut Input<TakesMessage>, number: u64, tickets: Tickets, takes: &Takes) {
    let message = input.input_buffer_mut();
    (message.number, message.tickets) = (number, tickets);
    message.takes.copy_from(takes);
    input.publish();
}

impl Default for LockStore {
    fn default() -> Self {
        let blank = TakesMessage { number: 0, tickets: Tickets::default(), takes: Takes::with_room() };
        let [deliveries, learned, given_up] = [(); 3].map(|()| triple_buffer(&blank));
        let learned_lock = triple_buffer(&LockMessage::default());
        let port = LockPort {
            deliveries: deliveries.1,
            learned: learned.0,
            learned_lock: learned_lock.0,
            given_up: given_up.0,
            published: LockMessage::default(),
            published_revision: 0,
            tickets: Tickets::default(),
        };
        Self(Mutex::new(Shared {
            number: 0,
            tickets: Tickets::default(),
            takes: Arc::default(),
            deliveries: deliveries.0,
            learned: learned.1,
            learned_lock: learned_lock.1,
            given_up: given_up.1,
            unclaimed: Some(port),
        }))
    }
}

impl Shared {
    /// What the audio thread had before the latest delivery reached it does not count.
    fn refresh(&mut self) {
        if self.learned.update() | self.learned_lock.update() {
            let (whole, latest) = (self.learned.peek_output_buffer(), self.learned_lock.peek_output_buffer());
            let mut takes = if whole.number == self.number { whole.takes.compact() } else { self.takes.compact() };
            if let Some(take) = takes.get_mut(latest.take).filter(|_| latest.number == self.number) {
                take.lock = latest.lock;
            }
            if takes != *self.takes {
                self.takes = Arc::new(takes);
            }
        }
    }

    fn deliver(&mut self, takes: Arc<Takes>) {
        self.number += 1;
        send(&mut self.deliveries, self.number, self.tickets, &takes);
        self.takes = takes;
    }
}

impl LockStore {
    pub fn takes(&self) -> Arc<Takes> {
        let mut shared = locked(&self.0);
        shared.refresh();
        shared.takes.clone()
    }

    pub fn tickets(&self) -> Tickets {
        locked(&self.0).tickets
    }

    /// For a group's own work. Does nothing, and returns false, if there has been a load or an edit since `tickets`.
    pub fn amend(&self, tickets: Tickets, change: impl FnOnce(&mut Takes)) -> bool {
        let mut shared = locked(&self.0);
        if shared.tickets == tickets {
            shared.refresh();
            let mut takes = shared.takes.compact();
            change(&mut takes);
            shared.deliver(Arc::new(takes));
        }
        shared.tickets == tickets
    }

    pub fn edit(&self, takes: Arc<Takes>) {
        let mut shared = locked(&self.0);
        shared.tickets.edit = next_ticket();
        shared.deliver(takes);
    }

    /// What the Relearn parameter has thrown away since the last call, so that it can be undone.
    pub fn take_given_up(&self) -> Option<Takes> {
        let shared = &mut *locked(&self.0);
        let message = shared.given_up.update().then(|| shared.given_up.peek_output_buffer())?;
        (message.tickets == shared.tickets).then(|| message.takes.compact())
    }

    /// There is only one.
    pub fn claim(&self) -> Option<LockPort> {
        locked(&self.0).unclaimed.take()
    }
}

impl PersistentField<'_, Value> for LockStore {
    fn set(&self, value: Value) {
        let (mut shared, ticket) = (locked(&self.0), next_ticket());
        shared.tickets = Tickets { load: ticket, edit: ticket };
        shared.deliver(Arc::new(decode(&value)));
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        read(&encode(&self.takes()))
    }
}

impl LockPort {
    /// Gives the engine what has been delivered, if anything has. Returns whether that was a load or an edit.
    pub fn receive(&mut self, engine: &mut Engine) -> bool {
        if !self.deliveries.update() {
            return false;
        }
        let TakesMessage { number, tickets, takes } = self.deliveries.peek_output_buffer();
        engine.load_takes(takes);
        self.published = LockMessage { number: *number, take: engine.take_index(), lock: engine.lock().copied() };
        self.published_revision = engine.revision();
        std::mem::replace(&mut self.tickets, *tickets) != *tickets
    }

    /// Returns whether the engine has a new lock, and not one that was delivered or that another take has had.
    pub fn publish(&mut self, engine: &mut Engine) -> bool {
        let is_same_take = self.published.take == engine.take_index();
        let is_new = self.published.lock.as_ref() != engine.lock();
        if std::mem::replace(&mut self.published_revision, engine.revision()) != engine.revision() {
            send(&mut self.learned, self.published.number, self.tickets, engine.takes());
        }
        if is_new || !is_same_take {
            self.published = LockMessage { take: engine.take_index(), lock: engine.lock().copied(), ..self.published };
            self.learned_lock.write(self.published);
        }
        is_new && is_same_take
    }

    pub fn keep_for_undo(&mut self, engine: &mut Engine) {
        send(&mut self.given_up, self.published.number, self.tickets, engine.takes());
    }
}

#[cfg(test)]
mod tests {
    use coincide_core::estimate::verdict::Candidate;

    use super::*;
    use crate::engine::Command;

    #[test]
    fn a_save_between_a_load_and_the_next_block_keeps_the_loaded_lock() {
        let (store, mut engine) = (LockStore::default(), Engine::new(48_000.0, false, None));
        let mut port = store.claim().unwrap();
        let choose = |engine: &mut Engine, delay_seconds| {
            engine.command(Command::Choose(Candidate { delay_seconds, inverted: false, strength: 1.0 }))
        };
        let stored_seconds = || store.takes()[0].lock.unwrap().alignment.delay_seconds;
        choose(&mut engine, 1.0);
        store.set(encode(engine.takes()));
        choose(&mut engine, 2.0);
        port.publish(&mut engine);
        assert!(stored_seconds() == 1.0 && port.receive(&mut engine) && !port.publish(&mut engine));
        assert_eq!(engine.lock(), store.takes()[0].lock.as_ref());
        choose(&mut engine, 3.0);
        assert!(port.publish(&mut engine) && stored_seconds() == 3.0);
    }
}
