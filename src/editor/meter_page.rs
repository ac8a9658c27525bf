//! The meter: a page of the editor, or the whole window. It shows as much as there is room for.

use coincide_core::meter::bands::BandWidth;
use egui::{Align as Side, Label, Layout, Rect, RichText, Ui};

use super::plot::{area, split_across, split_down};
use super::song_strip::Song;
use super::theme::{DEFAULT_SIZE, LEAST_UNIT};
use super::view::View;
use super::{spectrum, stereo, theme, trails, widgets};
use crate::engine::settings::Listen;
use crate::plugin::params::{Align, Compare, MeterWindow, Parameters};

/// Of a row of buttons.
const ROW_HEIGHT: f32 = 24.0;
/// A plot is left out unless it gets this height.
const LEAST_PLOT_HEIGHT: f32 = 110.0;
/// Under this width the ways of listening must move closer together.
const NARROW: f32 = 420.0;
/// From this width on a row has room for more, and plots stand side by side.
const WIDE: f32 = 600.0;
/// From this width on, three plots stand side by side.
const WIDEST: f32 = 820.0;
/// As the buttons call them, in the order of [`BandWidth::ALL`].
const WIDTH_NAMES: [&str; 4] = ["Sixths", "Thirds", "Two thirds", "Octaves"];

#[derive(Default)]
pub struct MeterPage {
    /// The lowest correlations are to be cleared.
    pub clears_lowest: bool,
    /// What a held band has interrupted.
    before_band: Listen,
    song: Song,
}

fn change_window(view: &View, change: impl FnOnce(&mut MeterWindow)) {
    let mut window = view.own.parameters.meter_window.load();
    change(&mut window);
    view.own.parameters.meter_window.store(window);
    view.own.mark_dirty();
}

fn band_width(parameters: &Parameters) -> BandWidth {
    let sixths = usize::from(parameters.meter_window.load().band_sixths);
    BandWidth::ALL.into_iter().find(|width| width.sixths() == sixths).unwrap_or_default()
}

/// The one click between the editor and the meter alone.
fn show_switch(ui: &mut Ui, view: &View, is_alone: bool) {
    let (text, tooltip) = if is_alone {
        ("Editor", "Back to the whole editor.")
    } else {
        ("Meter only", "Makes this window the meter alone, at any size.")
    };
    if widgets::button(ui, text, true, tooltip) {
        change_window(view, |window| window.is_alone = !is_alone);
        // A window that a host has made too small opens up again.
        if is_alone
            && view.own.parameters.editor_size.load().is_some_and(|(width, height)| {
                (egui::vec2(width.into(), height.into()) / DEFAULT_SIZE).min_elem() < LEAST_UNIT
            })
        {
            view.own.parameters.editor_size.store(None);
        }
    }
}

fn listen_text(listen: Listen) -> &'static str {
    match listen {
        Listen::Normal => "Stereo",
        Listen::Muted => "Muted",
        Listen::Mono => "Mono",
        Listen::Sides => "Sides",
        Listen::Left => "Left",
        Listen::Right => "Right",
        Listen::Band { .. } => "One band",
        Listen::Sum => "Sum",
        Listen::Difference => "Difference",
    }
}

/// A second click ends it.
fn listen_button(ui: &mut Ui, view: &View, listen: Listen, tooltip: &str) {
    let (audition, is_on) = (&view.own.audition, view.own.audition.listen.load() == listen);
    if widgets::segment(ui, "Hear", listen_text(listen), is_on, tooltip) {
        audition.listen.store(if is_on { Listen::Normal } else { listen });
    }
}

/// For any page: names what is heard in place of the track, and ends it at a click.
pub fn show_heard(ui: &mut Ui, view: &View) {
    let listen = view.own.audition.listen.load();
    let text = RichText::new(format!("Hearing: {}", listen_text(listen))).color(theme::BACKGROUND);
    if ![Listen::Normal, Listen::Muted].contains(&listen)
        && ui
            .add(egui::Button::new(text).fill(theme::WARNING))
            .on_hover_text("Click to hear the track itself.")
            .clicked()
    {
        view.own.audition.listen.store(Listen::Normal);
    }
}

