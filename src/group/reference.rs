//! Which of a set of related tracks the others are lined up with.

use super::kit::{Drum, Kit};
use super::relations::Relations;
use super::track::Track;
use crate::dsp::grid::Grid;
use crate::estimate::confidence::cues;

/// A microphone that hears a source this much later than another, and not as a copy, stands out in the room: 2.7 m.
pub const FAR_SECONDS: f64 = 0.008;
/// Only a cymbal's own microphone is brighter than this, or has more of its power in the treble than the second figure.
const BRIGHTEST_DB: f32 = -30.0;
const SHRILL_DB: f32 = -7.5;
/// A hit that rises by this many nepers of power is as sharp as any.
const SHARPEST_RISE: f32 = 5.0;
/// A microphone this much later than the first still counts as at the drum.
const AT_THE_DRUM_MS: f32 = 0.7;
/// The microphones of a pair differ by about this much in their balance of the drums, and in their time.
const ALIKE_DB: f32 = 4.0;
const TWIN_MS: f32 = 1.5;

cues!(
    /// What marks an overhead among a kit's tracks. `checks/fit_roles.py` fits the weights.
    ReferenceCues {
        /// `Track::brightness_db` and `Track::treble_db`, in tens, as far as an overhead's go: it hears the cymbals.
        brightness,
        treble,
        /// How far its treble goes beyond that, as at a cymbal.
        shrillness,
        /// How sharply the drums rise in it. In a room they are blurred.
        sharpness,
        /// The share of the drums that it is the first to hear.
        first,
        /// The share of its power that its loudest source has.
        dominance,
        /// By how many milliseconds it is later than a track that hears the kit as it does.
        behind,
        /// Near 1 if another track hears the kit at the same time and in the same balance, as in a stereo pair.
        twin,
    }
);

pub fn cues_of(track: usize, set: &[usize], tracks: &[Track], kit: &Kit) -> ReferenceCues {
    let others = || set.iter().copied().filter(|other| *other != track);
    let is_first = |drum: &Drum| {
        let after_ms = drum.later_ms(track)? - set.iter().filter_map(|other| drum.later_ms(*other)).reduce(f32::min)?;
        Some((-(after_ms / AT_THE_DRUM_MS).powi(2)).exp())
    };
    let likeness = |other: usize| {
        let apart_db = kit.spread_db(track, other).hypot(tracks[track].brightness_db - tracks[other].brightness_db);
        (-(apart_db / ALIKE_DB).powi(2)).exp()
    };
    let twin = |other: usize| Some(likeness(other) * (-(kit.ms_after(track, other)? / TWIN_MS).powi(2)).exp());
    let behind = |other: usize| Some(likeness(other).powf(0.25) * (kit.ms_after(track, other)? - TWIN_MS).min(3.0));
    let Track { brightness_db, treble_db, strikes, .. } = &tracks[track];
    ReferenceCues {
        brightness: 0.1 * brightness_db.min(BRIGHTEST_DB),
        treble: 0.1 * treble_db.min(SHRILL_DB),
        shrillness: (treble_db - SHRILL_DB).max(0.0) / 3.0,
        sharpness: kit.mean(|drum| drum.rise(track).min(SHARPEST_RISE)),
        first: kit.mean(|drum| is_first(drum).unwrap_or(0.0)),
        dominance: strikes.sources.first().map_or(0.0, |source| source.share),
        behind: others().filter_map(behind).fold(0.0, f32::max),
        twin: others().filter_map(twin).fold(0.0, f32::max),
    }
}

pub fn is_far(grid: Grid, relations: &Relations, track: usize, other: usize) -> bool {
    let relation = relations.between(track, other);
    relation.is_related() && !relation.is_copy() && grid.seconds(relation.lag_samples as f64) > FAR_SECONDS
}

/// For any other source: the track that shares the most with the others, rooms aside. Of two, the earlier.
pub fn most_shared(grid: Grid, set: &[usize], relations: &Relations) -> Option<usize> {
    let is_near = |track: usize| !set.iter().any(|other| is_far(grid, relations, track, *other));
    set.iter().copied().max_by(|a, b| {
        let by_sharing = relations.sharing(*a, set).total_cmp(&relations.sharing(*b, set));
        is_near(*a).cmp(&is_near(*b)).then(by_sharing).then(0.cmp(&relations.between(*a, *b).lag_samples))
    })
}
