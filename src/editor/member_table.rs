//! Every member of the group, by section: its role, its figures, and its averaged hit against the reference's.

use std::sync::atomic::Ordering::Relaxed;

use coincide_core::estimate::phase::WORTH_TELLING_DB;
use coincide_core::group::names::{Hint, SourceKind};
use coincide_core::group::{Role, RoleOverride};
use coincide_core::life::event::Request;
use coincide_core::life::lock::Section;
use coincide_core::units::distance_text;
use egui::{Align as Side, Color32, Label, Layout, Rect, Response, RichText, Sense, Ui, UiBuilder, WidgetInfo, vec2};
use nice_plug::prelude::{Enum, ParamSetter};

use super::applied::with_controls;
use super::benefit_plots::{Benefits, draw_waves};
use super::group_message::{state_of, warning_of};
use super::group_view::{GroupView, MemberRow};
use super::plot::split_across;
use super::readout::confidence_text;
use super::view::View;
use super::{section_plot, theme, widgets};
use crate::plugin::params::{self, Polarity};

/// The table's columns.
const TITLES: [&str; 10] = ["Track", "Role", "Delay", "Polarity", "Sure", "Gain", "State", "Before", "After", ""];
/// Their widths, against one another.
const SHARES: [f32; 10] = [1.55, 1.1, 0.95, 0.95, 0.6, 0.8, 1.45, 1.0, 1.0, 2.15];
/// Of a member's row, and of a section's.
pub const ROW_HEIGHT: f32 = 28.0;

/// Which member the window shows and edits.
#[derive(Default)]
pub struct Selection {
    pub number: Option<u64>,
    /// Selecting makes the table shorter, which may hide the row.
    is_new: bool,
}

/// Kits first, and last those with no section.
pub fn sections(group: &GroupView) -> Vec<Vec<&MemberRow>> {
    let mut members = Vec::from_iter(&group.members);
    let first_of = |section| group.members.iter().position(|member| member.section() == section);
    members.sort_by_cached_key(|member| {
        let section = member.section();
        (section.is_none(), !section.is_some_and(|section| section.is_kit), first_of(section))
    });
    members.chunk_by(|a, b| a.section() == b.section()).map(<[_]>::to_vec).collect()
}

fn section_title(section: Option<Section>, members: &[&MemberRow]) -> &'static str {
    let title = |member: &&MemberRow| match Hint::of(&member.name).instrument? {
        SourceKind::Bass => Some("Bass"),
        SourceKind::Guitar => Some("Guitar"),
        SourceKind::Keys => Some("Keys"),
        SourceKind::Voice => Some("Voices"),
        kind => kind.is_close_drum().then_some("Drums"),
    };
    match section {
        None if members.iter().all(|member| member.lock().is_none()) => "Not aligned",
        None => "Left alone",
        Some(Section { is_kit: true, .. }) => "Drums",
        Some(_) => members.iter().find_map(title).unwrap_or("One source"),
    }
}

/// Laid out from the right.
pub fn show_before_and_after(ui: &mut Ui, name: &str, members: &[&MemberRow]) {
    let tooltip = "Compare by ear. Before ends when the group's windows are closed, and is never saved.";
    for (text, is_before) in [("After", false), ("Before", true)] {
        let is_chosen = members.iter().all(|member| member.instance.audition.plays_before() == is_before);
        if widgets::segment(ui, name, text, is_chosen, tooltip) {
            members.iter().for_each(|member| member.instance.audition.plays_before.store(is_before, Relaxed));
        }
    }
}

fn columns(ui: &Ui, row: Rect) -> [Rect; 10] {
    split_across(ui, row.shrink2(vec2(4.0, 0.0)), SHARES)
}

fn cell(ui: &mut Ui, rect: Rect) -> Ui {
    let mut ui = ui.new_child(UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Side::Center)));
    let (unit, spacing) = (theme::unit(&ui), ui.spacing_mut());
    (spacing.button_padding, spacing.item_spacing.x, spacing.interact_size.y) =
        (unit * vec2(5.0, 2.0), 2.0, 20.0 * unit);
    ui
}

fn write(ui: &mut Ui, rect: Rect, text: &str, colour: Color32) -> Response {
    cell(ui, rect).add(Label::new(RichText::new(text).color(colour)).truncate())
}

