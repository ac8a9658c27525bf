//! Which cluster is the microphone's own drum, and which others are that drum too.
//!
//! A claim is counted in decibels, since its main part is the hit's level against the reference. The other weights
//! are heuristic, and were set on the kits that `checks/derived_kits.py` makes.

use super::cluster::OnsetCluster;
use super::reading::Reading;
use crate::dsp::TINY;

/// The own drum is also loud in itself, and not only in the bass. This share of each level counts.
const LEVEL_SHARE: f32 = 0.15;
/// Two drums struck together pass for a rare third, so each doubling of the hits counts this much.
const DB_PER_DOUBLING: f32 = 4.0;
/// More hits than this add no more to a claim, or the hi-hat would own every microphone.
const USUAL_HITS: usize = 8;
/// A ring that swells is no hit. A hit rises by this many nepers.
const SHARP_RISE: f32 = 2.5;
/// What each neper less costs a claim, in main.
const DB_PER_DULL_MAIN: f32 = 8.0;
/// What each neper less of rise costs a claim in the reference, which hears any drum less sharply.
const DB_PER_DULL_REFERENCE: f32 = 4.0;
/// A cluster needs this much support for its delay to count as part of the band.
const CREDIBLE_SUPPORT: f32 = 4.0;
/// Two clusters are one drum, struck in two ways, only if their claims are within this.
const KIN_DB: f32 = 6.0;
/// They must also have one colour, and one delay: to within this (0.4 ms), and more where their first breaks disagree.
/// With heavy bleed, a tom's microphone has nearly as good a claim on the kick and the snare.
const KIN_FRAMES: f32 = 2.5;
const FRAMES_PER_DISSENT: f32 = 4.0;
const KIN_COLOUR_DB: f32 = 3.0;
/// A cluster whose delay is further off than this, a millisecond, is a rival.
const RIVAL_FRAMES: f32 = 6.0;
/// What stops before the rest begins is a count-in, unless it is this much louder than the rest.
const COUNT_IN_DB: f32 = 6.0;
/// A cluster needs this many hits to count as part of the band. A count-in has fewer that match.
const BAND_HITS: usize = 4;

/// A cluster, and what its stacks say.
#[derive(Clone, Copy)]
pub(crate) struct Claimant<'a> {
    pub(crate) cluster: &'a OnsetCluster,
    pub(crate) reading: &'a Reading,
}

impl Claimant<'_> {
    /// The claim that it has by itself.
    pub(crate) fn closeness_db(&self) -> f32 {
        let reading = self.reading;
        let lacking = |rise: f32| (SHARP_RISE - rise).max(0.0);
        reading.balance_db
            + LEVEL_SHARE * (reading.level_db + reading.upper_level_db)
            + DB_PER_DOUBLING * (self.cluster.hits.min(USUAL_HITS) as f32).log2()
            - DB_PER_DULL_MAIN * lacking(reading.main_rise)
            - DB_PER_DULL_REFERENCE * lacking(reading.reference_rise - reading.rival_rise)
    }

    fn is_credible(&self) -> bool {
        self.cluster.hits >= BAND_HITS && self.reading.lag.support > CREDIBLE_SUPPORT
    }

    fn is_like(&self, other: &Self) -> bool {
        let [own_db, its_db] = [self, other].map(|one| one.reading.level_db - one.reading.upper_level_db);
        let dissent: f32 =
            [self, other].map(|one| 1.0 - one.reading.lag.support / (one.reading.lag.turnout + TINY)).iter().sum();
        self.frames_after(other).abs() < (KIN_FRAMES + FRAMES_PER_DISSENT * dissent).min(RIVAL_FRAMES)
            && (own_db - its_db).abs() < KIN_COLOUR_DB
    }

    fn frames_after(&self, other: &Self) -> f32 {
        self.reading.lag.frames - other.reading.lag.frames
    }
}

pub(crate) struct Ownership<const CLUSTERS: usize> {
    pub(crate) own: usize,
    /// Whether each cluster is the own drum.
    pub(crate) is_kin: [bool; CLUSTERS],
    /// By how much the own drum's claim leads that of any cluster with another delay, a single hit included.
    pub(crate) lead_db: f32,
}

/// `None` until some cluster has two hits: any one sound lines up with something.
pub(crate) fn decide<const CLUSTERS: usize>(claimants: &[Claimant; CLUSTERS]) -> Option<Ownership<CLUSTERS>> {
    let credible = || claimants.iter().filter(|other| other.is_credible());
    let claims_db = claimants.map(|claimant| {
        let follows = |other: &Claimant| other.cluster.first_start > claimant.cluster.last_start;
        let is_as_loud = |other: &Claimant| other.reading.level_db > claimant.reading.level_db - COUNT_IN_DB;
        let others = || credible().filter(|other| !std::ptr::eq(other.cluster, claimant.cluster));
        if claimant.cluster.hits == 0 || others().all(follows) && others().any(is_as_loud) {
            return f32::MIN;
        }
        claimant.closeness_db()
    });
    let repeats = |index: &usize| claimants[*index].cluster.hits > 1 && claims_db[*index] > f32::MIN;
    let own = (0..CLUSTERS).filter(repeats).max_by(|a, b| claims_db[*a].total_cmp(&claims_db[*b]))?;
    let agrees = |index: &usize| claimants[*index].frames_after(&claimants[own]).abs() < RIVAL_FRAMES;
    let rival_db = (0..CLUSTERS).filter(|index| !agrees(index)).map(|index| claims_db[index]).fold(f32::MIN, f32::max);
    Some(Ownership {
        own,
        is_kin: std::array::from_fn(|index| {
            repeats(&index) && claimants[index].is_like(&claimants[own]) && claims_db[index] > claims_db[own] - KIN_DB
        }),
        lead_db: claims_db[own] - rival_db,
    })
}
