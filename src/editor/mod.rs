//! Draws snapshots and sets parameters.

mod actions;
mod applied;
mod attention;
mod benefit_plots;
mod comparison;
mod controls;
mod group_message;
mod group_meter;
mod group_page;
mod group_view;
mod hardware_page;
mod header;
mod keys;
mod loop_plots;
mod match_plot;
mod member_row;
mod member_table;
mod message;
mod meter_page;
mod newcomers;
mod pages;
mod phase_page;
mod plot;
mod readout;
mod routing;
mod section_plot;
mod section_sums;
mod sections;
mod selection_bar;
mod song_strip;
mod spectrum;
mod start_page;
mod status_message;
mod stereo;
mod table_rows;
mod take_strip;
mod theme;
mod trails;
mod view;
mod widgets;
pub mod window;
mod window_tools;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use egui::{Event, Ui};
use nice_plug::prelude::ParamSetter;
use nice_plug_egui::KeyCapture;

use self::actions::Actions;
use self::benefit_plots::Benefits;
use self::group_meter::GroupMeter;
use self::group_view::GroupView;
use self::message::Mood;
use self::newcomers::Newcomers;
use self::pages::{Page, Pages};
use self::plot::{area, split_down};
use self::sections::Selection;
use self::theme::{DEFAULT_SIZE, LEAST_UNIT, MIN_SIZE};
use self::view::View;
use crate::engine::Command;
use crate::engine::settings::Align;
use crate::engine::snapshot::{Meters, PairReadings, Snapshot};
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::registry::member::MemberView;

/// Around the window's contents.
const MARGIN: f32 = 14.0;
/// Around the contents when the meter is shown alone.
const METER_MARGIN: f32 = 8.0;

/// With no snapshot for this long, the host has stopped processing, and the meters would be stale.
const STALE_SECONDS: f64 = 0.6;
/// A host has taken a parameter's new value by this long after a click.
const ANSWER_TIME: Duration = Duration::from_millis(100);
/// A way of listening ends unless a frame renews it.
const RENEWAL_INTERVAL: Duration = Duration::from_millis(250);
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

