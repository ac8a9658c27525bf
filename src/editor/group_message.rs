//! Says in plain words what a group is doing, and what has become of each member.

use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::group::MAX_TRACKS;
use coincide_core::group::{Reason, Role};
use coincide_core::learn::Stage;
use coincide_core::life::status::{LockNews, Obstacle, OfferKind};
use coincide_core::units::position_text;

use super::applied::is_moved;
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::message::{Message, Mood, message};
use super::sections::Selection;
use super::view::View;
use crate::engine::settings::RoleOverride;

/// A few words for the table, and the whole sentence.
pub struct StateText {
    pub word: &'static str,
    pub sentence: String,
    /// Whether its lock is wrong for what plays now.
    pub needs_user: bool,
}

pub fn state_of(member: &MemberRow, group: &GroupView) -> StateText {
    let is_waiting = member.status.is_waiting;
    let is_measured = member.group_role().is_some_and(|place| place.is_measured);
    let misfit = match member.fit {
        _ if is_waiting || matches!(member.role(), Some(Role::None(_) | Role::Reference)) => None,
        Fit::Moved { seconds } => Some(format!(
            "Its delay has changed by {:+.2} ms. If a microphone was moved, start a new take where that happened",
            1e3 * seconds
        )),
        Fit::Unrelated => Some(
            "It no longer hears what its reference hears. If it was copied from another track, select it, and \
             press Relearn it"
                .to_owned(),
        ),
        Fit::Flipped => Some(
            "Its polarity, or its reference's, has been switched ahead of Coincide. Switch it back, or press Relearn"
                .to_owned(),
        ),
        Fit::Unknown | Fit::Holds => None,
    };
    if let Some(sentence) = misfit {
        return StateText { word: "No longer fits", sentence, needs_user: true };
    }
    let (word, sentence) = match member.role() {
        _ if member.settings.bypass => ("Bypassed", "It sounds as it was recorded"),
        _ if member.instance.has_failed() => ("Failed", "It has failed, and passes its audio on unchanged"),
        _ if member.lacks_look_ahead() => {
            ("Needs look-ahead", "Its correction is left out. Set its Look-ahead to Fit, under Settings")
        }
        _ if member.status.news == LockNews::Held => {
            ("At the stop", "It has a new lock, which it takes when playback stops")
        }
        _ if member.status.news == LockNews::OtherRate => {
            ("Other rate", "It runs at a sample rate that the others' cannot be compared with, so it was not heard")
        }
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
        Some(_) if group.status.stage == Some(Stage::Refining) => ("Refining", "The best answer so far is applied"),
        Some(_) if member.status.news == LockNews::Kept => {
            ("Kept", "Its own source was not heard in the last playback, so its earlier lock plays on")
        }
        Some(_) if is_waiting => ("Relearning", "It takes a new lock from the next playback"),
        Some(Role::Reference) => ("Locked", "This is the reference: it stays, and the others are lined up with it"),
        Some(Role::Room) if member.settings.role_override != RoleOverride::AlignedRoom || !is_measured => {
            ("Keeps distance", "A room keeps its distance. Set its Role to Aligned room to line it up")
        }
        Some(_) if member.lock().is_some_and(|lock| lock.is_chosen()) => {
            ("Locked", "Your choice is applied, and saved with the project")
        }
        Some(_) if member.lock().is_some_and(|lock| lock.alignment.changes_nothing()) => {
            ("As recorded", "No delay or polarity makes it fuller, so it stays")
        }
        Some(_) => ("Locked", "The correction is applied, and saved with the project"),
    };
    StateText { word, sentence: sentence.to_owned(), needs_user: false }
}

/// What the user may have to mend in a member.
fn warning_of(member: &MemberRow) -> Option<String> {
    let change = member.status.change.map(|change| {
        format!(
            "The delay of {} changes by {:+.2} ms near {}: start a new take there, and press Relearn",
            member.name,
            1e3 * change.by_seconds,
            position_text(change.at_seconds)
        )
    });
    change.or(member.status.warning.map(|remark| remark.text(|_| String::new())))
}

/// Why a member needs a look. Members with the same word are listed together.
pub struct Concern {
    pub word: &'static str,
    pub sentence: String,
}

pub fn concern_of(member: &MemberRow, group: &GroupView) -> Option<Concern> {
    let StateText { word, sentence, needs_user } = state_of(member, group);
    let is_stuck =
        member.instance.has_failed() || member.lacks_look_ahead() || member.status.news == LockNews::OtherRate;
    let is_open =
        matches!(member.role(), Some(Role::None(Reason::NeverPlayed | Reason::Unclear))) && !group.is_aligning();
    match warning_of(member) {
        _ if has_offer(member) => {
            Some(Concern { word: "New answer", sentence: "Nothing changes until you press Apply".to_owned() })
        }
        _ if needs_user || is_stuck => Some(Concern { word, sentence }),
        Some(sentence) => Some(Concern { word: "Warning", sentence }),
        None => is_open.then(|| Concern { word, sentence: format!("{sentence}. Play a part in which it sounds") }),
    }
}

fn obstacle_message(obstacle: Obstacle) -> Message {
    let (headline, detail) = match obstacle {
        Obstacle::NothingInCommon => (
            "Nothing in common",
            "No two members heard the same source. Play another part, or widen Range under Settings.",
        ),
        Obstacle::PositionJumps => (
            "The position keeps jumping",
            "A group goes by the host's position. Play without scrubbing; if you did, use the sidechain in this host.",
        ),
        Obstacle::PlayedAlone => (
            "No other member played",
            "A group must hear its tracks together. Play the song, and do not render or freeze them one by one.",
        ),
        Obstacle::AskerSilent => (
            "The track that asked has not played",
            "It may be another project's, so no lock was touched. Press Relearn in a track that plays.",
        ),
        Obstacle::TooManyMembers { count } => {
            let detail =
                format!("{count} members played, and a group takes {MAX_TRACKS}. Give some of them another letter.");
            return message(Mood::Stuck, "Too many members", &detail);
        }
    };
    message(Mood::Stuck, headline, detail)
}

