//! Draws the table of members. A row leads with what was done to the track, and what was measured comes second.

use coincide_core::group::{Role, RoleOverride};
use coincide_core::life::event::Request;
use coincide_core::life::status::OfferKind;
use coincide_core::units::distance_text;
use egui::style::ScrollAnimation;
use egui::{Align2, Button, Color32, Rect, RichText, Sense, Shape, Stroke, Ui, UiBuilder, WidgetInfo, vec2};

use super::applied::{fullness_text, is_moved, move_text};
use super::benefit_plots::Benefits;
use super::group_message::{concern_of, state_of};
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::member_table::{MemberTable, ROW_HEIGHT, Row, cell, write};
use super::readout::confidence_text;
use super::section_sums::{NoSum, SectionSums};
use super::sections::{SectionKey, SectionView, Selection};
use super::view::View;
use super::{section_plot, selection_bar, theme, widgets};
use crate::plugin::params::Polarity;

/// Of the line of titles.
pub const TITLES_HEIGHT: f32 = 18.0;
const TITLES: [&str; 8] = ["", "Track", "Moved", "Polarity", "Measured", "Its sum", "", ""];
/// Those of a name and of a note go by the room that there is.
const WIDTHS: [f32; 8] = [18.0, 0.0, 108.0, 62.0, 100.0, 102.0, 0.0, 48.0];
const LEAST_NAME_WIDTH: f32 = 130.0;
const LEAST_NOTE_WIDTH: f32 = 24.0;

/// What it takes to draw a row.
pub struct Rows<'a> {
    view: &'a View<'a>,
    group: &'a GroupView,
    benefits: &'a mut Benefits,
    sums: &'a mut SectionSums,
    widths: [f32; 8],
}

/// What a member's lock did before it was measured again, if that was anything else.
fn earlier_text(member: &MemberRow) -> Option<String> {
    let text =
        |alignment| format!("{}{}", move_text(alignment), if alignment.is_inverted() { ", flipped" } else { "" });
    let now = member.correction().copied().unwrap_or_default();
    Some(text(member.status.before_relearn.as_ref()?)).filter(|earlier| *earlier != text(&now))
}

fn note_of(member: &MemberRow, group: &GroupView) -> (String, Color32) {
    let word = match (state_of(member, group).word, member.role()) {
        ("Locked", role) => selection_bar::role_text(role),
        (word, _) => word,
    };
    match (concern_of(member, group), earlier_text(member)) {
        (Some(concern), _) => (concern.word.to_owned(), theme::WARNING),
        (None, _) if let Some(side) = member.applied().mended_side => {
            (format!("Its {} is flipped", side.text()), theme::TRACK)
        }
        (None, Some(earlier)) => (format!("Was {earlier}"), theme::TRACK),
        (None, None) if member.status.before_relearn.is_some() => (format!("{word}, unchanged"), theme::QUIET),
        (None, None) => (word.to_owned(), theme::QUIET),
    }
}

impl<'a> Rows<'a> {
    /// The names get the width of the longest.
    pub fn new(
        ui: &Ui,
        view: &'a View,
        group: &'a GroupView,
        benefits: &'a mut Benefits,
        sums: &'a mut SectionSums,
    ) -> Self {
        let (unit, font) = (theme::unit(ui), theme::body(ui));
        let width_of =
            |member: &MemberRow| ui.painter().layout_no_wrap(member.name.clone(), font.clone(), theme::TEXT).size().x;
        let longest = group.members.iter().map(width_of).fold(LEAST_NAME_WIDTH * unit, f32::max) + 10.0 * unit;
        let mut widths = WIDTHS.map(|width| width * unit);
        let free = ui.available_width() - widths.iter().sum::<f32>();
        widths[1] = longest.min(free - LEAST_NOTE_WIDTH * unit);
        widths[6] = free - widths[1];
        Self { view, group, benefits, sums, widths }
    }

    fn columns(&self, row: Rect) -> [Rect; 8] {
        let mut right = row.left();
        self.widths.map(|width| {
            right += width;
            Rect::from_x_y_ranges(right - width..=right, row.y_range())
        })
    }

