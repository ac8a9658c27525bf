//! The buttons beside the tabs: Undo, Redo and the zoom.

use egui::{Button, Ui, WidgetInfo, vec2};

use super::member_row::track_name;
use super::view::View;
use super::{keys, theme, widgets};
use crate::plugin::history::Direction;

/// Of Undo and of Redo. It is fixed, so that neither moves under the pointer.
const STEP_WIDTH: f32 = 112.0;

/// The window grows or shrinks with its contents.
fn show_zoom(ui: &mut Ui, view: &View) {
    let (parameters, unit, size) = (&view.own.parameters, theme::unit(ui), ui.ctx().content_rect().size());
    widgets::menu(ui, "Zoom", &format!("{:.0} %", 100.0 * unit), 54.0, |ui| {
        for zoom in theme::ZOOMS {
            let is_chosen = theme::zoom(parameters) == zoom;
            if widgets::segment(
                ui,
                "Zoom",
                &format!("{:.0} %", 100.0 * zoom),
                is_chosen,
                "Dragging the corner gives more room.",
            ) {
                let size = (size * zoom / unit).round();
                parameters.zoom.store(zoom);
                parameters.editor_size.store(Some((size.x as u16, size.y as u16)));
                view.own.mark_dirty();
            }
        }
    });
}

/// They are laid out from the right.
pub fn show(ui: &mut Ui, view: &View) {
    show_zoom(ui, view);
    let steps = [Direction::Undo, Direction::Redo].map(|direction| view.actions.next(direction));
    // With no step of ours, the shortcuts are the host's.
    let [undoes, redoes] = if steps.iter().any(Option::is_some) { keys::take_undo_and_redo(ui) } else { [false; 2] };
    let [last, undone] = steps;
    for (verb, direction, step, is_pressed, shortcut) in
        [("Redo", Direction::Redo, undone, redoes, "Ctrl+Shift+Z"), ("Undo", Direction::Undo, last, undoes, "Ctrl+Z")]
    {
        let text = step.as_ref().map_or(verb.to_owned(), |(name, _)| format!("{verb} {name}"));
        let subject = step.as_ref().and_then(|(_, subject)| subject.as_ref());
        let whole = subject.map_or(text.clone(), |subject| format!("{text} of {}", track_name(subject)));
        let size = theme::unit(ui) * vec2(STEP_WIDTH, 24.0);
        let response = ui.add_enabled_ui(step.is_some(), |ui| ui.add_sized(size, Button::new(&text).truncate())).inner;
        response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, step.is_some(), &text));
        if response.on_hover_text(format!("{whole} ({shortcut})")).clicked() || is_pressed {
            view.actions.go(direction);
        }
    }
}
