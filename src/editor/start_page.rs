//! What a new instance opens with: the jobs that it can do.

use egui::{Align as Side, Button, Label, Layout, Rect, RichText, Ui, vec2};

use super::member_row::track_name;
use super::message::{Message, Mood, message};
use super::newcomers::Newcomers;
use super::plot::{area, split_across, split_down};
use super::view::View;
use super::{theme, widgets};
use crate::plugin::params::Align;

/// So many tracks are named.
const NAMED_TRACKS: usize = 6;

#[derive(Clone, Copy)]
pub enum Job {
    Group,
    Sidechain,
    Hardware,
    Meter,
}

pub fn greeting(newcomers: &Newcomers) -> Message {
    let detail = match newcomers.others {
        0 => "Coincide is on no other track that this one can see.".to_owned(),
        1 => "Coincide is on one other track.".to_owned(),
        count => format!("Coincide is on {count} other tracks."),
    };
    message(Mood::Waiting, "What is the job?", &format!("{detail} The sound stays as it is until you choose."))
}

/// Returns the line for its buttons.
fn card(ui: &mut Ui, rect: Rect, title: &str, text: &str) -> Ui {
    let unit = theme::unit(ui);
    ui.painter().rect_filled(rect, 6, theme::CARD);
    let inside = rect.shrink(16.0 * unit);
    let [words, buttons] = split_down(ui, inside, inside.height() - (32.0 + theme::GAP) * unit);
    let mut words = area(ui, words);
    words.shrink_clip_rect(words.max_rect());
    words.label(RichText::new(title).size(20.0 * unit).color(theme::TEXT));
    words.add(Label::new(RichText::new(text).color(theme::QUIET)).wrap());
    ui.new_child(egui::UiBuilder::new().max_rect(buttons).layout(Layout::left_to_right(Side::Center)))
}

fn main_button(ui: &mut Ui, text: &str, is_likely: bool) -> bool {
    let (fill, ink) = if is_likely { (theme::ACCENT, theme::BACKGROUND) } else { (theme::CONTROL, theme::TEXT) };
    ui.add(Button::new(RichText::new(text).color(ink)).fill(fill).min_size(theme::unit(ui) * vec2(160.0, 32.0)))
        .clicked()
}

fn show_tracks(ui: &mut Ui, rect: Rect, view: &View, newcomers: &Newcomers) -> bool {
    let names = Vec::from_iter(newcomers.microphones().map(|instance| track_name(instance)));
    let tracks = match names.len() {
        0 | 1 => "Put Coincide first on each of them, the overheads too.".to_owned(),
        ..=NAMED_TRACKS => format!("{}.", names.join(", ")),
        count => format!("{}, and {} more.", names[..NAMED_TRACKS].join(", "), count - NAMED_TRACKS),
    };
    let text = format!(
        "A kit, an amplifier with its DI, or the whole band, from this one window and with no routing.\n\n{tracks}"
    );
    let ui = &mut card(ui, rect, "Align these tracks", &text);
    let mut is_chosen = false;
    for letter in &newcomers.letters_in_use {
        if main_button(ui, &format!("Join group {}", letter.name()), true) {
            view.actions.add(view.own, *letter);
            is_chosen = true;
        }
    }
    match newcomers.group_id.filter(|_| names.len() > 1) {
        Some(group_id) if main_button(ui, &format!("Add all {} to group {}", names.len(), group_id.name()), true) => {
            newcomers.add_all(view);
            true
        }
        Some(_) => is_chosen,
        None => is_chosen || main_button(ui, "Set up a group", false),
    }
}

/// Returns the job that has been chosen.
pub fn show(ui: &mut Ui, rect: Rect, view: &View, newcomers: &Newcomers) -> Option<Job> {
    let [top, bottom] = split_down(ui, rect, 0.56 * rect.height());
    let ([tracks, sidechain], [hardware, meter]) =
        (split_across(ui, top, [1.0, 1.0]), split_across(ui, bottom, [1.0, 1.0]));
    let mut job = show_tracks(ui, tracks, view, newcomers).then_some(Job::Group);
    let text = "Lines this track up with one other.\n\nSend that one to this plugin's sidechain, and play a part in which both sound.";
    if main_button(&mut card(ui, sidechain, "Align to the sidechain", text), "Align to the sidechain", false) {
        widgets::set(view.setter, &view.parameters.align, Align::Lock);
        job = Some(Job::Sidechain);
    }
    let text = "Reads the round trip through outboard gear, or puts its return back in place.";
    if main_button(&mut card(ui, hardware, "Measure hardware", text), "Measure hardware", false) {
        job = Some(Job::Hardware);
    }
    let text = "Shows how well left and right agree, and where a song cancels in mono.";
    if main_button(&mut card(ui, meter, "Meter", text), "Open the meters", false) {
        job = Some(Job::Meter);
    }
    job
}
