//! The phase filter and Rotate, with the phase that they leave.

use std::f32::consts::PI;

use coincide_core::dsp::all_pass::AllPassSection;
use coincide_core::meter::benefit::{BANDS, Benefit, band_hz, band_of};
use egui::{Rect, Stroke, Ui};

use super::benefit_plots;
use super::plot::{Plot, area, card, key, split_down};
use super::view::View;
use super::widgets::{choice, value};
use super::{controls, theme};
use crate::engine::settings::Rotation;

fn applied_text(view: &View) -> String {
    let applied = view.applied();
    let section = |section| match section {
        AllPassSection::First { hertz } => format!("90° at {hertz:.0} Hz"),
        AllPassSection::Second { hertz, .. } => format!("180° at {hertz:.0} Hz"),
    };
    let linear = applied.phase.map(|_| "the linear filter".to_owned());
    let filters = Vec::from_iter(linear.into_iter().chain(applied.sections().sections().map(section)));
    if filters.is_empty() { "no filter".to_owned() } else { filters.join(", ") }
}

fn show_phase(ui: &Ui, rect: Rect, view: &View, benefit: Option<&Benefit>) {
    let area = card(ui, rect, &format!("Phase against the reference, with {}", applied_text(view)));
    let Some(benefit) = benefit else {
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0)
            .note("Shown once a delay is found and both tracks have played");
    };
    let plot = Plot::with_scale(ui, area, 34.0, 0.0..=(BANDS - 1) as f32, -PI..=PI);
    [(100.0, "100 Hz"), (1e3, "1 kHz"), (1e4, "10 kHz")]
        .into_iter()
        .for_each(|(hertz, text)| plot.rule_x(band_of(hertz) as f32, text));
    [(-PI, "-180°"), (0.0, "0°"), (PI, "180°")].into_iter().for_each(|(radians, text)| plot.rule_y(radians, text));
    let strokes = [Stroke::new(theme::unit(ui), theme::QUIET), Stroke::new(2.2 * theme::unit(ui), theme::ACCENT)];
    key(ui, rect, &[("before", strokes[0]), ("after", strokes[1])]);
    for (sum, stroke) in [&benefit.unfiltered, &benefit.after].into_iter().zip(strokes) {
        for (band, pair) in sum.radians.windows(2).enumerate() {
            // A line is broken where the phase wraps round.
            if let [Some(from), Some(to)] = *pair
                && (to - from).abs() < PI
            {
                plot.painter.line_segment([plot.at(band as f32, from), plot.at(band as f32 + 1.0, to)], stroke);
            }
        }
    }
    if view.settings.rotation != Rotation::Off {
        plot.painter.vline(
            plot.at(band_of(view.settings.rotate_at_hz) as f32, 0.0).x,
            plot.area.y_range(),
            Stroke::new(1.0, theme::TRACK),
        );
    }
    plot.on_hover(ui, |at| {
        let band = at.x.round() as usize;
        let [before, after] = [&benefit.unfiltered, &benefit.after].map(|sum| sum.radians.get(band).copied().flatten());
        Some(format!(
            "{:.0} Hz: {:+.0}°, and {:+.0}° with only the delay and polarity",
            band_hz(band as f64),
            after?.to_degrees(),
            before?.to_degrees()
        ))
    });
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View, benefit: Option<&Benefit>) {
    let (setter, parameters) = (view.setter, view.parameters);
    let [choices, plots] = split_down(ui, rect, controls::ROW_HEIGHT * theme::unit(ui));
    controls::row(&mut area(ui, choices), |ui| {
        let tooltip = "How Phase works. All-pass has no pre-echo and no latency. Linear can do more, and costs 19 ms. \
            Auto takes All-pass for a drum, and wherever it is nearly as full.";
        choice(ui, setter, &parameters.phase_filter, tooltip);
        choice(
            ui,
            setter,
            &parameters.rotate,
            "An all-pass of your own, on top of what was learned: its phase at Rotate at.",
        );
        value(ui, setter, &parameters.rotate_at_hz, 70.0, "Where Rotate has its phase.");
    });
    let [phase, sum] = split_down(ui, plots, 0.55 * plots.height());
    show_phase(ui, phase, view, benefit);
    benefit_plots::show_sum(ui, sum, benefit);
}
