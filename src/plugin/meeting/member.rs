//! The instances that are in one group.

use std::sync::Arc;

use crate::engine::evidence::Evidence;
use crate::engine::lock::{Lock, Place};
use crate::engine::settings::{Letter, Settings, Wish};
use crate::plugin::instance::Instance;

/// An instance in a group, as it is at one moment.
pub struct Member {
    pub instance: Arc<Instance>,
    pub settings: Settings,
    /// Its lock from this group.
    pub lock: Option<Lock>,
    pub state_loads: u64,
}

impl Member {
    pub fn place(&self) -> Option<Place> {
        self.lock?.place()
    }

    pub(super) fn give(&mut self, lock: Option<Lock>, evidence: Evidence) {
        if lock.is_some() || self.lock.is_some() {
            self.lock = lock;
            self.instance.parameters.lock.put(lock, evidence);
            self.instance.mark_dirty();
        }
    }
}

pub fn members_of(letter: Letter, instances: &[Arc<Instance>]) -> Vec<Member> {
    let member = |instance: &Arc<Instance>| {
        let settings = Some(instance.settings(false)).filter(|settings| settings.group == Some(letter))?;
        let store = &instance.parameters.lock;
        let lock = store.current().filter(|lock| lock.applies_to(&settings));
        Some(Member { instance: instance.clone(), settings, lock, state_loads: store.state_loads() })
    };
    let is_member =
        |instance: &&Arc<Instance>| instance.parameters.letter() == Some(letter) && instance.supports_rate();
    instances.iter().filter(is_member).filter_map(member).collect()
}

pub fn has_two_references(members: &[Member]) -> bool {
    members.iter().filter(|member| member.settings.wish == Wish::Reference).count() > 1
}
