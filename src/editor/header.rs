//! The status, and the one button for the next step.

use coincide_core::life::event::Request;
use egui::{Align as Side, Button, Layout, RichText, Sense, Shape, Stroke, Ui, vec2};

use super::message::{Message, Mood};
use super::pages::{Page, Pages};
use super::view::View;
use super::{group_message, meter_page, theme, widgets};
use crate::engine::Command;
use crate::engine::settings::Probe;
use crate::plugin::params::{Align, Compare};

/// A headline, and two lines under it.
pub const HEIGHT: f32 = 66.0;

pub fn show(ui: &mut Ui, view: &View, message: Message, has_button: bool, pages: &mut Pages) {
    let unit = theme::unit(ui);
    ui.with_layout(Layout::right_to_left(Side::Min), |ui| {
        if has_button {
            action(ui, view, pages);
        }
        meter_page::show_heard(ui, view);
        if let Some(group) = view.group.filter(|group| group_message::offered(group).next().is_some())
            && widgets::button(ui, "Apply", true, "Puts every offered lock in place. Undo takes that back.")
        {
            group_message::offered(group)
                .for_each(|one| view.actions.ask(&one.instance, group.group_id, Request::Apply));
        }
        if message.lacks_sidechain {
            offer_other_ways(ui, view, pages);
        }
        ui.with_layout(Layout::left_to_right(Side::Min), |ui| {
            badge(ui, message.mood);
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = 1.0;
                ui.label(RichText::new(message.headline).size(25.0 * unit).color(theme::TEXT));
                ui.label(RichText::new(message.detail).color(theme::QUIET));
            });
        });
    });
}

fn offer_other_ways(ui: &mut Ui, view: &View, pages: &mut Pages) {
    ui.allocate_ui_with_layout(theme::unit(ui) * vec2(124.0, HEIGHT), Layout::top_down_justified(Side::Center), |ui| {
        if widgets::button(ui, "Use a group", true, "Aligns many tracks with no routing.") {
            pages.chosen = Some(Page::Group);
        }
        if view.snapshot.meters.is_wide
            && widgets::button(ui, "Use Left/Right", true, "Aligns this track's right channel with its left.")
        {
            widgets::set(view.setter, &view.parameters.compare, Compare::LeftRight);
        }
    });
}

/// A tick, an exclamation mark or three dots, so that the mood does not rest on colour.
fn badge(ui: &mut Ui, mood: Mood) {
    let unit = theme::unit(ui);
    let centre = ui.allocate_exact_size(unit * vec2(40.0, 44.0), Sense::hover()).0.center();
    let colour = match mood {
        Mood::Waiting => theme::QUIET,
        Mood::Good => theme::ACCENT,
        Mood::Stuck => theme::WARNING,
    };
    let (painter, stroke) = (ui.painter(), Stroke::new(2.2 * unit, colour));
    painter.circle_stroke(centre, 16.0 * unit, Stroke::new(1.6 * unit, colour));
    let (line, dots): (&[[f32; 2]], &[[f32; 2]]) = match mood {
        Mood::Waiting => (&[], &[[-7.0, 0.0], [0.0, 0.0], [7.0, 0.0]]),
        Mood::Good => (&[[-7.0, 0.5], [-2.0, 5.5], [7.0, -5.0]], &[]),
        Mood::Stuck => (&[[0.0, -8.5], [0.0, 2.5]], &[[0.0, 7.5]]),
    };
    painter.add(Shape::line(line.iter().map(|[x, y]| centre + unit * vec2(*x, *y)).collect(), stroke));
    for [x, y] in dots {
        painter.circle_filled(centre + unit * vec2(*x, *y), 1.8 * unit, colour);
    }
}

fn action(ui: &mut Ui, view: &View, pages: &mut Pages) {
    let (is_off, unit) = (view.parameters.align.value() == Align::Off, theme::unit(ui));
    let sends_tones = view.settings.probe == Probe::Tones && view.group.is_none();
    let is_unaligned = view.group.map_or(is_off, |group| group.status.stage.is_none());
    let (text, tooltip) = match view.group {
        _ if sends_tones => ("Send tones", "Sends a short burst of test tones, after a warning."),
        Some(_) if is_unaligned => ("Align", "Starts every member of the group."),
        Some(_) => ("Relearn", "Every member listens again. Its lock plays on until it has a new answer."),
        None if is_unaligned => ("Align", "Learns the delay and polarity once, takes them out, and holds them."),
        None => ("Relearn", "Forgets the lock and listens again."),
    };
    let (fill, ink) =
        if sends_tones || is_unaligned { (theme::ACCENT, theme::BACKGROUND) } else { (theme::CONTROL, theme::TEXT) };
    let button = Button::new(RichText::new(text).size(18.0 * unit).color(ink)).fill(fill).corner_radius(6);
    if !ui.add_sized(unit * vec2(136.0, 44.0), button).on_hover_text(tooltip).clicked() {
        return;
    }
    match view.group {
        _ if sends_tones => {
            pages.chosen = Some(Page::Hardware);
            pages.hardware.warns = true;
        }
        Some(group) => {
            view.actions.ask(view.instance, group.group_id, Request::Relearn);
            view.actions.name_step(text);
        }
        None if is_off => {
            widgets::set(view.setter, &view.parameters.align, Align::Lock);
            pages.chosen.take_if(|page| *page == Page::Start);
        }
        None => view.actions.command(view.link, Command::Relearn),
    }
}
