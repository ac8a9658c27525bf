//! Says in plain words what a group is doing, and what has become of each member.

use coincide_core::group::{Reason, Role};
use coincide_core::learn::Stage;

use super::message::{Message, Mood, message};
use super::view::{GroupView, View};
use crate::engine::settings::RoleOverride;
use crate::plugin::registry::member::MemberView;
use crate::plugin::registry::member::has_two_references;

pub fn role_of(member: &MemberView) -> Option<Role> {
    member.group_role().map(|place| place.role.overridden(member.settings.role_override))
}

/// A few words for the table, and the whole sentence.
pub struct MemberState {
    pub word: &'static str,
    pub sentence: &'static str,
}

pub fn state_of(member: &MemberView, group: &GroupView) -> MemberState {
    let is_waiting = group.board.waiting.contains(&member.instance.number);
    let is_measured = member.group_role().is_some_and(|place| place.is_measured);
    let (word, sentence) = match role_of(member) {
        _ if member.instance.has_failed() => ("Failed", "It has failed, and passes its audio on unchanged"),
        None if is_waiting => ("Listening", "It takes its lock from the next playback"),
        None => ("Not aligned", "Press Align, and play the song"),
        Some(Role::None(reason)) => {
            let word = match reason {
                Reason::Silent => "Silent",
                Reason::Unrelated => "Unrelated",
                Reason::NeverPlayed => "Has not played",
                Reason::Unclear => "Unclear",
                Reason::NoGain => "No gain",
                Reason::Mix => "A mix",
                Reason::Asked => "Left alone",
                Reason::Undone => "Undone",
            };
            (word, reason.text())
        }
        Some(_) if group.board.stage == Some(Stage::Refining) => ("Refining", "The best answer so far is applied"),
        Some(_) if is_waiting => ("Relearning", "It takes a new lock from the next playback"),
        Some(Role::Reference) => ("Locked", "This is the reference: it stays, and the others are lined up with it"),
        Some(Role::Room) if member.settings.role_override != RoleOverride::AlignedRoom || !is_measured => {
            ("Keeps distance", "A room keeps its distance. Set its Role to Aligned room to line it up")
        }
        Some(_) if group.board.thinner.contains(&member.instance.number) => {
            ("Thinner", "The group's rough mix has lost, so no gain is shown: compare it with Before")
        }
        Some(_) if member.lock.is_some_and(|lock| lock.alignment.changes_nothing()) => {
            ("As recorded", "No delay or polarity makes it fuller, so it stays")
        }
        Some(_) => ("Locked", "The correction is applied, and saved with the project"),
    };
    MemberState { word, sentence }
}

/// What the user may have to mend in a member.
pub fn warning_of(member: &MemberView, group: &GroupView) -> Option<String> {
    let (_, remark) = group.board.warnings.iter().find(|(number, _)| *number == member.instance.number)?;
    Some(remark.text(|_| String::new()))
}

pub fn describe(view: &View, group: &GroupView) -> Message {
    let GroupView { group_id, board, members } = group;
    let own = members.iter().find(|member| member.instance.number == view.instance.number);
    let (count, group_id) = (members.len(), group_id.name());
    match board.stage {
        _ if board.before_seen_at.is_some() => {
            message(Mood::Waiting, "Before", "You hear the whole group as it was, with the same latency.")
        }
        _ if has_two_references(members) => message(
            Mood::Stuck,
            "Two references",
            "More than one member has the Role Reference. Set all but one to Auto.",
        ),
        _ if count < 2 && own.is_none_or(|own| own.lock.is_none()) => {
            let detail = format!(
                "Choose group {group_id} on the other tracks too. If you have, this host keeps plugins apart: turn its sandbox off, or use the sidechain."
            );
            message(Mood::Stuck, "Alone in this group", &detail)
        }
        None => message(
            Mood::Waiting,
            "Ready",
            &format!(
                "Group {group_id} has {count} members. Press Align, then play a part in which every track sounds."
            ),
        ),
        Some(Stage::Listening) if board.found_nothing => message(
            Mood::Stuck,
            "Nothing in common",
            "No two members heard the same source. Play another part, or widen Range under Settings.",
        ),
        Some(Stage::Listening) if !view.snapshot.status.playing => message(
            Mood::Waiting,
            "Waiting for playback",
            "Start the host's transport: a group goes by its position. Where there is none, use the sidechain.",
        ),
        Some(Stage::Listening) => message(
            Mood::Waiting,
            "Listening",
            &format!("{count} members have heard {:.0} s. Keep playing.", board.sound_seconds),
        ),
        Some(Stage::Refining) => message(
            Mood::Good,
            "Refining",
            "The best answer so far is applied. Play until every track has sounded, then stop to lock.",
        ),
        Some(_) => {
            let Some(own) = own else { return message(Mood::Waiting, "Joining", "") };
            let state = state_of(own, group);
            if let Some(warning) = warning_of(own, group) {
                return message(Mood::Waiting, state.word, &format!("{}. {warning}.", state.sentence));
            }
            match role_of(own) {
                Some(Role::None(Reason::Asked | Reason::Undone | Reason::Mix)) | None => {
                    message(Mood::Waiting, state.word, &format!("{}.", state.sentence))
                }
                Some(Role::None(_)) => {
                    let detail = format!(
                        "{}. Play a part in which it sounds: it then takes its lock, and the others stay.",
                        state.sentence
                    );
                    message(Mood::Waiting, "This track is left alone", &detail)
                }
                Some(_) => message(Mood::Good, "Locked", &format!("{}.", state.sentence)),
            }
        }
    }
}
