//! Every member of the group: its role, its figures, and its averaged hit against the reference's.

use coincide_core::group::{Role, RoleOverride};
use coincide_core::life::event::Request;
use coincide_core::units::distance_text;
use egui::{Align as Side, Label, Layout, Rect, RichText, ScrollArea, Sense, Ui, UiBuilder, vec2};

use super::benefit_plots::{Benefits, draw_waves};
use super::group_message::{name_of, role_of, state_of, warning_of};
use super::plot::{area, split_across, split_down};
use super::readout::confidence_text;
use super::view::{GroupView, View, with_controls};
use super::{controls, theme, widgets};
use crate::plugin::registry::table::REGISTRY;

/// The table's columns.
const TITLES: [&str; 11] =
    ["Track", "Role", "Delay", "Distance", "Polarity", "Sure", "Gain", "State", "Before", "After", ""];
/// Their widths, against one another.
const SHARES: [f32; 11] = [1.5, 1.0, 1.0, 0.8, 0.85, 0.55, 0.8, 1.4, 1.35, 1.35, 0.95];
/// Rows grow to fill the page, within this.
const ROW_HEIGHTS: std::ops::Range<f32> = 30.0..56.0;
/// Shown while the track is in no group.
const INTRODUCTION: &str = "A group aligns many tracks at once, with no routing.\n\n\
    1. Put Coincide first on every track of the kit, the overheads too.\n\
    2. Choose the same letter in each.\n\
    3. Press Align in any of them, play a part in which every drum sounds, and stop.";

/// For the whole group. They are laid out from the right.
pub fn show_actions(ui: &mut Ui, view: &View, group: &GroupView) {
    if widgets::button(
        ui,
        "Undo",
        group.status.can_undo,
        "Gives every member the lock that it had before, at the next stop. Press again to redo.",
    ) {
        view.instance.ask_from_editor(group.group_id, Request::Undo);
    }
    ui.add_space(16.0);
    let plays_before = group.plays_before;
    let tooltip = "Compare the whole group by ear. Before ends when this window closes, and is never saved.";
    let [after, before] = [("After", false), ("Before", true)]
        .map(|(text, is_before)| widgets::segment(ui, "Whole group", text, plays_before == is_before, tooltip));
    if before || plays_before {
        REGISTRY.set_before(group.group_id, !after);
    }
    let members = if group.members.len() == 1 { "member" } else { "members" };
    ui.add_space(12.0);
    ui.label(
        RichText::new(format!("Group {}: {} {members}", group.group_id.name(), group.members.len()))
            .color(theme::QUIET),
    );
}

pub fn show(ui: &mut Ui, rect: Rect, view: &View, benefits: &mut Benefits) {
    let unit = theme::unit(ui);
    let [choices, table] = split_down(ui, rect, controls::ROW_HEIGHT * unit);
    controls::show_membership(&mut area(ui, choices), view);
    ui.painter().rect_filled(table, 6, theme::CARD);
    let mut ui = area(ui, table.shrink2(unit * vec2(12.0, 6.0)));
    let Some(group) = view.group else {
        ui.add_space(12.0 * unit);
        ui.label(RichText::new(INTRODUCTION).color(theme::TEXT));
        return;
    };
    ui.spacing_mut().item_spacing.y = 0.0;
    for (title, rect) in TITLES.into_iter().zip(row(&mut ui, 18.0 * unit, false)) {
        cell(&mut ui, rect).label(theme::quiet(title));
    }
    let height = (ui.available_height() / group.members.len() as f32)
        .floor()
        .clamp(ROW_HEIGHTS.start * unit, ROW_HEIGHTS.end * unit);
    ScrollArea::vertical().auto_shrink(false).show(&mut ui, |ui| {
        for (index, member) in group.members.iter().enumerate() {
            let cells = row(ui, height, member.instance.number == view.instance.number);
            if ui.is_rect_visible(cells[0]) {
                show_member(ui, cells, group, index, benefits);
            }
        }
    });
}

fn row(ui: &mut Ui, height: f32, is_own: bool) -> [Rect; 11] {
    let rect = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::hover()).0;
    if is_own {
        ui.painter().rect_filled(rect, 4, theme::BACKGROUND);
    }
    split_across(ui, rect.shrink2(vec2(4.0, 0.0)), SHARES)
}

fn cell(ui: &mut Ui, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Side::Center)))
}

fn role_text(role: Role) -> &'static str {
    match role {
        Role::Reference => "Reference",
        Role::Close => "Close",
        Role::Overhead => "Overhead",
        Role::Room => "Room",
        Role::None(_) => "None",
    }
}

fn show_member(ui: &mut Ui, cells: [Rect; 11], group: &GroupView, index: usize, benefits: &mut Benefits) {
    let [name, role, delay, distance, polarity, confidence, gain, state, before, after, relearn] = cells;
    let member = &group.members[index];
    let write = |ui: &mut Ui, rect: Rect, text: &str| {
        cell(ui, rect).add(Label::new(RichText::new(text).color(theme::TEXT)).truncate())
    };
    let (own_state, own_name) = (state_of(member, group), name_of(member, index));
    match warning_of(member) {
        Some(warning) => write(ui, name, &format!("{own_name} (!)")).on_hover_text(warning),
        None => write(ui, name, &own_name),
    };
    write(ui, state, own_state.word).on_hover_text(own_state.sentence);
    let Some((lock, own_role)) = member.lock.as_ref().zip(role_of(member)) else { return };
    write(ui, role, role_text(own_role));
    if own_role == Role::Reference {
        return;
    }
    let tooltip = "Measures this member again in the next playback. The others stay as they are.";
    if widgets::segment(&mut cell(ui, relearn), &own_name, "Relearn", false, tooltip) {
        member.instance.ask_from_editor(group.group_id, Request::RelearnOwn);
    }
    if matches!(own_role, Role::None(_)) {
        cell(ui, delay.union(gain)).add(Label::new(theme::quiet(own_state.sentence)).truncate());
        return;
    }
    let applied = with_controls(lock.correction(&member.settings), &member.settings);
    write(ui, polarity, if applied.is_inverted() { "inverted" } else { "normal" });
    if lock.group_role().is_some_and(|place| place.is_measured) {
        write(ui, delay, &format!("{:+.2} ms", 1e3 * lock.alignment.delay_seconds));
        write(ui, distance, &distance_text(lock.alignment.delay_seconds));
        write(ui, confidence, &confidence_text(lock.alignment.confidence));
    }
    if let Some(averaged_hit) = &member.instance.parameters.lock.evidence().averaged_hit {
        let benefit = benefits.of(member.instance.number, averaged_hit, &applied);
        // A room's polarity is chosen for the whole kit, and its averaged hit is of one drum.
        let is_lined_up = own_role != Role::Room || member.settings.role_override == RoleOverride::AlignedRoom;
        if is_lined_up && !member.status.is_thinner {
            write(ui, gain, &format!("{:+.1} dB", benefit.gain_db()))
                .on_hover_text("What its source gains in the sum with the reference.");
        }
        for (rect, sum) in [(before, &benefit.before), (after, &benefit.after)] {
            draw_waves(ui, rect.shrink2(vec2(0.0, 2.0)), &benefit.reference, sum);
        }
    }
}
