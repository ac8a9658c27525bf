//! An instance as a member of its group: for the editor, and in the state machine's terms.

use std::sync::Arc;

use coincide_core::group::Role;
use coincide_core::life::event::Setup;
use coincide_core::life::lock::{MemberLock, Section};

use crate::engine::evidence::Evidence;
use crate::engine::lock::{GroupRole, Lock, Origin};
use crate::engine::settings::{Align, GroupId, Settings, Sides};
use crate::engine::takes::Takes;
use crate::plugin::instance::Instance;
use crate::plugin::store::Tickets;

/// An instance in a group, as it is at one moment in one take.
pub struct MemberView {
    pub instance: Arc<Instance>,
    pub settings: Settings,
    pub takes: Arc<Takes>,
    pub take: usize,
}

impl MemberView {
    /// A take that it does not have counts as its last.
    pub fn of(instance: &Arc<Instance>, take: usize) -> Self {
        let takes = instance.parameters.lock.takes();
        Self { instance: instance.clone(), settings: instance.settings(false), take: take.min(takes.len() - 1), takes }
    }

    pub fn at_position(instance: &Arc<Instance>) -> Self {
        let view = Self::of(instance, 0);
        Self { take: instance.take_index(&view.takes), ..view }
    }

    /// Its lock from this group.
    pub fn lock(&self) -> Option<&Lock> {
        self.takes[self.take].lock.as_ref().filter(|lock| lock.applies_to(&self.settings))
    }

    pub fn evidence(&self) -> &Evidence {
        &self.takes[self.take].evidence
    }

    pub fn group_role(&self) -> Option<GroupRole> {
        self.lock()?.group_role()
    }

    pub fn section(&self) -> Option<Section> {
        self.group_role()?.section
    }

    /// Whether `other` is lined up with it.
    pub fn is_reference_of(&self, other: &Self) -> bool {
        self.group_role().is_some_and(|place| place.role == Role::Reference) && self.section() == other.section()
    }

    /// What its present corrections need.
    pub fn needed_latency_seconds(&self) -> f64 {
        let rate_hz = self.instance.parameters.rate_hz();
        (self.takes.needed_samples(rate_hz, &self.settings) - 1e-6).ceil().max(0.0) / rate_hz
    }

    pub fn setup(&self) -> Setup {
        let (settings, rate_hz) = (&self.settings, self.instance.parameters.rate_hz());
        let fitted = || self.needed_latency_seconds().max(self.instance.parameters.stored.needed_latency_seconds());
        Setup {
            rate_hz,
            role_override: settings.role_override,
            aligns: settings.align != Align::Off,
            phase: settings.phase_choice(),
            link: self.instance.parameters.link.load(),
            section: self.instance.parameters.section.load(),
            keeps_sides: settings.sides == Sides::Together,
            range_seconds: settings.range_seconds,
            latency_seconds: settings.group_latency_seconds,
            needed_latency_seconds: settings.look_ahead_seconds.unwrap_or_else(fitted),
        }
    }

    pub fn member_lock(&self) -> Option<MemberLock> {
        let GroupRole { role, section, is_measured, inverts_in_place, .. } = self.group_role()?;
        let alignment = self.lock().filter(|_| is_measured).map(|lock| Box::new(lock.alignment));
        Some(MemberLock { role, section, alignment, inverts_in_place, evidence: Some(Arc::new(*self.evidence())) })
    }
}

/// Does nothing if the instance has had a load or an edit since `tickets`.
pub fn set_lock(instance: &Instance, group_id: GroupId, tickets: Tickets, take: usize, lock: MemberLock) {
    let MemberLock { role, section, alignment, inverts_in_place, evidence } = lock;
    let origin =
        Origin::Group(GroupRole { group_id, role, section, is_measured: alignment.is_some(), inverts_in_place });
    let change = |takes: &mut Takes| {
        let Some(take) = takes.get_mut(take) else { return };
        take.lock = Some(Lock { origin, ..Lock::of(*alignment.unwrap_or_default()) });
        take.evidence = evidence.as_deref().copied().unwrap_or_default();
    };
    if instance.parameters.lock.amend(tickets, change) {
        instance.mark_dirty();
    }
}
