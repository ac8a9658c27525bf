//! The figures: delay, polarity, confidence and correlation.

use egui::{Rect, RichText, Ui, UiBuilder};

use super::plot::split_across;
use super::{View, theme};
use crate::engine::lock::{Lock, Origin};
use crate::engine::settings::Compare;
use crate::learn::Alignment;
use crate::units::distance_text;

pub const HEIGHT: f32 = 74.0;

fn tile(ui: &mut Ui, rect: Rect, title: &str, value: &str, note: &str) {
    ui.painter().rect_filled(rect, 6, theme::CARD);
    let mut ui = ui.new_child(UiBuilder::new().max_rect(rect.shrink2(egui::vec2(12.0, 7.0))));
    ui.spacing_mut().item_spacing.y = 2.0;
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
    ui.label(RichText::new(title).font(theme::small()).color(theme::QUIET));
    ui.label(RichText::new(value).size(22.0).color(theme::TEXT));
    ui.label(RichText::new(note).font(theme::small()).color(theme::QUIET));
}

fn correlation_text(correlation: Option<f32>) -> String {
    correlation.map_or("no signal".to_owned(), |correlation| format!("{correlation:+.2}"))
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View) {
    let (status, meters) = (&view.snapshot.status, &view.snapshot.meters);
    let lock = status.lock.or(status.verdict.ok().map(|estimate| Lock::of(Alignment::new(&estimate, status.rate_hz))));
    let [delay, polarity, confidence, correlation] = split_across(rect, [2.5, 1.1, 1.1, 1.5]);
    let subject = if view.settings.compare == Compare::LeftRight && status.stereo { "right" } else { "this track" };
    let (title, value, note) = lock.map_or(("Delay".to_owned(), "not known".to_owned(), String::new()), |lock| {
        let (samples, seconds) = (lock.alignment.delay_seconds.abs() * status.rate_hz, lock.alignment.delay_seconds);
        let title = match lock.origin {
            Origin::RoundTrip => "Round trip".to_owned(),
            _ if samples < 0.005 => "Delay: none".to_owned(),
            _ => format!("Delay: {subject} is {}", if seconds > 0.0 { "late" } else { "early" }),
        };
        let steadiness = status.steadiness.filter(|steadiness| steadiness.measurements > 1 || steadiness.jumps > 0);
        let extra = steadiness.map_or(distance_text(seconds), |steadiness| {
            format!("jitter {:.2}, jumps {}", steadiness.jitter_seconds * status.rate_hz, steadiness.jumps)
        });
        let note =
            format!("{samples:.3} ± {:.3} samples  ·  {extra}", lock.alignment.uncertainty_seconds * status.rate_hz);
        (title, format!("{:+.3} ms", 1e3 * seconds), note)
    });
    tile(ui, delay, &title, &value, &note);
    let found = lock
        .and_then(|lock| lock.alignment.inverted)
        .map_or("not known", |inverted| if inverted { "inverted" } else { "normal" });
    tile(
        ui,
        polarity,
        "Polarity found",
        found,
        view.settings.invert.map_or("", |invert| if invert { "set to Inverted" } else { "set to Normal" }),
    );
    let sureness = match lock {
        Some(lock) if lock.origin == Origin::Chosen => "by hand".to_owned(),
        Some(lock) => format!("{:.0} %", (100.0 * lock.alignment.confidence).min(99.0)),
        None => "none yet".to_owned(),
    };
    tile(
        ui,
        confidence,
        "Confidence",
        &sureness,
        &format!("latency {:.2} ms", 1e3 * status.latency_samples as f64 / status.rate_hz),
    );
    let pair = if meters.left_right { "Correlation, left and right" } else { "Correlation, sidechain" };
    let before =
        meters.before.correlation.map_or(String::new(), |before| format!("{before:+.2} before the correction"));
    tile(ui, correlation, pair, &correlation_text(meters.after.correlation), &before);
}