pub fn show_titles(ui: &mut Ui) {
    let row = ui.allocate_exact_size(vec2(ui.available_width(), 18.0 * theme::unit(ui)), Sense::hover()).0;
    for (title, rect) in TITLES.into_iter().zip(columns(ui, row)) {
        cell(ui, rect).label(theme::quiet(title));
    }
}

pub fn show(ui: &mut Ui, view: &View, group: &GroupView, selection: &mut Selection, benefits: &mut Benefits) {
    let size = vec2(ui.available_width(), ROW_HEIGHT * theme::unit(ui));
    for members in sections(group) {
        let row = ui.allocate_exact_size(size, Sense::hover()).0;
        ui.push_id(members[0].section().map(|section| section.number), |ui| {
            show_section(ui, row, view, group, &members)
        });
        for member in members {
            let ((row, response), number) = (ui.allocate_exact_size(size, Sense::click()), member.instance.number);
            response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, format!("Select {}", member.name)));
            if selection.number == Some(number) && std::mem::take(&mut selection.is_new) {
                ui.scroll_to_rect_animation(row, None, egui::style::ScrollAnimation::none());
            }
            if response.clicked() {
                *selection = Selection { number: (selection.number != Some(number)).then_some(number), is_new: true };
            }
            if ui.is_rect_visible(row) {
                if number == view.instance.number {
                    ui.painter().rect_filled(row, 4, theme::BACKGROUND);
                }
                show_member(
                    &mut ui.new_child(UiBuilder::new().id_salt(number).max_rect(row)),
                    row,
                    view,
                    group,
                    member,
                    benefits,
                );
            }
        }
    }
}

fn show_section(ui: &mut Ui, row: Rect, view: &View, group: &GroupView, members: &[&MemberRow]) {
    let ui = &mut ui.new_child(UiBuilder::new().max_rect(row));
    let [name, _, delay, _, _, gain, state, before, after, buttons] = columns(ui, row);
    let title = section_title(members[0].section(), members);
    ui.painter().hline(row.x_range(), row.top() + 1.0, egui::Stroke::new(1.0, theme::GRID));
    write(ui, name.union(delay), title, theme::ACCENT);
    let Some(reference) = group.reference_of(members[0]) else { return };
    let is_on = members.iter().all(|member| member.settings.phase);
    let gains_db =
        members.iter().filter(|member| !member.settings.phase).filter_map(|member| member.evidence().phase_gain_db);
    let text = gains_db
        .reduce(f32::max)
        .filter(|db| *db > WORTH_TELLING_DB)
        .map_or("Phase".to_owned(), |db| format!("Phase {db:+.1} dB"));
    if widgets::segment(
        &mut cell(ui, state),
        &reference.name,
        &text,
        is_on,
        "Sets Phase for the whole section. The figure is the most that a track would gain.",
    ) {
        for member in members {
            let remote = view.actions.remote(&member.instance);
            widgets::set(
                &ParamSetter::new(&remote),
                &member.instance.parameters.phase,
                if is_on { params::Phase::Off } else { params::Phase::On },
            );
        }
    }
    if let Some(spectra) = &reference.evidence().spectra {
        write(ui, gain, &format!("{:+.1} dB", spectra.gain_db()), theme::QUIET)
            .on_hover_text("What its rough mix gains.");
        section_plot::draw(ui, before.union(after).shrink(2.0), spectra);
    }
    cell(ui, buttons).with_layout(Layout::right_to_left(Side::Center), |ui| {
        show_before_and_after(ui, &format!("{title} with {}", reference.name), members);
    });
}

fn role_text(role: Option<Role>) -> &'static str {
    match role {
        Some(Role::Reference) => "Reference",
        Some(Role::Close) => "Close",
        Some(Role::Overhead) => "Overhead",
        Some(Role::Room) => "Room",
        Some(Role::None(_)) => "None",
        None => "Auto",
    }
}

