//! Which of a set of related tracks the others are lined up with.

use super::kit::{Kit, median};
use super::relations::Relations;
use super::track::Track;
use crate::dsp::grid::Grid;
use crate::estimate::confidence::cues;

/// A microphone that hears a source this much later than another, and not as a copy, stands out in the room: 2.7 m.
pub const FAR_SECONDS: f64 = 0.008;
/// Overheads hear the usual drum between these times after its nearest microphone.
const OVERHEAD_MS: std::ops::RangeInclusive<f32> = 2.0..=3.5;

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
        /// By how many milliseconds it hears the usual drum sooner, and later, than an overhead would.
        early,
        late,
        /// How many milliseconds before the usual track it hears the drum that is loudest in it.
        lead,
        /// How unevenly it hears the drums, against the usual track, in tens of decibels.
        unevenness,
    }
);

pub fn cues_of(track: usize, set: &[usize], tracks: &[Track], relations: &Relations, kit: &Kit) -> ReferenceCues {
    let times = |drum: &super::kit::Drum| Vec::from_iter(set.iter().filter_map(|other| drum.later_ms(*other)));
    let after_first = |drum| Some(super::kit::Drum::later_ms(drum, track)? - times(drum).into_iter().reduce(f32::min)?);
    let after_first_ms: Vec<f32> = kit.drums.iter().filter_map(after_first).collect();
    let usual_ms = median(after_first_ms.iter().copied()).unwrap_or(0.0);
    let loudest = tracks[track].strikes.sources.first().and_then(|source| kit.drum_of(track, &source.starts));
    let lead_ms = loudest.and_then(|drum| Some(median(times(drum))? - drum.later_ms(track)?));
    // A mean over the pairs cancels each track's own gain.
    let spread_db = |other: &usize| {
        let balances = || kit.drums.iter().map(|drum| drum.decibels_over(track, *other));
        let usual_db = median(balances()).unwrap_or(0.0);
        balances().map(|db| (db - usual_db).abs().min(30.0)).sum::<f32>() / kit.drums.len().max(1) as f32
    };
    let others = (set.len() - 1).max(1) as f32;
    ReferenceCues {
        sharing: relations.sharing(track, set) / others,
        coverage: after_first_ms.len() as f32 / kit.drums.len().max(1) as f32,
        brightness: 0.1 * tracks[track].brightness_db,
        density: 0.1 * tracks[track].density_db,
        early: (OVERHEAD_MS.start() - usual_ms).max(0.0),
        late: (usual_ms - OVERHEAD_MS.end()).clamp(0.0, 4.0),
        lead: lead_ms.unwrap_or(0.0).clamp(-1.0, 3.0),
        unevenness: 0.1 * set.iter().map(spread_db).sum::<f32>() / others,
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
