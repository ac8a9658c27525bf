//! The match against lag, close up and over the whole range. A click on a peak chooses it.

use coincide_core::estimate::verdict::{Candidate, Explanation, MatchCurve};
use egui::{Rect, Role, Sense, Shape, Stroke, Ui, Vec2, WidgetInfo, vec2};

use super::plot::{Plot, card, is_narrow};
use super::view::View;
use super::{theme, widgets};
use crate::engine::Command;
use crate::plugin::params::Align;

/// Of the strip that shows the whole range.
const STRIP_HEIGHT: f32 = 22.0;
/// A candidate this close to the delay in use is that delay.
const SAME_MS: f32 = 0.3;

fn plot_of(ui: &Ui, area: Rect, curve: &MatchCurve) -> Plot {
    let plot = Plot::new(ui, area, 1e3 * curve.from_seconds as f32..=1e3 * curve.to_seconds as f32, 0.0..=1.18);
    let span_ms = 1e3 * (curve.to_seconds - curve.from_seconds);
    let step_ms = [5.0, 10.0, 20.0, 50.0, 1000.0]
        .into_iter()
        .find(|step| span_ms / step < f64::from(area.width() / theme::unit(ui)) / 47.0)
        .unwrap_or(1000.0);
    for step in (1e3 * curve.from_seconds / step_ms).ceil() as i32..=(1e3 * curve.to_seconds / step_ms).floor() as i32 {
        plot.rule_x(step as f32 * step_ms as f32, &format!("{} ms", f64::from(step) * step_ms));
    }
    plot
}

/// A lock's own candidates stay put, whatever is played later.
fn explanation_of<'a>(view: &View<'a>) -> Option<&'a Explanation> {
    let kept = view.evidence.explanation.as_ref().filter(|_| view.snapshot.status.lock.is_some());
    kept.or(view.snapshot.explanation.as_ref().filter(|_| view.group.is_none()))
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View) {
    let (area, unit) = (
        card(
            ui,
            rect,
            if is_narrow(ui, rect) { "Match against delay" } else { "Match against delay; click a peak to choose it" },
        ),
        theme::unit(ui),
    );
    let Some(explanation) = explanation_of(view) else {
        let note = if view.group.is_some() {
            "Select a track that is lined up"
        } else {
            "Shown once Auto has heard both tracks"
        };
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note(note);
    };
    let strip = plot_of(ui, area.with_min_y(area.bottom() - STRIP_HEIGHT * unit), &explanation.whole_range);
    let close = plot_of(ui, area.with_max_y(strip.area.top() - 24.0 * unit), &explanation.close_up);
    for (plot, curve) in [(&close, &explanation.close_up), (&strip, &explanation.whole_range)] {
        plot.on_hover(ui, |at| {
            let share = (1e-3 * f64::from(at.x) - curve.from_seconds) / (curve.to_seconds - curve.from_seconds);
            let value = curve.values.get((share * curve.values.len() as f64) as usize)?;
            Some(format!("{:+.2} ms: {:.0} % of the best match", at.x, 100.0 * value))
        });
    }
    close.hill(&explanation.close_up.values, theme::ACCENT);
    strip.hill(&explanation.whole_range.values, theme::QUIET);
    let close_seconds = explanation.close_up.from_seconds..explanation.close_up.to_seconds;
    let window = Rect::from_two_pos(
        strip.at(1e3 * close_seconds.start as f32, 0.0),
        strip.at(1e3 * close_seconds.end as f32, 2.0),
    );
    strip.painter.rect_filled(window, 2, theme::ACCENT.gamma_multiply(0.15));
    let plot_for = |seconds: f64| if close_seconds.contains(&seconds) { &close } else { &strip };
    let chosen_seconds = view.found().map(|lock| lock.alignment.delay_seconds);
    if let Some(seconds) = chosen_seconds {
        let plot = plot_for(seconds);
        let top = plot.at(1e3 * seconds as f32, 2.0);
        plot.painter.vline(top.x, plot.area.y_range(), Stroke::new(1.0, theme::TEXT));
        let corners = [vec2(-6.0, -4.0), vec2(6.0, -4.0), vec2(0.0, 5.0)].map(|corner| top + corner);
        plot.painter.add(Shape::convex_polygon(corners.to_vec(), theme::TEXT, Stroke::NONE));
    }
    for (index, candidate) in explanation.candidates.iter().flatten().enumerate() {
        if chosen_seconds.is_none_or(|seconds| 1e3 * (seconds - candidate.delay_seconds).abs() as f32 > SAME_MS) {
            handle(ui, view, plot_for(candidate.delay_seconds), index, candidate);
        }
    }
}

fn handle(ui: &Ui, view: &View, plot: &Plot, index: usize, candidate: &Candidate) {
    let ms = 1e3 * candidate.delay_seconds as f32;
    let centre = plot.at(ms, candidate.strength);
    let text = format!("Choose {ms:+.2} ms{}", if candidate.inverted { ", inverted" } else { "" });
    let response = ui.interact(
        Rect::from_center_size(centre, Vec2::splat(20.0)),
        ui.scope_id().with(("peak", index)),
        Sense::click(),
    );
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, &text));
    plot.painter.circle(centre, if response.hovered() { 6.0 } else { 4.5 }, theme::CARD, Stroke::new(1.5, theme::TEXT));
    if response.on_hover_text(&text).clicked() {
        choose(view, candidate);
    }
}

fn choose(view: &View, candidate: &Candidate) {
    if view.group.is_some() {
        return view.actions.choose(view.instance, view.take, *candidate);
    }
    view.actions.command(view.link, Command::Choose(*candidate));
    if view.parameters.align.value() == Align::Off {
        widgets::set(view.setter, &view.parameters.align, Align::Lock);
    }
}

/// Buttons for the nearest candidate on either side of the delay in use.
pub fn show_steps(ui: &mut Ui, view: &View) {
    let chosen_seconds = view.found().map_or(0.0, |lock| lock.alignment.delay_seconds);
    ui.spacing_mut().item_spacing.x = 2.0;
    for (text, direction) in [("Previous", -1.0), ("Next", 1.0)] {
        let away_ms = |candidate: &&Candidate| 1e3 * direction * (candidate.delay_seconds - chosen_seconds) as f32;
        let candidates =
            explanation_of(view).into_iter().flat_map(|explanation| explanation.candidates.iter().flatten());
        let beyond = candidates.filter(|candidate| away_ms(candidate) > SAME_MS);
        let nearest = beyond.min_by(|one, other| away_ms(one).total_cmp(&away_ms(other)));
        let tooltip = "Tries the neighbouring delay that matches. Undo brings the measured lock back.";
        if widgets::button(ui, text, nearest.is_some(), tooltip) {
            nearest.into_iter().for_each(|candidate| choose(view, candidate));
        }
    }
}
