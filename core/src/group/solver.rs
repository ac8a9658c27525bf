//! The steps in order. What is no evidence is set aside, and linked tracks become one. Two detectors then fill the
//! table, the table gives the partners, and the sum and its check place them.

use super::assignment::{Assignment, Reason, Remark, Role, RoleOverride};
use super::context::Context;
use super::excerpt::Excerpt;
use super::features::RoleFeatures;
use super::links::{self, Unit};
use super::names::SourceKind;
use super::relations::Relations;
use super::table::Table;
use super::task::{MAX_RANGE_SECONDS, Solution, Task, TrackSetup};
use super::track::TrackProfile;
use super::{kit, mixes, partners, placement, slate, sustained};
use crate::dsp::all_pass::AllPass;
use crate::dsp::parallel;
use crate::learn::Alignment;

/// What its name says, if a kit has found that it is something else.
fn overruled_name(context: &Context, table: &Table, track: usize) -> Option<SourceKind> {
    let (row, kind) = (&table.rows[track], context.hint(track).kind?);
    let is_overruled = match row.role {
        Role::Close => kind == SourceKind::Overhead || kind.is_instrument(),
        Role::Reference | Role::Overhead => kind.is_close_drum() || kind.is_instrument(),
        _ => false,
    };
    (is_overruled && row.kit.is_some() && context.role_override(track) == RoleOverride::Auto).then_some(kind)
}

/// The one method. The task has neither links nor sections.
fn solve_tracks(task: &Task, as_wired: Option<&Excerpt>, is_one_section: bool) -> Solution {
    let (Task { excerpt, setups, is_wanted, .. }, all) = (*task, 0..task.setups.len());
    let mut assignments = vec![Assignment::alone(Reason::Unrelated); all.len()];
    let profiles = parallel::map(all.clone(), |track| is_wanted().then(|| TrackProfile::of(excerpt, track)));
    let Some(tracks) = &profiles.into_iter().collect::<Option<Vec<_>>>() else {
        return Solution { assignments, features: vec![RoleFeatures::default(); all.len()] };
    };
    let (outlines, range_seconds) = (Vec::from_iter(tracks.iter().map(|track| &track.outline)), task.range_seconds);
    let relations = &Relations::of(&outlines, excerpt.rate.samples(range_seconds));
    let context = &Context { excerpt, as_wired, tracks, setups, relations, range_seconds, is_one_section, is_wanted };
    let mut table = Table::new(tracks.len());
    kit::fill(context, &mut table);
    sustained::fill(context, &mut table);

    for (assignment, row) in assignments.iter_mut().zip(&table.rows) {
        assignment.role = if matches!(row.role, Role::None(_)) { row.role } else { Role::None(Reason::NoGain) };
    }
    for stage in partners::stages(context, &table).iter().take_while(|_| is_wanted()) {
        let placed = stage.members.iter().zip(placement::place(context, &table, stage));
        placed.for_each(|(member, assignment)| assignments[member.track] = assignment);
    }
    for (track, assignment) in assignments.iter_mut().enumerate() {
        if context.role_override(track) == RoleOverride::Reference && matches!(assignment.role, Role::None(_)) {
            (assignment.role, assignment.reference) = (Role::Reference, Some(track));
        }
        let is_related = all.clone().any(|other| other != track && relations.between(track, other).is_related());
        if assignment.role == Role::None(Reason::NoGain) && !is_related {
            assignment.role = Role::None(Reason::Unrelated);
        }
        let is_named = assignment.remarks.iter().any(|remark| matches!(remark, Remark::InvertedSide(_)));
        assignment.remarks.extend((excerpt.has_opposed_sides(track) && !is_named).then_some(Remark::OpposedSides));
        assignment.remarks.extend(overruled_name(context, &table, track).map(Remark::NameOverruled));
    }
    Solution { assignments, features: table.rows.iter().map(|row| row.features).collect() }
}

/// Overheads with a miswired side are mended, and the drums are then placed against them as they will sound.
fn solve_mended(task: &Task, is_one_section: bool) -> Solution {
    let inverted_side = |assignment: &Assignment| {
        assignment
            .remarks
            .iter()
            .find_map(|remark| if let Remark::InvertedSide(side) = remark { Some(*side) } else { None })
    };
    let as_wired = solve_tracks(task, None, is_one_section);
    let to_mend = task.setups.iter().zip(&as_wired.assignments).enumerate().find_map(|(track, (setup, assignment))| {
        let side = setup.kept.map_or(inverted_side(assignment), |kept| kept.mended_side);
        Some((track, side.filter(|_| !setup.keeps_sides)?))
    });
    let Some((track, side)) = to_mend else { return as_wired };
    let excerpt = &task.excerpt.with_inverted(track, Some(side));
    let mut mended = solve_tracks(&Task { excerpt, ..*task }, Some(task.excerpt), is_one_section);
    let is_thinner = |(drum, own): (usize, &Assignment)| {
        let after =
            excerpt.correlation(drum, track, &own.correction(own.role_override).unwrap_or_default(), &AllPass::NONE);
        let is_drum = own.role == Role::Close && own.reference == Some(track);
        is_drum && after < task.excerpt.correlation(drum, track, &Alignment::NONE, &AllPass::NONE)
    };
    // It changes what every drum sounds like, so it is only named if anything would lose against the recording.
    let loses = mended.assignments[track].spectra.as_ref().is_none_or(|spectra| !spectra.loses_nothing())
        || mended.assignments.iter().enumerate().any(is_thinner);
    let own = &mut mended.assignments[track];
    if task.setups[track].kept.is_none() && (loses || inverted_side(own).is_some()) {
        return as_wired;
    }
    let unmoved = Alignment { inverted: Some(false), confidence: 1.0, ..Alignment::NONE };
    own.alignment = Some(Alignment { mended_side: Some(side), ..own.alignment.unwrap_or(unmoved) });
    own.remarks = vec![Remark::MendedSide(side)];
    mended
}

