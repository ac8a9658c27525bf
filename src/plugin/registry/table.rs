//! The instances of this library, and their groups.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use coincide_core::life::GroupLife;

use super::flags::GroupFlags;
use crate::engine::settings::GroupId;
use crate::plugin::instance::Instance;
use crate::plugin::store::locked;

/// Before ends when no editor has shown it for this long.
const UNSEEN: Duration = Duration::from_secs(1);

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::default);

/// No audio thread takes these mutexes.
#[derive(Default)]
pub struct Registry {
    instances: Mutex<Vec<Arc<Instance>>>,
    lives: [Mutex<GroupLife>; GroupId::COUNT as usize],
    /// An open editor keeps renewing these while Before is chosen, so that it cannot stay on unseen.
    before_seen_at: Mutex<[Option<Instant>; GroupId::COUNT as usize]>,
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

    pub fn life(&self, group_id: GroupId) -> MutexGuard<'_, GroupLife> {
        locked(&self.lives[usize::from(group_id.0)])
    }

    pub fn set_before(&self, group_id: GroupId, plays_before: bool) {
        locked(&self.before_seen_at)[usize::from(group_id.0)] = plays_before.then(Instant::now);
        GroupFlags::of(group_id).plays_before.store(plays_before, SeqCst);
    }

    pub fn end_unseen_before(&self, group_id: GroupId) {
        if locked(&self.before_seen_at)[usize::from(group_id.0)].take_if(|at| at.elapsed() > UNSEEN).is_some() {
            GroupFlags::of(group_id).plays_before.store(false, SeqCst);
        }
    }
}
