//! A group as one window sees it in one frame.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use coincide_core::dsp::all_pass::AllPass;
use coincide_core::group::Role;
use coincide_core::group::lag_profile::Fit;
use coincide_core::life::status::{GroupStatus, MemberStatus};
use nice_plug::prelude::PluginApi;

use super::applied::with_controls;
use crate::engine::settings::{GroupId, Listen};
use crate::plugin::instance::Instance;
use crate::plugin::registry::formats::other_format;
use crate::plugin::registry::member::MemberView;
use crate::plugin::registry::table::REGISTRY;
use crate::plugin::store::locked;

/// A track's name comes from the host, and is drawn as one line of text.
pub fn track_name(instance: &Instance) -> String {
    let name = locked(&instance.name).replace(char::is_control, " ");
    if name.trim().is_empty() { format!("Instance {}", instance.number) } else { name }
}

pub struct MemberRow {
    view: MemberView,
    pub name: String,
    pub status: MemberStatus,
    pub fit: Fit,
}

impl Deref for MemberRow {
    type Target = MemberView;

    fn deref(&self) -> &MemberView {
        &self.view
    }
}

impl MemberRow {
    pub fn role(&self) -> Option<Role> {
        self.group_role().map(|place| place.role.overridden(self.settings.role_override))
    }

    pub fn is_muted(&self) -> bool {
        self.instance.audition.listen.load() == Listen::Muted
    }
}

pub struct GroupView {
    pub group_id: GroupId,
    pub status: GroupStatus,
    pub members: Vec<MemberRow>,
    /// The other format, if the host has members with this letter in it.
    pub other_format: Option<PluginApi>,
}

impl GroupView {
    /// It also counts as watching the group, and as showing how each member is heard.
    pub fn watch(group_id: GroupId, own: &Arc<Instance>) -> Self {
        let (take, instances) = (MemberView::at_position(own).take, REGISTRY.instances());
        let mut state = REGISTRY.group(group_id);
        state.watched_at = Some(Instant::now());
        let (first, status) = (state.takes.status(0, own.number), state.takes.status(take, own.number));
        let row = |instance: &Arc<Instance>| {
            let its_status = status.of(instance.number).or(first.of(instance.number))?.clone();
            let view = MemberView::of(instance, take);
            let fit = view.evidence().lag_profile.as_ref().map(|profile| state.monitor.fit(instance.number, profile));
            instance.audition.renew();
            Some(MemberRow { view, name: track_name(instance), status: its_status, fit: fit.unwrap_or_default() })
        };
        let members = instances.iter().filter_map(row).collect();
        Self { group_id, members, status, other_format: own.api.get().and_then(|api| other_format(*api, group_id)) }
    }

    pub fn member(&self, number: u64) -> Option<&MemberRow> {
        self.members.iter().find(|member| member.instance.number == number)
    }

    pub fn reference_of(&self, member: &MemberRow) -> Option<&MemberRow> {
        self.members.iter().find(|other| other.is_reference_of(member))
    }

    pub fn reference_filter(&self, member: &MemberRow) -> AllPass {
        let filter = |its: &MemberRow| {
            with_controls(its.lock().and_then(|lock| lock.correction(&its.settings)), &its.settings).sections()
        };
        self.reference_of(member).map(filter).unwrap_or_default()
    }

    /// Empty unless there is a solo.
    pub fn soloed(&self) -> Vec<&MemberRow> {
        let has_solo = self.members.iter().any(MemberRow::is_muted);
        self.members.iter().filter(|member| has_solo && !member.is_muted()).collect()
    }

    /// With no numbers, the solo ends.
    pub fn solo(&self, numbers: &[u64]) {
        for MemberView { instance, .. } in self.members.iter().map(Deref::deref) {
            let sounds = numbers.is_empty() || numbers.contains(&instance.number);
            instance.audition.listen.store(if sounds { Listen::Normal } else { Listen::Muted });
        }
    }

    pub fn is_auditioned(&self) -> bool {
        self.members.iter().any(|member| member.instance.audition.is_on())
    }
}