    pub fn show_titles(&self, ui: &mut Ui) {
        let row = ui.allocate_exact_size(vec2(ui.available_width(), TITLES_HEIGHT * theme::unit(ui)), Sense::hover()).0;
        for (title, rect) in TITLES.into_iter().zip(self.columns(row)) {
            ui.painter().text(rect.left_center(), Align2::LEFT_CENTER, title, theme::small(ui), theme::QUIET);
        }
    }

    pub fn show(&mut self, ui: &mut Ui, row: Row, table: &mut MemberTable) {
        let size = vec2(ui.available_width(), ROW_HEIGHT * theme::unit(ui));
        let (rect, is_selected) = (ui.allocate_space(size).1, table.selection == row.selection());
        if is_selected && std::mem::take(&mut table.is_selection_new) {
            ui.scroll_to_rect_animation(rect, None, ScrollAnimation::none());
        }
        if !ui.is_rect_visible(rect) {
            return;
        }
        let (name, salt) = match row {
            Row::Section(section) => (&section.name, Err(section.key)),
            Row::Member(member) => (&member.name, Ok(member.number())),
        };
        let ui = &mut ui.new_child(UiBuilder::new().id_salt(salt).max_rect(rect));
        let response = ui.interact(rect, ui.scope_id().with("row"), Sense::CLICK);
        response.widget_info(|| WidgetInfo::selected(egui::Role::Button, true, is_selected, format!("Select {name}")));
        if response.clicked() {
            table.select(if is_selected { Selection::Whole } else { row.selection() });
        }
        if is_selected {
            ui.painter().rect_filled(rect, 4, theme::ACCENT.gamma_multiply(0.2));
        }
        match row {
            Row::Section(section) => self.show_section(ui, rect, section, table),
            Row::Member(member) => self.show_member(ui, rect, member),
        }
    }

    fn show_section(&mut self, ui: &mut Ui, row: Rect, section: &SectionView, table: &mut MemberTable) {
        let [fold, name, moved, polarity, _, sum, note, solo] = self.columns(row);
        let (members, is_folded, unit) =
            (self.group.members_of(section), table.is_folded(section.key), theme::unit(ui));
        ui.painter().hline(row.x_range(), row.top(), Stroke::new(1.0, theme::GRID));
        let corners = [vec2(-4.0, -2.5), vec2(4.0, -2.5), vec2(0.0, 3.5)];
        let corners = corners.map(|corner| fold.center() + unit * if is_folded { corner.rot90() } else { corner });
        ui.painter().add(Shape::convex_polygon(corners.to_vec(), theme::ACCENT, Stroke::NONE));
        let response = ui.interact(fold, ui.scope_id().with("fold"), Sense::CLICK);
        response.widget_info(|| {
            WidgetInfo::selected(egui::Role::Button, true, is_folded, format!("Fold {}", section.name))
        });
        if response.clicked() {
            table.fold(section.key, !is_folded);
        }
        let title = if is_folded { &section.name } else { section.title };
        let flips = members.iter().filter(|member| is_folded && member.applied().is_inverted()).count();
        write(ui, name.union(moved), &format!("{title} ({})", members.len()), theme::ACCENT);
        if flips > 0 {
            write(ui, polarity, &format!("{flips} flipped"), theme::TRACK);
        }
        if !matches!(section.key, SectionKey::Numbered(_)) {
            return;
        }
        match self.sums.of(self.group, &members, self.view.own) {
            Ok(spectra) => {
                write(ui, sum, &fullness_text(spectra.gain_db()), fullness_colour(spectra.gain_db(), theme::ACCENT))
                    .on_hover_text(
                        "The section in mono with its faders at zero, on the last pass, against the same as recorded.",
                    );
                section_plot::draw(
                    ui,
                    note.with_max_x(note.right().min(note.left() + 140.0 * unit)).shrink(2.0),
                    &spectra,
                );
            }
            Err(NoSum::NeedsPlayback) => _ = write(ui, sum.union(note), "play to measure", theme::QUIET),
            Err(NoSum::OnItsWay) => {}
        }
        selection_bar::show_solo(&mut cell(ui, solo), self.group, &section.name, "Solo", &members);
    }

