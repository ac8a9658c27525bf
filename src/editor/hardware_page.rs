//! Outboard gear: one instance reads the round trip, or two put the return back in place.

use coincide_core::estimate::loop_meter::LoopReading;
use coincide_core::learn::Alignment;
use egui::{Rect, RichText, Ui, vec2};

use super::applied::with_controls;
use super::plot::{area, split_across, split_down};
use super::readout::{polarity_text, right_text};
use super::routing::Routing;
use super::view::View;
use super::{controls, loop_plots, theme, widgets};
use crate::engine::Command;
use crate::engine::lock::{Lock, Origin};
use crate::engine::settings;
use crate::plugin::params::{Align, Method, Phase, PhaseFilter, Probe};

/// Of the card with the steps.
const STEPS_HEIGHT: f32 = 258.0;
/// Of the card with the reading.
const READING_WIDTH: f32 = 250.0;
/// Phase is offered where a blend with the dry track loses this much in some band.
const NOTCH_DB: f32 = 2.0;
const TWO_INSTANCES: &[&str] = &["Track", "Coincide: send", "Hardware", "Coincide: return", "Mix"];

/// What this instance does in the loop.
#[derive(Clone, Copy, Default, PartialEq)]
enum Part {
    #[default]
    RoundTrip,
    Send,
    Return,
}

impl Part {
    /// `None` while its parameters do not tell.
    fn of(view: &View) -> Option<Self> {
        match view.settings.probe {
            _ if view.settings.reads_own_probe() => Some(Self::RoundTrip),
            settings::Probe::Off => view.settings.method.reads_probe().then_some(Self::Return),
            _ => Some(Self::Send),
        }
    }

    fn steps(self) -> &'static str {
        match self {
            Self::RoundTrip => {
                "Bring the hardware's return to this plugin's sidechain, and choose a signal.\nThen copy the reading into your host's hardware insert. This instance moves nothing."
            }
            Self::Send => {
                "This instance only adds the signal. Put another on the return, and choose \"This is the return\" there.\nThen choose the same signal here, and switch it off once the return says Locked."
            }
            Self::Return => {
                "Bring the output of the instance before the send to this plugin's sidechain, and choose a signal.\nThis instance then moves the return back in place. With Music, the dry track will do, and no second instance."
            }
        }
    }

    fn routing(self) -> Routing {
        match self {
            Self::RoundTrip => Routing { boxes: &["Track", "Coincide", "Hardware", "Mix"], own: 1, sidechain: [2, 1] },
            Self::Send => Routing { boxes: TWO_INSTANCES, own: 1, sidechain: [1, 3] },
            Self::Return => Routing { boxes: TWO_INSTANCES, own: 3, sidechain: [1, 3] },
        }
    }

    /// `Probe::Off` stands for no test signal.
    fn measure_with(self, view: &View, signal: Probe) {
        let method = match signal {
            Probe::Tones if self != Self::Send => Method::Tones,
            Probe::Pilot if self != Self::Send => Method::Pilot,
            _ => Method::Auto,
        };
        widgets::set(view.setter, &view.parameters.method, method);
        widgets::set(view.setter, &view.parameters.probe, if self == Self::Return { Probe::Off } else { signal });
        view.actions.name_step("Signal");
    }
}

#[derive(Default)]
pub struct HardwarePage {
    /// Whether the warning is shown. It comes before every burst that is asked for here.
    pub warns: bool,
    chosen: Part,
}

