//! The Group page: what needs a look, the table of members, and the plots of what is selected.

use std::ops::RangeInclusive;

use egui::{Align as Side, Layout, Rect, RichText, ScrollArea, TextEdit, Ui, WidgetInfo, vec2};
use nice_plug::prelude::Enum;

use super::attention::Attention;
use super::benefit_plots::{self, Benefits};
use super::group_view::GroupView;
use super::member_table::{MemberTable, ROW_HEIGHT};
use super::newcomers::Newcomers;
use super::plot::{area, split_across, split_down};
use super::section_sums::SectionSums;
use super::sections::{SectionKey, Selection};
use super::table_rows::{Rows, TITLES_HEIGHT};
use super::view::View;
use super::{controls, keys, match_plot, section_plot, selection_bar, theme, widgets};
use crate::plugin::params::Group;

/// The plots under the table get what its rows leave, within these. So selecting a row never hides another.
const PLOTS_HEIGHTS: RangeInclusive<f32> = 118.0..=200.0;
/// A table that is longer than this may scroll for them.
const ENOUGH_ROWS: usize = 24;
/// Shown while the track is in no group.
const INTRODUCTION: &str = "A group aligns many tracks at once, with no routing.\n\n\
    1. Put Coincide first on every track, the overheads too.\n\
    2. Press Add all.\n\
    3. Press Align, play the song, and stop.";

#[derive(Default)]
pub struct GroupPage {
    pub table: MemberTable,
    sums: SectionSums,
}

pub fn show_invitation(ui: &mut Ui, rect: Rect, view: &View) {
    let unit = theme::unit(ui);
    let [choices, card] = split_down(ui, rect, controls::ROW_HEIGHT * unit);
    controls::row(&mut area(ui, choices), |ui| controls::show_membership(ui, view));
    ui.painter().rect_filled(card, 6, theme::CARD);
    ScrollArea::vertical().auto_shrink(false).show(&mut area(ui, card.shrink(12.0 * unit)), |ui| {
        ui.label(RichText::new(INTRODUCTION).color(theme::TEXT));
        ui.add_space(18.0 * unit);
        Newcomers::of(view).show(ui, view);
    });
}

impl GroupPage {
    fn show_tools(&mut self, ui: &mut Ui, view: &View, group: &GroupView) {
        let (table, unit) = (&mut self.table, theme::unit(ui));
        ui.horizontal(|ui| {
            if widgets::segment(
                ui,
                "Select",
                "Whole group",
                table.selection == Selection::Whole,
                "For Before and After.",
            ) {
                table.select(Selection::Whole);
            }
            let field =
                TextEdit::singleline(&mut table.filter).hint_text(RichText::new("Find a track").color(theme::QUIET));
            ui.add(field.desired_width(170.0 * unit).margin(unit * vec2(5.0, 4.0)).char_limit(64))
                .widget_info(|| WidgetInfo::labeled(egui::Role::TextInput, true, "Find a track"));
            let are_folded = group.sections.iter().all(|section| table.is_folded(section.key));
            if !table.filter.is_empty() {
                widgets::button(ui, "Show all", true, "Empties the filter.").then(|| table.filter.clear());
            } else if widgets::button(ui, if are_folded { "Open all" } else { "Fold all" }, true, "Every section.") {
                group.sections.iter().for_each(|section| table.fold(section.key, !are_folded));
            }
            ui.with_layout(Layout::right_to_left(Side::Center), |ui| {
                let letter = &view.own.parameters.group;
                widgets::menu(ui, "Group", &format!("Group {}", group.group_id.name()), 76.0, |ui| {
                    for (index, text) in Group::variants().iter().enumerate() {
                        if widgets::segment(
                            ui,
                            "Group",
                            text,
                            letter.value().to_index() == index,
                            "For this window's track.",
                        ) {
                            view.actions.set(view.own, letter, Group::from_index(index));
                        }
                    }
                });
                let newcomers = Newcomers::of(view);
                if !newcomers.instances.is_empty() {
                    let text = format!("Add tracks ({})", newcomers.instances.len());
                    widgets::menu(ui, "Add tracks", &text, 116.0, |ui| {
                        ui.set_width(360.0 * unit);
                        newcomers.show(ui, view);
                    });
                }
            });
        });
    }