/// Names the members whose new locks wait for the stop.
fn changes(members: &[MemberRow]) -> String {
    let held = members.iter().filter(|member| member.status.news == LockNews::Held);
    match &Vec::from_iter(held.map(|member| member.name.as_str()))[..] {
        [] => String::new(),
        names @ ([_] | [_, _]) => format!(" To change when playback stops: {}.", names.join(" and ")),
        names => format!(" To change when playback stops: {} members.", names.len()),
    }
}

/// Whether it has been offered an answer for its own source.
fn has_offer(member: &MemberRow) -> bool {
    member.status.offer.as_ref().is_some_and(|offer| offer.kind != OfferKind::Faint)
}

pub fn offered(group: &GroupView) -> impl Iterator<Item = &MemberRow> {
    group.members.iter().filter(|member| has_offer(member))
}

fn offers(group: &GroupView) -> Option<Message> {
    let members = Vec::from_iter(offered(group));
    let news = match (&members[1.min(members.len())..], members.first()?.status.offer.as_ref()?.kind) {
        ([], OfferKind::FirstHeard) => format!("{} has now played", members[0].name),
        ([], _) => format!("{} has now been heard better", members[0].name),
        (others, _) => format!("{} and {} more have new answers", members[0].name, others.len()),
    };
    Some(message(Mood::Waiting, "Locked, with an offer", &format!("{news}. Nothing changes until you press Apply.")))
}

/// `None` while every member sounds as it is saved.
pub fn audition(group: &GroupView) -> Option<Message> {
    let before = group.members.iter().filter(|member| member.instance.audition.plays_before()).count();
    let soloed = Vec::from_iter(group.soloed().iter().map(|member| member.name.as_str())).join(" and ");
    let (headline, heard) = match (soloed.is_empty(), before) {
        (true, 0) => return None,
        (true, _) => ("Before", format!("You hear {before} of {} tracks as they were recorded.", group.members.len())),
        (false, 0) => ("Solo", format!("Of this group you hear only {soloed}.")),
        (false, _) => ("Solo, and Before", format!("Of this group you hear only {soloed}.")),
    };
    Some(message(
        Mood::Stuck,
        headline,
        &format!("{heard} This is not saved, and ends when the group's windows are closed."),
    ))
}

/// Of the shown member if it has any, or else of the first that has.
fn trouble(own: &MemberRow, group: &GroupView) -> Option<Message> {
    std::iter::once(own).chain(&group.members).find_map(|member| {
        let state = state_of(member, group);
        match warning_of(member).filter(|_| member.status.change.is_some()) {
            Some(warning) => Some(message(Mood::Stuck, "A delay changes in this take", &format!("{warning}."))),
            None => state.needs_user.then(|| {
                message(Mood::Stuck, "A lock no longer fits", &format!("{}: {}.", member.name, state.sentence))
            }),
        }
    })
}

pub fn describe(view: &View, group: &GroupView) -> Message {
    let GroupView { group_id, status, members, .. } = group;
    let own = members.iter().find(|member| member.instance.number == view.instance.number);
    let (count, letter) = (members.len(), group_id.name());
    match status.stage {
        _ if let Some(format) = group.other_format.filter(|_| status.stage != Some(Stage::Locked)) => {
            let detail = format!(
                "Some tracks have group {letter} in the {format} plugin, which cannot hear this one. Use one format on all."
            );
            message(Mood::Stuck, "Members of both formats", &detail)
        }
        _ if let Some(obstacle) = status.obstacle.filter(|_| count > 1 || status.has_other_projects) => {
            obstacle_message(obstacle)
        }
        _ if count < 2 && own.is_none_or(|own| own.lock().is_none()) => {
            let detail = format!(
                "Put Coincide on the other tracks, and add them to group {letter}. If they are not listed, this host keeps plugins apart: turn its sandbox off, or use the sidechain."
            );
            message(Mood::Stuck, "Alone in this group", &detail)
        }
        None => message(
            Mood::Waiting,
            "Ready",
            &format!("Group {letter} has {count} members. Press Align, then play the song."),
        ),
        Some(Stage::Listening) if !status.is_playing => message(
            Mood::Waiting,
            "Waiting for playback",
            "Start the host's transport: a group goes by its position. Where there is none, use the sidechain.",
        ),
        Some(Stage::Listening) => message(
            Mood::Waiting,
            "Listening",
            &format!("{count} members have heard {:.0} s. Keep playing.", status.sound_seconds),
        ),
        Some(Stage::Refining) => message(
            Mood::Good,
            "Refining",
            "The best answer so far is applied. Play until every track has sounded, then stop to lock.",
        ),
        Some(_) => {
            let Some(own) = own else { return message(Mood::Waiting, "Joining", "") };
            if let Some(message) = offers(group).or_else(|| trouble(own, group)) {
                return message;
            }
            let applied = Vec::from_iter(members.iter().map(MemberRow::applied));
            let moved = applied.iter().filter(|applied| is_moved(applied)).count();
            let flipped = applied.iter().filter(|applied| applied.is_inverted()).count();
            let rest = match view.selection {
                Selection::Track(_) => format!("{}: {}", own.name, state_of(own, group).sentence),
                _ => "It is saved with the project, and only you change it".to_owned(),
            };
            let detail = format!("Of {count} tracks, {moved} moved and {flipped} flipped. {rest}.{}", changes(members));
            message(Mood::Good, "Locked", &detail)
        }
    }
}
