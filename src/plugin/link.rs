//! Snapshots from the audio thread to the editor, and commands back. Neither side waits for the other.

use std::sync::Arc;

use crossbeam::queue::ArrayQueue;
use triple_buffer::{Input, Output, triple_buffer};

use crate::engine::snapshot::Snapshot;
use crate::engine::{Command, Engine};

/// More clicks than this, while the host is not processing, are dropped.
const QUEUED_COMMANDS: usize = 16;

pub struct AudioEnd {
    snapshots: Input<Snapshot>,
    latest: Box<Snapshot>,
    commands: Arc<ArrayQueue<Command>>,
}

pub struct EditorEnd {
    pub snapshots: Output<Snapshot>,
    commands: Arc<ArrayQueue<Command>>,
}

pub fn link() -> (AudioEnd, EditorEnd) {
    let (latest, commands) = (Box::<Snapshot>::default(), Arc::new(ArrayQueue::new(QUEUED_COMMANDS)));
    let (input, output) = triple_buffer(&*latest);
    (AudioEnd { snapshots: input, latest, commands: commands.clone() }, EditorEnd { snapshots: output, commands })
}

impl AudioEnd {
    pub fn next_command(&self) -> Option<Command> {
        self.commands.pop()
    }

    /// Returns whether there is anything new to paint.
    pub fn publish(&mut self, engine: &mut Engine, shows_meters: bool) -> bool {
        let snapshot = engine.snapshot();
        let (changed, has_new_status) = (snapshot != *self.latest, snapshot.status != self.latest.status);
        if changed {
            *self.latest = snapshot;
            self.snapshots.write(snapshot);
        }
        has_new_status || changed && shows_meters
    }
}

impl EditorEnd {
    pub fn send(&self, command: Command) {
        self.commands.force_push(command);
    }
}
