//! Stores the alignment as A or B, and switches between them.

use egui::{Button, Ui, WidgetInfo};

use super::view::View;
use super::widgets;
use crate::plugin::stored::SLOT_NAMES;

/// They are laid out from the right.
pub fn show(ui: &mut Ui, view: &View) {
    for (slot, name) in SLOT_NAMES.into_iter().enumerate().rev() {
        let sounds = view.actions.sounds_as_stored(slot);
        let response = ui.add_enabled(sounds.is_some(), Button::new(name).selected(sounds == Some(true)));
        let is_chosen = sounds == Some(true);
        response.widget_info(|| {
            WidgetInfo::selected(egui::Role::Button, sounds.is_some(), is_chosen, format!("Alignment {name}"))
        });
        let response = response.on_disabled_hover_text(format!("Nothing is stored as {name}."));
        if response.on_hover_text(format!("Puts {name} in place, also while playing. Undo takes that back.")).clicked()
        {
            view.actions.recall(slot);
        }
    }
    let is_settled = view.group.map_or(view.takes.iter().any(|take| take.lock.is_some()), |group| {
        !group.is_aligning() && group.status.stage.is_some()
    });
    for (slot, name) in SLOT_NAMES.into_iter().enumerate().rev() {
        let tooltip = "Keeps every lock, and all that you have set by hand. It is saved with the project.";
        if widgets::button(ui, &format!("Store {name}"), is_settled, tooltip) {
            view.actions.store(slot);
        }
    }
}
