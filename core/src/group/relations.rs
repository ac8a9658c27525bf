//! A quick look at every pair of tracks. It says which entries of the table are worth measuring, and near which lag.

use super::track::{LEVEL_SAMPLES, Outline};
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::{arg_max, at_lag};
use crate::dsp::vector::{add_cross, correlation, dot};
use crate::dsp::{TINY, parallel};

/// Unrelated tracks reach a peak-to-RMS ratio of 5, and players who keep time with each other 6.
const RELATED_PEAK_TO_RMS: f32 = 7.0;
/// Above this correlation one is the other's copy, or nearly so.
const COPY_CORRELATION: f32 = 0.6;

/// Of one track against another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Relation {
    /// How much later the first is, where their whitened waveforms match best.
    lag_samples: i64,
    /// The size of that match.
    pub(crate) correlation: f32,
    /// The match in standard deviations of those at other lags.
    pub(crate) peak_to_rms: f32,
    /// How the quick changes of their levels correlate: above 0.8 for two microphones at one source.
    pub(crate) level_correlation: f32,
}

impl Relation {
    /// `range_samples` is how far to look each way.
    pub(crate) fn of(track: &Outline, other: &Outline, range_samples: usize) -> Self {
        let bins = track.spectra[0].len();
        let (mut fft, mut cross) = (Fft::new(2 * (bins - 1)), zeros(bins));
        let reach = (range_samples / track.decimated_factor + 1).min(bins / 2) as i64;
        track.spectra.iter().zip(&other.spectra).for_each(|(own, other)| add_cross(&mut cross, 1.0, own, other));
        let curve = fft.inverse(&cross);
        let lag = arg_max((-reach..=reach).map(|lag| at_lag(curve, lag).abs())) as i64 - reach;
        let height = at_lag(curve, lag).abs();
        let mut relation = Self {
            lag_samples: lag * track.decimated_factor as i64,
            correlation: 0.5 * height / (track.whitened_size * other.whitened_size + TINY),
            peak_to_rms: height / (dot(curve, curve) / curve.len() as f32 + TINY).sqrt(),
            level_correlation: 0.0,
        };
        let cells = relation.lag_samples() / LEVEL_SAMPLES as i64;
        let [own_from, other_from] = [cells, -cells].map(|cells| cells.max(0) as usize);
        let length = track.flux_db.len() - own_from - other_from;
        relation.level_correlation =
            correlation(&track.flux_db[own_from..][..length], &other.flux_db[other_from..][..length]);
        relation
    }

    pub(crate) fn is_related(&self) -> bool {
        self.peak_to_rms > RELATED_PEAK_TO_RMS
    }

    /// Zero if they are not related.
    pub(crate) fn lag_samples(&self) -> i64 {
        if self.is_related() { self.lag_samples } else { 0 }
    }

    pub(crate) fn is_copy(&self) -> bool {
        self.is_related() && self.correlation > COPY_CORRELATION
    }
}

/// Each track has a row, with an entry for every track before it.
pub(crate) struct Relations(Vec<Vec<Relation>>);

impl Relations {
    pub(crate) fn of(tracks: &[&Outline], range_samples: usize) -> Self {
        Self(parallel::map(tracks.iter().enumerate(), |(row, track)| {
            tracks[..row].iter().map(|other| Relation::of(track, other, range_samples)).collect()
        }))
    }

    pub(crate) fn between(&self, track: usize, other: usize) -> Relation {
        let reversed = |relation: &Relation| Relation { lag_samples: -relation.lag_samples, ..*relation };
        self.0[track].get(other).copied().or(self.0[other].get(track).map(reversed)).unwrap_or_default()
    }
}

/// `seed`, and those of `pool` that a chain of neighbours leads to from it, in order.
pub(crate) fn reached_from(seed: usize, pool: &[usize], are_neighbours: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let (mut reached, mut next) = (vec![seed], 0);
    let mut left = Vec::from_iter(pool.iter().copied().filter(|other| *other != seed));
    while let Some(from) = reached.get(next).copied() {
        reached.extend(left.extract_if(.., |other| are_neighbours(from, *other)));
        next += 1;
    }
    reached.sort_unstable();
    reached
}
