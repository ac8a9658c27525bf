//! Which tracks move as one: those that the user has linked, the sides of a stereo pair, and a mid-side layout.

use super::assignment::{Assignment, Role, RoleOverride};
use super::excerpt::Excerpt;
use super::names::Hint;
use super::relations::Relation;
use super::task::Task;
use super::track::Outline;
use crate::dsp::parallel;
use crate::dsp::vector::correlation;
use crate::learn::Alignment;

/// The levels of a pair's two sides correlate by more than this. Those of two players' microphones do not.
const PAIR_CORRELATION: f32 = 0.5;
/// A track and its inverted copy correlate below this, sample for sample. No two microphones do.
const MIRRORED_CORRELATION: f32 = -0.999;

/// Tracks that move as one.
pub(crate) struct Unit {
    /// The first leads: the user's reference, or else the same one in any order of the tracks.
    pub(crate) tracks: Vec<usize>,
    /// Those that are heard for it, as one stereo track. A side microphone hears no direct sound, and is not.
    pub(crate) heard: Vec<usize>,
}

/// Each pair of a track and its inverted copy, as a side microphone is put on two faders.
fn mirrored_pairs(excerpt: &Excerpt, tracks: &[usize]) -> Vec<[usize; 2]> {
    let is_mirrored = |one: usize, other: usize| {
        let loudest = excerpt.loudest(one, 1);
        let [own, its] = [one, other].map(|track| excerpt.mono_of(track, &loudest).to_vec());
        correlation(&own, &its) < MIRRORED_CORRELATION
    };
    // Copies are loudest at the same time, which spares comparing all pairs.
    let loudest = Vec::from_iter(tracks.iter().map(|track| excerpt.loudest_cell(*track)));
    let pairs = (0..tracks.len()).flat_map(|one| (0..one).map(move |other| [one, other]));
    let candidates =
        pairs.filter(|[one, other]| loudest[*one] == loudest[*other]).map(|pair| pair.map(|place| tracks[place]));
    candidates.filter(|[one, other]| is_mirrored(*one, *other)).collect()
}

/// `tracks` are those that take part, in the order of their sound. Each is in one unit.
pub(crate) fn units_of(task: &Task, tracks: &[usize]) -> Vec<Unit> {
    let (excerpt, hint) = (task.excerpt, |track: usize| &task.setups[track].hint);
    let outline = |track: usize| Outline::of(&excerpt.signal(track).to_vec(), excerpt.rate.hz);
    let range_samples = excerpt.rate.samples(task.range_seconds);
    let named_with =
        |track: usize| Vec::from_iter(tracks.iter().copied().filter(|other| hint(track).pairs_with(hint(*other))));
    // Where several tracks have one name, nothing says which two belong together.
    let named_pair = |track: usize| match named_with(track)[..] {
        [other] if track < other && named_with(other) == [track] => Some([track, other]),
        _ => None,
    };
    let named = parallel::map(tracks.iter().copied().filter_map(named_pair), |[one, other]| {
        let [own, its] = [one, other].map(outline);
        let relation = Relation::of(&own, &its, range_samples);
        let is_pair =
            relation.is_related() && relation.level_correlation > PAIR_CORRELATION && !own.takes_turns_with(&its);
        is_pair.then(|| vec![one, other])
    });
    let mirrored = mirrored_pairs(excerpt, tracks);
    let mid_side = mirrored.iter().filter_map(|sides| {
        let (side, others) =
            (outline(sides[0]), tracks.iter().filter(|track| !mirrored.as_flattened().contains(track)));
        let relations = parallel::map(others, |track| (*track, Relation::of(&side, &outline(*track), range_samples)));
        let related = relations.into_iter().filter(|(_, relation)| relation.is_related());
        let (mid, _) = related.max_by(|(_, a), (_, b)| a.level_correlation.total_cmp(&b.level_correlation))?;
        Some(vec![mid, sides[0], sides[1]])
    });

    let mut units = Vec::from_iter(tracks.iter().map(|track| vec![*track]));
    for link in task.links.iter().cloned().chain(named.into_iter().flatten()).chain(mid_side) {
        let joined =
            Vec::from_iter(units.extract_if(.., |unit| unit.iter().any(|track| link.contains(track))).flatten());
        units.extend(Some(joined).filter(|joined| !joined.is_empty()));
    }
    let is_side = |track: &usize| mirrored.as_flattened().contains(track) || hint(*track).is_side_microphone();
    let unit = |mut own: Vec<usize>| {
        let place = |track: &usize| tracks.iter().position(|other| other == track);
        own.sort_by_key(|track| {
            (task.setups[*track].role_override != RoleOverride::Reference, is_side(track), place(track))
        });
        let heard = own.iter().copied().filter(|track| !is_side(track) || own.iter().all(is_side)).collect();
        Unit { tracks: own, heard }
    };
    units.into_iter().map(unit).collect()
}

/// For a track that follows the first of its unit.
pub(crate) fn following(leader: &Assignment, hint: &Hint) -> Assignment {
    if leader.role != Role::Reference {
        return leader.clone();
    }
    Assignment {
        role: if leader.is_of_kit && !hint.is(|kind| kind.is_close_drum()) { Role::Overhead } else { Role::Close },
        alignment: Some(Alignment { inverted: Some(false), confidence: 1.0, ..leader.alignment.unwrap_or_default() }),
        spectra: None,
        ..leader.clone()
    }
}
