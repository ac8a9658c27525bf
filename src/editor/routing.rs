//! A picture of how hardware is wired to one or two instances.

use egui::{Align2, Color32, Pos2, Rect, Sense, Shape, Stroke, Ui, WidgetInfo, pos2, vec2};

use super::theme;

/// Of the whole picture.
pub const HEIGHT: f32 = 66.0;

/// Boxes that the sound passes through from left to right.
pub struct Routing {
    pub boxes: &'static [&'static str],
    /// The place of this instance.
    pub own: usize,
    /// The box whose output goes to a sidechain, and the box that has that sidechain.
    pub sidechain: [usize; 2],
}

fn arrow(ui: &Ui, points: Vec<Pos2>, colour: Color32) {
    let (unit, from, tip) = (theme::unit(ui), points[points.len() - 2], points[points.len() - 1]);
    let back = (from - tip).normalized() * 7.0 * unit;
    ui.painter().add(Shape::line(points, Stroke::new(1.5 * unit, colour)));
    ui.painter().add(Shape::convex_polygon(
        vec![tip, tip + back + 0.55 * back.rot90(), tip + back - 0.55 * back.rot90()],
        colour,
        Stroke::NONE,
    ));
}

impl Routing {
    pub fn show(&self, ui: &mut Ui) {
        let unit = theme::unit(ui);
        let (whole, response) = ui.allocate_exact_size(vec2(ui.available_width(), HEIGHT * unit), Sense::hover());
        let [source, reader] = self.sidechain;
        let words = format!(
            "{}. {} feeds the sidechain of {}",
            self.boxes.join(", then "),
            self.boxes[source],
            self.boxes[reader]
        );
        response.widget_info(|| WidgetInfo::labeled(egui::Role::Label, true, &words));
        let (size, gap) = (unit * vec2(112.0, 30.0), 36.0 * unit);
        let box_at = |place: usize| Rect::from_min_size(whole.min + vec2(place as f32 * (size.x + gap), 2.0), size);
        for (place, name) in self.boxes.iter().enumerate() {
            let (fill, ink) =
                if place == self.own { (theme::ACCENT, theme::BACKGROUND) } else { (theme::CONTROL, theme::TEXT) };
            ui.painter().rect_filled(box_at(place), 5, fill);
            ui.painter().text(box_at(place).center(), Align2::CENTER_CENTER, name, theme::body(ui), ink);
            if place > 0 {
                arrow(ui, vec![box_at(place - 1).right_center(), box_at(place).left_center()], theme::QUIET);
            }
        }
        let (start, end) = (box_at(source).right_center() + vec2(0.4 * gap, 0.0), box_at(reader).center_bottom());
        let floor = whole.bottom() - 10.0 * unit;
        arrow(ui, vec![start, pos2(start.x, floor), pos2(end.x, floor), end], theme::REFERENCE);
        let label = pos2(start.x.midpoint(end.x), floor - 2.0 * unit);
        ui.painter().text(label, Align2::CENTER_BOTTOM, "to the sidechain", theme::small(ui), theme::REFERENCE);
    }
}
