//! Tracks that move as one are solved as one stereo track.

use super::assignment::{Assignment, Remark, Role, RoleOverride};
use super::names::Hint;
use super::solver;
use super::task::{Solution, Task};
use crate::learn::Alignment;

/// Every track in one unit: those that the user has linked, the two sides of a named pair, or a track by itself.
fn units_of(task: &Task) -> Vec<Vec<usize>> {
    let tracks = task.excerpt.tracks();
    let is_free = |track: &usize| task.overrides[*track] != RoleOverride::LeaveAlone && !task.excerpt.is_silent(*track);
    let other_sides = |track: usize| {
        Vec::from_iter(
            (0..tracks).filter(is_free).filter(|other| task.hints[track].is_other_side_of(&task.hints[*other])),
        )
    };
    // Where several tracks have one name, nothing says which two belong together.
    let named_pair = |track: usize| match other_sides(track)[..] {
        [other] if other_sides(other) == [track] => Some(vec![track, other]),
        _ => None,
    };
    let mut units = Vec::from_iter((0..tracks).map(|track| vec![track]));
    for link in task.links.iter().cloned().chain((0..tracks).filter_map(named_pair)) {
        let mut joined =
            Vec::from_iter(units.extract_if(.., |unit| unit.iter().any(|track| link.contains(track))).flatten());
        // The first leads: the user's reference, or else the same one in any order of the tracks.
        joined.sort_by_cached_key(|track| {
            (
                task.overrides[*track] != RoleOverride::Reference,
                task.excerpt.is_silent(*track),
                task.excerpt.fingerprint(*track),
            )
        });
        units.push(joined);
    }
    units
}

/// For a track that follows the first of its unit.
fn following(leader: &Assignment, hint: &Hint) -> Assignment {
    if leader.role != Role::Reference {
        return leader.clone();
    }
    Assignment {
        role: if hint.is(|kind| !kind.is_of_kit() || kind.is_close_drum()) { Role::Close } else { Role::Overhead },
        alignment: Some(Alignment { inverted: Some(false), confidence: 1.0, ..leader.alignment.unwrap_or_default() }),
        spectra: None,
        ..leader.clone()
    }
}

pub fn solve(task: &Task) -> Solution {
    let units = units_of(task);
    let override_of = |unit: &Vec<usize>| {
        unit.iter()
            .map(|track| task.overrides[*track])
            .find(|role_override| *role_override != RoleOverride::Auto)
            .unwrap_or_default()
    };
    let overrides = Vec::from_iter(units.iter().map(override_of));
    let hints = Vec::from_iter(units.iter().map(|unit| task.hints[unit[0]].clone()));
    // Tracks that move as one keep their image only if all of them are filtered, or none.
    let phases = Vec::from_iter(
        units
            .iter()
            .map(|unit| task.phases[unit[0]].filter(|_| unit.iter().all(|track| task.phases[*track].is_some()))),
    );
    let excerpt = task.excerpt.linked(&units);
    let solved = solver::solve(&Task {
        excerpt: &excerpt,
        overrides: &overrides,
        hints: &hints,
        phases: &phases,
        kept: &Vec::from_iter(units.iter().map(|unit| unit.iter().find_map(|track| task.kept[*track]))),
        links: &[],
        ..*task
    });
    let unit_of = |track: usize| units.iter().position(|unit| unit.contains(&track)).unwrap_or_default();
    let assignment_of = |track: usize| {
        let (unit, shared) = (&units[unit_of(track)], &solved.assignments[unit_of(track)]);
        let mut assignment = if track == unit[0] { shared.clone() } else { following(shared, &task.hints[track]) };
        assignment.role_override = overrides[unit_of(track)];
        assignment.reference = shared.reference.map(|reference| units[reference][0]);
        assignment.remarks.extend(unit.iter().find(|other| **other != track).map(|other| Remark::Linked(*other)));
        assignment
    };
    let tracks = 0..task.excerpt.tracks();
    Solution {
        assignments: tracks.clone().map(assignment_of).collect(),
        features: tracks.map(|track| solved.features[unit_of(track)]).collect(),
    }
}
