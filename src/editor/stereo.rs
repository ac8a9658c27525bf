//! The correlation bar and the vectorscope.

use egui::{Align2, Rect, Stroke, Ui, vec2};

use super::plot::{Plot, card};
use super::theme;
use crate::engine::snapshot::Meters;

/// Of the correlation's bar, with its scale.
pub const BAR_HEIGHT: f32 = 40.0;

/// The mark is the lowest value.
pub fn show_bar(ui: &Ui, rect: Rect, meters: &Meters) {
    let plot = Plot::new(ui, rect.with_max_y(rect.bottom() - 18.0 * theme::unit(ui)), -1.0..=1.0, 0.0..=1.0);
    plot.painter.rect_filled(plot.area, 2, theme::CARD);
    [(-1.0, "-1  cancels"), (-0.5, ""), (0.0, "0  unrelated"), (0.5, ""), (1.0, "+1  alike")]
        .into_iter()
        .for_each(|(x, text)| plot.rule_x(x, text));
    if let Some(correlation) = meters.after.correlation {
        let bar = Rect::from_two_pos(plot.at(0.0, 0.0), plot.at(correlation, 1.0));
        plot.painter.rect_filled(bar, 2, theme::for_correlation(correlation));
    }
    if let Some(lowest) = meters.lowest {
        plot.painter.vline(plot.at(lowest, 0.0).x, plot.area.y_range().expand(2.0), Stroke::new(2.5, theme::TEXT));
    }
}

/// Alike is upright, and opposed lies flat.
pub fn show_scope(ui: &Ui, rect: Rect, meters: &Meters) {
    let area = card(ui, rect, "Vectorscope").with_max_y(rect.bottom() - 10.0);
    let (painter, centre, radius) = (ui.painter(), area.center(), area.size().min_elem() / 2.0);
    let place = |[left, right]: [f32; 2]| centre + 0.5 * radius * vec2(right - left, -left - right);
    let grid = Stroke::new(1.0, theme::GRID);
    painter.circle_stroke(centre, radius, grid);
    let names = if meters.left_right { ["L", "R"] } else { ["ref.", "track"] };
    for ([left, right], name, anchor) in
        [([1.414, 0.0], names[0], Align2::RIGHT_BOTTOM), ([0.0, 1.414], names[1], Align2::LEFT_BOTTOM)]
    {
        painter.line_segment([place([left, right]), place([-left, -right])], grid);
        painter.text(place([left, right]), anchor, name, theme::small(ui), theme::QUIET);
    }
    for point in meters.scope.iter().filter(|point| **point != [0.0; 2]) {
        painter.circle_filled(place(*point), 1.2, theme::ACCENT.gamma_multiply(0.7));
    }
}
