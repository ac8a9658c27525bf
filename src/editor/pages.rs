//! The tabs, and how each page is laid out.

use coincide_core::meter::benefit::Benefit;
use egui::{Align as Side, Layout, Rect, Ui, vec2};

use super::applied::with_controls;
use super::benefit_plots::{self, Benefits};
use super::group_page::{self, GroupPage};
use super::hardware_page::HardwarePage;
use super::member_table::cell;
use super::meter_page::MeterPage;
use super::newcomers::Newcomers;
use super::plot::{area, split_across, split_down};
use super::start_page::{self, Job};
use super::view::View;
use super::{controls, match_plot, phase_page, readout, spectrum, take_strip, theme, trails, widgets, window_tools};
use crate::engine::settings::{Align, Compare, Probe};

/// Of the row of tabs.
const TABS_HEIGHT: f32 = 24.0;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Page {
    #[default]
    Start,
    Group,
    Alignment,
    Meters,
    Hardware,
    Settings,
    Phase,
}

/// What the user has chosen to look at.
#[derive(Default)]
pub struct Pages {
    /// `None` until the user picks one.
    pub chosen: Option<Page>,
    /// It goes by what the plugin was last seen to be used for.
    usual: Page,
    pub hardware: HardwarePage,
    pub group: GroupPage,
    pub meter: MeterPage,
}

/// `None` if nothing tells.
fn page_of_use(view: &View) -> Option<Page> {
    let (meters, settings) = (&view.snapshot.meters, &view.settings);
    let is_pair = settings.align != Align::Off || settings.compare == Compare::LeftRight || meters.sidechain_sounds;
    match () {
        () if view.group.is_some() => Some(Page::Group),
        () if settings.probe != Probe::Off || settings.method.reads_probe() => Some(Page::Hardware),
        () if is_pair || view.snapshot.status.lock.is_some() => Some(Page::Alignment),
        () if settings.meters_run_always || meters.is_wide && !Newcomers::of(view).has_tracks_for(view.own) => {
            Some(Page::Meters)
        }
        () => None,
    }
}

impl Pages {
    pub fn page(&self) -> Page {
        self.chosen.unwrap_or(self.usual)
    }

    pub fn follow_use(&mut self, view: &View) {
        self.usual = page_of_use(view).unwrap_or(self.usual);
        self.chosen.take_if(|page| *page == Page::Start && view.group.is_some());
    }

    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View, benefits: &mut Benefits) {
        let [tabs, body] = split_down(ui, rect, TABS_HEIGHT * theme::unit(ui));
        let [above, strip] = split_down(ui, body, body.height() - (take_strip::HEIGHT + theme::GAP) * theme::unit(ui));
        let page = self.page();
        self.show_tabs(&mut area(ui, tabs), view);
        if page == Page::Alignment || page == Page::Group && view.group.is_some() {
            take_strip::show(ui, strip, view);
        }
        // A control that ends a page's use must not also take the page away.
        if ui.input(|input| input.pointer.any_pressed()) && ui.rect_contains_pointer(body) {
            self.chosen.get_or_insert(page);
        }
        match (page, view.group) {
            (Page::Start, _) => {
                let page_of = |job| match job {
                    Job::Group => Page::Group,
                    Job::Sidechain => Page::Alignment,
                    Job::Hardware => Page::Hardware,
                    Job::Meter => Page::Meters,
                };
                self.chosen = start_page::show(ui, body, view, &Newcomers::of(view)).map(page_of).or(self.chosen);
            }
            (Page::Group, Some(group)) => self.group.show(ui, above, view, group, benefits),
            (Page::Group, None) => group_page::show_invitation(ui, body, view),
            (Page::Alignment, _) => show_alignment(ui, above, view, benefits),
            (Page::Phase, _) => phase_page::show(ui, body, view, benefit_of(view, benefits)),
            (Page::Meters, _) => self.meter.show(ui, body, view, false),
            (Page::Hardware, _) => self.hardware.show(ui, body, view),
            (Page::Settings, _) => controls::show_rare(ui, body, view),
        }
    }

    fn show_tabs(&mut self, ui: &mut Ui, view: &View) {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            for (text, page, tooltip) in [
                ("Start", Page::Start, "The jobs that Coincide can do."),
                ("Group", Page::Group, "Align many tracks at once, with no sidechain."),
                ("Alignment", Page::Alignment, "What the correction gains, and why it chose this delay."),
                ("Phase", Page::Phase, "The phase filter, Rotate, and the phase that is left."),
                ("Meters", Page::Meters, "How well the two agree."),
                ("Hardware", Page::Hardware, "Measure the round trip through outboard gear."),
                ("Settings", Page::Settings, "Range, look-ahead, methods and meter settings."),
            ] {
                // A member has its job.
                let is_enabled = page != Page::Start || view.group.is_none();
                if ui
                    .add_enabled_ui(is_enabled, |ui| widgets::segment(ui, "Page", text, self.page() == page, tooltip))
                    .inner
                {
                    self.chosen = Some(page);
                }
            }
            ui.with_layout(Layout::right_to_left(Side::Center), |ui| window_tools::show(ui, view));
        });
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
        .map(|averaged_hit| benefits.of(view.instance.number, averaged_hit, &correction, &view.applied_to_reference()))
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
    let steps = Rect::from_min_size(
        matches.right_top() + theme::unit(ui) * vec2(-112.0, 4.0),
        theme::unit(ui) * vec2(108.0, 22.0),
    );
    match_plot::show_steps(&mut cell(ui, steps), view);
    spectrum::show_phase(ui, phase, view.last_readings);
    trails::show_delay(ui, delay, view);
}
