//! The status, and the one button for the next step.

use egui::{Align as Side, Button, Layout, RichText, Sense, Shape, Stroke, Ui, vec2};

use super::message::{Mood, describe};
use super::{View, theme, widgets};
use crate::engine::Command;
use crate::engine::settings::Probe;
use crate::plugin::params::Align;

pub const HEIGHT: f32 = 66.0;

pub fn show(ui: &mut Ui, view: &View) {
    let message = describe(&view.settings, view.snapshot);
    ui.allocate_ui_with_layout(vec2(ui.available_width(), HEIGHT), Layout::right_to_left(Side::Min), |ui| {
        ui.set_height(HEIGHT);
        action(ui, view);
        ui.with_layout(Layout::left_to_right(Side::Min), |ui| {
            badge(ui, message.mood);
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = 1.0;
                ui.label(RichText::new(message.headline).size(25.0).color(theme::TEXT));
                ui.label(RichText::new(message.detail).color(theme::QUIET));
            });
        });
    });
}

/// A tick, an exclamation mark or three dots, so that the mood does not rest on colour.
fn badge(ui: &mut Ui, mood: Mood) {
    let centre = ui.allocate_exact_size(vec2(40.0, 44.0), Sense::hover()).0.center();
    let colour = match mood {
        Mood::Waiting => theme::QUIET,
        Mood::Good => theme::ACCENT,
        Mood::Stuck => theme::WARNING,
    };
    let (painter, stroke) = (ui.painter(), Stroke::new(2.2, colour));
    painter.circle_stroke(centre, 16.0, Stroke::new(1.6, colour));
    let (line, dots): (&[[f32; 2]], &[[f32; 2]]) = match mood {
        Mood::Waiting => (&[], &[[-7.0, 0.0], [0.0, 0.0], [7.0, 0.0]]),
        Mood::Good => (&[[-7.0, 0.5], [-2.0, 5.5], [7.0, -5.0]], &[]),
        Mood::Stuck => (&[[0.0, -8.5], [0.0, 2.5]], &[[0.0, 7.5]]),
    };
    painter.add(Shape::line(line.iter().map(|[x, y]| centre + vec2(*x, *y)).collect(), stroke));
    for [x, y] in dots {
        painter.circle_filled(centre + vec2(*x, *y), 1.8, colour);
    }
}

fn action(ui: &mut Ui, view: &View) {
    let is_off = view.parameters.align.value() == Align::Off;
    let (text, primary, tooltip) = match view.settings.probe {
        Probe::Tones => ("Send tones", true, "Sends a short burst of test tones. Turn the speakers down first."),
        _ if is_off => ("Align", true, "Learns the delay and polarity once, takes them out, and holds them."),
        _ => ("Relearn", false, "Forgets the lock and listens again."),
    };
    let (fill, ink) = if primary { (theme::ACCENT, theme::BACKGROUND) } else { (theme::CONTROL, theme::TEXT) };
    let button = Button::new(RichText::new(text).size(18.0).color(ink)).fill(fill).corner_radius(6);
    if ui.add_sized(vec2(136.0, 44.0), button).on_hover_text(tooltip).clicked() {
        if is_off && view.settings.probe != Probe::Tones {
            widgets::set(view.setter, &view.parameters.align, Align::Lock);
        } else {
            view.link.send(Command::Relearn);
        }
    }
}
