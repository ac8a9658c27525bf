//! The members that need a look: one line for each cause, above the table and outside its scrolling.

use egui::{Align2, Sense, Ui, WidgetInfo, vec2};

use super::group_message::{Concern, concern_of};
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::member_table::{MemberTable, ROW_HEIGHT, write};
use super::sections::Selection;
use super::theme;

pub struct Attention<'a>(Vec<(Concern, Vec<&'a MemberRow>)>);

impl<'a> Attention<'a> {
    pub fn of(group: &'a GroupView) -> Self {
        let mut lines = Vec::<(Concern, Vec<_>)>::new();
        for (concern, member) in group.members.iter().filter_map(|member| Some((concern_of(member, group)?, member))) {
            match lines.iter_mut().find(|(known, _)| known.word == concern.word) {
                Some((_, members)) => members.push(member),
                None => lines.push((concern, vec![member])),
            }
        }
        Self(lines)
    }

    pub fn lines(&self) -> usize {
        self.0.len()
    }

    /// A click selects the member, or leaves only these members in the table.
    pub fn show(&self, ui: &mut Ui, table: &mut MemberTable) {
        let unit = theme::unit(ui);
        for (Concern { word, sentence }, members) in &self.0 {
            let (line, response) =
                ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT * unit), Sense::click());
            let names = Vec::from_iter(members.iter().map(|member| member.name.as_str())).join(", ");
            let text = match members.len() {
                1 => format!("{word}: {names}. {sentence}."),
                count => format!("{word} ({count}): {names}"),
            };
            response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, format!("Look at: {word}")));
            ui.painter().rect_filled(line.shrink2(vec2(0.0, 1.0)), 4, theme::WARNING.gamma_multiply(0.16));
            let mark = line.left_center() + vec2(10.0 * unit, 0.0);
            ui.painter().text(mark, Align2::CENTER_CENTER, "!", theme::body(ui), theme::WARNING);
            write(ui, line.with_min_x(line.left() + 20.0 * unit), &text, theme::WARNING);
            match (response.clicked(), &members[..]) {
                (false, _) => {}
                (true, [member]) => table.select(Selection::Track(member.number())),
                (true, _) => (*word).clone_into(&mut table.filter),
            }
        }
    }
}