    fn show_polarity(&self, ui: &mut Ui, member: &MemberRow) {
        let is_flipped = member.applied().is_inverted();
        let button = match is_flipped {
            true => Button::new(RichText::new("flipped").color(theme::BACKGROUND)).fill(theme::TRACK),
            false => Button::new(RichText::new("kept").color(theme::QUIET)).frame_when_inactive(false),
        };
        let (response, text) = (ui.add(button), if is_flipped { "flipped" } else { "kept" });
        response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, format!("{}: {text}", member.name)));
        if response.on_hover_text("Click to flip it.").clicked() {
            let is_as_found = member.correction().is_some_and(|found| found.is_inverted()) != is_flipped;
            let flipped = if is_flipped { Polarity::Normal } else { Polarity::Inverted };
            let polarity = if is_as_found { Polarity::Auto } else { flipped };
            self.view.actions.set(&member.instance, &member.instance.parameters.polarity, polarity);
        }
    }

    fn show_member(&mut self, ui: &mut Ui, row: Rect, member: &MemberRow) {
        let [mark, name, moved, polarity, measured, sum, note, button] = self.columns(row);
        let (group, applied, concern) = (self.group, member.applied(), concern_of(member, self.group));
        let ink = if member.is_muted() { theme::QUIET } else { theme::TEXT };
        if concern.is_some() {
            ui.painter().text(mark.center(), Align2::CENTER_CENTER, "!", theme::body(ui), theme::WARNING);
        }
        write(ui, name, &member.name, ink);
        let (text, colour) = note_of(member, group);
        write(ui, note, &text, colour)
            .on_hover_text(concern.map_or_else(|| state_of(member, group).sentence, |concern| concern.sentence));
        match member.status.offer.as_ref().map(|offer| offer.kind) {
            Some(kind) => {
                let tooltip = match kind {
                    OfferKind::Faint => {
                        "Takes the answer from the last playback, although the track was fainter there."
                    }
                    _ => "Takes the answer from the last playback.",
                };
                if widgets::segment(&mut cell(ui, button), &member.name, "Apply", false, tooltip) {
                    self.view.actions.ask(&member.instance, group.group_id, Request::Apply);
                }
            }
            None => selection_bar::show_solo(&mut cell(ui, button), group, &member.name, "Solo", &[member]),
        }
        let Some(lock) = member.lock() else { return };
        write(ui, moved, &move_text(&applied), if is_moved(&applied) { ink } else { theme::QUIET });
        self.show_polarity(&mut cell(ui, polarity), member);
        if !lock.group_role().is_some_and(|place| place.is_measured)
            || matches!(member.role(), Some(Role::Reference | Role::None(_)))
        {
            return;
        }
        let seconds = lock.alignment.delay_seconds;
        let sure = if lock.is_chosen() { "by ear".to_owned() } else { confidence_text(lock.alignment.confidence) };
        cell(ui, measured).label(theme::quiet(&format!("{:+.2} ms, {sure}", 1e3 * seconds))).on_hover_text(format!(
            "How much later than its reference it was found ({}), and how sure that is.",
            distance_text(seconds)
        ));
        // A room's polarity is chosen for the whole kit, and its averaged hit is of one drum.
        let is_lined_up =
            member.role() != Some(Role::Room) || member.settings.role_override == RoleOverride::AlignedRoom;
        let averaged_hit =
            member.evidence().averaged_hit.as_ref().filter(|_| is_lined_up && !state_of(member, group).needs_user);
        if let Some(averaged_hit) = averaged_hit {
            let gain_db = self
                .benefits
                .of(member.number(), averaged_hit, &applied, &group.applied_to_reference(member))
                .gain_db();
            write(ui, sum, &fullness_text(gain_db), fullness_colour(gain_db, ink)).on_hover_text(
                "Its own source, summed with the reference at equal levels, against the same as it was recorded.",
            );
        }
    }
}

fn fullness_colour(gain_db: f32, usual: Color32) -> Color32 {
    if gain_db < -0.05 { theme::WARNING } else { usual }
}
