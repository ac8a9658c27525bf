//! The tabs, and how each page is laid out.

use egui::{Align as Side, Layout, Rect, Ui};

use super::benefit_plots::{self, Benefits};
use super::hardware_page::HardwarePage;
use super::plot::{area, split_across, split_down};
use super::view::{View, with_controls};
use super::{controls, group_page, match_plot, readout, spectrum, stereo, theme, trails, widgets};
use crate::engine::Command;
use crate::engine::settings::{Align, Compare, Probe};

/// Of the row of tabs.
const TABS_HEIGHT: f32 = 24.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Alignment,
    Group,
    Meters,
    Hardware,
    Settings,
}

/// What the user has chosen to look at.
#[derive(Default)]
pub struct Pages {
    /// `None` until the user picks one: then it goes by what the plugin is used for.
    pub chosen: Option<Page>,
    pub hardware: HardwarePage,
    /// How many more third-octaves than one a band has.
    band_widening: usize,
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
        match self.show_tabs(&mut area(ui, tabs), view) {
            Page::Alignment => show_alignment(ui, body, view, benefits),
            Page::Group => group_page::show(ui, body, view, benefits),
            Page::Meters => self.show_meters(ui, body, view),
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
            ] {
                if widgets::segment(ui, "Page", text, page == other, tooltip) {
                    self.chosen = Some(other);
                }
            }
            ui.with_layout(Layout::right_to_left(Side::Center), |ui| match (page, view.group) {
                (Page::Meters, _) => self.show_meter_options(ui, view),
                (_, Some(group)) => group_page::show_actions(ui, view, group),
                (_, None) => show_undo(ui, view),
            });
        });
        page
    }

    fn show_meter_options(&mut self, ui: &mut Ui, view: &View) {
        for (widening, text) in ["Thirds", "Two thirds", "Octaves"].into_iter().enumerate() {
            if widgets::segment(ui, "Bands", text, self.band_widening == widening, "The width of the bands.") {
                self.band_widening = widening;
            }
        }
        ui.add_space(16.0);
        let lowest = view.snapshot.meters.lowest.map_or("none".to_owned(), |lowest| format!("{lowest:+.2}"));
        let tooltip = "The lowest correlation so far, dashed in the history. Click to clear it.";
        if widgets::button(ui, &format!("Lowest: {lowest}"), true, tooltip) {
            view.link.send(Command::ClearLowest);
        }
    }

    fn show_meters(&self, ui: &mut Ui, rect: Rect, view: &View) {
        let (meters, unit) = (&view.snapshot.meters, theme::unit(ui));
        let [tiles, rest] = split_down(ui, rect, readout::HEIGHT * unit);
        let [bar, rest] = split_down(ui, rest, stereo::BAR_HEIGHT * unit);
        let [left, scope] = split_across(ui, rest, [2.0, 1.0]);
        let [bands, history] = split_down(ui, left, 0.55 * left.height());
        readout::show(ui, tiles, view, readout::correlation_tile(meters));
        stereo::show_bar(ui, bar, meters);
        stereo::show_scope(ui, scope, meters);
        spectrum::show_bands(ui, bands, meters, 1 + self.band_widening);
        trails::show_correlation(ui, history, meters);
    }
}

fn show_undo(ui: &mut Ui, view: &View) {
    let status = &view.snapshot.status;
    if widgets::button(ui, "Redo", status.can_redo, "Takes back the last Undo.") {
        view.link.send(Command::Redo);
    }
    if widgets::button(ui, "Undo", status.can_undo, "Brings back the lock from before the last Relearn or choice.") {
        view.link.send(Command::Undo);
    }
}

fn show_alignment(ui: &mut Ui, rect: Rect, view: &View, benefits: &mut Benefits) {
    let found = view.found();
    let is_preview = view.group.is_none() && (view.settings.align == Align::Off || view.snapshot.status.lock.is_none());
    let correction = if is_preview {
        with_controls(found.as_ref().map(|lock| &lock.alignment), &view.settings)
    } else {
        view.applied()
    };
    let averaged_hit = view.evidence.averaged_hit.as_ref().filter(|_| found.is_some());
    let benefit = averaged_hit.map(|averaged_hit| benefits.of(view.instance.number, averaged_hit, &correction));
    let [tiles, rest] = split_down(ui, rect, readout::HEIGHT * theme::unit(ui));
    let [top, bottom] = split_down(ui, rest, 0.5 * rest.height());
    let [hit, sum] = split_across(ui, top, [1.0, 1.0]);
    let [matches, side] = split_across(ui, bottom, [1.0, 1.0]);
    let [phase, delay] = split_across(ui, side, [1.0, 1.0]);
    let is_thinner =
        view.group.is_some_and(|group| group.status.of(view.instance.number).is_some_and(|own| own.is_thinner));
    readout::show(ui, tiles, view, readout::gain_tile(benefit.filter(|_| !is_thinner), is_preview));
    benefit_plots::show_hit(ui, hit, view, benefit);
    benefit_plots::show_sum(ui, sum, benefit);
    match_plot::show(ui, matches, view);
    spectrum::show_phase(ui, phase, view.last_readings);
    trails::show_delay(ui, delay, view);
}
