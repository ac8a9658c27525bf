//! The user's word on the selected track: its role, its section, its link and its delay.

use coincide_core::group::{Role, RoleOverride};
use coincide_core::life::event::Request;
use egui::Ui;
use nice_plug::prelude::Enum;

use super::actions::Destination;
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::sections::SectionKey;
use super::view::View;
use super::{match_plot, widgets};
use crate::plugin::params::{self, Group};

/// That of a button.
pub const HEIGHT: f32 = 24.0;

pub fn role_text(role: Option<Role>) -> &'static str {
    match role {
        Some(Role::Reference) => "Reference",
        Some(Role::Close) => "Close",
        Some(Role::Overhead) => "Overhead",
        Some(Role::Room) => "Room",
        Some(Role::None(_)) => "None",
        None => "Auto",
    }
}

/// A second click ends it. `owner` tells a screen reader whose button it is.
pub fn show_solo(ui: &mut Ui, group: &GroupView, owner: &str, text: &str, members: &[&MemberRow]) {
    let (numbers, soloed) = (Vec::from_iter(members.iter().map(|member| member.number())), group.soloed());
    let is_on = soloed.len() == numbers.len() && soloed.iter().all(|one| numbers.contains(&one.number()));
    if widgets::segment(ui, owner, text, is_on, "Mutes the group's other tracks.") {
        group.solo(if is_on { &[] } else { &numbers });
    }
}

fn show_role(ui: &mut Ui, view: &View, member: &MemberRow) {
    let role = &view.parameters.role;
    widgets::menu(ui, "Role", &format!("Role: {}", role_text(member.role())), 112.0, |ui| {
        for (index, text) in params::Role::variants().iter().enumerate() {
            let tooltip = "Auto finds it from the sound. A room keeps its distance; an aligned room does not.";
            if widgets::segment(ui, "Role", text, role.value().to_index() == index, tooltip) {
                view.actions.set(view.instance, role, params::Role::from_index(index));
            }
        }
    });
}

fn show_section(ui: &mut Ui, view: &View, group: &GroupView, member: &MemberRow) {
    let (own, is_in_none) =
        (group.section_with(member.number()), member.settings.role_override == RoleOverride::LeaveAlone);
    widgets::menu(ui, "Section", &format!("Section: {}", own.map_or("", |own| own.title)), 140.0, |ui| {
        if widgets::segment(ui, "Move to", "None", is_in_none, "It stays as it was recorded, whatever is played.") {
            view.actions.move_to(view.instance, Destination::None);
        }
        if widgets::segment(ui, "Move to", "Auto", member.pin.is_none() && !is_in_none, "The sound decides.") {
            view.actions.move_to(view.instance, Destination::Auto);
        }
        for section in &group.sections {
            let SectionKey::Numbered(number) = section.key else { continue };
            let is_chosen = member.pin.is_some() && own.is_some_and(|own| own.key == section.key);
            let tooltip = "It is lined up in this section, which then keeps just these tracks.";
            if widgets::segment(ui, "Move to", &section.name, is_chosen, tooltip) {
                let mates = group.members_of(section);
                let pin = mates.iter().find_map(|mate| mate.pin).unwrap_or(number);
                let mates = mates.iter().map(|mate| mate.instance.clone()).collect();
                view.actions.move_to(view.instance, Destination::Section { pin, mates });
            }
        }
        if widgets::segment(ui, "Move to", "Out of the group", false, "Sets its Group to Off.") {
            view.actions.set(view.instance, &view.parameters.group, Group::from_index(0));
        }
    });
}

fn show_link(ui: &mut Ui, view: &View, group: &GroupView) {
    let link = view.parameters.link.load();
    let others = || group.members.iter().filter(|other| other.number() != view.instance.number);
    let is_mate = |other: &MemberRow| link.is_some() && other.instance.parameters.link.load() == link;
    let mate = others().find(|other| is_mate(other));
    widgets::menu(ui, "Link", &format!("Link: {}", mate.map_or("none", |mate| &mate.name)), 130.0, |ui| {
        if widgets::segment(ui, "Link with", "No other", mate.is_none(), "It moves by itself.") {
            view.actions.link(view.instance, None);
        }
        for other in others() {
            let tooltip = "They get one delay and polarity, as a stereo pair must.";
            if widgets::segment(ui, "Link with", &other.name, is_mate(other), tooltip) {
                view.actions.link(view.instance, Some(&other.instance));
            }
        }
    });
}

/// `view` is of `member`.
pub fn show(ui: &mut Ui, view: &View, group: &GroupView, member: &MemberRow) {
    ui.horizontal(|ui| {
        show_role(ui, view, member);
        show_section(ui, view, group, member);
        show_link(ui, view, group);
        let is_reference_or_overhead = |other: &&MemberRow| {
            other.is_reference_of(member) || other.section() == member.section() && other.role() == Some(Role::Overhead)
        };
        let mut heard = Vec::from_iter(group.members.iter().filter(is_reference_or_overhead));
        let is_apart = !heard.is_empty() && heard.iter().all(|other| other.number() != member.number());
        heard.push(member);
        ui.add_enabled_ui(is_apart, |ui| show_solo(ui, group, &member.name, "Solo with reference", &heard));
        let can_relearn = member.role().is_some_and(|role| role != Role::Reference);
        let tooltip = "Measures this member again in the next playback. The others stay as they are.";
        if widgets::button(ui, "Relearn it", can_relearn, tooltip) {
            view.actions.ask(&member.instance, group.group_id, Request::RelearnOwn);
        }
        match_plot::show_steps(ui, view);
    });
}