fn show_buttons(ui: &mut Ui, view: &View, group: &GroupView, member: &MemberRow) {
    let (number, name) = (member.instance.number, &member.name);
    let is_picture = |other: &&MemberRow| {
        other.is_reference_of(member) || other.section() == member.section() && other.role() == Some(Role::Overhead)
    };
    let picture = Vec::from_iter(group.members.iter().filter(is_picture).map(|other| other.instance.number));
    let soloed = Vec::from_iter(group.soloed().iter().map(|one| one.instance.number));
    let with_reference = (!picture.is_empty() && !picture.contains(&number)).then(|| {
        ("+Ref", [&[number][..], &picture].concat(), "Hear only this track and its reference, or both overheads.")
    });
    for (text, numbers, tooltip) in
        [("Solo", vec![number], "Mutes the group's other tracks.")].into_iter().chain(with_reference)
    {
        let is_chosen = soloed.len() == numbers.len() && numbers.iter().all(|one| soloed.contains(one));
        if widgets::segment(ui, name, text, is_chosen, tooltip) {
            group.solo(if is_chosen { &[] } else { &numbers });
        }
    }
    if member.status.offer.is_some() {
        if widgets::segment(ui, name, "Apply", false, "Takes the answer from the last playback.") {
            view.actions.ask(&member.instance, group.group_id, Request::Apply);
        }
        return;
    }
    let tooltip = "Measures this member again in the next playback. The others stay as they are.";
    if member.role().is_some_and(|role| role != Role::Reference)
        && widgets::segment(ui, name, "Relearn", false, tooltip)
    {
        view.actions.ask(&member.instance, group.group_id, Request::RelearnOwn);
    }
}

fn show_member(ui: &mut Ui, row: Rect, view: &View, group: &GroupView, member: &MemberRow, benefits: &mut Benefits) {
    let [name, role, delay, polarity, confidence, gain, state, before, after, buttons] = columns(ui, row);
    let (remote, parameters) = (view.actions.remote(&member.instance), &member.instance.parameters);
    let (setter, own_state) = (ParamSetter::new(&remote), state_of(member, group));
    let ink = if member.is_muted() { theme::QUIET } else { theme::TEXT };
    match warning_of(member) {
        Some(warning) => write(ui, name, &format!("{} (!)", member.name), theme::WARNING).on_hover_text(warning),
        None => write(ui, name, &member.name, ink),
    };
    write(ui, state, own_state.word, if own_state.needs_user { theme::WARNING } else { ink })
        .on_hover_text(&own_state.sentence);
    let menu = cell(ui, role).menu_button(role_text(member.role()), |ui| {
        for (index, text) in params::Role::variants().iter().enumerate() {
            if widgets::segment(ui, "Make it", text, parameters.role.value().to_index() == index, "Sets its Role.") {
                widgets::set(&setter, &parameters.role, params::Role::from_index(index));
            }
        }
    });
    menu.response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, format!("{}: role", member.name)));
    show_buttons(&mut cell(ui, buttons), view, group, member);
    let Some(lock) = member.lock() else { return };
    let correction = lock.correction(&member.settings);
    let applied = with_controls(correction, &member.settings);
    let text = if applied.is_inverted() { "inverted" } else { "normal" };
    if widgets::segment(&mut cell(ui, polarity), &member.name, text, false, "Click to flip it.") {
        let is_as_found = correction.is_some_and(|found| found.is_inverted()) != applied.is_inverted();
        let flipped = if applied.is_inverted() { Polarity::Normal } else { Polarity::Inverted };
        widgets::set(&setter, &parameters.polarity, if is_as_found { Polarity::Auto } else { flipped });
    }
    if !lock.group_role().is_some_and(|place| place.is_measured)
        || matches!(member.role(), Some(Role::Reference | Role::None(_)))
    {
        return;
    }
    let (seconds, is_lined_up) = (
        lock.alignment.delay_seconds,
        member.role() != Some(Role::Room) || member.settings.role_override == RoleOverride::AlignedRoom,
    );
    write(ui, delay, &format!("{:+.2} ms", 1e3 * (seconds - member.settings.offset_seconds)), ink)
        .on_hover_text(format!("With Offset. It was found {} away.", distance_text(seconds)));
    write(
        ui,
        confidence,
        &if lock.is_chosen() { "by ear".to_owned() } else { confidence_text(lock.alignment.confidence) },
        ink,
    );
    if let Some(averaged_hit) = &member.evidence().averaged_hit {
        let benefit = benefits.of(member.instance.number, averaged_hit, &applied, group.reference_filter(member));
        // A room's polarity is chosen for the whole kit, and its averaged hit is of one drum.
        if is_lined_up && !own_state.needs_user {
            write(ui, gain, &format!("{:+.1} dB", benefit.gain_db()), ink)
                .on_hover_text("What its source gains in the sum with the reference.");
        }
        for (rect, sum) in [(before, &benefit.before), (after, &benefit.after)] {
            draw_waves(ui, rect.shrink2(vec2(0.0, 2.0)), &benefit.reference, sum);
        }
    }
}
