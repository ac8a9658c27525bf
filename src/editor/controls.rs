//! Every parameter: the everyday ones in a row, the others on their pages.

use coincide_core::estimate::phase::WORTH_TELLING_DB;
use egui::{Label, Rect, RichText, Ui, vec2};

use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::plot::area;
use super::sections::Selection;
use super::theme;
use super::view::View;
use super::widgets::{choice, nudged_value, segment, switch, value};
use crate::plugin::params::{Align, Phase};

/// Of one row of controls.
pub const ROW_HEIGHT: f32 = 44.0;

pub fn row(ui: &mut Ui, controls: impl FnOnce(&mut Ui)) {
    ui.horizontal_top(|ui| {
        ui.spacing_mut().item_spacing.x = 16.0 * theme::unit(ui);
        controls(ui);
    });
}

/// A name above some buttons that are no one parameter's.
pub fn titled(ui: &mut Ui, title: &str, buttons: impl FnOnce(&mut Ui)) {
    ui.vertical(|ui| {
        ui.label(theme::quiet(title));
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            buttons(ui);
        });
    });
}

/// It gets the room that the controls beside it leave.
fn show_subject(ui: &mut Ui, name: &str) {
    const CONTROLS_WIDTH: f32 = 622.0;
    let unit = theme::unit(ui);
    let width = ui.available_width() - CONTROLS_WIDTH * unit;
    ui.vertical(|ui| {
        ui.set_width(width.min(280.0 * unit));
        ui.label(theme::quiet("Selected")).on_hover_text("Click a row of the Group page to hear and edit it.");
        ui.add_space(3.0 * unit);
        ui.add(Label::new(RichText::new(name).color(theme::TRACK)).truncate());
    });
}

/// It says Before whatever has made them sound so. After also ends a single track's Bypass.
fn show_listen(ui: &mut Ui, view: &View, group: &GroupView, members: &[&MemberRow]) {
    let tooltip =
        "Compares what is selected by ear. Before ends when the group's windows are closed, and is never saved.";
    let plays_before = members.iter().all(|member| member.settings.bypass || member.instance.audition.plays_before());
    titled(ui, "Listen", |ui| {
        if segment(ui, "Listen", "Before", plays_before, tooltip) {
            group.play_before(members);
        }
        if segment(ui, "Listen", "After", !plays_before, tooltip) {
            group.play_before(&[]);
            if let [member] = members {
                view.actions.set(&member.instance, &member.instance.parameters.bypass, false);
            }
        }
    });
}

fn show_phase_of_all(ui: &mut Ui, view: &View, members: &[&MemberRow]) {
    let gains_db =
        members.iter().filter(|member| !member.settings.phase).filter_map(|member| member.evidence().phase_gain_db);
    let gain_db = gains_db.reduce(f32::max).filter(|db| *db > WORTH_TELLING_DB);
    let title = gain_db.map_or("Phase".to_owned(), |db| format!("Phase would make a track {db:.1} dB fuller"));
    titled(ui, &title, |ui| {
        for (text, phase) in [("Off", Phase::Off), ("On", Phase::On)] {
            let is_chosen = members.iter().all(|member| member.instance.parameters.phase.value() == phase);
            if segment(ui, "Phase", text, is_chosen, "Sets Phase for every track that is selected.") {
                members
                    .iter()
                    .for_each(|member| view.actions.set(&member.instance, &member.instance.parameters.phase, phase));
            }
        }
    });
}