impl HardwarePage {
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View) {
        let unit = theme::unit(ui);
        let [top, bottom] = split_down(ui, rect, STEPS_HEIGHT * unit);
        let [reading, plots] = split_across(ui, bottom, [READING_WIDTH, bottom.width() / unit - READING_WIDTH]);
        let [mut top, mut reading] = [top, reading].map(|rect| {
            ui.painter().rect_filled(rect, 6, theme::CARD);
            area(ui, rect.shrink2(unit * vec2(16.0, 12.0)))
        });
        if view.group.is_some() {
            top.label("A member of a group sends no probe. Set Group to Off to measure hardware.");
            return;
        }
        self.show_parts(&mut top, view);
        let part = Part::of(view).unwrap_or(self.chosen);
        top.add_space(4.0 * unit);
        top.label(RichText::new(part.steps()).color(theme::TEXT));
        top.add_space(4.0 * unit);
        part.routing().show(&mut top);
        controls::row(&mut top, |ui| {
            self.show_signals(ui, view, part);
            controls::show_probe_levels(ui, view);
        });
        top.add_space(4.0 * unit);
        if self.warns {
            self.show_warning(&mut top, view, part);
        }
        let lock = reading_of(view, part);
        // A reading corrects nothing, so it is shown as the host would apply it.
        let applied = lock.map(|lock| with_controls(Some(&lock.alignment), &view.settings));
        let measured = view.snapshot.loop_reading.as_ref().zip(applied.as_ref());
        show_reading(&mut reading, view, part, lock);
        measured
            .filter(|_| part == Part::Return)
            .inspect(|(its_reading, applied)| offer_phase(&mut reading, view, its_reading, applied));
        loop_plots::show(ui, plots, measured);
    }

    fn show_parts(&mut self, ui: &mut Ui, view: &View) {
        let shown = Part::of(view).unwrap_or(self.chosen);
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            for (text, part) in [
                ("Read the round trip", Part::RoundTrip),
                ("This is the send", Part::Send),
                ("This is the return", Part::Return),
            ] {
                if widgets::segment(ui, "Hardware", text, shown == part, "Nothing sounds until you choose a signal.")
                    && shown != part
                {
                    *self = Self { warns: false, chosen: part };
                    part.measure_with(view, Probe::Off);
                }
            }
        });
    }

    fn show_signals(&mut self, ui: &mut Ui, view: &View, part: Part) {
        let chosen = match (part, view.parameters.method.value()) {
            (Part::Return, Method::Tones) => Probe::Tones,
            (Part::Return, Method::Pilot) => Probe::Pilot,
            _ => view.parameters.probe.value(),
        };
        controls::titled(ui, "Signal", |ui| {
            for (text, signal, tooltip) in [
                (if part == Part::Return { "Music" } else { "Off" }, Probe::Off, "No test signal."),
                ("Tones", Probe::Tones, "A short, audible burst."),
                ("Pilot", Probe::Pilot, "It is too faint to hear, and measures while the music plays."),
            ] {
                if !widgets::segment(ui, "Signal", text, chosen == signal, tooltip) {
                    continue;
                }
                *self = Self { warns: signal == Probe::Tones && part != Part::Return, chosen: part };
                if !self.warns {
                    part.measure_with(view, signal);
                }
                if part == Part::Return && view.parameters.align.value() == Align::Off {
                    widgets::set(view.setter, &view.parameters.align, Align::Lock);
                }
                // That reading corrects nothing, and would stand in the way of one that does.
                if part == Part::Return && view.found().is_some_and(|lock| lock.origin == Origin::RoundTrip) {
                    view.actions.command(view.link, Command::Relearn);
                }
            }
        });
    }

    fn show_warning(&mut self, ui: &mut Ui, view: &View, part: Part) {
        let level_db = view.settings.tones_level_db;
        ui.label(
            RichText::new(format!(
                "The tones will sound at {level_db:.0} dBFS for a few seconds. Turn the speakers down first."
            ))
            .color(theme::WARNING),
        );
        ui.horizontal(|ui| {
            if widgets::button(ui, "Sound the tones now", true, "Sends the burst.") {
                self.warns = false;
                // Switching the probe on sends a burst by itself.
                if view.settings.probe == settings::Probe::Tones {
                    view.actions.command(view.link, Command::Relearn);
                } else {
                    part.measure_with(view, Probe::Tones);
                }
            }
            self.warns &= !widgets::button(ui, "Cancel", true, "Nothing is sent.");
        });
    }
}

fn reading_of(view: &View, part: Part) -> Option<Lock> {
    view.found().filter(|lock| match part {
        Part::RoundTrip => {
            lock.origin == Origin::RoundTrip || lock.probed_at_hz.is_some() || view.settings.method.reads_probe()
        }
        Part::Send => false,
        Part::Return => lock.origin != Origin::RoundTrip,
    })
}

/// Only the linear filter mends every notch, and hardware can afford its latency.
fn offer_phase(ui: &mut Ui, view: &View, reading: &LoopReading, applied: &Alignment) {
    let notch_db = loop_plots::blend_loss_db(reading, applied).into_iter().flatten().fold(0.0, f32::max);
    let (text, tooltip) = (
        format!("Mend a notch of {notch_db:.0} dB with Phase"),
        "Turns Phase on, with the linear filter. It learns from music.",
    );
    if notch_db > NOTCH_DB
        && view.settings.phase_choice() != Some(settings::PhaseFilter::Linear)
        && widgets::button(ui, &text, true, tooltip)
    {
        widgets::set(view.setter, &view.parameters.phase, Phase::On);
        widgets::set(view.setter, &view.parameters.phase_filter, PhaseFilter::Linear);
    }
}

fn show_reading(ui: &mut Ui, view: &View, part: Part, lock: Option<Lock>) {
    let (status, unit) = (&view.snapshot.status, theme::unit(ui));
    ui.spacing_mut().item_spacing.y = 2.0 * unit;
    let Some(Lock { alignment, probed_at_hz, .. }) = lock else {
        let text = if part == Part::Send { "shown on the return" } else { "not measured" };
        ui.label(theme::quiet("Round trip"));
        ui.label(RichText::new(text).size(22.0 * unit).color(theme::QUIET));
        return;
    };
    // Converters count in samples, so the figure is given at the rate that it was measured at.
    let (seconds, rate_hz) = (alignment.delay_seconds, probed_at_hz.unwrap_or(status.rate_hz));
    ui.label(theme::quiet(&format!("Round trip at {rate_hz} Hz, {}", polarity_text(alignment.inverted))));
    for (number, name, size) in
        [(format!("{:.2}", seconds * rate_hz), "samples", 22.0), (format!("{:.3}", 1e3 * seconds), "ms", 16.0)]
    {
        ui.horizontal(|ui| {
            ui.label(RichText::new(format!("{number} {name}")).size(size * unit).color(theme::TEXT));
            if widgets::segment(ui, name, "Copy", false, "Copies the number, for the host's hardware insert.") {
                ui.ctx().copy_text(number);
            }
        });
    }
    right_text(&alignment, rate_hz).inspect(|text| _ = ui.label(RichText::new(text).color(theme::TRACK)));
    let steadiness = status.steadiness.filter(|steadiness| steadiness.measurements > 1 || steadiness.jumps > 0);
    let steadiness = steadiness.map(|one| format!(", jitter {:.2}, {} jumps", one.jitter_seconds * rate_hz, one.jumps));
    ui.label(theme::quiet(&match status.is_unconfirmed {
        true => "not read just now".to_owned(),
        false => format!("± {:.3} samples{}", alignment.uncertainty_seconds * rate_hz, steadiness.unwrap_or_default()),
    }));
}
