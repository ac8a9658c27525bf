//! The instances of this project that are in no group, and the buttons that take them in.

use std::sync::Arc;

use coincide_core::group::names::{Hint, SourceKind};
use egui::Ui;

use super::member_row::track_name;
use super::view::View;
use super::{theme, widgets};
use crate::engine::settings::{Align, GroupId, Probe};
use crate::plugin::instance::Instance;
use crate::plugin::registry::table::REGISTRY;
use crate::plugin::store::locked;

pub struct Newcomers {
    pub instances: Vec<Arc<Instance>>,
    /// How many instances its project has beside the window's own, in groups too.
    pub others: usize,
    pub letters_in_use: Vec<GroupId>,
    /// The window's own letter, or else the first that its project does not use.
    pub group_id: Option<GroupId>,
}

/// Why Add all leaves it out, if it does.
fn other_use(instance: &Instance) -> Option<&'static str> {
    let (settings, hint) = (instance.settings(false), Hint::of(&locked(&instance.name)));
    match () {
        () if settings.probe != Probe::Off || settings.method.reads_probe() => Some("measures hardware"),
        () if settings.meters_run_always || instance.parameters.meter_window.load().is_alone => Some("a meter"),
        () if hint.kind == Some(SourceKind::Mix) => Some("a bus"),
        // In a group it would lose its sidechain.
        () if settings.align != Align::Off => Some("aligned by itself"),
        () => None,
    }
}

impl Newcomers {
    pub fn of(view: &View) -> Self {
        let mut instances = REGISTRY.instances();
        // A host keeps instances that it never activates, for its list of plugins or its own undo.
        instances.retain(|other| other.may_play_with(view.instance) && other.api.get().is_some());
        let is_used = |letter: &GroupId| instances.iter().any(|other| other.parameters.group_id() == Some(*letter));
        let (letters_in_use, free): (Vec<_>, Vec<_>) = (0..GroupId::COUNT).map(GroupId).partition(is_used);
        let others = instances.iter().filter(|other| other.number != view.own.number).count();
        instances.retain(|other| other.parameters.group_id().is_none());
        Self { instances, others, letters_in_use, group_id: view.settings.group.or(free.first().copied()) }
    }

    /// Those that Add all takes.
    pub fn microphones(&self) -> impl Iterator<Item = &Arc<Instance>> {
        self.instances.iter().filter(|other| other_use(other).is_none())
    }

    /// Whether there are other tracks that `own` could be aligned with.
    pub fn has_tracks_for(&self, own: &Instance) -> bool {
        other_use(own).is_none()
            && (!self.letters_in_use.is_empty() || self.microphones().any(|other| other.number != own.number))
    }

    pub fn add_all(&self, view: &View) {
        self.group_id.inspect(|group_id| self.microphones().for_each(|one| view.actions.add(one, *group_id)));
        view.actions.name_step("Add all");
    }

    pub fn show(&self, ui: &mut Ui, view: &View) {
        let Some(group_id) = self.group_id.filter(|_| !self.instances.is_empty()) else { return };
        let add = |instance: &Arc<Instance>| view.actions.add(instance, group_id);
        let tooltip = "Takes in every track below that may be a microphone: no bus, meter or probe.";
        if widgets::button(ui, &format!("Add all to group {}", group_id.name()), true, tooltip) {
            self.add_all(view);
        }
        ui.label(theme::quiet("Or click a track to add only that:"));
        ui.horizontal_wrapped(|ui| {
            for instance in &self.instances {
                let name = track_name(instance);
                let text = other_use(instance).map_or(name.clone(), |other| format!("{name} ({other})"));
                if widgets::segment(ui, "Add", &text, false, "Adds this track to the group.") {
                    add(instance);
                    // A window shows only its own group.
                    view.settings.group.is_none().then(|| add(view.instance));
                }
            }
        });
    }
}
