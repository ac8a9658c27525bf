//! The instances that are in one group.

use std::sync::Arc;

use crate::engine::evidence::Evidence;
use crate::engine::lock::{GroupRole, Lock};
use crate::engine::settings::{GroupId, RoleOverride, Settings};
use crate::plugin::instance::Instance;

/// An instance in a group, as it is at one moment.
pub struct MemberView {
    pub instance: Arc<Instance>,
    pub settings: Settings,
    /// Its lock from this group.
    pub lock: Option<Lock>,
    pub state_loads: u64,
}

impl MemberView {
    pub fn group_role(&self) -> Option<GroupRole> {
        self.lock?.group_role()
    }

    pub(super) fn set_lock(&mut self, lock: Option<Lock>, evidence: Evidence) {
        if lock.is_some() || self.lock.is_some() {
            self.lock = lock;
            self.instance.parameters.lock.put(lock, evidence);
            self.instance.mark_dirty();
        }
    }
}

pub fn members_of(group_id: GroupId, instances: &[Arc<Instance>]) -> Vec<MemberView> {
    let member = |instance: &Arc<Instance>| {
        let settings = Some(instance.settings(false)).filter(|settings| settings.group == Some(group_id))?;
        let store = &instance.parameters.lock;
        let lock = store.current().filter(|lock| lock.applies_to(&settings));
        Some(MemberView { instance: instance.clone(), settings, lock, state_loads: store.state_loads() })
    };
    let is_member =
        |instance: &&Arc<Instance>| instance.parameters.group_id() == Some(group_id) && instance.supports_rate();
    instances.iter().filter(is_member).filter_map(member).collect()
}

pub fn has_two_references(members: &[MemberView]) -> bool {
    members.iter().filter(|member| member.settings.role_override == RoleOverride::Reference).count() > 1
}
