//! Which rows the table of members has, and how the user moves among them.

use std::collections::HashMap;

use egui::{Align as Side, Color32, Key, Label, Layout, Rect, Response, RichText, Ui, UiBuilder, vec2};

use super::group_message::concern_of;
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::sections::{SectionKey, SectionView, Selection};
use super::theme;

/// Of a member's row, and of a section's.
pub const ROW_HEIGHT: f32 = 22.0;

#[derive(Clone, Copy)]
pub enum Row<'a> {
    Section(&'a SectionView),
    Member(&'a MemberRow),
}

impl Row<'_> {
    pub fn selection(self) -> Selection {
        match self {
            Self::Section(section) => Selection::Section(section.key),
            Self::Member(member) => Selection::Track(member.number()),
        }
    }
}

#[derive(Default)]
pub struct MemberTable {
    pub selection: Selection,
    /// Whether the selected row is yet to be brought into view.
    pub is_selection_new: bool,
    /// A part of a name, or of what needs a look.
    pub filter: String,
    /// The sections that the user has folded or opened.
    folds: HashMap<SectionKey, bool>,
}

impl MemberTable {
    pub fn select(&mut self, selection: Selection) {
        (self.selection, self.is_selection_new) = (selection, true);
    }

    /// A filter looks into every section.
    pub fn is_folded(&self, key: SectionKey) -> bool {
        self.filter.trim().is_empty() && *self.folds.get(&key).unwrap_or(&(key == SectionKey::LeftAlone))
    }

    pub fn fold(&mut self, key: SectionKey, is_folded: bool) {
        self.folds.insert(key, is_folded);
    }

    pub fn rows<'a>(&mut self, group: &'a GroupView) -> Vec<Row<'a>> {
        if let (Selection::Track(number), true) = (self.selection, self.is_selection_new) {
            group.section_with(number).inspect(|section| self.fold(section.key, false));
        }
        let wanted = self.filter.trim().to_lowercase();
        let is_found = |member: &&MemberRow| {
            member.name.to_lowercase().contains(&wanted)
                || concern_of(member, group).is_some_and(|concern| concern.word.to_lowercase() == wanted)
        };
        let mut rows = Vec::new();
        for section in &group.sections {
            let found = Vec::from_iter(group.members_of(section).into_iter().filter(is_found));
            rows.extend((!found.is_empty()).then_some(Row::Section(section)));
            rows.extend(found.into_iter().filter(|_| !self.is_folded(section.key)).map(Row::Member));
        }
        rows
    }

    /// Up and down go through the rows, with the whole group above the first. Left folds, and right opens.
    pub fn press(&mut self, key: Key, group: &GroupView) {
        let rows = self.rows(group).into_iter().map(Row::selection);
        let stops = Vec::from_iter(std::iter::once(Selection::Whole).chain(rows));
        let place = stops.iter().position(|stop| *stop == self.selection).unwrap_or(0);
        match (key, self.selection) {
            (Key::ArrowUp, _) => self.select(stops[place.saturating_sub(1)]),
            (Key::ArrowDown, _) => self.select(stops[(place + 1).min(stops.len() - 1)]),
            (_, Selection::Section(section)) => self.fold(section, key == Key::ArrowLeft),
            (Key::ArrowLeft, Selection::Track(number)) => {
                group.section_with(number).inspect(|section| self.select(Selection::Section(section.key)));
            }
            _ => {}
        }
    }
}

/// For what stands in one column of a row.
pub fn cell(ui: &mut Ui, rect: Rect) -> Ui {
    let mut ui = ui.new_child(UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Side::Center)));
    let (unit, spacing) = (theme::unit(&ui), ui.spacing_mut());
    (spacing.button_padding, spacing.item_spacing.x, spacing.interact_size.y) =
        (unit * vec2(5.0, 1.0), 2.0, 18.0 * unit);
    ui
}

/// A text that does not fit is whole under the pointer.
pub fn write(ui: &mut Ui, rect: Rect, text: &str, colour: Color32) -> Response {
    cell(ui, rect).add(Label::new(RichText::new(text).color(colour)).truncate())
}
