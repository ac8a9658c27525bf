//! The Group page: the tracks that could join, the members, and the plots of the one that is selected.

use egui::{Rect, RichText, ScrollArea, Ui, vec2};

use super::benefit_plots::{self, Benefits};
use super::group_view::GroupView;
use super::member_table::{self, ROW_HEIGHT, Selection};
use super::newcomers::Newcomers;
use super::plot::{area, split_across, split_down};
use super::view::View;
use super::{controls, match_plot, section_plot, theme, widgets};
use crate::plugin::instance::Instance;

/// Of the plots under the table.
const PLOTS_HEIGHT: f32 = 168.0;
/// Shown while the track is in no group.
const INTRODUCTION: &str = "A group aligns many tracks at once, with no routing.\n\n\
    1. Put Coincide first on every track, the overheads too.\n\
    2. Press Add all.\n\
    3. Press Align, play a part in which every track sounds, and stop.";

/// For the whole group. They are laid out from the right.
pub fn show_actions(ui: &mut Ui, group: &GroupView) {
    ui.add_space(12.0);
    member_table::show_before_and_after(ui, "Whole group", &Vec::from_iter(&group.members));

    ui.add_space(8.0);
    ui.label(RichText::new(format!("{} in group {}", group.members.len(), group.group_id.name())).color(theme::QUIET));
}

fn show_link(ui: &mut Ui, view: &View, group: &GroupView) {
    let link = view.parameters.link.load();
    let others = Vec::from_iter(group.members.iter().filter(|other| other.instance.number != view.instance.number));
    let is_mate = |instance: &Instance| link.is_some() && instance.parameters.link.load() == link;
    let mate = others.iter().find(|other| is_mate(&other.instance));
    ui.vertical(|ui| {
        ui.label(theme::quiet("Moves as one with"))
            .on_hover_text("Linked tracks get one delay and polarity, as a stereo pair must.");
        let menu =
            ui.menu_button(mate.map_or("No other".to_owned(), |mate| mate.name.chars().take(16).collect()), |ui| {
                ScrollArea::vertical().max_height(400.0 * theme::unit(ui)).show(ui, |ui| {
                    if widgets::segment(ui, "Link with", "No other", mate.is_none(), "It moves by itself.") {
                        view.actions.link(view.instance, None);
                    }
                    for other in &others {
                        if widgets::segment(ui, "Link with", &other.name, is_mate(&other.instance), "They move as one.")
                        {
                            view.actions.link(view.instance, Some(&other.instance));
                        }
                    }
                });
            });
        menu.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Button, true, "Link"));
    });
}

fn show_plots(ui: &mut Ui, rect: Rect, view: &View, group: &GroupView, benefits: &mut Benefits) {
    let [hit, matches, sum] = split_across(ui, rect, [1.0, 1.0, 1.0]);
    let benefit = view
        .evidence
        .averaged_hit
        .as_ref()
        .map(|hit| benefits.of(view.instance.number, hit, &view.applied(), view.reference_filter()));
    benefit_plots::show_hit(ui, hit, view, benefit);
    match_plot::show(ui, matches, view);
    let reference = group.member(view.instance.number).and_then(|member| group.reference_of(member));
    section_plot::show(ui, sum, reference.and_then(|reference| reference.evidence().spectra.as_ref()));
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View, selection: &mut Selection, benefits: &mut Benefits) {
    let (unit, newcomers) = (theme::unit(ui), Newcomers::of(view));
    let [choices, mut table] = split_down(ui, rect, controls::ROW_HEIGHT * unit);
    controls::row(&mut area(ui, choices), |ui| {
        controls::show_membership(ui, view);
        view.group.inspect(|group| show_link(ui, view, group));
    });
    if let Some(group) = view.group {
        let rows = group.members.len() + member_table::sections(group).len() + 1;
        let [above, plots] = split_down(ui, table, table.height() - (PLOTS_HEIGHT + theme::GAP) * unit);
        if selection.number.is_some() || rows as f32 * ROW_HEIGHT * unit < above.height() && newcomers.is_empty() {
            show_plots(ui, plots, view, group, benefits);
            table = above;
        }
    }
    ui.painter().rect_filled(table, 6, theme::CARD);
    let mut ui = area(ui, table.shrink2(unit * vec2(12.0, 6.0)));
    ui.spacing_mut().item_spacing.y = 0.0;
    if view.group.is_some() {
        member_table::show_titles(&mut ui);
    }
    ScrollArea::vertical().auto_shrink(false).show(&mut ui, |ui| {
        match view.group {
            Some(group) => member_table::show(ui, view, group, selection, benefits),
            None => {
                ui.add_space(12.0 * unit);
                ui.label(RichText::new(INTRODUCTION).color(theme::TEXT));
                ui.add_space(12.0 * unit);
            }
        }
        newcomers.show(ui, view);
    });
}
