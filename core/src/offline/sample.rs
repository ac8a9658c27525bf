//! Chooses the passages that stand for the whole of a group's recording.

use crate::group::excerpt::{Excerpt, PASSAGES};

/// So many passages are spread over all tracks together: three minutes each of three, or 40 s each of a band.
const ALL_PASSAGES: usize = 384;
/// No track has more than these spread over it.
const MOST_PASSAGES: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Sampled {
    pub(super) number: usize,
    /// How many passages it stands for.
    pub(super) weight: f32,
}

/// A stratified sample, in order. The excerpt holds every track's loudest moments, such as a tom's only fill, which an
/// even spread would miss; each of its passages stands for itself. Evenly spread ones stand for the rest.
pub(super) fn sample_of(passages: usize, excerpt: &Excerpt) -> Vec<Sampled> {
    let (loudest, rest): (Vec<_>, Vec<_>) =
        (0..passages).partition(|number| excerpt.numbers().any(|kept| kept == *number as i64));
    let count = (ALL_PASSAGES / excerpt.tracks().max(1)).clamp(PASSAGES, MOST_PASSAGES).min(rest.len());
    let weight = rest.len() as f32 / count as f32;
    let spread = (0..count).map(|index| Sampled { number: rest[(2 * index + 1) * rest.len() / (2 * count)], weight });
    let mut sample = Vec::from_iter(loudest.into_iter().map(|number| Sampled { number, weight: 1.0 }).chain(spread));
    sample.sort_unstable_by_key(|one| one.number);
    sample
}
