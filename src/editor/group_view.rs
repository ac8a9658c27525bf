//! A group as one window sees it in one frame.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use coincide_core::learn::{Alignment, Stage};
use coincide_core::life::status::GroupStatus;
use nice_plug::prelude::PluginApi;

use super::member_row::MemberRow;
use super::sections::{SectionKey, SectionView, Selection, sections_of};
use crate::engine::settings::{GroupId, Listen};
use crate::plugin::instance::Instance;
use crate::plugin::registry::formats::other_format;
use crate::plugin::registry::member::MemberView;
use crate::plugin::registry::table::REGISTRY;

pub struct GroupView {
    pub group_id: GroupId,
    pub status: GroupStatus,
    pub members: Vec<MemberRow>,
    pub sections: Vec<SectionView>,
    /// The other format, if the host has members with this letter in it.
    pub other_format: Option<PluginApi>,
}

impl GroupView {
    /// It also counts as showing how each member is heard.
    pub fn watch(group_id: GroupId, own: &Arc<Instance>) -> Self {
        let (take, instances) = (MemberView::at_position(own).take, REGISTRY.instances());
        let state = REGISTRY.group(group_id);
        let (first, status) = (state.takes.status(0, own.number), state.takes.status(take, own.number));
        let row = |instance: &Arc<Instance>| {
            let its_status = status.of(instance.number).or(first.of(instance.number))?.clone();
            let view = MemberView::of(instance, take);
            let fit = view.evidence().lag_profile.as_ref().map(|profile| state.monitor.fit(instance.number, profile));
            instance.audition.renew();
            Some(MemberRow::new(view, its_status, fit.unwrap_or_default()))
        };
        let members = Vec::from_iter(instances.iter().filter_map(row));
        drop(state);
        let other_format = own.api.get().and_then(|api| other_format(*api, group_id));
        Self { group_id, sections: sections_of(&members), members, status, other_format }
    }

    pub fn is_aligning(&self) -> bool {
        matches!(self.status.stage, Some(Stage::Listening | Stage::Refining))
    }

    pub fn member(&self, number: u64) -> Option<&MemberRow> {
        self.members.iter().find(|member| member.number() == number)
    }

    pub fn section(&self, key: SectionKey) -> Option<&SectionView> {
        self.sections.iter().find(|section| section.key == key)
    }

    pub fn members_of(&self, section: &SectionView) -> Vec<&MemberRow> {
        section.members.iter().map(|place| &self.members[*place]).collect()
    }

    pub fn section_with(&self, number: u64) -> Option<&SectionView> {
        self.sections.iter().find(|section| section.members.iter().any(|place| self.members[*place].number() == number))
    }

    /// Empty if what was selected is gone.
    pub fn selected(&self, selection: Selection) -> Vec<&MemberRow> {
        match selection {
            Selection::Whole => self.members.iter().collect(),
            Selection::Section(key) => self.section(key).map(|section| self.members_of(section)).unwrap_or_default(),
            Selection::Track(number) => self.member(number).into_iter().collect(),
        }
    }

    pub fn reference_of(&self, member: &MemberRow) -> Option<&MemberRow> {
        self.members.iter().find(|other| other.is_reference_of(member))
    }

    /// All that is taken out of a member's reference.
    pub fn applied_to_reference(&self, member: &MemberRow) -> Alignment {
        self.reference_of(member).map_or(Alignment::NONE, MemberRow::applied)
    }

    /// Empty unless there is a solo.
    pub fn soloed(&self) -> Vec<&MemberRow> {
        let has_solo = self.members.iter().any(MemberRow::is_muted);
        self.members.iter().filter(|member| has_solo && !member.is_muted()).collect()
    }

    /// With no numbers, the solo ends.
    pub fn solo(&self, numbers: &[u64]) {
        for member in &self.members {
            let sounds = numbers.is_empty() || numbers.contains(&member.number());
            member.instance.audition.listen.store(if sounds { Listen::Normal } else { Listen::Muted });
        }
    }

    /// The `chosen` members sound as they were recorded, and no others.
    pub fn play_before(&self, chosen: &[&MemberRow]) {
        for member in &self.members {
            let is_chosen = chosen.iter().any(|one| one.number() == member.number());
            member.instance.audition.plays_before.store(is_chosen, Relaxed);
        }
    }

    pub fn is_auditioned(&self) -> bool {
        self.members.iter().any(|member| member.instance.audition.is_on())
    }
}
