//! Which keys are the window's in a frame. All others belong to the host.

use egui::{Event, EventFilter, Id, Key, Modifiers, Rect, Sense, Ui};
use nice_plug_egui::KeyCapture;

const ARROWS: [&str; 4] = ["ArrowUp", "ArrowDown", "ArrowLeft", "ArrowRight"];
const UNDO_LETTERS: [&str; 3] = ["z", "Z", "y"];

#[derive(Clone, Default)]
struct Claimed(Vec<&'static str>);

fn id() -> Id {
    Id::unique("keys")
}

/// Returns false if they are taken, by an earlier call or by a text that is being typed.
fn claim(ui: &Ui, names: &[&'static str]) -> bool {
    !ui.ctx().text_edit_focused()
        && ui.data_mut(|data| {
            let Claimed(claimed) = data.get_temp_mut_or_default(id());
            let is_free = !claimed.contains(&names[0]);
            claimed.extend(names);
            is_free
        })
}

/// The arrow keys that have been pressed. The first to ask in a frame gets them.
pub fn take_arrows(ui: &Ui) -> Vec<Key> {
    let arrow = |event: &Event| match event {
        Event::Key { key, pressed: true, .. } => {
            [Key::ArrowUp, Key::ArrowDown, Key::ArrowLeft, Key::ArrowRight].contains(key).then_some(*key)
        }
        _ => None,
    };
    if claim(ui, &ARROWS) { ui.input(|input| input.events.iter().filter_map(arrow).collect()) } else { Vec::new() }
}

/// Whether the shortcuts for Undo and for Redo have been pressed.
pub fn take_undo_and_redo(ui: &Ui) -> [bool; 2] {
    if ui.ctx().text_edit_focused() {
        return [false; 2];
    }
    if ui.input(|input| input.modifiers.command) {
        claim(ui, &UNDO_LETTERS);
    }
    ui.input_mut(|input| {
        let redo = input.consume_key(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z)
            | input.consume_key(Modifiers::COMMAND, Key::Y);
        [input.consume_key(Modifiers::COMMAND, Key::Z), redo]
    })
}

/// Ends a frame.
pub fn capture(ui: &Ui) -> KeyCapture {
    let Claimed(claimed) = ui.data_mut(|data| data.remove_temp(id())).unwrap_or_default();
    if ui.ctx().text_edit_focused() {
        return KeyCapture::CaptureAll;
    } else if claimed.is_empty() {
        return KeyCapture::IgnoreAll;
    }
    // With nothing in focus, the window passes every key on to the host as well.
    ui.interact(Rect::ZERO, id(), Sense::focusable_noninteractive());
    ui.memory_mut(|memory| {
        if memory.focused().is_none() {
            memory.request_focus(id());
        }
        memory.set_focus_lock_filter(
            id(),
            EventFilter { horizontal_arrows: true, vertical_arrows: true, ..EventFilter::default() },
        );
    });
    KeyCapture::CaptureKeys(claimed.into_iter().filter_map(|name| name.parse().ok()).collect())
}
