//! The takes along the host's time line, with the one at the play position lit, and the buttons beside them.

use coincide_core::units::position_text;
use egui::{Align as Side, Align2, Layout, Rect, Role, Sense, Ui, WidgetInfo, vec2};

use super::plot::area;
use super::view::View;
use super::{comparison, theme, widgets};
use crate::engine::takes::{MAX_TAKES, Take};

/// That of a button.
pub const HEIGHT: f32 = 24.0;

fn state_text(view: &View, take: &Take) -> &'static str {
    if take.lock.is_some_and(|lock| lock.applies_to(&view.settings)) { "aligned" } else { "not aligned" }
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View) {
    let (position_seconds, ui) = (view.instance.position_seconds.load(), &mut area(ui, rect));
    ui.with_layout(Layout::right_to_left(Side::Center), |ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        comparison::show(ui, view);
        ui.add_space(14.0 * theme::unit(ui));
        let tooltip = "Joins the take at the play position to the one before it.";
        if widgets::button(ui, "Remove take", view.take > 0, tooltip) {
            view.actions.remove_take(view.take);
        }
        let tooltip = format!(
            "Starts a take with an alignment of its own at the play position, {}. It is learned when it is played. \
             Takes are at least a second apart, and there can be {MAX_TAKES}.",
            position_text(position_seconds)
        );
        if widgets::button(ui, "New take", view.takes.can_start_at(position_seconds), &tooltip) {
            view.actions.start_take(position_seconds);
        }
        let strip = rect.with_max_x(ui.available_rect_before_wrap().right());
        let width = strip.width() / view.takes.len() as f32;
        for (index, take) in view.takes.iter().enumerate() {
            let part =
                Rect::from_min_size(strip.min + vec2(index as f32 * width, 0.0), vec2(width - 2.0, strip.height()));
            let (number, start) = (index + 1, position_text(take.start_seconds));
            let whole = format!("Take {number}, from {start}: {}", state_text(view, take));
            let response = ui.interact(part, ui.scope_id().with(("take", index)), Sense::hover());
            response.widget_info(|| WidgetInfo::labeled(Role::Label, true, &whole));
            response.on_hover_text(&whole);
            let is_lit = index == view.take && view.takes.len() > 1;
            let painter = ui.painter().with_clip_rect(part);
            painter.rect_filled(part, 4, if is_lit { theme::ACCENT.gamma_multiply(0.3) } else { theme::CARD });
            let text = match width / theme::unit(ui) {
                190.0.. => whole,
                75.0.. => format!("{number}   {start}"),
                _ => number.to_string(),
            };
            painter.text(
                part.center(),
                Align2::CENTER_CENTER,
                text,
                theme::small(ui),
                if is_lit { theme::TEXT } else { theme::QUIET },
            );
        }
    });
}
