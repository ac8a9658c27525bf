//! All that is struck in one track of a recording, and how loud the track is at any hit. Not for the audio thread.

use super::attack::Attack;
use super::bands::{BANDS, Bands};
use super::cluster::{Membership, OnsetCluster, recognize};
use super::onsets::OnsetDetector;
use crate::dsp::TINY;
use crate::dsp::peak::arg_max;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Ring;
use crate::dsp::vector::larger;

/// More than a pair keeps, since a whole song has more ways of striking.
const CLUSTERS: usize = 16;
/// Peaks are kept for cells of so many hops, about 5 ms.
const CELL_HOPS: usize = 4;
/// A hit peaks within so many cells, also in a microphone 4 m further off.
const HIT_CELLS: usize = 5;
/// A hit adds at least this share of a band's power, so that its level stays finite under a louder ring.
const LEAST_ADDED_SHARE: f32 = 0.1;

/// Hits that sound alike.
#[derive(Clone, Default)]
pub(crate) struct Cluster {
    pub(crate) starts: Vec<i64>,
    /// Its share of the power of all the track's hits.
    pub(crate) share: f32,
    /// Whether it is a cymbal, or the like.
    pub(crate) is_bright: bool,
}

pub(crate) struct Strikes {
    /// Of every hit, in order.
    pub(crate) starts: Vec<i64>,
    /// Those of two hits or more, the greatest share first.
    pub(crate) clusters: Vec<Cluster>,
    cell_samples: i64,
    peaks: Vec<Bands>,
}

fn higher(one: Bands, other: &Bands) -> Bands {
    std::array::from_fn(|band| larger(one[band], other[band]))
}

impl Strikes {
    pub(crate) fn of(rate: AnalysisRate, track: &Ring) -> Self {
        let (mut detector, mut onsets, mut peaks) = (OnsetDetector::new(rate), Vec::new(), Vec::new());
        while detector.is_behind(track) {
            let mut peak = [0.0; BANDS];
            for _ in 0..CELL_HOPS {
                onsets.extend(detector.advance(track));
                peak = higher(peak, &detector.latest_peaks());
            }
            peaks.push(peak);
        }
        let (mut attack, mut templates) = (Attack::new(rate), [OnsetCluster::EMPTY; CLUSTERS]);
        let (mut clusters, mut starts, mut total_power) = (vec![Cluster::default(); CLUSTERS], Vec::new(), TINY);
        for onset in onsets {
            attack.read(track, onset);
            let membership = recognize(&templates, &attack).unwrap_or_else(|| {
                let weakest = arg_max(clusters.iter().map(|cluster| -cluster.share));
                templates[weakest] = OnsetCluster::EMPTY;
                clusters[weakest] = Cluster { is_bright: attack.is_bright(), ..Cluster::default() };
                Membership::founding(weakest, &attack)
            });
            templates[membership.cluster].add(&attack, membership);
            clusters[membership.cluster].starts.push(membership.start);
            clusters[membership.cluster].share += attack.loudness();
            starts.push(membership.start);
            total_power += attack.loudness();
        }
        clusters.retain(|cluster| cluster.starts.len() > 1);
        clusters.sort_by(|a, b| b.share.total_cmp(&a.share));
        clusters.iter_mut().for_each(|cluster| cluster.share /= total_power);
        Self { starts, clusters, cell_samples: (CELL_HOPS * rate.hop) as i64, peaks }
    }

    /// Each band's peak power over the length of a hit, from `position` on.
    pub(crate) fn power(&self, position: i64) -> Bands {
        let first = position.div_euclid(self.cell_samples);
        let cells = (first..first + HIT_CELLS as i64).filter_map(|cell| self.peaks.get(usize::try_from(cell).ok()?));
        cells.fold([0.0; BANDS], higher).map(|peak| peak * peak)
    }

    /// What a hit that starts at about `start` adds to that.
    pub(crate) fn added_power(&self, start: i64) -> Bands {
        let (before, after) = (self.power(start - (HIT_CELLS as i64 + 1) * self.cell_samples), self.power(start));
        std::array::from_fn(|band| larger(after[band] - before[band], LEAST_ADDED_SHARE * after[band]))
    }
}