/// In a group they are for `selection`.
pub fn show_everyday(ui: &mut Ui, view: &View, selection: Selection) {
    let (setter, parameters) = (view.setter, view.parameters);
    row(ui, |ui| {
        if let Some(group) = view.group {
            let members = group.selected(selection);
            let name = match selection {
                Selection::Whole => Some("Whole group"),
                Selection::Section(key) => group.section(key).map(|section| section.name.as_str()),
                Selection::Track(_) => members.first().map(|member| member.name.as_str()),
            };
            show_subject(ui, name.unwrap_or_default());
            show_listen(ui, view, group, &members);
            if !matches!(selection, Selection::Track(_)) {
                return show_phase_of_all(ui, view, &members);
            }
        } else {
            let tooltip = "The Align parameter. Off only measures. Lock learns once, then holds. Follow tracks a delay that moves.";
            let modes = [("Off", Align::Off), ("Lock", Align::Lock), ("Follow", Align::Follow)];
            switch(ui, setter, &parameters.align, "Mode", tooltip, &modes);
            let tooltip = "Compare this track by ear. Before is the Bypass parameter: it keeps the latency, and fades.";
            switch(ui, setter, &parameters.bypass, "Listen", tooltip, &[("Before", true), ("After", false)]);
        }
        choice(ui, setter, &parameters.polarity, "Auto applies the polarity that was found.");
        let tooltip = "Also removes the phase difference that depends on frequency. The Phase page has more.";
        choice(ui, setter, &parameters.phase, tooltip);
        let tooltip = "Added to the correction; positive makes this track later. Type ms, samples, cm or in. \
            The wheel and the arrow keys move it by one sample.";
        nudged_value(ui, setter, &parameters.offset_ms, (1e3 / parameters.rate_hz()) as f32, tooltip);
    });
}

pub fn show_membership(ui: &mut Ui, view: &View) {
    let (setter, parameters) = (view.setter, view.parameters);
    choice(ui, setter, &parameters.group, "Tracks with one letter are aligned together. They need no sidechain.");
    let tooltip =
        "What this track is. Auto finds that from the sound. A room keeps its distance; an aligned room does not.";
    choice(ui, setter, &parameters.role, tooltip);
}

pub fn show_probe_levels(ui: &mut Ui, view: &View) {
    let (setter, parameters) = (view.setter, view.parameters);
    value(ui, setter, &parameters.tones_level_db, 60.0, "The tones' RMS level in dBFS.");
    value(ui, setter, &parameters.pilot_level_db, 66.0, "The pilot's RMS level in dBFS.");
    let tooltip = "Loops with different codes can be measured at once. Sender and reader need the same one.";
    value(ui, setter, &parameters.pilot_code, 20.0, tooltip);
}

pub fn show_rare(ui: &mut Ui, rect: Rect, view: &View) {
    let (setter, parameters, unit) = (view.setter, view.parameters, theme::unit(ui));
    ui.painter().rect_filled(rect, 6, theme::CARD);
    let ui = &mut area(ui, rect.shrink2(unit * vec2(16.0, 12.0)));
    let section = |ui: &mut Ui, title: &str, controls: &dyn Fn(&mut Ui)| {
        ui.label(egui::RichText::new(title).size(16.0 * unit).color(theme::TEXT));
        row(ui, controls);
        ui.add_space(18.0 * unit);
    };
    section(ui, "Finding the delay", &|ui| {
        choice(ui, setter, &parameters.range, "How far it searches, each way. 100 ms is 34 m of air.");
        choice(ui, setter, &parameters.compare, "Left/Right aligns this track's right channel with its left.");
        let tooltip =
            "Auto suits music and speech. NTIA and Envelope are published methods. Tones and Pilot read a probe.";
        choice(ui, setter, &parameters.method, tooltip);
    });
    section(ui, "A stereo track", &|ui| {
        let tooltip = "Apart gives left and right each its own delay and polarity. Auto does so for hardware, and not for microphones.";
        choice(ui, setter, &parameters.sides, tooltip);
    });
    section(ui, "The host", &|ui| {
        let tooltip =
            "Latency for the host: the only way to make a late track earlier. Fit reports just what is needed.";
        choice(ui, setter, &parameters.look_ahead, tooltip);
        let tooltip = "Late is for hosts that feed the sidechain late by this plugin's latency, as Ardour does.";
        choice(ui, setter, &parameters.sidechain_timing, tooltip);
    });
    section(ui, "Meters", &|ui| {
        choice(
            ui,
            setter,
            &parameters.meter_formula,
            "The trackers of Aarts, Irwan and Janssen. Exact suits every use.",
        );
        value(ui, setter, &parameters.meter_time_ms, 56.0, "The meters' time constant.");
        choice(ui, setter, &parameters.meters_run, "Always also maps the song while the window is closed.");
    });
}
