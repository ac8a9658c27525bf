//! Every parameter: the everyday ones in a row, the rare ones under More.

use egui::Ui;

use super::View;
use super::widgets::{choice, switch, value};

fn row(ui: &mut Ui, controls: impl FnOnce(&mut Ui)) {
    ui.horizontal_top(|ui| {
        ui.spacing_mut().item_spacing.x = 16.0;
        controls(ui);
    });
}

pub fn show_everyday(ui: &mut Ui, view: &View) {
    let (setter, parameters) = (view.setter, view.parameters);
    row(ui, |ui| {
        choice(
            ui,
            setter,
            &parameters.align,
            "Off only measures. Lock learns once, then holds. Follow tracks a delay that moves.",
        );
        let tooltip = "Compare by ear. Before is the Bypass parameter: it keeps the latency, and fades.";
        switch(ui, setter, &parameters.bypass, "Listen", tooltip, &[("Before", true), ("After", false)]);
        choice(
            ui,
            setter,
            &parameters.phase,
            "Also removes the phase difference that depends on frequency. It needs about 20 ms of look-ahead.",
        );
        choice(ui, setter, &parameters.range, "How far it searches, each way. 100 ms is 34 m of air.");
        value(
            ui,
            setter,
            &parameters.offset_ms,
            76.0,
            "Added to the correction; positive makes this track later. Type ms, samples, cm or in.",
        );
    });
}

pub fn show_rare(ui: &mut Ui, view: &View) {
    let (setter, parameters) = (view.setter, view.parameters);
    row(ui, |ui| {
        choice(
            ui,
            setter,
            &parameters.look_ahead,
            "Latency for the host: the only way to make a late track earlier. Fit reports just what is needed.",
        );
        choice(ui, setter, &parameters.compare, "Left/Right aligns this track's right channel with its left.");
        choice(ui, setter, &parameters.polarity, "Auto applies the polarity that was found.");
    });
    row(ui, |ui| {
        choice(
            ui,
            setter,
            &parameters.method,
            "Auto suits music and speech. NTIA and Envelope are published methods. Tones and Pilot read a probe.",
        );
        choice(
            ui,
            setter,
            &parameters.sidechain_timing,
            "Late is for hosts that feed the sidechain late by this plugin's latency, as Ardour does.",
        );
    });
    row(ui, |ui| {
        choice(
            ui,
            setter,
            &parameters.probe,
            "What this instance sends, to measure hardware: a burst of tones, or a pilot that nobody hears.",
        );
        value(ui, setter, &parameters.tones_level_db, 60.0, "The tones' RMS level in dBFS.");
        value(ui, setter, &parameters.pilot_level_db, 66.0, "The pilot's RMS level in dBFS.");
        value(
            ui,
            setter,
            &parameters.pilot_code,
            20.0,
            "Loops with different codes can be measured at once. Sender and reader need the same one.",
        );
    });
    row(ui, |ui| {
        choice(
            ui,
            setter,
            &parameters.meter_formula,
            "The trackers of Aarts, Irwan and Janssen. Exact suits every use.",
        );
        value(ui, setter, &parameters.meter_time_ms, 56.0, "The meters' time constant.");
    });
}
