//! What the user has done, for Undo and Redo: edits and alignments alike, over any number of instances.

use std::sync::{Arc, LazyLock, Mutex, Weak};

use coincide_core::life::event::Ticket;
use coincide_core::life::lock::LinkId;
use nice_plug::prelude::{Param, ParamPtr};

use super::instance::Instance;
use super::store::locked;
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
    },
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

    fn has_other_locks(&self) -> bool {
        let Value::Locks { takes, .. } = &self.value else { return false };
        self.instance().is_some_and(|instance| *takes != instance.parameters.lock.takes())
    }
}

/// Everything that one click has changed.
#[derive(Default)]
pub struct Step(Vec<Earlier>);

impl Step {
    fn keep(&mut self, instance: &Arc<Instance>, value: Value) {
        self.0.push(Earlier {
            instance: Arc::downgrade(instance),
            load_ticket: instance.parameters.lock.tickets().load,
            value,
        });
    }

    /// Does nothing if `parameter` is not the instance's.
    pub fn keep_parameter(&mut self, instance: &Arc<Instance>, parameter: ParamPtr, normalized: Option<f32>) {
        if let Some(present) = instance.normalized_value(parameter) {
            self.keep(instance, Value::Parameter { parameter, normalized: normalized.unwrap_or(present) });
        }
    }

    pub fn keep_takes(&mut self, instance: &Arc<Instance>, takes: Arc<Takes>) {
        self.keep(instance, Value::Locks { takes, link: instance.parameters.link.load() });
    }

    pub fn keep_locks(&mut self, instance: &Arc<Instance>) {
        let is_kept = |earlier: &Earlier| {
            matches!(earlier.value, Value::Locks { .. }) && earlier.instance.as_ptr() == Arc::as_ptr(instance)
        };
        if !self.0.iter().any(is_kept) {
            self.keep_takes(instance, instance.parameters.lock.takes());
        }
    }

    /// Whether it would change the locks of several members.
    pub fn is_alignment(&self) -> bool {
        self.0.iter().filter(|earlier| earlier.has_other_locks()).count() > 1
    }

    fn has_locks(&self) -> bool {
        self.0.iter().any(|earlier| matches!(earlier.value, Value::Locks { .. }))
    }

    fn concerns(&self, instances: &[u64]) -> bool {
        self.0.iter().filter_map(Earlier::instance).any(|instance| instances.contains(&instance.number))
    }

    /// Whether it is a switch to Before that has since been switched back, or the reverse.
    fn is_spent_comparison(&self) -> bool {
        let [earlier @ Earlier { value: Value::Parameter { parameter, normalized }, .. }] = &self.0[..] else {
            return false;
        };
        earlier.instance().is_some_and(|instance| {
            *parameter == instance.parameters.bypass.as_ptr()
                && instance.normalized_value(*parameter) == Some(*normalized)
        })
    }

    /// Returns the step that takes this back.
    fn restore(mut self) -> Self {
        // With the locks last, no restored setting counts as a request to measure again.
        self.0.reverse();
        self.0.sort_by_key(|earlier| matches!(earlier.value, Value::Locks { .. }));
        let mut inverse = Self::default();
        for (instance, earlier) in self.0.into_iter().filter_map(|earlier| Some((earlier.instance()?, earlier))) {
            match earlier.value {
                Value::Parameter { parameter, normalized } => {
                    inverse.keep_parameter(&instance, parameter, None);
                    instance.set_normalized_value(parameter, normalized);
                }
                Value::Locks { takes, link } => {
                    inverse.keep_locks(&instance);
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
        if !step.0.is_empty() && self.done.pop_if(|last| step.0.len() == 1 && last.is_spent_comparison()).is_none() {
            self.undone.retain(|step| !step.concerns(peers));
            self.done.drain(..(self.done.len() + 1).saturating_sub(STEPS));
            self.done.push(step);
        }
    }

    /// For a request that may be only the echo of a click that has just been recorded.
    pub fn record_request(&mut self, step: Step, peers: &[u64]) {
        let is_echo = |last: &Step| last.has_locks() && !last.0.iter().any(Earlier::has_other_locks);
        if !self.next(Direction::Undo, peers).is_some_and(is_echo) {
            self.record(step, peers);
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
