//! The figures: what was found, what is applied, how sure that is, and what it gains.

use coincide_core::learn::Alignment;
use coincide_core::meter::benefit::Benefit;
use coincide_core::units::distance_text;
use egui::{Rect, RichText, Ui};

use super::applied::fullness_text;
use super::plot::{area, split_across};
use super::theme;
use super::view::View;
use crate::engine::lock::{Lock, Origin};
use crate::engine::settings::Compare;

/// Of a tile with three lines.
pub const HEIGHT: f32 = 74.0;

pub struct Tile {
    title: String,
    value: String,
    note: String,
}

impl Tile {
    fn new(title: &str, value: &str, note: &str) -> Self {
        Self { title: title.to_owned(), value: value.to_owned(), note: note.to_owned() }
    }

    fn show(&self, ui: &mut Ui, rect: Rect) {
        let unit = theme::unit(ui);
        ui.painter().rect_filled(rect, 6, theme::CARD);
        let mut ui = area(ui, rect.shrink2(unit * egui::vec2(12.0, 7.0)));
        ui.spacing_mut().item_spacing.y = 2.0 * unit;
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
        ui.label(theme::quiet(&self.title));
        ui.label(RichText::new(&self.value).size(22.0 * unit).color(theme::TEXT));
        ui.label(theme::quiet(&self.note));
    }
}

pub fn polarity_text(inverted: Option<bool>) -> &'static str {
    inverted.map_or("polarity not known", |inverted| if inverted { "inverted" } else { "normal" })
}

/// No answer is certain, so none reads 100.
pub fn confidence_text(confidence: f32) -> String {
    format!("{:.0} %", (100.0 * confidence).min(99.0))
}

/// `None` unless the sides are apart.
pub fn right_text(alignment: &Alignment, rate_hz: f64) -> Option<String> {
    let skew = alignment.skew?;
    Some(format!("right {:+.2} samples{}", skew.delay_seconds * rate_hz, if skew.flips { ", flipped" } else { "" }))
}

fn delay_tile(view: &View, found: Option<Lock>) -> Tile {
    let Some(Lock { alignment, origin, .. }) = found else { return Tile::new("Found", "no delay yet", "") };
    let (status, seconds) = (&view.snapshot.status, alignment.delay_seconds);
    let subject = if view.settings.compare == Compare::LeftRight { "right" } else { "this track" };
    let samples = seconds.abs() * status.rate_hz;
    let title = match origin {
        Origin::RoundTrip => "Found: the round trip".to_owned(),
        _ if samples < 0.005 => "Found: no delay".to_owned(),
        _ => format!("Found: {subject} is {}", if seconds > 0.0 { "late" } else { "early" }),
    };
    let uncertainty_samples = alignment.uncertainty_seconds * status.rate_hz;
    let digits = if uncertainty_samples < 0.5 { 3 } else { 0 };
    let note = format!("{samples:.digits$} ± {uncertainty_samples:.digits$} samples  ·  {}", distance_text(seconds));
    let polarity = alignment.inverted.map_or(String::new(), |inverted| format!(", {}", polarity_text(Some(inverted))));
    Tile { title, value: format!("{:+.3} ms{polarity}", 1e3 * seconds), note }
}

fn applied_tile(view: &View) -> Tile {
    let (applied, status) = (view.applied(), &view.snapshot.status);
    let ms = 1e3 * applied.delay_seconds;
    let value = match ms {
        _ if view.settings.bypass => "bypassed".to_owned(),
        -0.0005..0.0005 => "no shift".to_owned(),
        _ => format!("{:.3} ms {}", ms.abs(), if ms > 0.0 { "earlier" } else { "later" }),
    };
    let phase = match status.phase_progress {
        Some(share) => format!("  ·  learning the phase, {:.0} %", 100.0 * share),
        None if applied.phase.is_some() => "  ·  linear phase filter".to_owned(),
        None if applied.has_filter() => "  ·  all-pass".to_owned(),
        None => String::new(),
    };
    let polarity = if applied.is_inverted() { "polarity flipped" } else { "polarity kept" };
    let right = right_text(&applied, status.rate_hz).map_or(String::new(), |text| format!("  ·  {text}"));
    Tile::new("Applied, with Offset", &value, &format!("{polarity}{right}{phase}"))
}

fn confidence_tile(view: &View, found: Option<Lock>) -> Tile {
    let status = &view.snapshot.status;
    let value = match found {
        Some(lock) if lock.is_chosen() => "by ear".to_owned(),
        Some(lock) => confidence_text(lock.alignment.confidence),
        None => "none".to_owned(),
    };
    Tile::new("Confidence", &value, &format!("latency {:.2} ms", 1e3 * status.latency_samples as f64 / status.rate_hz))
}

pub fn gain_tile(benefit: Option<&Benefit>, is_preview: bool) -> Tile {
    let value = benefit.map_or("not known".to_owned(), |benefit| fullness_text(benefit.gain_db()));
    Tile::new(if is_preview { "Its source would be" } else { "Its source is" }, &value, "in the sum of both tracks")
}

/// `last` is the page's own figure.
pub fn show(ui: &mut Ui, rect: Rect, view: &View, last: Tile) {
    let found = view.found().filter(|lock| lock.group_role().is_none_or(|place| place.is_measured));
    let tiles = [delay_tile(view, found), applied_tile(view), confidence_tile(view, found), last];
    for (tile, rect) in tiles.iter().zip(split_across(ui, rect, [2.3, 2.0, 1.05, 1.7])) {
        tile.show(ui, rect);
    }
}
