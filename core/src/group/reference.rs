//! Which of a set of related tracks the others are lined up with.

use super::features::ReferenceFeatures;
use super::kit::{Drum, Kit};
use super::relations::Relations;
use super::track::TrackProfile;
use crate::dsp::median;
use crate::dsp::rate::AnalysisRate;

/// A microphone that hears a source this much later than another, and not as a copy, stands out in the room: 2.7 m.
pub const FAR_SECONDS: f64 = 0.008;
/// Only a cymbal's own microphone is brighter than this.
const BRIGHTEST_DB: f32 = -30.0;
/// Only a cymbal's own microphone has more of its power in the treble than this.
const SHRILL_DB: f32 = -7.5;
/// A hit that rises by this many nepers of power is as sharp as any.
const SHARPEST_RISE: f32 = 6.0;
/// A microphone this much later than the first still counts as at the drum.
const AT_THE_DRUM_MS: f32 = 0.7;
/// Overheads seldom hang more than two metres further from the drums than their own microphones.
const ROOM_MS: f32 = 6.0;

pub fn features_of(
    track: usize,
    set: &[usize],
    tracks: &[TrackProfile],
    relations: &Relations,
    kit: &Kit,
) -> ReferenceFeatures {
    // A duplicate of a track is the same microphone, and no witness for it.
    let (copies, others): (Vec<usize>, Vec<usize>) =
        set.iter().partition(|other| **other == track || relations.between(track, **other).is_copy());
    let after_ms = |drum: &Drum| {
        let earliest_ms = |tracks: &[usize]| tracks.iter().filter_map(|one| drum.later_ms(*one)).reduce(f32::min);
        Some(earliest_ms(&copies)? - earliest_ms(set)?)
    };
    let is_first = |drum: &Drum| Some((-(after_ms(drum)? / AT_THE_DRUM_MS).powi(2)).exp());
    let usual_ms = median(kit.drums.iter().filter_map(after_ms)).unwrap_or(0.0);
    let own = &tracks[track];
    let shared = |level_db: fn(&TrackProfile) -> f32| {
        let most_db = others.iter().map(|other| level_db(&tracks[*other])).reduce(f32::max);
        most_db.map_or(level_db(own), |most_db| most_db.min(level_db(own)))
    };
    let shared_treble_db = shared(|track| track.treble_db);
    ReferenceFeatures {
        brightness: 0.1 * own.brightness_db.min(BRIGHTEST_DB),
        treble: 0.1 * own.treble_db.min(SHRILL_DB),
        shared_brightness: 0.1 * shared(|track| track.brightness_db),
        shared_treble: 0.1 * shared_treble_db,
        lone_treble: 0.1 * (own.treble_db - shared_treble_db),
        sharpness: kit.mean(|drum| drum.rise(track).min(SHARPEST_RISE)),
        first: kit.mean(|drum| is_first(drum).unwrap_or(0.0)),
        distance: (usual_ms / ROOM_MS - 1.0).clamp(0.0, 1.0),
        wide: f32::from(own.is_wide && usual_ms < ROOM_MS),
        crest: 0.1 * own.crest_db,
    }
}

pub fn is_far(rate: AnalysisRate, relations: &Relations, track: usize, other: usize) -> bool {
    let relation = relations.between(track, other);
    relation.is_related() && !relation.is_copy() && rate.seconds(relation.lag_samples as f64) > FAR_SECONDS
}

/// For any other source: the track that shares the most with the others, rooms aside. Of two, the earlier.
pub fn most_shared(rate: AnalysisRate, set: &[usize], relations: &Relations) -> Option<usize> {
    let is_near = |track: usize| !set.iter().any(|other| is_far(rate, relations, track, *other));
    set.iter().copied().max_by(|a, b| {
        let by_sharing = relations.sharing(*a, set).total_cmp(&relations.sharing(*b, set));
        is_near(*a).cmp(&is_near(*b)).then(by_sharing).then(0.cmp(&relations.between(*a, *b).lag_samples))
    })
}
