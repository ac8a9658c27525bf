//! What every plot shares: a titled card, axes, and lines with gaps.

use std::ops::RangeInclusive;

use egui::{
    Align2, Color32, FontId, Mesh, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, UiBuilder, pos2, remap, vec2,
};

use super::theme;

pub fn area(ui: &mut Ui, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().max_rect(rect))
}

/// Side by side, with widths in the ratio of `shares`.
pub fn split_across<const COUNT: usize>(ui: &Ui, rect: Rect, shares: [f32; COUNT]) -> [Rect; COUNT] {
    let gap = theme::GAP * theme::unit(ui);
    let (width, mut left) = ((rect.width() - gap * (COUNT - 1) as f32) / shares.iter().sum::<f32>(), rect.left());
    shares.map(|share| {
        let part = Rect::from_x_y_ranges(left..=left + width * share, rect.y_range());
        left = part.right() + gap;
        part
    })
}

/// The top `height` of `rect`, and the rest.
pub fn split_down(ui: &Ui, rect: Rect, height: f32) -> [Rect; 2] {
    [rect.with_max_y(rect.top() + height), rect.with_min_y(rect.top() + height + theme::GAP * theme::unit(ui))]
}

/// Whether a card has room only for a short title.
pub fn is_narrow(ui: &Ui, card: Rect) -> bool {
    card.width() < 360.0 * theme::unit(ui)
}

/// Draws a card, and returns the area inside it that leaves room for the axes' labels.
pub fn card(ui: &Ui, rect: Rect, title: &str) -> Rect {
    let unit = theme::unit(ui);
    ui.painter().rect_filled(rect, 6, theme::CARD);
    ui.painter().text(
        rect.left_top() + unit * vec2(12.0, 8.0),
        Align2::LEFT_TOP,
        title,
        theme::small(ui),
        theme::QUIET,
    );
    Rect::from_min_max(rect.min + unit * vec2(12.0, 30.0), rect.max - unit * vec2(12.0, 22.0))
}

/// A key at a card's top right. Each entry shows its line, so that width tells them apart as well as colour.
pub fn key(ui: &Ui, card: Rect, entries: &[(&str, Stroke)]) {
    let unit = theme::unit(ui);
    let mut at = card.right_top() + unit * vec2(-12.0, 15.0);
    for (name, stroke) in entries.iter().rev() {
        at.x = ui.painter().text(at, Align2::RIGHT_CENTER, *name, theme::small(ui), theme::QUIET).left() - 4.0 * unit;
        ui.painter().line_segment([at - vec2(12.0 * unit, 0.0), at], *stroke);
        at.x -= 22.0 * unit;
    }
}

pub struct Plot {
    pub painter: Painter,
    pub area: Rect,
    x: RangeInclusive<f32>,
    y: RangeInclusive<f32>,
    font: FontId,
}

impl Plot {
    pub fn new(ui: &Ui, area: Rect, x: RangeInclusive<f32>, y: RangeInclusive<f32>) -> Self {
        Self { painter: ui.painter().clone(), area, x, y, font: theme::small(ui) }
    }

    /// A plot with room on the left for the labels of `rule_y`.
    pub fn with_scale(ui: &Ui, area: Rect, width: f32, x: RangeInclusive<f32>, y: RangeInclusive<f32>) -> Self {
        Self::new(ui, area.with_min_x(area.left() + width * theme::unit(ui)), x, y)
    }

    pub fn at(&self, x: f32, y: f32) -> Pos2 {
        let place = pos2(
            remap(x, self.x.clone(), self.area.x_range()),
            remap(y, self.y.clone(), self.area.bottom()..=self.area.top()),
        );
        place.max(self.area.min).min(self.area.max)
    }

    pub fn label(&self, at: Pos2, anchor: Align2, text: &str) {
        self.painter.text(at, anchor, text, self.font.clone(), theme::QUIET);
    }

    /// Shows the values under the pointer. `text` is given its place on the axes.
    pub fn on_hover(&self, ui: &Ui, text: impl FnOnce(Pos2) -> Option<String>) {
        let id = ui.scope_id().with([self.area.left().to_bits(), self.area.top().to_bits()]);
        let Some(pointer) = ui.interact(self.area, id, Sense::hover()).hover_pos() else { return };
        let x = remap(pointer.x, self.area.x_range(), self.x.clone());
        let Some(text) = text(pos2(x, remap(pointer.y, self.area.bottom()..=self.area.top(), self.y.clone()))) else {
            return;
        };
        self.painter.vline(pointer.x, self.area.y_range(), Stroke::new(1.0, theme::QUIET));
        egui::Tooltip::always_open(ui.ctx().clone(), ui.layer_id(), id, egui::PopupAnchor::Pointer).gap(12.0).show(
            |ui| {
                ui.add(egui::Label::new(text).extend());
            },
        );
    }

    pub fn rule_x(&self, x: f32, text: &str) {
        self.painter.vline(self.at(x, 0.0).x, self.area.y_range(), Stroke::new(1.0, theme::GRID));
        self.tick_x(x, text);
    }

    pub fn tick_x(&self, x: f32, text: &str) {
        let foot = self.at(x, *self.y.start());
        let side = if foot.x < self.area.left() + 14.0 {
            Align2::LEFT_TOP
        } else if foot.x > self.area.right() - 14.0 {
            Align2::RIGHT_TOP
        } else {
            Align2::CENTER_TOP
        };
        self.label(foot + vec2(0.0, 4.0), side, text);
    }

    pub fn rule_y(&self, y: f32, text: &str) {
        let start = self.at(*self.x.start(), y);
        self.painter.hline(self.area.x_range(), start.y, Stroke::new(1.0, theme::GRID));
        self.label(start - vec2(5.0, 0.0), Align2::RIGHT_CENTER, text);
    }

    /// Evenly spaced values from the left edge to the right.
    fn places(&self, values: impl ExactSizeIterator<Item = Option<f32>>) -> Vec<Option<Pos2>> {
        let last = (values.len() - 1) as f32;
        values
            .enumerate()
            .map(|(n, value)| Some(self.at(egui::lerp(self.x.clone(), n as f32 / last), value?)))
            .collect()
    }

    pub fn line(&self, values: impl ExactSizeIterator<Item = Option<f32>>, stroke: Stroke) {
        for run in self.places(values).split(Option::is_none).filter(|run| run.len() > 1) {
            self.painter.add(Shape::line(run.iter().flatten().copied().collect(), stroke));
        }
    }

    /// A line with the area under it shaded.
    pub fn hill(&self, values: &[f32], colour: Color32) {
        let mut mesh = Mesh::default();
        for (n, top) in (0u32..).zip(self.places(values.iter().copied().map(Some)).into_iter().flatten()) {
            [top, pos2(top.x, self.area.bottom())]
                .into_iter()
                .for_each(|place| mesh.colored_vertex(place, colour.gamma_multiply(0.22)));
            if n > 0 {
                mesh.add_triangle(2 * n - 2, 2 * n - 1, 2 * n);
                mesh.add_triangle(2 * n - 1, 2 * n, 2 * n + 1);
            }
        }
        self.painter.add(mesh);
        self.line(values.iter().copied().map(Some), Stroke::new(1.2, colour));
    }

    pub fn note(&self, text: &str) {
        self.label(self.area.center() - vec2(0.0, 10.0), Align2::CENTER_CENTER, text);
    }
}
