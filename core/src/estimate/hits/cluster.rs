//! Sorts one track's hits into clusters that sound alike: each is one drum, struck in one way.

use super::attack::{Attack, Shape};
use super::bands::{BANDS, Bands, MIDDLE};

/// Hits whose waveforms correlate this well are of one drum. Less lets a tom pass for its neighbour.
const LEAST_CORRELATION: f32 = 0.75;
/// A hit this many times the cluster's power, or this many times less (10 dB), is another way of striking, or bleed.
const POWER_SPREAD: f32 = 10.0;
/// A cymbal's waveform does not repeat, so its hits are alike if their upper bands are within this, in decibels.
const MAX_BRIGHT_DISTANCE_DB: f32 = 6.0;

#[derive(Clone)]
pub(crate) struct OnsetCluster {
    pub(crate) hits: usize,
    /// The positions of its first and its latest hit.
    pub(crate) first_start: i64,
    pub(crate) last_start: i64,
    /// The power of its first hit, which the others' gains count from.
    pub(crate) loudness: f32,
    shape: Shape,
    /// The hits that have gone into `shape`.
    shaped_hits: usize,
    is_bright: bool,
    levels_db: Bands,
}

/// Where a hit belongs.
#[derive(Clone, Copy)]
pub(crate) struct Membership {
    pub(crate) cluster: usize,
    /// The hit's start, in step with the cluster's other hits.
    pub(crate) start: i64,
    by_waveform: bool,
}

impl Membership {
    /// For the first hit of the cluster that will take this place.
    pub(crate) fn founding(cluster: usize, attack: &Attack) -> Self {
        Self { cluster, start: attack.start(), by_waveform: true }
    }
}

fn levels_db(attack: &Attack) -> Bands {
    attack.power.map(|power| 10.0 * power.log10())
}

impl OnsetCluster {
    /// A free place.
    pub(crate) const EMPTY: Self = Self {
        hits: 0,
        first_start: 0,
        last_start: 0,
        loudness: 0.0,
        shape: Shape::NONE,
        shaped_hits: 0,
        is_bright: false,
        levels_db: [0.0; BANDS],
    };

    /// Returns how hard the hit was struck, against the cluster's first.
    pub(crate) fn add(&mut self, attack: &Attack, membership: Membership) -> f32 {
        if self.hits == 0 {
            self.first_start = membership.start;
            self.loudness = attack.loudness();
            self.is_bright = attack.is_bright();
        }
        self.hits += 1;
        self.last_start = membership.start;
        if membership.by_waveform {
            self.shaped_hits += 1;
            self.shape.blend(&attack.shape_from(membership.start), 1.0 / self.shaped_hits as f32);
        }
        for (mean, level) in self.levels_db.iter_mut().zip(levels_db(attack)) {
            *mean += (level - *mean) / self.hits as f32;
        }
        (attack.loudness() / self.loudness).sqrt()
    }

    fn bright_distance_db(&self, levels_db: &Bands) -> f32 {
        let squares: f32 = (MIDDLE..BANDS).map(|band| (levels_db[band] - self.levels_db[band]).powi(2)).sum();
        (squares / (BANDS - MIDDLE) as f32).sqrt()
    }
}

/// The cluster that a hit belongs to, if there is one.
pub(crate) fn recognize(clusters: &[OnsetCluster], attack: &Attack) -> Option<Membership> {
    let living = || clusters.iter().enumerate().filter(|(_, cluster)| cluster.hits > 0);
    let by_waveform = living()
        .filter(|(_, cluster)| (1.0 / POWER_SPREAD..POWER_SPREAD).contains(&(attack.loudness() / cluster.loudness)))
        .map(|(index, cluster)| (index, attack.fit_to(&cluster.shape)))
        .filter(|(_, fit)| fit.correlation > LEAST_CORRELATION)
        .max_by(|(_, a), (_, b)| a.correlation.total_cmp(&b.correlation));
    if let Some((cluster, fit)) = by_waveform {
        let start = attack.retimed(&clusters[cluster].shape, fit.start);
        return Some(Membership { cluster, start, by_waveform: true });
    }
    let levels_db = levels_db(attack);
    living()
        .filter(|(_, cluster)| cluster.is_bright && attack.is_bright())
        .map(|(index, cluster)| (index, cluster.bright_distance_db(&levels_db)))
        .filter(|(_, distance_db)| *distance_db < MAX_BRIGHT_DISTANCE_DB)
        .min_by(|(_, a), (_, b)| a.total_cmp(b))
        .map(|(cluster, _)| Membership { cluster, start: attack.start(), by_waveform: false })
}
