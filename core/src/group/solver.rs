//! The steps in order: profile the tracks, weigh their names, find the kits and the other groups, and let the sum
//! decide.

use super::assignment::{Assignment, Reason, Remark, Role, RoleOverride};
use super::drums::Kits;
use super::excerpt::Excerpt;
use super::features::RoleFeatures;
use super::member::Context;
use super::names::{Hint, SourceKind};
use super::relations::Relations;
use super::task::{MAX_RANGE_SECONDS, Solution, Task};
use super::track::TrackProfile;
use super::{decision, ensemble, mixes};
use crate::dsp::parallel;

/// No kick has more of its power in the treble than this.
const BRIGHTEST_KICK_DB: f32 = -9.0;
/// No overhead, cymbal or snare has less.
const DULLEST_DB: f32 = -28.0;
/// A track whose level follows a drum's by this `Relation::likeness` stands at the kit, whatever it is named.
const DRUM_LIKENESS: f32 = 0.85;

/// Whether a track plainly does not sound as its name says.
fn contradicts(kind: SourceKind, track: usize, tracks: &[TrackProfile], relations: &Relations, hints: &[Hint]) -> bool {
    let follows = |other: usize| {
        let is_drum = tracks[other].is_struck() && hints[tracks[other].index].is(SourceKind::is_of_kit);
        is_drum && relations.between(track, other).likeness > DRUM_LIKENESS
    };
    match kind {
        SourceKind::Kick => tracks[track].treble_db > BRIGHTEST_KICK_DB,
        SourceKind::Snare | SourceKind::Cymbal | SourceKind::Overhead => tracks[track].treble_db < DULLEST_DB,
        _ => kind.is_instrument() && (0..tracks.len()).any(follows),
    }
}

/// The tracks with no reason to be left out. Their order is the sound's own, so that of the files breaks no tie.
fn heard(excerpt: &Excerpt, reasons: &[Option<Reason>]) -> Vec<usize> {
    let mut heard = Vec::from_iter((0..reasons.len()).filter(|index| reasons[*index].is_none()));
    heard.sort_by_cached_key(|index| excerpt.fingerprint(*index));
    heard
}

/// Why each track takes no part, if it does not.
fn exclusions(Task { excerpt, overrides, hints, .. }: &Task) -> Vec<Option<Reason>> {
    let is_free = |index: usize| overrides[index] == RoleOverride::Auto;
    let reason_of = |index: usize| match overrides[index] {
        RoleOverride::LeaveAlone => Some(Reason::Asked),
        _ if excerpt.is_silent(index) => Some(Reason::Silent),
        _ => (is_free(index) && hints[index].kind == Some(SourceKind::Mix)).then_some(Reason::Mix),
    };
    let mut reasons = Vec::from_iter((0..excerpt.tracks()).map(reason_of));
    for index in mixes::among(excerpt, &heard(excerpt, &reasons)).into_iter().filter(|index| is_free(*index)) {
        reasons[index] = Some(Reason::Mix);
    }
    reasons
}

/// The task has no links.
pub fn solve(task: &Task) -> Solution {
    let (Task { excerpt, overrides, goes_on, .. }, reasons) = (*task, exclusions(task));
    let mut assignments =
        Vec::from_iter(reasons.iter().map(|reason| Assignment::alone(reason.unwrap_or(Reason::Unrelated))));
    let mut features = vec![RoleFeatures::default(); excerpt.tracks()];
    let profiles = parallel::map(heard(excerpt, &reasons), |index| goes_on().then(|| TrackProfile::of(excerpt, index)));
    let tracks = Vec::from_iter(profiles.into_iter().flatten());
    let range_seconds = task.range_seconds.min(MAX_RANGE_SECONDS);
    let mut relations = Relations::of(&tracks, excerpt.rate.samples(range_seconds));
    relations.link_strays(excerpt, &tracks, range_seconds, goes_on);

    let is_misnamed = |track: &usize| {
        task.hints[tracks[*track].index].is(|kind| contradicts(kind, *track, &tracks, &relations, task.hints))
    };
    let mut misnamed = Vec::from_iter((0..tracks.len()).filter(is_misnamed));
    let mut hints = task.hints.to_vec();
    misnamed.iter().for_each(|track| hints[tracks[*track].index] = Hint::default());
    let context = Context {
        excerpt,
        tracks: &tracks,
        relations: &relations,
        overrides,
        hints: &hints,
        phases: task.phases,
        kept: task.kept,
        range_seconds,
    };

    let mut pool = Vec::from_iter(0..tracks.len());
    let kits = Kits::among(&context, &mut pool, goes_on);
    misnamed.extend(&kits.misnamed);
    for (track, own) in kits.features.iter().rev() {
        features[tracks[*track].index].reference = Some(*own);
    }
    for track in &pool {
        let hears_another = (0..tracks.len()).any(|other| relations.between(*track, other).is_related());
        assignments[tracks[*track].index].role =
            Role::None(if hears_another { Reason::NoGain } else { Reason::Unrelated });
    }
    for group in kits.groups.iter().chain(&ensemble::groups(&context, &pool, goes_on)).take_while(|_| goes_on()) {
        for (member, assignment) in group.members.iter().zip(decision::decide(&context, group)) {
            let index = tracks[member.track].index;
            features[index].overhead = features[index].overhead.or(member.features);
            assignments[index] = assignment;
        }
    }
    for (track, TrackProfile { index, .. }) in tracks.iter().enumerate() {
        let assignment = &mut assignments[*index];
        if overrides[*index] == RoleOverride::Reference && matches!(assignment.role, Role::None(_)) {
            (assignment.role, assignment.reference) = (Role::Reference, Some(*index));
        }
        assignment.remarks.extend(excerpt.has_opposed_sides(*index).then_some(Remark::OpposedSides));
        assignment
            .remarks
            .extend(task.hints[*index].kind.filter(|_| misnamed.contains(&track)).map(Remark::NameOverruled));
    }
    Solution { assignments, features }
}
