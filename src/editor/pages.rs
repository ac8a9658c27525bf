//! The tabs, and how each page is laid out.

use coincide_core::learn::Stage;
use coincide_core::meter::benefit::Benefit;
use egui::{Align as Side, Layout, Rect, Ui};

use super::applied::with_controls;
use super::benefit_plots::{self, Benefits};
use super::hardware_page::HardwarePage;
use super::member_table::Selection;
use super::meter_page::MeterPage;
use super::plot::{area, split_across, split_down};
use super::view::View;
use super::{
    controls, group_page, match_plot, meter_page, phase_page, readout, spectrum, take_strip, theme, trails, widgets,
};
use crate::engine::settings::{Align, Compare, Probe};
use crate::plugin::history::Direction;

/// Of the row of tabs.
const TABS_HEIGHT: f32 = 24.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Alignment,
    Group,
    Meters,
    Hardware,
    Settings,
    Phase,
}

/// What the user has chosen to look at.
#[derive(Default)]
pub struct Pages {
    /// `None` until the user picks one: then it goes by what the plugin is used for.
    pub chosen: Option<Page>,
    pub hardware: HardwarePage,
    pub selection: Selection,
    pub meter: MeterPage,
}

fn usual_page(view: &View) -> Page {
    let (meters, settings) = (&view.snapshot.meters, &view.settings);
    if view.group.is_some() {
        Page::Group
    } else if settings.probe != Probe::Off {
        Page::Hardware
    } else if meters.left_right
        && meters.is_wide
        && settings.align == Align::Off
        && settings.compare == Compare::Sidechain
    {
        Page::Meters
    } else {
        Page::Alignment
    }
}

impl Pages {
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View, benefits: &mut Benefits) {
        let [tabs, body] = split_down(ui, rect, TABS_HEIGHT * theme::unit(ui));
        let [above, strip] = split_down(ui, body, body.height() - (take_strip::HEIGHT + theme::GAP) * theme::unit(ui));
        let page = self.show_tabs(&mut area(ui, tabs), view);
        if matches!(page, Page::Alignment | Page::Group) {
            take_strip::show(ui, strip, view);
        }
        match page {
            Page::Alignment => show_alignment(ui, above, view, benefits),
            Page::Group => group_page::show(ui, above, view, &mut self.selection, benefits),
            Page::Phase => phase_page::show(ui, body, view, benefit_of(view, benefits)),
            Page::Meters => self.meter.show(ui, body, view, false),
            Page::Hardware => self.hardware.show(ui, body, view),
            Page::Settings => controls::show_rare(ui, body, view),
        }
        // A control that ends a page's use must not also take the page away.
        if ui.input(|input| input.pointer.any_pressed()) && ui.rect_contains_pointer(body) {
            self.chosen.get_or_insert(usual_page(view));
        }
    }

    fn show_tabs(&mut self, ui: &mut Ui, view: &View) -> Page {
        let page = self.chosen.unwrap_or(usual_page(view));
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            for (text, other, tooltip) in [
                ("Alignment", Page::Alignment, "What the correction gains, and why it chose this delay."),
                ("Group", Page::Group, "Align many tracks at once, with no sidechain."),
                ("Meters", Page::Meters, "How well the two agree."),
                ("Hardware", Page::Hardware, "Measure the round trip through outboard gear."),
                ("Settings", Page::Settings, "Range, look-ahead, methods, probes and meter settings."),
                ("Phase", Page::Phase, "The phase filter, Rotate, and the phase that is left."),
            ] {
                if widgets::segment(ui, "Page", text, page == other, tooltip) {
                    self.chosen = Some(other);
                }
            }
            ui.with_layout(Layout::right_to_left(Side::Center), |ui| {
                show_undo(ui, view);
                match view.group {
                    Some(group) if page != Page::Meters => group_page::show_actions(ui, group),
                    _ => {
                        meter_page::show_switch(ui, view, false);
                        meter_page::show_heard(ui, view);
                    }
                }
            });
        });
        page
    }
}

fn show_undo(ui: &mut Ui, view: &View) {
    let is_locked_and_playing =
        view.group.is_some_and(|group| group.status.is_playing && group.status.stage == Some(Stage::Locked));
    for (text, direction, tooltip) in [
        ("Redo", Direction::Redo, "Takes back the last Undo."),
        ("Undo", Direction::Undo, "Takes back the last edit, choice or alignment."),
    ] {
        let next = view.actions.next_is_alignment(direction);
        let must_wait = is_locked_and_playing && next == Some(true);
        let tooltip =
            if must_wait { "Stop playback first: a locked group does not move while it plays." } else { tooltip };
        if widgets::button(ui, text, next.is_some() && !must_wait, tooltip) {
            view.actions.go(direction);
        }
    }
}

/// Whether the plots show what Align would do.
fn is_preview(view: &View) -> bool {
    view.group.is_none() && (view.settings.align == Align::Off || view.snapshot.status.lock.is_none())
}

fn benefit_of<'a>(view: &View, benefits: &'a mut Benefits) -> Option<&'a Benefit> {
    let found = view.found();
    let correction = if is_preview(view) {
        with_controls(found.as_ref().map(|lock| &lock.alignment), &view.settings)
    } else {
        view.applied()
    };
    let averaged_hit = view.evidence.averaged_hit.as_ref().filter(|_| found.is_some());
    averaged_hit
        .map(|averaged_hit| benefits.of(view.instance.number, averaged_hit, &correction, view.reference_filter()))
}

fn show_alignment(ui: &mut Ui, rect: Rect, view: &View, benefits: &mut Benefits) {
    let benefit = benefit_of(view, benefits);
    let [tiles, rest] = split_down(ui, rect, readout::HEIGHT * theme::unit(ui));
    let [top, bottom] = split_down(ui, rest, 0.5 * rest.height());
    let [hit, sum] = split_across(ui, top, [1.0, 1.0]);
    let [matches, side] = split_across(ui, bottom, [1.0, 1.0]);
    let [phase, delay] = split_across(ui, side, [1.0, 1.0]);
    readout::show(ui, tiles, view, readout::gain_tile(benefit, is_preview(view)));
    benefit_plots::show_hit(ui, hit, view, benefit);
    benefit_plots::show_sum(ui, sum, benefit);
    match_plot::show(ui, matches, view);
    spectrum::show_phase(ui, phase, view.last_readings);
    trails::show_delay(ui, delay, view);
}