fn show_listening(ui: &mut Ui, view: &View) {
    let (status, meters, listen) = (&view.snapshot.status, &view.snapshot.meters, view.own.audition.listen.load());
    let has_sidechain = meters.sidechain_sounds || [Listen::Sum, Listen::Difference].contains(&listen);
    for (listen, is_offered, tooltip) in [
        (Listen::Mono, status.stereo, "Left and right together."),
        (Listen::Sides, status.stereo, "Left less right: what mono loses."),
        (Listen::Left, status.stereo, "Left, on both speakers."),
        (Listen::Right, status.stereo, "Right, on both speakers."),
        (Listen::Sum, has_sidechain, "This track and its sidechain together."),
        (Listen::Difference, has_sidechain, "This track less its sidechain: silence is a null."),
    ] {
        if is_offered {
            listen_button(ui, view, listen, tooltip);
        }
    }
}

/// With little room, one button steps through them.
fn show_band_widths(ui: &mut Ui, view: &View, is_wide: bool) {
    let chosen = band_width(&view.own.parameters);
    for (index, width) in BandWidth::ALL.into_iter().enumerate().rev().filter(|(_, width)| is_wide || *width == chosen)
    {
        if widgets::segment(ui, "Bands", WIDTH_NAMES[index], is_wide && width == chosen, "The width of the bands.") {
            let next = BandWidth::ALL[(index + usize::from(!is_wide)) % BandWidth::ALL.len()];
            change_window(view, |window| window.band_sixths = next.sixths() as u8);
        }
    }
}

fn show_cure(ui: &mut Ui, view: &View) {
    let imbalance = view.snapshot.meters.imbalance;
    let Some(text) = imbalance.text() else { return };
    let is_offered = imbalance.can_be_aligned() && view.parameters.align.value() == Align::Off;
    ui.with_layout(Layout::right_to_left(Side::Center), |ui| {
        if is_offered
            && widgets::button(ui, "Align Left/Right", true, "Aligns right with left, which adds a little latency.")
        {
            widgets::set(view.setter, &view.parameters.compare, Compare::LeftRight);
            widgets::set(view.setter, &view.parameters.align, Align::Lock);
        }
        ui.with_layout(Layout::left_to_right(Side::Center), |ui| {
            ui.add(Label::new(RichText::new(format!("Right is {text}")).color(theme::WARNING)).truncate());
        });
    });
}

