//! What the user has done, for Undo and Redo: edits and alignments alike, over any number of instances.

use std::sync::{Arc, LazyLock, Mutex, Weak};

use coincide_core::life::event::Ticket;
use coincide_core::life::lock::LinkId;
use nice_plug::prelude::ParamPtr;

use super::instance::Instance;
use super::store::locked;
use super::stored::Slots;
use crate::engine::takes::Takes;

/// So many steps are kept, over all projects.
const STEPS: usize = 100;

/// No audio thread takes it.
pub static HISTORY: LazyLock<Mutex<UndoHistory>> = LazyLock::new(Mutex::default);

enum Value {
    /// The pointer is into the instance's own parameters.
    Parameter {
        parameter: ParamPtr,
        normalized: f32,
    },
    Locks {
        takes: Arc<Takes>,
        link: Option<LinkId>,
        section: Option<u32>,
    },
    Stored(Slots),
}

/// What one thing in one instance was before a step.
struct Earlier {
    instance: Weak<Instance>,
    /// After another load the instance is another track's, or another song's.
    load_ticket: Ticket,
    value: Value,
}

impl Earlier {
    fn instance(&self) -> Option<Arc<Instance>> {
        self.instance.upgrade().filter(|instance| instance.parameters.lock.tickets().load == self.load_ticket)
    }
}

/// Everything that one click has changed.
#[derive(Default)]
pub struct Step {
    /// For the Undo button. With none, it is that of its first parameter.
    pub name: String,
    changes: Vec<Earlier>,
}

impl Step {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), changes: Vec::new() }
    }

    fn keep(&mut self, instance: &Arc<Instance>, value: Value) {
        self.changes.push(Earlier {
            instance: Arc::downgrade(instance),
            load_ticket: instance.parameters.lock.tickets().load,
            value,
        });
    }

    /// Does nothing if `parameter` is not the instance's.
    pub fn keep_parameter(&mut self, instance: &Arc<Instance>, parameter: ParamPtr, normalized: Option<f32>) {
        if let Some(present) = instance.normalized_value(parameter) {
            if self.name.is_empty() {
                // SAFETY: the pointer is into the instance's own parameters, which are alive.
                self.name = unsafe { parameter.name() }.to_owned();
            }
            self.keep(instance, Value::Parameter { parameter, normalized: normalized.unwrap_or(present) });
        }
    }

    pub fn keep_takes(&mut self, instance: &Arc<Instance>, takes: Arc<Takes>) {
        let (link, section) = (instance.parameters.link.load(), instance.parameters.section.load());
        self.keep(instance, Value::Locks { takes, link, section });
    }

    pub fn keep_stored(&mut self, instance: &Arc<Instance>) {
        self.keep(instance, Value::Stored(instance.parameters.stored.slots()));
    }

    pub fn keep_locks(&mut self, instance: &Arc<Instance>) {
        let is_kept = |earlier: &Earlier| {
            matches!(earlier.value, Value::Locks { .. }) && earlier.instance.as_ptr() == Arc::as_ptr(instance)
        };
        if !self.changes.iter().any(is_kept) {
            self.keep_takes(instance, instance.parameters.lock.takes());
        }
    }

    /// The track whose parameters it has changed, if there is only one.
    pub fn subject(&self) -> Option<Arc<Instance>> {
        let mut owners = self.changes.iter().filter(|earlier| matches!(earlier.value, Value::Parameter { .. }));
        let first = owners.next()?;
        owners.all(|other| other.instance.ptr_eq(&first.instance)).then(|| first.instance())?
    }

    fn concerns(&self, instances: &[u64]) -> bool {
        self.changes.iter().filter_map(Earlier::instance).any(|instance| instances.contains(&instance.number))
    }

    /// Returns the step that takes this back.
    fn restore(mut self) -> Self {
        // With the locks last, no restored setting counts as a request to measure again.
        self.changes.reverse();
        self.changes.sort_by_key(|earlier| matches!(earlier.value, Value::Locks { .. }));
        let mut inverse = Self::named(&self.name);
        for (instance, earlier) in self.changes.into_iter().filter_map(|earlier| Some((earlier.instance()?, earlier))) {
            match earlier.value {
                Value::Parameter { parameter, normalized } => {
                    inverse.keep_parameter(&instance, parameter, None);
                    instance.set_normalized_value(parameter, normalized);
                }
                Value::Stored(slots) => {
                    inverse.keep_stored(&instance);
                    instance.parameters.stored.replace(slots);
                    instance.mark_dirty();
                }
                Value::Locks { takes, link, section } => {
                    inverse.keep_locks(&instance);
                    instance.parameters.section.store(section);
                    instance.parameters.link.store(link);
                    instance.edit_takes(takes);
                }
            }
        }
        inverse
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Undo,
    Redo,
}

/// `peers` are the numbers of the instances that one window runs. It sees only the steps that concern them.
#[derive(Default)]
pub struct UndoHistory {
    done: Vec<Step>,
    undone: Vec<Step>,
}

impl UndoHistory {
    fn steps(&mut self, direction: Direction) -> &mut Vec<Step> {
        if direction == Direction::Undo { &mut self.done } else { &mut self.undone }
    }

    pub fn next(&mut self, direction: Direction, peers: &[u64]) -> Option<&Step> {
        self.steps(direction).iter().rfind(|step| step.concerns(peers))
    }

    pub fn record(&mut self, step: Step, peers: &[u64]) {
        if !step.changes.is_empty() {
            self.undone.retain(|step| !step.concerns(peers));
            self.done.drain(..(self.done.len() + 1).saturating_sub(STEPS));
            self.done.push(step);
        }
    }

    /// The host is called meanwhile, so `history` is not held.
    pub fn go(history: &Mutex<Self>, direction: Direction, peers: &[u64]) {
        let step = {
            let mut history = locked(history);
            let steps = history.steps(direction);
            steps.iter().rposition(|step| step.concerns(peers)).map(|index| steps.remove(index))
        };
        let (inverse, other) =
            (step.map(Step::restore), if direction == Direction::Undo { Direction::Redo } else { Direction::Undo });
        locked(history).steps(other).extend(inverse);
    }
}
