//! The round trip through outboard gear, in one step.

use egui::{Rect, RichText, Ui, vec2};

use super::plot::{area, split_down};
use super::readout::polarity_text;
use super::view::View;
use super::{controls, theme, widgets};
use crate::engine::Command;
use crate::engine::lock::Lock;
use crate::engine::settings;
use crate::plugin::params::{Method, Probe};

/// The instructions at the top of the page.
const STEPS: &str = "Send this track out through the hardware, and bring the return to this plugin's sidechain.\n\
    Tones are a short, audible burst. The pilot is too faint to hear, and measures while the music plays.";

#[derive(Default)]
pub struct HardwarePage {
    /// Whether the warning is shown. It comes before every burst that is asked for here.
    pub warns: bool,
}

fn measure_with(view: &View, method: Method, probe: Probe) {
    widgets::set(view.setter, &view.parameters.method, method);
    widgets::set(view.setter, &view.parameters.probe, probe);
}

impl HardwarePage {
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View) {
        let unit = theme::unit(ui);
        let [top, reading] = split_down(ui, rect, 190.0 * unit);
        let [mut top, mut reading] = [top, reading].map(|rect| {
            ui.painter().rect_filled(rect, 6, theme::CARD);
            area(ui, rect.shrink2(unit * vec2(16.0, 12.0)))
        });
        if view.group.is_some() {
            top.label("A member of a group sends no probe. Set Group to Off to measure hardware.");
            return;
        }
        top.label(RichText::new(STEPS).color(theme::TEXT));
        top.add_space(8.0 * unit);
        controls::row(&mut top, |ui| {
            self.show_choice(ui, view);
            controls::show_probe_levels(ui, view);
        });
        top.add_space(10.0 * unit);
        if self.warns {
            self.show_warning(&mut top, view);
        }
        show_reading(&mut reading, view);
    }

    fn show_choice(&mut self, ui: &mut Ui, view: &View) {
        let (probe, tooltip) = (view.parameters.probe.value(), "Sets Method and Probe together.");
        ui.vertical(|ui| {
            ui.label(theme::quiet("Measure with"));
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 2.0;
                for (text, method, other) in [
                    ("Off", Method::Auto, Probe::Off),
                    ("Tones", Method::Tones, Probe::Tones),
                    ("Pilot", Method::Pilot, Probe::Pilot),
                ] {
                    if widgets::segment(ui, "Measure with", text, probe == other, tooltip) {
                        self.warns = other == Probe::Tones;
                        if !self.warns {
                            measure_with(view, method, other);
                        }
                    }
                }
            });
        });
    }

    fn show_warning(&mut self, ui: &mut Ui, view: &View) {
        let level_db = view.settings.tones_level_db;
        ui.label(
            RichText::new(format!(
                "The tones will sound at {level_db:.0} dBFS for a few seconds. Turn the speakers down first."
            ))
            .color(theme::WARNING),
        );
        ui.horizontal(|ui| {
            if widgets::button(ui, "Sound the tones now", true, "Sends the burst, and reads its return.") {
                self.warns = false;
                // Switching the probe on sends a burst by itself.
                if view.settings.probe == settings::Probe::Tones {
                    view.actions.command(view.link, Command::Relearn);
                } else {
                    measure_with(view, Method::Tones, Probe::Tones);
                }
            }
            self.warns &= !widgets::button(ui, "Cancel", true, "Nothing is sent.");
        });
    }
}

fn show_reading(ui: &mut Ui, view: &View) {
    let (status, unit) = (&view.snapshot.status, theme::unit(ui));
    ui.label(theme::quiet("Round trip"));
    let is_probed = |lock: &Lock| lock.probed_at_hz.is_some() || view.settings.method.reads_probe();
    let Some(lock) = view.found().filter(is_probed) else {
        ui.label(RichText::new("not measured").size(40.0 * unit).color(theme::QUIET));
        return;
    };
    // Converters count in samples, so the figure is given at the rate that it was measured at.
    let (seconds, rate_hz) = (lock.alignment.delay_seconds, lock.probed_at_hz.unwrap_or(status.rate_hz));
    for (number, name, size) in
        [(format!("{:.2}", seconds * rate_hz), "samples", 56.0), (format!("{:.3}", 1e3 * seconds), "ms", 34.0)]
    {
        ui.horizontal(|ui| {
            ui.label(RichText::new(format!("{number} {name}")).size(size * unit).color(theme::TEXT));
            if widgets::button(ui, &format!("Copy {name}"), true, "Copies the number, for the host's hardware insert.")
            {
                ui.ctx().copy_text(number);
            }
        });
    }
    let steadiness =
        status.steadiness.filter(|steadiness| steadiness.measurements > 1 || steadiness.jumps > 0).map(|steadiness| {
            format!("  ·  jitter {:.2} samples, {} jumps", steadiness.jitter_seconds * rate_hz, steadiness.jumps)
        });
    let (uncertainty_samples, polarity) =
        (lock.alignment.uncertainty_seconds * rate_hz, polarity_text(lock.alignment.inverted));
    ui.label(
        RichText::new(format!(
            "± {uncertainty_samples:.3} samples at {rate_hz} Hz  ·  {polarity}{}",
            steadiness.unwrap_or_default()
        ))
        .color(theme::QUIET),
    );
}
