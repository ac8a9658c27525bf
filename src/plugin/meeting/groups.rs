//! Sorts the instances into their groups, for the service thread.

use std::sync::Arc;

use super::Meeting;
use super::gathering::Gathering;
use crate::engine::evidence::Evidence;
use crate::engine::lock::{Lock, Place};
use crate::engine::settings::{Letter, Settings};
use crate::plugin::instance::Instance;
use crate::plugin::store::locked;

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

pub struct Groups {
    meeting: &'static Meeting,
    gatherings: Vec<Gathering>,
}

impl Groups {
    pub fn new(meeting: &'static Meeting) -> Self {
        Self { meeting, gatherings: (0..Letter::COUNT).map(|index| Gathering::new(meeting, Letter(index))).collect() }
    }

    pub fn attend(&mut self) {
        for (index, gathering) in (0..).zip(&mut self.gatherings) {
            // The round is read first: whoever began it is then among the members.
            let round = self.meeting.signal(Letter(index)).round();
            gathering.attend(round, &mut members_of(Letter(index), &self.meeting.instances()));
        }
        for instance in self.meeting.instances().iter().filter(|instance| instance.parameters.letter().is_none()) {
            let mut notes = locked(&instance.seat.notes);
            while instance.parameters.letter().is_none() && notes.pop().is_ok() {}
        }
    }
}
