//! The instances of this project that are in no group, and the buttons that take them in.

use std::sync::Arc;

use coincide_core::group::names::{Hint, SourceKind};
use egui::{Label, RichText, Ui};

use super::group_view::track_name;
use super::view::View;
use super::{theme, widgets};
use crate::engine::settings::{Align, GroupId, Probe};
use crate::plugin::instance::Instance;
use crate::plugin::registry::table::REGISTRY;
use crate::plugin::store::locked;

pub struct Newcomers {
    instances: Vec<Arc<Instance>>,
    /// The window's own letter, or else the first that its project does not use.
    group_id: Option<GroupId>,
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
        let is_free = |letter: &GroupId| instances.iter().all(|other| other.parameters.group_id() != Some(*letter));
        let group_id = view.settings.group.or((0..GroupId::COUNT).map(GroupId).find(is_free));
        instances.retain(|other| other.parameters.group_id().is_none());
        Self { instances, group_id }
    }

    pub fn is_empty(&self) -> bool {
        self.instances.is_empty()
    }

    pub fn show(&self, ui: &mut Ui, view: &View) {
        let Some(group_id) = self.group_id.filter(|_| !self.is_empty()) else { return };
        let add = |instance: &Arc<Instance>| view.actions.add(instance, group_id);
        ui.spacing_mut().item_spacing.y = 4.0 * theme::unit(ui);
        ui.add_space(6.0 * theme::unit(ui));
        ui.horizontal(|ui| {
            let tooltip = "Takes in every track below that may be a microphone: no bus, meter or probe.";
            if widgets::button(ui, &format!("Add all to group {}", group_id.name()), true, tooltip) {
                self.instances.iter().filter(|other| other_use(other).is_none()).for_each(add);
            }
            ui.add(Label::new(
                RichText::new(format!("In no group: {}. Click one to add only that.", self.instances.len()))
                    .color(theme::QUIET),
            ));
        });
        ui.horizontal_wrapped(|ui| {
            for instance in &self.instances {
                let name = String::from_iter(track_name(instance).chars().take(32));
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
