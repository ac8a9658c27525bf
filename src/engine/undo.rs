//! The locks that the user has given up, and may want back.

use std::collections::VecDeque;

use super::evidence::Evidence;
use super::lock::Lock;

/// So many steps can be undone.
const STEPS: usize = 16;

#[derive(Clone, Copy)]
pub struct Step {
    pub lock: Lock,
    pub evidence: Evidence,
}

/// It allocates only when it is built.
pub struct UndoHistory {
    undone: VecDeque<Step>,
    earlier: VecDeque<Step>,
}

fn push(steps: &mut VecDeque<Step>, step: Option<Step>) {
    if step.is_some() && steps.len() == STEPS {
        steps.pop_front();
    }
    steps.extend(step);
}

impl UndoHistory {
    pub fn new() -> Self {
        Self { undone: VecDeque::with_capacity(STEPS), earlier: VecDeque::with_capacity(STEPS) }
    }

    /// `present` is about to be replaced.
    pub fn record(&mut self, present: Option<Step>) {
        push(&mut self.earlier, present);
        self.undone.clear();
    }

    pub fn undo(&mut self, present: Option<Step>) -> Option<Step> {
        self.earlier.pop_back().inspect(|_| push(&mut self.undone, present))
    }

    pub fn redo(&mut self, present: Option<Step>) -> Option<Step> {
        self.undone.pop_back().inspect(|_| push(&mut self.earlier, present))
    }

    pub fn can_undo(&self) -> bool {
        !self.earlier.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.undone.is_empty()
    }
}
