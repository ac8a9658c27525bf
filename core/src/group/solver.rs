//! The steps in order: survey the tracks, weigh their names, find the kits and the other groups, and let the sum decide.

use super::cues::RoleCues;
use super::drums::Kits;
use super::member::Survey;
use super::names::{Hint, Kind};
use super::placement::{Placement, Reason, Remark, Role, Wish};
use super::relations::Relations;
use super::task::{MAX_RANGE_SECONDS, Solution, Task};
use super::track::Track;
use super::{decision, ensemble, mixes};
use crate::dsp::parallel;

/// No kick has more of its power in the treble than this.
const BRIGHTEST_KICK_DB: f32 = -9.0;
/// No overhead, cymbal or snare has less.
const DULLEST_DB: f32 = -28.0;
/// A track whose level follows a drum's by this `Relation::likeness` stands at the kit, whatever it is named.
const DRUM_LIKENESS: f32 = 0.85;

/// Whether a track plainly does not sound as its name says.
fn contradicts(kind: Kind, track: usize, tracks: &[Track], relations: &Relations, hints: &[Hint]) -> bool {
    let follows = |other: usize| {
        let is_drum = tracks[other].is_struck() && hints[tracks[other].index].is(Kind::is_of_kit);
        is_drum && relations.between(track, other).likeness > DRUM_LIKENESS
    };
    match kind {
        Kind::Kick => tracks[track].treble_db > BRIGHTEST_KICK_DB,
        Kind::Snare | Kind::Cymbal | Kind::Overhead => tracks[track].treble_db < DULLEST_DB,
        _ => kind.is_instrument() && (0..tracks.len()).any(follows),
    }
}

/// Why each track takes no part, if it does not.
fn exclusions(Task { excerpt, wishes, hints, .. }: &Task) -> Vec<Option<Reason>> {
    let is_free = |index: usize| wishes[index] == Wish::Auto;
    let reason_of = |index: usize| match wishes[index] {
        Wish::LeaveAlone => Some(Reason::Asked),
        _ if excerpt.is_silent(index) => Some(Reason::Silent),
        _ => (is_free(index) && hints[index].kind == Some(Kind::Mix)).then_some(Reason::Mix),
    };
    let mut reasons = Vec::from_iter((0..excerpt.tracks()).map(reason_of));
    let mut heard = Vec::from_iter((0..reasons.len()).filter(|index| reasons[*index].is_none()));
    heard.sort_by_cached_key(|index| excerpt.fingerprint(*index));
    for index in mixes::among(excerpt, &heard).into_iter().filter(|index| is_free(*index)) {
        reasons[index] = Some(Reason::Mix);
    }
    reasons
}

/// The task has no links.
pub fn solve(task: &Task) -> Solution {
    let (Task { excerpt, wishes, goes_on, .. }, reasons) = (*task, exclusions(task));
    let mut placements =
        Vec::from_iter(reasons.iter().map(|reason| Placement::alone(reason.unwrap_or(Reason::Unrelated))));
    let mut cues = vec![RoleCues::default(); excerpt.tracks()];
    let mut heard = Vec::from_iter((0..reasons.len()).filter(|index| reasons[*index].is_none()));
    // From here on the order is the sound's own, so no tie is broken by the order of the files.
    heard.sort_by_cached_key(|index| excerpt.fingerprint(*index));
    let surveyed = parallel::map(heard, |index| goes_on().then(|| Track::of(excerpt, index)));
    let tracks = Vec::from_iter(surveyed.into_iter().flatten());
    let range_seconds = task.range_seconds.min(MAX_RANGE_SECONDS);
    let mut relations = Relations::of(&tracks, excerpt.grid.samples(range_seconds));
    relations.link_strays(excerpt, &tracks, range_seconds, goes_on);

    let is_misnamed = |track: &usize| {
        task.hints[tracks[*track].index].is(|kind| contradicts(kind, *track, &tracks, &relations, task.hints))
    };
    let mut misnamed = Vec::from_iter((0..tracks.len()).filter(is_misnamed));
    let mut hints = task.hints.to_vec();
    misnamed.iter().for_each(|track| hints[tracks[*track].index] = Hint::default());
    let survey = Survey { excerpt, tracks: &tracks, relations: &relations, wishes, hints: &hints, range_seconds };

    let mut pool = Vec::from_iter(0..tracks.len());
    let kits = Kits::among(&survey, &mut pool, goes_on);
    misnamed.extend(&kits.misnamed);
    for (track, own) in kits.cues.iter().rev() {
        cues[tracks[*track].index].reference = Some(*own);
    }
    for track in &pool {
        let hears_another = (0..tracks.len()).any(|other| relations.between(*track, other).is_related());
        placements[tracks[*track].index].role =
            Role::None(if hears_another { Reason::NoGain } else { Reason::Unrelated });
    }
    for group in kits.groups.iter().chain(&ensemble::groups(&survey, &pool, goes_on)).take_while(|_| goes_on()) {
        for (member, placement) in group.members.iter().zip(decision::decide(&survey, group)) {
            let index = tracks[member.track].index;
            cues[index].overhead = cues[index].overhead.or(member.cues);
            placements[index] = placement;
        }
    }
    for (track, Track { index, .. }) in tracks.iter().enumerate() {
        let placement = &mut placements[*index];
        if wishes[*index] == Wish::Reference && matches!(placement.role, Role::None(_)) {
            (placement.role, placement.reference) = (Role::Reference, Some(*index));
        }
        placement.remarks.extend(excerpt.has_opposed_sides(*index).then_some(Remark::OpposedSides));
        placement
            .remarks
            .extend(task.hints[*index].kind.filter(|_| misnamed.contains(&track)).map(Remark::NameOverruled));
    }
    Solution { placements, cues }
}
