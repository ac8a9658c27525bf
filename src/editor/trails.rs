//! Plots against time: the correlation and the delay.

use std::ops::RangeInclusive;

use egui::{Rect, Shape, Stroke, Ui};

use super::plot::{Plot, card};
use super::theme;
use super::view::View;
use crate::engine::snapshot::{Meters, TRAIL_POINTS, TRAIL_STEP_SECONDS, Trail};

/// The delay's scale spans at least this, so that a steady delay looks steady.
const LEAST_SPAN_MS: f32 = 0.1;

fn over_time(ui: &Ui, area: Rect, scale_width: f32, y: RangeInclusive<f32>) -> Plot {
    let seconds = (TRAIL_POINTS as f64 * TRAIL_STEP_SECONDS) as f32;
    let plot = Plot::with_scale(ui, area, scale_width, -seconds..=0.0, y);
    [(-30.0, "30 s ago"), (-15.0, "15 s"), (0.0, "now")].into_iter().for_each(|(x, text)| plot.rule_x(x, text));
    plot
}

fn show_values(ui: &Ui, plot: &Plot, trail: &Trail, unit: &str) {
    plot.on_hover(ui, |at| {
        let value = (*trail.iter().rev().nth((f64::from(-at.x) / TRAIL_STEP_SECONDS) as usize)?)?;
        Some(format!("{:.1} s ago: {value:+.2}{unit}", -at.x))
    });
}

pub fn show_correlation(ui: &Ui, rect: Rect, meters: &Meters) {
    let plot = over_time(ui, card(ui, rect, "Correlation over time"), 30.0, -1.0..=1.0);
    [(-1.0, "-1"), (0.0, "0"), (1.0, "+1")].into_iter().for_each(|(y, text)| plot.rule_y(y, text));
    plot.line(meters.correlation_trail.iter().copied(), Stroke::new(1.6, theme::ACCENT));
    show_values(ui, &plot, &meters.correlation_trail, "");
    if let Some(lowest) = meters.lowest {
        let ends = [f32::MIN / 1e9, 0.0].map(|x| plot.at(x, lowest));
        plot.painter.extend(Shape::dashed_line(&ends, Stroke::new(1.0, theme::TEXT), 4.0, 4.0));
    }
}

pub fn show_delay(ui: &Ui, rect: Rect, view: &View) {
    let meters = &view.snapshot.meters;
    let (area, known) = (card(ui, rect, "Delay over time, in ms"), || meters.delay_trail_ms.iter().flatten().copied());
    let Some((least, most)) = known().reduce(f32::min).zip(known().reduce(f32::max)) else {
        let held =
            view.snapshot.status.lock.map(|lock| format!("Held at {:+.2} ms", 1e3 * lock.alignment.delay_seconds));
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note(held.as_deref().unwrap_or("No delay is known yet"));
    };
    let (middle, half) = ((least + most) / 2.0, 0.6 * (most - least).max(LEAST_SPAN_MS));
    let plot = over_time(ui, area, 44.0, middle - half..=middle + half);
    [middle - half, middle, middle + half].into_iter().for_each(|ms| plot.rule_y(ms, &format!("{ms:+.2}")));
    plot.line(meters.delay_trail_ms.iter().copied(), Stroke::new(1.6, theme::ACCENT));
    show_values(ui, &plot, &meters.delay_trail_ms, " ms");
}
