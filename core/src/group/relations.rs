//! How much each pair of tracks shares, by the correlation of their whitened waveforms or else by measuring them.

use std::collections::BTreeSet;

use super::excerpt::Excerpt;
use super::pair::{self, UNLINKED_CONFIDENCE};
use super::track::{LEVEL_SAMPLES, TrackProfile};
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::{arg_max, at_lag};
use crate::dsp::vector::{add_cross, correlation, dot};
use crate::dsp::{TINY, parallel};
use crate::estimate::verdict::Estimate;

/// Unrelated tracks reach a peak-to-RMS ratio of 5, and players who keep time with each other 6.
const RELATED_PEAK_TO_RMS: f32 = 7.0;
/// Above this correlation one is the other's copy, or nearly so.
const COPY_CORRELATION: f32 = 0.6;
/// The levels of two microphones on one source correlate by more than this.
const ALIKE_CONTOURS: f32 = 0.6;

/// Of one track against another.
#[derive(Clone, Copy, Debug, Default)]
pub struct Relation {
    /// How much later the first is, at their best match.
    pub lag_samples: i64,
    pub correlation: f32,
    /// That match, in standard deviations of those at other lags.
    pub peak_to_rms: f32,
    /// Whether the lag is from a measurement of the pair, and not from that match.
    pub is_measured: bool,
    /// How the quick changes of their levels correlate: above 0.8 for two microphones at one source.
    pub likeness: f32,
}

impl Relation {
    pub fn is_related(&self) -> bool {
        self.peak_to_rms > RELATED_PEAK_TO_RMS || self.is_measured
    }

    /// Zero if they are not related.
    pub fn known_lag_samples(&self) -> i64 {
        if self.is_related() { self.lag_samples } else { 0 }
    }

    pub fn is_copy(&self) -> bool {
        self.is_related() && self.correlation > COPY_CORRELATION
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    row: usize,
    column: usize,
}

/// Each track has a row, with an entry for every track before it.
pub struct Relations(Vec<Vec<Relation>>);

impl Relations {
    pub fn of(tracks: &[TrackProfile], range_samples: usize) -> Self {
        let energy = |track: &TrackProfile| track.spectra.iter().flatten().map(|value| value.norm_sqr()).sum::<f32>();
        let energies: Vec<f32> = tracks.iter().map(energy).collect();
        Self(parallel::map(tracks.iter().enumerate(), |(row, track)| {
            let bins = track.spectra[0].len();
            let mut fft = Fft::new(2 * (bins - 1));
            let reach = (range_samples / track.decimated_factor + 1).min(bins / 2) as i64;
            let relation_to = |(other, other_energy): (&TrackProfile, &f32)| {
                let mut cross = zeros(bins);
                track
                    .spectra
                    .iter()
                    .zip(&other.spectra)
                    .for_each(|(own, other)| add_cross(&mut cross, 1.0, own, other));
                let curve = fft.inverse(&cross);
                let lag = arg_max((-reach..=reach).map(|lag| at_lag(curve, lag).abs())) as i64 - reach;
                let height = at_lag(curve, lag).abs();
                let mut relation = Relation {
                    likeness: 0.0,
                    lag_samples: lag * track.decimated_factor as i64,
                    correlation: 0.5 * height / (energies[row].sqrt() * other_energy.sqrt() + TINY),
                    peak_to_rms: height / (dot(curve, curve) / curve.len() as f32 + TINY).sqrt(),
                    is_measured: false,
                };
                let cells = relation.known_lag_samples() / LEVEL_SAMPLES as i64;
                let [own_from, other_from] = [cells, -cells].map(|cells| cells.max(0) as usize);
                let length = track.flux_db.len() - own_from - other_from;
                relation.likeness =
                    correlation(&track.flux_db[own_from..][..length], &other.flux_db[other_from..][..length]);
                relation
            };
            tracks[..row].iter().zip(&energies).map(relation_to).collect()
        }))
    }

    /// Whitening flattens a few long notes, or one drum's hits, until nothing matches. So a track with no relation is
    /// measured against the one whose level goes most like its own.
    pub fn link_strays(
        &mut self,
        excerpt: &Excerpt,
        tracks: &[TrackProfile],
        range_seconds: f64,
        goes_on: &(dyn Fn() -> bool + Sync),
    ) {
        let others = |track: usize| (0..tracks.len()).filter(move |other| *other != track);
        let is_stray = |track: &usize| !others(*track).any(|other| self.between(*track, other).is_related());
        let entry_of = |track: usize| {
            let with_likeness =
                |other: usize| (other, correlation(&tracks[track].contour_db, &tracks[other].contour_db));
            let (other, likeness) = others(track).map(with_likeness).max_by(|(_, a), (_, b)| a.total_cmp(b))?;
            (likeness > ALIKE_CONTOURS).then_some(Entry { row: track.max(other), column: track.min(other) })
        };
        let entries: BTreeSet<Entry> = (0..tracks.len()).filter(is_stray).filter_map(entry_of).collect();
        let measure = |entry: &Entry| {
            goes_on().then(|| pair::measure(excerpt, range_seconds, &tracks[entry.column], &tracks[entry.row]).ok())?
        };
        // With no polarity only the loudness matched, as it does for players who keep time.
        let is_proof = |estimate: &Estimate| estimate.confidence >= UNLINKED_CONFIDENCE && estimate.inverted.is_some();
        for (entry, estimate) in entries.iter().zip(parallel::map(&entries, measure)) {
            if let Some(estimate) = estimate.filter(is_proof) {
                let relation = &mut self.0[entry.row][entry.column];
                relation.lag_samples = (estimate.delay_seconds * excerpt.rate.hz).round() as i64;
                relation.is_measured = true;
            }
        }
    }

    pub fn between(&self, track: usize, other: usize) -> Relation {
        let reversed = |relation: &Relation| Relation { lag_samples: -relation.lag_samples, ..*relation };
        self.0[track].get(other).copied().or(self.0[other].get(track).map(reversed)).unwrap_or_default()
    }

    /// How much a track shares with those in `set`.
    pub fn sharing(&self, track: usize, set: &[usize]) -> f32 {
        set.iter().map(|other| (self.between(track, *other).peak_to_rms / RELATED_PEAK_TO_RMS).max(1.0).ln()).sum()
    }

    /// `seed`, and those of `pool` that a chain of relations leads to from it.
    pub fn reached_from(&self, seed: usize, pool: &[usize]) -> Vec<usize> {
        let mut reached = vec![seed];
        let mut next = 0;
        while let Some(from) = reached.get(next).copied() {
            let is_new = |other: &&usize| !reached.contains(other) && self.between(from, **other).is_related();
            reached.extend(Vec::from_iter(pool.iter().filter(is_new)));
            next += 1;
        }
        reached.sort_unstable();
        reached
    }
}
