//! Finds a bus or a mix among the tracks. It matches all of them at no delay, and would pass for the best reference.

use multiversion::multiversion;

use super::excerpt::Excerpt;
use crate::dsp::TINY;
use crate::dsp::vector::dot;

/// So many passages are compared. More would tell no more, and every pair of tracks costs a pass over them.
const PASSAGES: usize = 3;
/// A mix has this share of its treble's power from other tracks, sample for sample. Air leaves under half, even once
/// the tracks are aligned, and a hard limiter takes about a fifth.
const LEAST_EXPLAINED: f32 = 0.7;
/// A track that is named as a mix may be crushed harder than that.
const LEAST_EXPLAINED_IF_NAMED: f32 = 0.3;
/// Its other parts explain this much more than its strongest alone. Less, and it is one track's copy.
const LEAST_FROM_OTHERS: f32 = 0.1;
/// Rounds of coordinate descent on the gains.
const SWEEPS: usize = 30;

/// The correlation of every pair of signals at no delay. They are equally long.
#[multiversion(targets("x86_64+avx2"))]
fn correlations(signals: &[Vec<f32>]) -> Vec<Vec<f32>> {
    /// So much of every signal stays in the cache while all pairs are taken.
    const BLOCK: usize = 2048;
    let (count, length) = (signals.len(), signals[0].len());
    let mut sums = vec![vec![0.0; count]; count];
    for block in (0..length).step_by(BLOCK).map(|start| start..length.min(start + BLOCK)) {
        for (one, row) in sums.iter_mut().enumerate() {
            for (sum, other) in row.iter_mut().zip(&signals[..=one]) {
                *sum += dot(&signals[one][block.clone()], &other[block.clone()]);
            }
        }
    }
    let size = |one: usize| f32::sqrt(sums[one][one]) + TINY;
    let between =
        |one: usize, other: usize| sums[one.max(other)][one.min(other)] / size(one.max(other)) / size(one.min(other));
    (0..count).map(|one| (0..count).map(|other| between(one, other)).collect()).collect()
}

/// The other tracks, less those that are its copies: a recorder's left and right mix would each pass for the other's.
fn possible_parts(correlations: &[Vec<f32>], track: usize) -> impl Iterator<Item = usize> {
    (0..correlations.len()).filter(move |other| correlations[track][*other].powi(2) < 1.0 - LEAST_FROM_OTHERS)
}

/// The share of a track's power that a sum of the others has. No gain may be negative, or each part would be explained
/// as the mix less the rest.
fn explained(correlations: &[Vec<f32>], track: usize) -> f32 {
    let mut gains = vec![0.0; correlations.len()];
    for other in (0..SWEEPS).flat_map(|_| possible_parts(correlations, track)) {
        gains[other] = (gains[other] + correlations[track][other] - dot(&gains, &correlations[other])).max(0.0);
    }
    dot(&gains, &correlations[track])
}

/// Those of `tracks` that are sums of others. One that `is_named` as a mix may also be a single track's copy.
pub(crate) fn among(excerpt: &Excerpt, tracks: &[usize], is_named: impl Fn(usize) -> bool) -> Vec<usize> {
    if tracks.len() < 3 {
        return Vec::new();
    }
    let passages = excerpt.busiest(PASSAGES);
    let mut signals = Vec::from_iter(tracks.iter().map(|track| excerpt.mono_of(*track, &passages).to_vec()));
    let plain = correlations(&signals);
    for signal in &mut signals {
        *signal = signal.windows(2).map(|pair| pair[1] - pair[0]).collect();
    }
    let treble = correlations(&signals);
    let has_parts = |correlations: &[Vec<f32>], track: usize| {
        let strongest = possible_parts(correlations, track).map(|other| correlations[track][other]).fold(0.0, f32::max);
        explained(correlations, track) > strongest.powi(2) + LEAST_FROM_OTHERS
    };
    let is_mix = |track: &usize| {
        let is_copy = |other: usize| !is_named(tracks[other]) && treble[*track][other].powi(2) > LEAST_EXPLAINED;
        let is_sum = has_parts(&plain, *track) || has_parts(&treble, *track);
        match is_named(tracks[*track]) {
            true => explained(&treble, *track) > LEAST_EXPLAINED_IF_NAMED && is_sum || (0..tracks.len()).any(is_copy),
            false => explained(&treble, *track) > LEAST_EXPLAINED && is_sum,
        }
    };
    (0..tracks.len()).filter(is_mix).map(|track| tracks[track]).collect()
}