fn show_pages(ui: &mut Ui, view: &View, pages: &mut Pages, benefits: &mut Benefits) {
    let unit = theme::unit(ui);
    pages.follow_use(view);
    let (page, mut message) = (pages.page(), status_message::describe(view));
    let [header, rest] = split_down(ui, ui.max_rect().shrink(MARGIN * unit), header::HEIGHT * unit);
    let [body, controls] = split_down(ui, rest, rest.height() - (controls::ROW_HEIGHT + theme::GAP) * unit);
    if page == Page::Start {
        let newcomers = Newcomers::of(view);
        if message.mood == Mood::Waiting && view.settings.align == Align::Off {
            message = start_page::greeting(&newcomers);
        }
        // Among other tracks, a lone Align would be taken for theirs.
        header::show(&mut area(ui, header), view, message, !newcomers.has_tracks_for(view.own), pages);
        return pages.show(ui, rest, view, benefits);
    }
    header::show(&mut area(ui, header), view, message, true, pages);
    // Before the page, so that Offset gets the arrow keys while the pointer is on it.
    let selection = if page == Page::Group { view.selection } else { Selection::Track(view.instance.number) };
    controls::show_everyday(&mut area(ui, controls), view, selection);
    pages.show(ui, body, view, benefits);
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
        let is_meter = self.pages.page() == Page::Meters || self.is_meter_alone(ui);
        let shows_meters = group.is_none() || is_meter || self.pages.page() == Page::Alignment;
        self.instance.shows_meters.store(shows_meters, Relaxed);
        let (now, mut is_fresh) = (ui.input(|input| input.time), self.link.snapshots.update());
        let mut snapshot = *self.link.snapshots.read();
        if shown.instance.number != self.instance.number {
            snapshot.status.needs_look_ahead_seconds = None;
            snapshot.meters = Meters::default();
        }
        if let Some(group) = group.filter(|_| shows_meters)
            && let Some(member) = group.member(shown.instance.number)
            && let Some(reference) =
                group.reference_of(member).filter(|its| its.instance.number != member.instance.number)
        {
            is_fresh = self.group_meter.update(group, member, reference);
            snapshot.meters = self.group_meter.meters();
            if group.status.is_playing {
                ui.ctx().request_repaint_after(if is_meter { METER_INTERVAL } else { RENEWAL_INTERVAL });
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
        } else if shows_meters && (snapshot.meters.main_sounds || snapshot.meters.sidechain_sounds) {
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

    /// Returns the keys that the host is not to get until the next frame.
    fn show(&mut self, ui: &mut Ui) -> KeyCapture {
        let (is_meter_alone, size) = (self.is_meter_alone(ui), ui.max_rect().size());
        let unit = match is_meter_alone {
            true => (size / DEFAULT_SIZE).min_elem().max(1.0),
            // A host may give less room than the zoom needs.
            false => theme::zoom(&self.instance.parameters).min((size / MIN_SIZE).min_elem()),
        };
        self.instance.audition.renew();
        theme::scale(ui.style_mut(), unit);
        ui.ctx().all_styles_mut(|style| theme::scale(style, unit));
        let group = self.instance.parameters.group_id().map(|group_id| GroupView::watch(group_id, &self.instance));
        let table = &mut self.pages.group.table;
        if group.as_ref().is_none_or(|group| group.selected(table.selection).is_empty()) {
            table.selection = Selection::Whole;
        }
        let (selection, page) = (table.selection, self.pages.page());
        let selected = if let Selection::Track(number) = selection {
            group.as_ref().and_then(|group| group.member(number))
        } else {
            None
        };
        let own = MemberView::at_position(&self.instance);
        let shown: &MemberView = selected.map_or(&own, |member| member);
        if std::mem::replace(&mut self.shown_number, shown.instance.number) != shown.instance.number {
            self.last_readings = None;
        }
        let snapshot = self.snapshot(ui, shown, group.as_ref());
        if snapshot.meters.main_sounds && snapshot.meters.after.correlation.is_some() {
            self.last_readings = Some(snapshot.meters.after);
        }
        let is_press =
            |event: &Event| matches!(event, Event::PointerButton { .. } | Event::Key { .. } | Event::MouseWheel { .. });
        if ui.input(|input| input.events.iter().any(is_press)) {
            ui.ctx().request_repaint_after(ANSWER_TIME);
        }
        let others = group.iter().flat_map(|group| &group.members).map(|member| &member.instance);
        let peers = others.filter(|other| other.number != self.instance.number).chain([&self.instance]).cloned();
        let actions = Actions::new(peers, group.as_ref().is_some_and(GroupView::is_aligning));
        actions.keep_given_up(&self.instance);
        let remote = actions.remote(&shown.instance);
        let view = View {
            snapshot: &snapshot,
            takes: &shown.takes,
            take: shown.take,
            evidence: shown.evidence(),
            last_readings: self.last_readings.as_ref(),
            group: group.as_ref(),
            selection,
            settings: shown.instance.settings(true),
            instance: &shown.instance,
            parameters: &shown.instance.parameters,
            setter: &ParamSetter::new(&remote),
            actions: &actions,
            own: &own.instance,
            link: &self.link,
        };
        if is_meter_alone {
            self.pages.meter.show(ui, ui.max_rect().shrink(METER_MARGIN * unit), &view, true);
        } else {
            show_pages(ui, &view, &mut self.pages, &mut self.benefits);
        }
        if self.pages.group.table.selection != selection {
            // Before is of the selection, and ends with it.
            group.as_ref().inspect(|group| group.play_before(&[]));
        }
        if (self.pages.group.table.selection, self.pages.page()) != (selection, page) {
            ui.ctx().request_repaint();
        }
        if self.instance.audition.is_on() || group.as_ref().is_some_and(GroupView::is_auditioned) {
            theme::frame_as_auditioned(ui);
            ui.ctx().request_repaint_after(RENEWAL_INTERVAL);
        }
        actions.finish(&self.instance);
        if std::mem::take(&mut self.pages.meter.clears_lowest) {
            self.link.send(Command::ClearLowest);
            self.group_meter.clear_lowest();
        }
        keys::capture(ui)
    }
}
