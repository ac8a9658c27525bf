//! Every parameter: the everyday ones in a row, the others on their pages.

use std::sync::atomic::Ordering::Relaxed;

use egui::{Label, Rect, RichText, Ui, vec2};

use super::group_view::track_name;
use super::plot::area;
use super::theme;
use super::view::View;
use super::widgets::{choice, named, nudged_value, segment, set, switch, value};
use crate::plugin::params::{Align, Probe};

/// Of one row of controls.
pub const ROW_HEIGHT: f32 = 44.0;

pub fn row(ui: &mut Ui, controls: impl FnOnce(&mut Ui)) {
    ui.horizontal_top(|ui| {
        ui.spacing_mut().item_spacing.x = 16.0 * theme::unit(ui);
        controls(ui);
    });
}

fn show_edited_track(ui: &mut Ui, view: &View) {
    let unit = theme::unit(ui);
    ui.vertical(|ui| {
        ui.set_width(140.0 * unit);
        ui.label(theme::quiet("Editing")).on_hover_text("Click a row of the Group page to show and edit that track.");
        ui.add(Label::new(RichText::new(track_name(view.instance)).size(17.0 * unit).color(theme::TRACK)).truncate());
    });
}

/// It says Before whatever has made the track sound so.
fn show_listen(ui: &mut Ui, view: &View) {
    let (bypass, audition) = (&view.parameters.bypass, &view.instance.audition);
    let tooltip = "Compare this track by ear. Before is the Bypass parameter: it keeps the latency, and fades.";
    let plays_before = bypass.value() || audition.plays_before();
    named(ui, view.setter, bypass, "Listen", tooltip, |ui| {
        for (text, is_before) in [("Before", true), ("After", false)] {
            if segment(ui, "Listen", text, plays_before == is_before, tooltip) && plays_before != is_before {
                let members = view.group.iter().flat_map(|group| &group.members).filter(|_| audition.plays_before());
                Vec::from_iter(members)
                    .iter()
                    .for_each(|member| member.instance.audition.plays_before.store(false, Relaxed));
                if bypass.value() != is_before {
                    set(view.setter, bypass, is_before);
                }
            }
        }
    });
}

pub fn show_everyday(ui: &mut Ui, view: &View) {
    let (setter, parameters) = (view.setter, view.parameters);
    row(ui, |ui| {
        let tooltip =
            "The Align parameter. Off only measures. Lock learns once, then holds. Follow tracks a delay that moves.";
        let modes = [("Off", Align::Off), ("Lock", Align::Lock), ("Follow", Align::Follow)];
        // A member of a group always holds the lock that it is given.
        match view.group {
            Some(_) => show_edited_track(ui, view),
            None => switch(ui, setter, &parameters.align, "Mode", tooltip, &modes),
        }
        show_listen(ui, view);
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
    section(ui, "The host", &|ui| {
        let tooltip =
            "Latency for the host: the only way to make a late track earlier. Fit reports just what is needed.";
        choice(ui, setter, &parameters.look_ahead, tooltip);
        let tooltip = "Late is for hosts that feed the sidechain late by this plugin's latency, as Ardour does.";
        choice(ui, setter, &parameters.sidechain_timing, tooltip);
    });
    section(ui, "Sending a probe for another instance to read", &|ui| {
        let tooltip =
            "What this instance sends. Tones sound at once, so turn the speakers down first. Nobody hears the pilot.";
        let probes = [("Off", Probe::Off), ("Tones, audible at once", Probe::Tones), ("Pilot", Probe::Pilot)];
        switch(ui, setter, &parameters.probe, "Probe", tooltip, &probes);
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
