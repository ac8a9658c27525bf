//! Which of a set of related tracks the others are lined up with.

use super::kit::{Drum, Kit, SOURCES_PER_TRACK, median};
use super::relations::Relations;
use super::track::Track;
use crate::dsp::grid::Grid;
use crate::estimate::confidence::cues;

/// A microphone that hears a source this much later than another, and not as a copy, stands out in the room: 2.7 m.
pub const FAR_SECONDS: f64 = 0.008;
/// Overheads hear the usual drum between these times after its nearest microphone.
const OVERHEAD_MS: std::ops::RangeInclusive<f32> = 2.0..=3.5;
/// The microphones of a pair differ by about this much in their balance of the drums, and in their time.
const ALIKE_DB: f32 = 4.0;
const TWIN_MS: f32 = 1.5;

cues!(
    /// What marks an overhead among a kit's tracks. `checks/fit_roles.py` fits the weights.
    ReferenceCues {
        /// The mean logarithm of how clearly it matches the other tracks.
        sharing,
        /// The share of the drums that it hears clearly.
        coverage,
        /// `Track::brightness_db` and `Track::density_db`, in tens.
        brightness,
        density,
        /// How much less treble it has than the usual track, in tens of decibels.
        dullness,
        /// By how many milliseconds it hears the usual drum sooner, and later, than an overhead would.
        early,
        late,
        /// By how many milliseconds it is later than a track that hears the kit as it does.
        behind,
        /// How many milliseconds before the usual track it hears one of the drums that are loudest in it.
        lead,
        /// How unevenly it hears the drums, against the other tracks, in tens of decibels.
        unevenness,
        /// Near 1 if another track hears the kit at the same time and in the same balance, as in a stereo pair.
        twin,
    }
);

pub fn cues_of(track: usize, set: &[usize], tracks: &[Track], relations: &Relations, kit: &Kit) -> ReferenceCues {
    let others = || set.iter().copied().filter(|other| *other != track);
    let count = others().count().max(1) as f32;
    let times = |drum: &Drum| Vec::from_iter(set.iter().filter_map(|other| drum.later_ms(*other)));
    let after_first = |drum: &Drum| Some(drum.later_ms(track)? - times(drum).into_iter().reduce(f32::min)?);
    let after_first_ms: Vec<f32> = kit.drums.iter().filter_map(after_first).collect();
    let usual_ms = median(after_first_ms.iter().copied()).unwrap_or(0.0);
    let loudest = tracks[track].strikes.sources.iter().take(SOURCES_PER_TRACK);
    let lead_ms = |drum: &Drum| Some(median(times(drum))? - drum.later_ms(track)?);
    let leads_ms = loudest.filter_map(|source| lead_ms(kit.drum_of(track, &source.starts)?));
    let likeness = |other: usize| {
        let apart_db = kit.spread_db(track, other).hypot(tracks[track].brightness_db - tracks[other].brightness_db);
        (-(apart_db / ALIKE_DB).powi(2)).exp()
    };
    let twin = |other: usize| Some(likeness(other) * (-(kit.ms_after(track, other)? / TWIN_MS).powi(2)).exp());
    let behind = |other: usize| Some(likeness(other).powf(0.25) * (kit.ms_after(track, other)? - TWIN_MS).min(3.0));
    let usual_treble_db = median(set.iter().map(|other| tracks[*other].treble_db)).unwrap_or(0.0);
    ReferenceCues {
        sharing: relations.sharing(track, set) / count,
        coverage: after_first_ms.len() as f32 / kit.drums.len().max(1) as f32,
        brightness: 0.1 * tracks[track].brightness_db,
        density: 0.1 * tracks[track].density_db,
        dullness: 0.1 * (usual_treble_db - tracks[track].treble_db).clamp(0.0, 10.0),
        early: (OVERHEAD_MS.start() - usual_ms).max(0.0),
        late: (usual_ms - OVERHEAD_MS.end()).clamp(0.0, 4.0),
        behind: others().filter_map(behind).fold(0.0, f32::max),
        lead: leads_ms.fold(0.0, f32::max).min(3.0),
        unevenness: 0.1 * others().map(|other| kit.spread_db(track, other)).sum::<f32>() / count,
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
