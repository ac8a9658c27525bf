//! The two waveforms around a recent hit, before and after the correction.

use egui::{Align2, Rect, Stroke, Ui};

use super::plot::{Plot, card, key, split_down};
use super::theme;
use crate::engine::snapshot::{HIT_SECONDS, Meters};

pub fn show(ui: &Ui, rect: Rect, meters: &Meters) {
    let area = card(ui, rect, &format!("A recent hit, {:.0} ms", 1e3 * HIT_SECONDS)).with_max_y(rect.bottom() - 8.0);
    let strokes = [Stroke::new(1.0, theme::REFERENCE), Stroke::new(1.9, theme::TRACK)];
    let names = if meters.left_right { ["left", "right"] } else { ["sidechain", "track"] };
    key(ui, rect, &[(names[0], strokes[0]), (names[1], strokes[1])]);
    let halves = split_down(area, (area.height() - theme::GAP) / 2.0);
    for (half, (name, agreement)) in halves.into_iter().zip([("before", &meters.before), ("after", &meters.after)]) {
        let plot = Plot::new(ui, half, 0.0..=1.0, -1.0..=1.0);
        plot.rule_y(0.0, "");
        plot.label(half.left_top(), Align2::LEFT_TOP, name);
        for (points, stroke) in agreement.hit.iter().flat_map(|hit| hit.iter().zip(strokes).rev()) {
            plot.line(points.iter().copied().map(Some), stroke);
        }
    }
}
