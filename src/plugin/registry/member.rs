//! An instance as a member of its group: for the editor, and in the state machine's terms.

use std::sync::Arc;

use coincide_core::life::event::{Setup, Ticket};
use coincide_core::life::lock::MemberLock;
use coincide_core::life::status::MemberStatus;

use crate::engine::evidence::Evidence;
use crate::engine::latency::needed_samples;
use crate::engine::lock::{GroupRole, Lock, Origin};
use crate::engine::settings::{Align, GroupId, Settings};
use crate::plugin::instance::Instance;

/// An instance in a group, as it is at one moment.
pub struct MemberView {
    pub instance: Arc<Instance>,
    pub settings: Settings,
    /// Its lock from this group.
    pub lock: Option<Lock>,
    pub status: MemberStatus,
}

impl MemberView {
    pub fn of(instance: &Arc<Instance>, status: MemberStatus) -> Self {
        let settings = instance.settings(false);
        let lock = instance.parameters.lock.current().filter(|lock| lock.applies_to(&settings));
        Self { instance: instance.clone(), settings, lock, status }
    }

    pub fn group_role(&self) -> Option<GroupRole> {
        self.lock?.group_role()
    }

    pub fn setup(&self) -> Setup {
        let (settings, rate_hz) = (&self.settings, self.instance.parameters.rate_hz());
        let fitted = || (needed_samples(rate_hz, settings, self.lock.as_ref()) - 1e-6).ceil().max(0.0) / rate_hz;
        Setup {
            rate_hz,
            role_override: settings.role_override,
            aligns: settings.align != Align::Off,
            phase: settings.phase,
            range_seconds: settings.range_seconds,
            latency_seconds: settings.group_latency_seconds,
            needed_latency_seconds: settings.look_ahead_seconds.unwrap_or_else(fitted),
        }
    }

    pub fn member_lock(&self) -> Option<MemberLock> {
        let GroupRole { role, is_measured, inverts_in_place, .. } = self.group_role()?;
        let alignment = self.lock.filter(|_| is_measured).map(|lock| Box::new(lock.alignment));
        let averaged_hit = self.instance.parameters.lock.evidence().averaged_hit.map(Arc::new);
        Some(MemberLock { role, alignment, inverts_in_place, averaged_hit })
    }
}

/// Does nothing if the instance has loaded a state since the one with `load_ticket`.
pub fn set_lock(instance: &Instance, group_id: GroupId, load_ticket: Ticket, lock: MemberLock) {
    let MemberLock { role, alignment, inverts_in_place, averaged_hit } = lock;
    let origin = Origin::Group(GroupRole { group_id, role, is_measured: alignment.is_some(), inverts_in_place });
    let lock = Lock { origin, ..Lock::of(*alignment.unwrap_or_default()) };
    let evidence = Evidence { averaged_hit: averaged_hit.as_deref().copied(), explanation: None };
    if instance.parameters.lock.put(load_ticket, lock, evidence) {
        instance.mark_dirty();
    }
}
