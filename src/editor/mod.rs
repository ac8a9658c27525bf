//! Draws snapshots and sets parameters.

mod actions;
mod applied;
mod benefit_plots;
mod controls;
mod group_message;
mod group_meter;
mod group_page;
mod group_view;
mod hardware_page;
mod header;
mod match_plot;
mod member_table;
mod message;
mod meter_page;
mod newcomers;
mod pages;
mod phase_page;
mod plot;
mod readout;
mod section_plot;
mod song_strip;
mod spectrum;
mod status_message;
mod stereo;
mod take_strip;
mod theme;
mod trails;
mod view;
mod widgets;
pub mod window;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use egui::Ui;
use nice_plug::prelude::ParamSetter;

use self::actions::Actions;
use self::benefit_plots::Benefits;
use self::group_meter::GroupMeter;
use self::group_view::GroupView;
use self::pages::{Page, Pages};
use self::plot::{area, split_down};
use self::theme::{DEFAULT_SIZE, LEAST_UNIT};
use self::view::View;
use crate::engine::Command;
use crate::engine::snapshot::{Meters, PairReadings, Snapshot};
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::registry::member::MemberView;

/// Around the window's contents.
const MARGIN: f32 = 14.0;
/// The same around the meter alone.
const METER_MARGIN: f32 = 8.0;

/// With no snapshot for this long, the host has stopped processing, and the meters would be stale.
const STALE_SECONDS: f64 = 0.6;
/// What other threads change is looked at this often: a group, and the answer to a click.
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

/// How often a member's meters are drawn.
const METER_INTERVAL: Duration = Duration::from_millis(33);

struct Editor {
    instance: Arc<Instance>,
    link: EditorEnd,
    pages: Pages,
    benefits: Benefits,
    group_meter: GroupMeter,
    fresh_at_seconds: f64,
    /// The phase as it last sounded. People look at it after playback has stopped.
    last_readings: Option<PairReadings>,
    /// The instance that those are of.
    shown_number: u64,
}

impl Editor {
    fn new(instance: Arc<Instance>, link: EditorEnd) -> Self {
        Self {
            instance,
            link,
            pages: Pages::default(),
            benefits: Benefits::default(),
            group_meter: GroupMeter::default(),
            fresh_at_seconds: f64::MIN,
            last_readings: None,
            shown_number: 0,
        }
    }

    /// The latest snapshot, made true for a host that has stopped calling the plugin.
    fn snapshot(&mut self, ui: &Ui, shown: &MemberView, group: Option<&GroupView>) -> Snapshot {
        let (now, mut is_fresh) = (ui.input(|input| input.time), self.link.snapshots.update());
        let mut snapshot = *self.link.snapshots.read();
        if shown.instance.number != self.instance.number {
            snapshot.status.needs_look_ahead_seconds = None;
            snapshot.meters = Meters::default();
        }
        if let Some(group) = group
            && let Some(member) = group.member(shown.instance.number)
            && let Some(reference) =
                group.reference_of(member).filter(|its| its.instance.number != member.instance.number)
        {
            is_fresh = self.group_meter.update(group, member, reference);
            snapshot.meters = self.group_meter.meters();
            if is_fresh && (self.pages.chosen == Some(Page::Meters) || self.is_meter_alone(ui)) {
                ui.ctx().request_repaint_after(METER_INTERVAL);
            }
        }
        if is_fresh {
            self.fresh_at_seconds = now;
        }
        let is_stale = !(0.0..STALE_SECONDS).contains(&(now - self.fresh_at_seconds));
        if is_stale {
            let Meters { before, after, scope, .. } = Meters::default();
            snapshot.meters =
                Meters { before, after, scope, main_sounds: false, sidechain_sounds: false, ..snapshot.meters };
        } else if snapshot.meters.main_sounds || snapshot.meters.sidechain_sounds {
            ui.ctx().request_repaint_after(Duration::from_secs_f64(STALE_SECONDS + 0.1));
        }
        if is_stale || group.is_some() {
            snapshot.status.lock = shown.lock().copied();
        }
        snapshot
    }

    /// A host may also make the window too small for anything else.
    fn is_meter_alone(&self, ui: &Ui) -> bool {
        self.instance.parameters.meter_window.load().is_alone
            || (ui.max_rect().size() / DEFAULT_SIZE).min_elem() < LEAST_UNIT
    }

    fn show(&mut self, ui: &mut Ui) {
        let (is_meter_alone, unit) = (self.is_meter_alone(ui), (ui.max_rect().size() / DEFAULT_SIZE).min_elem());
        let unit = if is_meter_alone { unit.max(1.0) } else { unit };
        self.instance.audition.renew();
        theme::scale(ui.style_mut(), unit);
        ui.ctx().all_styles_mut(|style| theme::scale(style, unit));
        let group = self.instance.parameters.group_id().map(|group_id| GroupView::watch(group_id, &self.instance));
        let selected = self.pages.selection.number.and_then(|number| group.as_ref()?.member(number));
        self.pages.selection.number = selected.map(|member| member.instance.number);
        let own = MemberView::at_position(&self.instance);
        let shown: &MemberView = selected.map_or(&own, |member| member);
        if std::mem::replace(&mut self.shown_number, shown.instance.number) != shown.instance.number {
            self.last_readings = None;
        }
        let snapshot = self.snapshot(ui, shown, group.as_ref());
        if snapshot.meters.main_sounds && snapshot.meters.after.correlation.is_some() {
            self.last_readings = Some(snapshot.meters.after);
        }
        let shows_others = group.is_some() || self.pages.chosen == Some(Page::Group);
        if shows_others || ui.input(|input| input.pointer.any_released() || !input.keys_down.is_empty()) {
            ui.ctx().request_repaint_after(LOOK_INTERVAL);
        }
        let others = group.iter().flat_map(|group| &group.members).map(|member| &member.instance);
        let actions =
            Actions::new(others.filter(|other| other.number != self.instance.number).chain([&self.instance]).cloned());
        actions.keep_given_up(&self.instance);
        let remote = actions.remote(&shown.instance);
        let view = View {
            snapshot: &snapshot,
            takes: &shown.takes,
            take: shown.take,
            evidence: shown.evidence(),
            last_readings: self.last_readings.as_ref(),
            group: group.as_ref(),
            settings: shown.instance.settings(true),
            instance: &shown.instance,
            parameters: &shown.instance.parameters,
            setter: &ParamSetter::new(&remote),
            actions: &actions,
            own: &self.instance,
            link: &self.link,
        };
        if is_meter_alone {
            self.pages.meter.show(ui, ui.max_rect().shrink(METER_MARGIN * unit), &view, true);
        } else {
            let [header, rest] = split_down(ui, ui.max_rect().shrink(MARGIN * unit), header::HEIGHT * unit);
            let [pages, controls] = split_down(ui, rest, rest.height() - (controls::ROW_HEIGHT + theme::GAP) * unit);
            header::show(&mut area(ui, header), &view, &mut self.pages);
            self.pages.show(ui, pages, &view, &mut self.benefits);
            controls::show_everyday(&mut area(ui, controls), &view);
        }
        if self.instance.audition.is_on() || group.as_ref().is_some_and(GroupView::is_auditioned) {
            theme::frame_as_auditioned(ui);
            // It ends unless a frame renews it.
            ui.ctx().request_repaint_after(LOOK_INTERVAL);
        }
        actions.commit();
        if std::mem::take(&mut self.pages.meter.clears_lowest) {
            self.link.send(Command::ClearLowest);
            self.group_meter.clear_lowest();
        }
    }
}