/// Makes one section of what the user has said is one. What no partner has moved stays as it was recorded.
fn merge_sections(assignments: &mut [Assignment]) {
    let members = |reference: &usize| assignments.iter().filter(|one| one.reference == Some(*reference)).count();
    let first = (0..assignments.len()).rev().max_by_key(members).unwrap_or_default();
    for (track, one) in assignments.iter_mut().enumerate().filter(|(_, one)| one.reference != Some(first)) {
        if track == first {
            one.role = Role::Reference;
        } else if matches!(one.role, Role::Reference | Role::None(_)) {
            let unmoved = Alignment { inverted: Some(false), ..Alignment::NONE };
            (one.role, one.alignment, one.spectra) = (Role::Close, one.alignment.or(Some(unmoved)), None);
            one.remarks.push(Remark::AsRecorded);
        }
        one.reference = Some(first);
    }
}

fn setup_of(task: &Task, Unit { tracks, .. }: &Unit) -> TrackSetup {
    let setups = || tracks.iter().map(|track| &task.setups[*track]);
    let leader = &task.setups[tracks[0]];
    TrackSetup {
        role_override: setups().map(|one| one.role_override).find(|one| *one != RoleOverride::Auto).unwrap_or_default(),
        hint: leader.hint.clone(),
        // Tracks that move as one keep their image only if all of them are filtered, or none.
        phase: leader.phase.filter(|_| setups().all(|one| one.phase.is_some())),
        kept: setups().find_map(|one| one.kept),
        // Of two tracks that are heard as one pair, the user can flip either.
        keeps_sides: leader.keeps_sides || tracks.len() > 1,
    }
}

/// Why each track takes no part, if it does not.
fn exclusions(Task { excerpt, setups, links, .. }: &Task) -> Vec<Option<Reason>> {
    let is_asked = |track: &usize| setups[*track].role_override == RoleOverride::LeaveAlone;
    let reason_of = |track: usize| match links
        .iter()
        .filter(|link| link.contains(&track))
        .flatten()
        .chain([&track])
        .any(is_asked)
    {
        true => Some(Reason::Asked),
        false => excerpt.is_silent(track).then_some(Reason::Silent),
    };
    let mut reasons = Vec::from_iter((0..excerpt.tracks()).map(reason_of));
    let found = mixes::among(excerpt, &taking_part(excerpt, &reasons), |track| {
        setups[track].hint.kind == Some(SourceKind::Mix)
    });
    found
        .into_iter()
        .filter(|track| setups[*track].role_override == RoleOverride::Auto)
        .for_each(|track| reasons[track] = Some(Reason::Mix));
    reasons
}

/// The tracks with no reason to be left out. Their order is the sound's own, so that of the files breaks no tie.
fn taking_part(excerpt: &Excerpt, reasons: &[Option<Reason>]) -> Vec<usize> {
    let mut tracks = Vec::from_iter((0..reasons.len()).filter(|track| reasons[*track].is_none()));
    tracks.sort_by_cached_key(|track| (excerpt.peak_share(*track).to_bits(), excerpt.fingerprint(*track)));
    tracks
}

pub fn solve(task: &Task) -> Solution {
    let excerpt = &slate::removed_from(task.excerpt).without_rests();
    let task = &Task { excerpt, range_seconds: task.range_seconds.min(MAX_RANGE_SECONDS), ..*task };
    let reasons = exclusions(task);
    let alone = |(reason, setup): (&Option<Reason>, &TrackSetup)| Assignment {
        role_override: setup.role_override,
        ..Assignment::alone(reason.unwrap_or(Reason::Unrelated))
    };
    let mut assignments = Vec::from_iter(reasons.iter().zip(task.setups).map(alone));
    let mut features = vec![RoleFeatures::default(); reasons.len()];
    let mut units = links::units_of(task, &taking_part(excerpt, &reasons));
    let section_of =
        |unit: &Unit| task.sections.iter().position(|section| unit.tracks.iter().any(|track| section.contains(track)));
    units.sort_by_key(section_of);
    for units in units.chunk_by(|a, b| section_of(a) == section_of(b)) {
        let (is_one_section, setups) =
            (section_of(&units[0]).is_some(), Vec::from_iter(units.iter().map(|unit| setup_of(task, unit))));
        let excerpt = &excerpt.linked(&Vec::from_iter(units.iter().map(|unit| unit.heard.clone())));
        let mut solved =
            solve_mended(&Task { excerpt, setups: &setups, links: &[], sections: &[], ..*task }, is_one_section);
        if is_one_section {
            merge_sections(&mut solved.assignments);
        }
        for (place, Unit { tracks, .. }) in units.iter().enumerate() {
            let shared = &solved.assignments[place];
            for track in tracks.iter().copied() {
                let mut own = if track == tracks[0] {
                    shared.clone()
                } else {
                    links::following(shared, &task.setups[track].hint)
                };
                own.role_override = setups[place].role_override;
                own.reference = shared.reference.map(|reference| units[reference].tracks[0]);
                own.remarks.extend(tracks.iter().find(|other| **other != track).map(|other| Remark::Linked(*other)));
                (assignments[track], features[track]) = (own, solved.features[place]);
            }
        }
    }
    Solution { assignments, features }
}