    fn show_plots(&mut self, ui: &mut Ui, rect: Rect, view: &View, group: &GroupView, benefits: &mut Benefits) {
        let (section, sum) = match self.table.selection {
            Selection::Whole => (group.sections.first(), rect),
            Selection::Section(key) => (group.section(key), rect),
            Selection::Track(number) => {
                let [hit, matches, sum] = split_across(ui, rect, [1.0, 1.0, 1.0]);
                let averaged_hit = view.evidence.averaged_hit.as_ref();
                let benefit =
                    averaged_hit.map(|hit| benefits.of(number, hit, &view.applied(), &view.applied_to_reference()));
                benefit_plots::show_hit(ui, hit, view, benefit);
                match_plot::show(ui, matches, view);
                (group.section_with(number), sum)
            }
        };
        let Some(section) = section.filter(|section| matches!(section.key, SectionKey::Numbered(_))) else {
            return section_plot::show(ui, sum, "A section, summed", Err("Shown once it is aligned"));
        };
        let members = group.members_of(section);
        match (self.sums.of(group, &members, view.own), members.iter().find_map(|member| member.evidence().spectra)) {
            (Ok(spectra), _) => section_plot::show(ui, sum, &format!("{}, summed", section.title), Ok(&spectra)),
            (Err(_), Some(spectra)) => section_plot::show(ui, sum, "As it was first solved", Ok(&spectra)),
            (Err(_), None) => {
                section_plot::show(ui, sum, &format!("{}, summed", section.title), Err("Shown once it has played"))
            }
        }
    }

    pub fn show(&mut self, ui: &mut Ui, rect: Rect, view: &View, group: &GroupView, benefits: &mut Benefits) {
        let (unit, attention) = (theme::unit(ui), Attention::of(group));
        if self.table.selection != Selection::Whole || ui.rect_contains_pointer(rect) {
            keys::take_arrows(ui).into_iter().for_each(|key| self.table.press(key, group));
        }
        let [tools, rest] = split_down(ui, rect, selection_bar::HEIGHT * unit);
        let [mut card, bar] = split_down(ui, rest, rest.height() - (selection_bar::HEIGHT + theme::GAP) * unit);
        self.show_tools(&mut area(ui, tools), view, group);
        match group.member(view.instance.number).filter(|_| matches!(view.selection, Selection::Track(_))) {
            Some(member) => selection_bar::show(&mut area(ui, bar), view, group, member),
            None => {
                let hint = theme::quiet(
                    "Select a track to set its role, its section and its link. The arrow keys move between rows.",
                );
                area(ui, bar).horizontal_centered(|ui| ui.label(hint));
            }
        }
        let rows = self.table.rows(group);
        let lines = rows.len().min(ENOUGH_ROWS) + attention.lines();
        let left_height = card.height() / unit - (lines as f32 * ROW_HEIGHT + TITLES_HEIGHT + 2.0 * theme::GAP);
        if left_height >= *PLOTS_HEIGHTS.start() {
            let [above, plots] =
                split_down(ui, card, card.height() - (left_height.min(*PLOTS_HEIGHTS.end()) + theme::GAP) * unit);
            self.show_plots(ui, plots, view, group, benefits);
            card = above;
        }
        ui.painter().rect_filled(card, 6, theme::CARD);
        let ui = &mut area(ui, card.shrink2(unit * vec2(6.0, 4.0)));
        ui.spacing_mut().item_spacing.y = 0.0;
        attention.show(ui, &mut self.table);
        let mut painter = Rows::new(ui, view, group, benefits, &mut self.sums);
        painter.show_titles(ui);
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            rows.iter().for_each(|row| painter.show(ui, *row, &mut self.table));
            if rows.is_empty() && !group.members.is_empty() {
                ui.label(theme::quiet("No track has that in its name."));
            }
        });
    }
}
