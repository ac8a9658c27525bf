//! Where along the host's time line the song cancelled, and its worst moments.

use coincide_core::meter::song::{BadMoment, CELL_SECONDS, SongCell, worst_moments};
use coincide_core::units::{band_text, position_text};
use egui::{Align as Side, Label, Layout, Rect, RichText, ScrollArea, Stroke, Ui, vec2};

use super::plot::{Plot, area, card};
use super::view::View;
use super::{theme, widgets};
use crate::engine::song_map::SongMap;
use crate::plugin::params::MetersRun;

/// The strip spans whole multiples of this, so that it does not stretch all the time.
const SPAN_STEP_SECONDS: f64 = 15.0;

#[derive(Default)]
pub struct Song {
    revision: u32,
    cells: Vec<SongCell>,
    moments: Vec<BadMoment>,
}

impl Song {
    pub fn update(&mut self, map: &SongMap) {
        let revision = map.revision();
        if std::mem::replace(&mut self.revision, revision) != revision {
            self.cells = map.cells();
            self.moments = worst_moments(&self.cells);
        }
    }

    pub fn show_strip(&self, ui: &mut Ui, rect: Rect, view: &View) {
        let (inside, unit) = (card(ui, rect, "Along the song"), theme::unit(ui));
        area(ui, rect.shrink2(unit * vec2(8.0, 3.0))).with_layout(Layout::right_to_left(Side::Min), |ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            if widgets::button(ui, "Clear", !self.cells.is_empty(), "Empties the strip and the list.") {
                view.instance.song.clear();
            }
            let is_always = view.settings.meters_run_always;
            if widgets::segment(
                ui,
                "Meters run",
                "Always",
                is_always,
                "A playback or a bounce fills this while the window is closed.",
            ) {
                widgets::set(
                    view.setter,
                    &view.parameters.meters_run,
                    if is_always { MetersRun::WithEditor } else { MetersRun::Always },
                );
            }
        });
        let Some((first, last)) = self.cells.first().zip(self.cells.last()) else {
            return Plot::new(ui, inside, 0.0..=1.0, 0.0..=1.0).note("Filled as the song plays");
        };
        let [from, to] = [first.start_seconds(), last.start_seconds() + SPAN_STEP_SECONDS]
            .map(|seconds| (seconds / SPAN_STEP_SECONDS).floor() * SPAN_STEP_SECONDS);
        let plot = Plot::with_scale(ui, inside, 18.0, from as f32..=to as f32, -1.0..=1.0);
        [(-1.0, "-1"), (0.0, "0"), (1.0, "+1")].into_iter().for_each(|(y, text)| plot.rule_y(y, text));
        [from, from.midpoint(to), to]
            .into_iter()
            .for_each(|seconds| plot.rule_x(seconds as f32, &position_text(seconds)));
        for moment in &self.moments {
            let span =
                Rect::from_two_pos(plot.at(moment.from_seconds as f32, -1.0), plot.at(moment.to_seconds as f32, 1.0));
            plot.painter.rect_filled(span.expand2(vec2(1.0, 0.0)), 0, theme::WARNING.gamma_multiply(0.25));
        }
        // Each column of pixels shows the lowest of its cells.
        let left = |cell: &SongCell| plot.at(cell.start_seconds() as f32, 0.0).x.floor();
        for column in self.cells.chunk_by(|a, b| left(a) == left(b)) {
            let lowest = column.iter().map(|cell| cell.correlation).fold(1.0, f32::min);
            let end = plot.at((column[column.len() - 1].start_seconds() + CELL_SECONDS) as f32, lowest);
            let corners = [
                egui::pos2(left(&column[0]), plot.at(0.0, 0.0).y),
                egui::pos2(end.x.floor().max(left(&column[0]) + 1.0), end.y),
            ];
            plot.painter.rect_filled(
                Rect::from_two_pos(corners[0], corners[1]),
                0,
                theme::for_correlation(lowest).gamma_multiply(0.75),
            );
        }
        let now = view.instance.position_seconds.load();
        if (from..to).contains(&now) {
            plot.painter.vline(plot.at(now as f32, 0.0).x, plot.area.y_range(), Stroke::new(1.0, theme::TEXT));
        }
        plot.on_hover(ui, |at| {
            let index = (f64::from(at.x) / CELL_SECONDS) as i64;
            let cell = self.cells[self.cells.binary_search_by_key(&index, |cell| cell.index).ok()?];
            Some(format!(
                "{}: {:+.2}, and {:.1} dB lost in mono",
                position_text(cell.start_seconds()),
                cell.correlation,
                cell.mono_loss_db
            ))
        });
    }

    pub fn show_moments(&self, ui: &mut Ui, rect: Rect) {
        let inside = card(ui, rect, "Worst moments: when, where, and the loss in mono").with_max_y(rect.bottom() - 6.0);
        ScrollArea::vertical().auto_shrink(false).show(&mut area(ui, inside), |ui| {
            if self.moments.is_empty() {
                ui.label(theme::quiet(if self.cells.is_empty() {
                    "Nothing has played yet"
                } else {
                    "Nothing has cancelled"
                }));
            }
            for BadMoment { from_seconds, to_seconds, worst } in &self.moments {
                let [from, to] = [from_seconds, to_seconds].map(|seconds| position_text(*seconds));
                let text = format!("{from} to {to},  {},  {:.1} dB", band_text(worst.band_hz()), worst.mono_loss_db);
                ui.add(Label::new(RichText::new(text).color(theme::TEXT)).truncate());
            }
        });
    }
}
