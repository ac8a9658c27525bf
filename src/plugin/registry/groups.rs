//! Sorts the instances into their groups, for the service thread.

use super::Registry;
use super::group_state::GroupState;
use super::member::members_of;
use crate::engine::settings::GroupId;
use crate::plugin::store::locked;

pub struct Groups {
    registry: &'static Registry,
    states: Vec<GroupState>,
}

impl Groups {
    pub fn new(registry: &'static Registry) -> Self {
        Self { registry, states: (0..GroupId::COUNT).map(|index| GroupState::new(registry, GroupId(index))).collect() }
    }

    pub fn poll(&mut self) {
        for (index, group_state) in (0..).zip(&mut self.states) {
            // The round is read first: whoever began it is then among the members.
            let round = self.registry.signal(GroupId(index)).round();
            group_state.poll(round, &mut members_of(GroupId(index), &self.registry.instances()));
        }
        for instance in self.registry.instances().iter().filter(|instance| instance.parameters.group_id().is_none()) {
            let mut notes = locked(&instance.capture_queue.notes);
            while instance.parameters.group_id().is_none() && notes.pop().is_ok() {}
        }
    }
}
