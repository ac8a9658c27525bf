//! The instances of this library, and their groups.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use coincide_core::life::monitor::Monitor;
use coincide_core::life::takes::GroupTakes;

use crate::engine::settings::GroupId;
use crate::plugin::instance::Instance;
use crate::plugin::store::locked;

/// What a group's windows read.
#[derive(Default)]
pub struct GroupState {
    pub takes: GroupTakes,
    pub monitor: Monitor,
    /// Whether any member's window is open.
    pub is_watched: bool,
}

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::default);

/// No audio thread takes these mutexes.
#[derive(Default)]
pub struct Registry {
    instances: Mutex<Vec<Arc<Instance>>>,
    groups: [Mutex<GroupState>; GroupId::COUNT as usize],
}

impl Registry {
    pub fn enter(&self, instance: Arc<Instance>) {
        locked(&self.instances).push(instance);
    }

    /// Returns whether it was the last.
    pub fn leave(&self, instance: &Instance) -> bool {
        let mut instances = locked(&self.instances);
        instances.retain(|other| other.number != instance.number);
        instances.is_empty()
    }

    /// In the order in which they were made.
    pub fn instances(&self) -> Vec<Arc<Instance>> {
        locked(&self.instances).clone()
    }

    pub fn group(&self, group_id: GroupId) -> MutexGuard<'_, GroupState> {
        locked(&self.groups[usize::from(group_id.0)])
    }
}
