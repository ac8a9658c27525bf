//! Draws snapshots and sets parameters.

mod controls;
mod header;
mod match_plot;
mod message;
mod plot;
mod readout;
mod spectrum;
mod stereo;
mod theme;
mod trails;
mod waveforms;
mod widgets;
pub mod window;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use egui::{Align, Button, Layout, Rect, RichText, Ui, UiBuilder, Vec2, vec2};
use nice_plug::prelude::ParamSetter;

use self::plot::{split_across, split_down};
use crate::engine::Command;
use crate::engine::lock::Lock;
use crate::engine::settings::{self, Settings};
use crate::engine::snapshot::{Meters, Snapshot};
use crate::plugin::link::EditorEnd;
use crate::plugin::params::Parameters;

const DEFAULT_SIZE: Vec2 = vec2(900.0, 680.0);
const MARGIN: f32 = 14.0;
const CONTROL_ROW_HEIGHT: f32 = 47.0;
const RARE_ROWS: f32 = 4.0;
/// With no snapshot for this long, the host has stopped processing, and the meters would be stale.
const STALE_SECONDS: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
enum Page {
    Alignment,
    Meters,
}

/// What a widget needs for one frame.
struct View<'a> {
    snapshot: &'a Snapshot,
    settings: Settings,
    parameters: &'a Parameters,
    setter: &'a ParamSetter<'a>,
    link: &'a EditorEnd,
}

/// What the user has chosen to look at.
struct Layouts {
    /// `None` until the user picks one: then it goes by what the plugin is used for.
    page: Option<Page>,
    shows_more: bool,
    /// In third-octaves.
    band_width: usize,
}

struct Editor {
    parameters: Arc<Parameters>,
    link: EditorEnd,
    layouts: Layouts,
    fresh_at_seconds: f64,
}

impl Editor {
    fn new(parameters: Arc<Parameters>, link: EditorEnd) -> Self {
        Self {
            parameters,
            link,
            layouts: Layouts { page: None, shows_more: false, band_width: 1 },
            fresh_at_seconds: f64::MIN,
        }
    }

    /// The latest snapshot, made true for a host that has stopped calling the plugin.
    fn snapshot(&mut self, ui: &Ui, settings: &Settings) -> Snapshot {
        let now = ui.input(|input| input.time);
        if self.link.snapshots.update() {
            self.fresh_at_seconds = now;
        }
        let mut snapshot = *self.link.snapshots.read();
        if !(0.0..STALE_SECONDS).contains(&(now - self.fresh_at_seconds)) {
            let Meters { left_right, correlation_trail, lowest, delay_trail_ms, .. } = snapshot.meters;
            snapshot.meters = Meters { left_right, correlation_trail, lowest, delay_trail_ms, ..Meters::default() };
            let applies = |lock: &Lock| lock.compare == settings.compare || !snapshot.status.stereo;
            snapshot.status.lock = self.parameters.lock.current().filter(applies);
        } else if snapshot.meters.main_sounds || snapshot.meters.sidechain_sounds {
            ui.ctx().request_repaint_after(Duration::from_secs_f64(STALE_SECONDS + 0.1));
        }
        snapshot
    }

    fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let settings = self.parameters.settings(true);
        let snapshot = self.snapshot(ui, &settings);
        let view = View { snapshot: &snapshot, settings, parameters: &self.parameters, setter, link: &self.link };
        let whole = ui.max_rect().shrink(MARGIN);
        let [header, rest] = split_down(whole, header::HEIGHT - theme::GAP);
        let [readout, rest] = split_down(rest, readout::HEIGHT);
        let [tabs, rest] = split_down(rest, 24.0);
        let rare_height = if self.layouts.shows_more { RARE_ROWS * CONTROL_ROW_HEIGHT } else { 0.0 };
        let [plots, controls] = split_down(rest, rest.height() - CONTROL_ROW_HEIGHT - rare_height - theme::GAP / 2.0);
        header::show(&mut area(ui, header), &view);
        readout::show(ui, readout, &view);
        match self.layouts.show_tabs(&mut area(ui, tabs), &view) {
            Page::Alignment => self.layouts.show_alignment(ui, plots, &view),
            Page::Meters => self.layouts.show_meters(ui, plots, &snapshot.meters),
        }
        self.layouts.show_controls(ui, controls, &view);
    }
}

