//! Draws snapshots and sets parameters.

mod benefit_plots;
mod controls;
mod group_message;
mod group_page;
mod hardware_page;
mod header;
mod match_plot;
mod message;
mod pages;
mod plot;
mod readout;
mod spectrum;
mod status_message;
mod stereo;
mod theme;
mod trails;
mod view;
mod widgets;
pub mod window;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use egui::{Ui, Vec2, vec2};
use nice_plug::prelude::ParamSetter;

use self::benefit_plots::Benefits;
use self::pages::Pages;
use self::plot::{area, split_down};
use self::view::{GroupView, View};
use crate::engine::settings::Settings;
use crate::engine::snapshot::{Meters, PairReadings, Snapshot};
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;

/// Every length in the editor is given for a window of this size, and grows with the window.
const DEFAULT_SIZE: Vec2 = vec2(900.0, 680.0);
/// Around the window's contents.
const MARGIN: f32 = 14.0;
/// With no snapshot for this long, the host has stopped processing, and the meters would be stale.
const STALE_SECONDS: f64 = 0.6;
/// What other threads change is looked at this often: a group, and the answer to a click.
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

struct Editor {
    instance: Arc<Instance>,
    link: EditorEnd,
    pages: Pages,
    benefits: Benefits,
    fresh_at_seconds: f64,
    /// The phase as it last sounded. People look at it after playback has stopped.
    last_readings: Option<PairReadings>,
}

impl Editor {
    fn new(instance: Arc<Instance>, link: EditorEnd) -> Self {
        Self {
            instance,
            link,
            pages: Pages::default(),
            benefits: Benefits::default(),
            fresh_at_seconds: f64::MIN,
            last_readings: None,
        }
    }

    /// The latest snapshot, made true for a host that has stopped calling the plugin.
    fn snapshot(&mut self, ui: &Ui, settings: &Settings) -> Snapshot {
        let now = ui.input(|input| input.time);
        if self.link.snapshots.update() {
            self.fresh_at_seconds = now;
        }
        let mut snapshot = *self.link.snapshots.read();
        let is_stale = !(0.0..STALE_SECONDS).contains(&(now - self.fresh_at_seconds));
        if is_stale {
            let Meters { left_right, is_wide, correlation_trail, lowest, delay_trail_ms, .. } = snapshot.meters;
            snapshot.meters =
                Meters { left_right, is_wide, correlation_trail, lowest, delay_trail_ms, ..Meters::default() };
        } else if snapshot.meters.main_sounds || snapshot.meters.sidechain_sounds {
            ui.ctx().request_repaint_after(Duration::from_secs_f64(STALE_SECONDS + 0.1));
        }
        if is_stale || settings.group.is_some() {
            snapshot.status.lock = self.instance.parameters.lock.current().filter(|lock| lock.applies_to(settings));
        }
        snapshot
    }

    fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let unit = (ui.max_rect().size() / DEFAULT_SIZE).min_elem();
        theme::scale(ui.style_mut(), unit);
        ui.ctx().all_styles_mut(|style| theme::scale(style, unit));
        let settings = self.instance.settings(true);
        let snapshot = self.snapshot(ui, &settings);
        if snapshot.meters.main_sounds && snapshot.meters.after.correlation.is_some() {
            self.last_readings = Some(snapshot.meters.after);
        }
        let group = settings.group.map(|group_id| GroupView::of(group_id, &self.instance));
        if group.is_some() || ui.input(|input| input.pointer.any_released() || !input.keys_down.is_empty()) {
            ui.ctx().request_repaint_after(LOOK_INTERVAL);
        }
        let view = View {
            snapshot: &snapshot,
            evidence: &self.instance.parameters.lock.evidence(),
            last_readings: self.last_readings.as_ref(),
            group: group.as_ref(),
            settings,
            instance: &self.instance,
            parameters: &self.instance.parameters,
            setter,
            link: &self.link,
        };
        let [header, rest] = split_down(ui, ui.max_rect().shrink(MARGIN * unit), header::HEIGHT * unit);
        let [pages, controls] = split_down(ui, rest, rest.height() - (controls::ROW_HEIGHT + theme::GAP) * unit);
        header::show(&mut area(ui, header), &view, &mut self.pages);
        self.pages.show(ui, pages, &view, &mut self.benefits);
        controls::show_everyday(&mut area(ui, controls), &view);
    }
}
