//! On the service thread: sorts the instances into their groups, and notes which of them play together.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::flags::GroupFlags;
use super::group_driver::GroupDriver;
use super::table::{GroupState, REGISTRY};
use crate::engine::settings::GroupId;
use crate::plugin::instance::Instance;

/// The settings of a group that only plays are read this often. That is most of what a member costs this thread.
const SETTINGS_INTERVAL: Duration = Duration::from_millis(150);
/// After this long with no instance playing, another playback begins.
const PLAYBACK_GAP: Duration = Duration::from_secs(1);

/// What the busiest group is doing.
#[derive(Clone, Copy, PartialEq)]
pub enum Workload {
    /// No member captures.
    Resting,
    Listening,
    Solving,
}

pub struct Driver {
    groups: Vec<GroupDriver>,
    began: Instant,
    settings_read_at: Duration,
    /// For each instance, as of the last look.
    played_blocks: BTreeMap<u64, u32>,
    playback: u64,
    played_at: Duration,
}

impl Driver {
    /// The members keep their locks. Whatever an earlier driver had captured is lost.
    pub fn new() -> Self {
        let group = |group_id| {
            *REGISTRY.group(group_id) = GroupState::default();
            GroupDriver::new(group_id)
        };
        Self {
            groups: (0..GroupId::COUNT).map(GroupId).map(group).collect(),
            began: Instant::now(),
            settings_read_at: Duration::ZERO,
            played_blocks: BTreeMap::new(),
            playback: 1,
            played_at: Duration::ZERO,
        }
    }

    fn note_playback(&mut self, instances: &[Arc<Instance>], now: Duration) {
        let blocks =
            instances.iter().map(|instance| (instance.number, instance.capture_queue.transport().played_blocks));
        let before = std::mem::replace(&mut self.played_blocks, blocks.collect());
        for instance in instances {
            if self.played_blocks.get(&instance.number) != before.get(&instance.number).or(Some(&0)) {
                self.playback += u64::from(now > std::mem::replace(&mut self.played_at, now) + PLAYBACK_GAP);
                instance.playback.store(self.playback, Relaxed);
            }
        }
    }

    pub fn poll(&mut self) -> Workload {
        let opened = Vec::from_iter(self.groups.iter().map(|group| GroupFlags::of(group.group_id).opened()));
        let (mut instances, now) = (REGISTRY.instances(), self.began.elapsed());
        instances.sort_by_key(|instance| instance.number);
        let reads_settings = now >= self.settings_read_at + SETTINGS_INTERVAL;
        if reads_settings {
            self.settings_read_at = now;
            self.note_playback(&instances, now);
            instances.iter().for_each(|instance| instance.audition.end_if_unseen());
        }
        let mut sorted = vec![Vec::new(); self.groups.len()];
        for instance in &instances {
            match instance.parameters.group_id() {
                Some(group_id) if instance.supports_rate() => sorted[usize::from(group_id.0)].push(instance),
                Some(_) => {}
                None => instance.capture_queue.clear(),
            }
        }
        for ((group, instances), opened) in self.groups.iter_mut().zip(sorted).zip(opened) {
            group.poll(&mut REGISTRY.group(group.group_id), &instances, opened, reads_settings, now);
        }
        if self.groups.iter().any(GroupDriver::is_solving) {
            Workload::Solving
        } else if self.groups.iter().any(|group| GroupFlags::of(group.group_id).listening().is_some()) {
            Workload::Listening
        } else {
            Workload::Resting
        }
    }
}