fn area(ui: &mut Ui, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().max_rect(rect))
}

impl Layouts {
    fn show_tabs(&mut self, ui: &mut Ui, view: &View) -> Page {
        let meters = &view.snapshot.meters;
        let only_meters = meters.left_right
            && view.settings.align == settings::Align::Off
            && view.settings.compare == settings::Compare::Sidechain;
        let page = self.page.unwrap_or(if only_meters { Page::Meters } else { Page::Alignment });
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            for (text, other, tooltip) in [
                ("Alignment", Page::Alignment, "Why it chose this delay."),
                ("Meters", Page::Meters, "How well the two agree."),
            ] {
                if widgets::segment(ui, "Page", text, page == other, tooltip) {
                    self.page = Some(other);
                }
            }
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| match page {
                Page::Alignment => {
                    _ = ui.label(RichText::new("C O I N C I D E").font(theme::small()).color(theme::QUIET))
                }
                Page::Meters => self.show_meter_options(ui, view),
            });
        });
        page
    }

    fn show_meter_options(&mut self, ui: &mut Ui, view: &View) {
        for (text, width) in [("Thirds", 1), ("Two thirds", 2), ("Octaves", 3)] {
            if widgets::segment(ui, "Bands", text, self.band_width == width, "The width of the bands.") {
                self.band_width = width;
            }
        }
        ui.add_space(16.0);
        let lowest = view.snapshot.meters.lowest.map_or("none".to_owned(), |lowest| format!("{lowest:+.2}"));
        if ui
            .button(format!("Lowest: {lowest}"))
            .on_hover_text("The lowest correlation so far, dashed in the history. Click to clear it.")
            .clicked()
        {
            view.link.send(Command::ClearLowest);
        }
    }

    fn show_alignment(&self, ui: &mut Ui, rect: Rect, view: &View) {
        let [top, bottom] = split_down(rect, if self.shows_more { rect.height() } else { 0.58 * rect.height() });
        let ([matches, waves], [phase, delay]) = (split_across(top, [1.25, 1.0]), split_across(bottom, [1.25, 1.0]));
        match_plot::show(ui, matches, view);
        waveforms::show(ui, waves, &view.snapshot.meters);
        if !self.shows_more {
            spectrum::show_phase(ui, phase, &view.snapshot.meters);
            trails::show_delay(ui, delay, &view.snapshot.meters);
        }
    }

    fn show_meters(&self, ui: &Ui, rect: Rect, meters: &Meters) {
        let [bar, rest] = split_down(rect, stereo::BAR_HEIGHT);
        let [left, scope] = split_across(rest, [2.0, 1.0]);
        let [bands, history] = split_down(left, if self.shows_more { left.height() } else { 0.55 * left.height() });
        stereo::show_bar(ui, bar, meters);
        stereo::show_scope(ui, scope, meters);
        spectrum::show_bands(ui, bands, meters, self.band_width);
        if !self.shows_more {
            trails::show_correlation(ui, history, meters);
        }
    }

    fn show_controls(&mut self, ui: &mut Ui, rect: Rect, view: &View) {
        let mut rows = area(ui, rect);
        if self.shows_more {
            controls::show_rare(&mut rows, view);
        }
        controls::show_everyday(&mut area(ui, rect.with_min_y(rect.bottom() - CONTROL_ROW_HEIGHT + 4.0)), view);
        let button = Button::new(if self.shows_more { "Less" } else { "More" });
        let place = Rect::from_min_max(rect.max - vec2(54.0, 26.0), rect.max - vec2(0.0, 2.0));
        self.shows_more ^=
            ui.put(place, button).on_hover_text("Look-ahead, polarity, methods, probes and meter settings.").clicked();
    }
}