impl MeterPage {
    /// `is_alone` if it has the window to itself.
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View, is_alone: bool) {
        let (meters, unit) = (&view.snapshot.meters, theme::unit(ui));
        // A member's meters are of it and its reference, which no one instance can play or map.
        let (is_own, is_wide) = (view.group.is_none(), rect.width() >= WIDE * unit);
        let [readings, rest] = split_down(ui, rect, ROW_HEIGHT * unit);
        let [bar, rest] = split_down(ui, rest, stereo::BAR_HEIGHT * unit);
        let [buttons, mut rest] = split_down(ui, rest, ROW_HEIGHT * unit);
        self.show_readings(&mut area(ui, readings), view, is_alone, is_wide);
        stereo::show_bar(ui, bar, meters);
        let has_plots = rest.height() >= LEAST_PLOT_HEIGHT * unit;
        area(ui, buttons).horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            ui.spacing_mut().button_padding.x *= if rect.width() < NARROW * unit { 0.7 } else { 1.0 };
            if is_own {
                show_listening(ui, view);
            }
            if has_plots {
                ui.with_layout(Layout::right_to_left(Side::Center), |ui| show_band_widths(ui, view, is_wide));
            }
        });
        let cure_height = (ROW_HEIGHT + theme::GAP) * unit;
        if meters.imbalance.text().is_some()
            && rest.height() >= cure_height + if has_plots { LEAST_PLOT_HEIGHT * unit } else { 0.0 }
        {
            let cure;
            [cure, rest] = split_down(ui, rest, ROW_HEIGHT * unit);
            show_cure(&mut area(ui, cure), view);
        }
        if has_plots {
            self.show_plots(ui, rest, view, is_wide);
        }
    }

    fn show_readings(&mut self, ui: &mut Ui, view: &View, is_alone: bool, is_wide: bool) {
        let meters = &view.snapshot.meters;
        ui.with_layout(Layout::right_to_left(Side::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 4.0;
            show_switch(ui, view, is_alone);
            let lowest = meters.lowest.map_or("none".to_owned(), |lowest| format!("{lowest:+.2}"));
            let tooltip = "The lowest correlation so far. Click to clear it, and that of each band.";
            self.clears_lowest |= widgets::button(ui, &format!("Lowest: {lowest}"), true, tooltip);
            if is_alone && is_wide {
                show_heard(ui, view);
            }
            ui.with_layout(Layout::left_to_right(Side::Center), |ui| {
                let reading = meters.after.correlation.map_or("no signal".to_owned(), |after| format!("{after:+.2}"));
                ui.label(RichText::new(reading).size(20.0 * theme::unit(ui)).color(theme::TEXT));
                let pair = match view.group {
                    _ if meters.left_right => "left against right",
                    Some(_) => "against the reference",
                    None => "against the sidechain",
                };
                let text = match meters.after.mono_loss_db {
                    Some(db) if is_wide => format!("  {pair}; summed to mono, it loses {db:.1} dB"),
                    Some(db) => format!("{:.1} dB in mono", 0.0 - db),
                    None => String::new(),
                };
                ui.add(Label::new(theme::quiet(&text)).truncate());
            });
        });
    }

    fn show_plots(&mut self, ui: &mut Ui, rect: Rect, view: &View, is_wide: bool) {
        let (meters, unit, is_own) = (&view.snapshot.meters, theme::unit(ui), view.group.is_none());
        let has_two_rows = rect.height() >= (2.0 * LEAST_PLOT_HEIGHT + theme::GAP) * unit;
        let [mut bands, lower] =
            split_down(ui, rect, if has_two_rows { 0.5 * (rect.height() - theme::GAP * unit) } else { rect.height() });
        if is_wide {
            let scope;
            [bands, scope] = split_across(ui, bands, [3.0, 1.0]);
            stereo::show_scope(ui, scope, meters);
        }
        let width = band_width(&view.own.parameters);
        let held = spectrum::show_bands(ui, bands, meters, width, is_own);
        self.hear_band(
            view,
            held.map(|band| Listen::Band { first: (band * width.sixths()) as u8, sixths: width.sixths() as u8 }),
        );
        if !has_two_rows {
            return;
        }
        self.song.update(&view.own.song);
        if !is_own {
            trails::show_correlation(ui, lower, meters);
        } else if rect.width() >= WIDEST * unit {
            let [history, strip, moments] = split_across(ui, lower, [2.0, 3.0, 2.5]);
            trails::show_correlation(ui, history, meters);
            self.song.show_strip(ui, strip, view);
            self.song.show_moments(ui, moments);
        } else if is_wide {
            let [strip, moments] = split_across(ui, lower, [1.0, 1.0]);
            self.song.show_strip(ui, strip, view);
            self.song.show_moments(ui, moments);
        } else {
            self.song.show_strip(ui, lower, view);
        }
    }

    fn hear_band(&mut self, view: &View, held: Option<Listen>) {
        let (listen, heard) = (&view.own.audition.listen, view.own.audition.listen.load());
        match (held, matches!(heard, Listen::Band { .. })) {
            (Some(band), true) => listen.store(band),
            (Some(band), false) => self.before_band = listen.swap(band),
            (None, true) => listen.store(std::mem::take(&mut self.before_band)),
            (None, false) => {}
        }
    }
}
