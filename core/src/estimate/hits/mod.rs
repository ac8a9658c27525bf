//! The delay of a struck or plucked source, from the hits that a microphone hears of its own drum.
//!
//! `onsets`, `attack` and `cluster` look at one track only. `stack`, `first_break` and `correlation` set any other
//! track against the times of its hits. This module does both for a pair, in slices.

mod attack;
pub mod bands;
mod cluster;
mod correlation;
mod first_break;
pub(crate) mod folded;
mod onsets;
mod ownership;
mod reading;
pub(crate) mod reception;
pub(crate) mod slack;
mod stack;
pub(crate) mod strikes;

use std::ops::Range;

use self::attack::Attack;
use self::cluster::{Membership, OnsetCluster, recognize};
use self::correlation::{HitCorrelator, NEEDED_HOPS, REACH_HOPS};
use self::first_break::{HOPS_AFTER, HOPS_BEFORE, StackArrival, arrival};
use self::folded::{FOLDS, FoldedCorrelation};
use self::onsets::OnsetDetector;
use self::ownership::{Claimant, Ownership};
use self::reading::Reading;
use self::slack::{AT_ATTACK_SECONDS, FUSION_SECONDS, THINNER, fuller_place};
use self::stack::{FRAMES_PER_HOP, HitWindow, Stack};
use super::confidence::HitFeatures;
use super::estimator::StepOutcome;
use super::verdict::SAME_ATTACK_SECONDS;
use crate::dsp::TINY;
use crate::dsp::peak::{arg_max, vertex};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;

/// A kit's drums, each struck in a few ways. Each costs a comparison at every hit.
const CLUSTERS: usize = 12;
/// The reference is stacked for delays within this many hops (32 ms, or 11 m of air) of the centre.
const WINDOW_HOPS: usize = 24;
/// In main's own stack, the hit may start this far from where its attack did.
const MAIN_SLACK_HOPS: usize = 3;
/// The length of main's stack.
const MAIN_HOPS: usize = HOPS_BEFORE + 2 * MAIN_SLACK_HOPS + HOPS_AFTER;
/// The length of the reference's stack.
const REFERENCE_HOPS: usize = HOPS_BEFORE + 2 * WINDOW_HOPS + HOPS_AFTER;
/// A hit's start lies at most this long after its detected onset.
const LATEST_START_HOPS: usize = 14;
/// More hits than this tell no more, and are only counted.
const MOST_STACKED: usize = 64;
/// A cluster this far behind the own drum's claim is bleed.
const BLEED_DB: f32 = 12.0;
/// So many hits of bleed are stacked. More would only cost time.
const MOST_STACKED_OF_BLEED: usize = 8;
/// When a new cluster needs a place, each second since a cluster's last hit takes this from its claim.
const FORGETTING_DB_PER_SECOND: f32 = 0.5;
/// A claim loses no more than this, so that a rare tom keeps its place.
const MOST_FORGETTING_DB: f32 = 8.0;
/// While it has fallen behind, the onset detector reads this many hops in a slice.
const CATCH_UP_HOPS: usize = 16;
/// A delay within this share of the window leaves the stacks room for the hit's rise.
const COVERED_SHARE: f64 = 0.75;
/// More hits than this make the drum no surer.
const SURE_HITS: usize = 32;
/// A rise in the reference that leads by more nepers than this makes it no surer.
const SURE_REFERENCE_RISE: f32 = 3.0;
/// A rise in main of more nepers than this makes an answer no surer.
const SURE_MAIN_RISE: f32 = 4.0;
/// A claim that leads by more than this makes an answer no surer.
const SURE_LEAD_DB: f32 = 12.0;

/// One cluster's hits, set against the reference.
struct ClusterStacks {
    stacked: usize,
    /// Where the stacked hits start in main.
    starts: [i64; MOST_STACKED],
    main: Stack,
    reference: Stack,
    correlation: FoldedCorrelation,
    reading: Reading,
}

/// A hit on its way into a cluster's stacks.
#[derive(Clone, Copy)]
struct Hit {
    cluster: usize,
    start: i64,
    gain: f32,
}

/// The slices of one hit's work, in order.
#[derive(Clone, Copy)]
enum HitStep {
    Detect,
    Read { onset: i64 },
    Recognize,
    StackMain(Hit),
    FilterReference(Hit),
    StackReference(Hit),
    TransformMain(Hit),
    TransformReference(Hit),
    Correlate(Hit),
    FindInReference(Hit),
    Compare(Hit),
    Conclude,
}

/// The own drum's delay, and the evidence for it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OwnDrum {
    pub(crate) delay_samples: f64,
    pub(crate) inverted: bool,
    pub(crate) uncertainty_seconds: f64,
    /// Of the folds, those in which no other delay or polarity at the attack is audibly fuller.
    pub(crate) agreeing_share: f32,
    pub(crate) features: HitFeatures,
    pub(crate) fuller: Option<Fuller>,
}

/// A place beside the attack at which the sum is audibly fuller.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fuller {
    pub(crate) delay_samples: f64,
    pub(crate) inverted: bool,
}

pub(crate) struct Hits {
    rate: AnalysisRate,
    /// The delay that the reference's stacks lie around.
    centre_samples: i64,
    detector: OnsetDetector,
    attack: Attack,
    clusters: [OnsetCluster; CLUSTERS],
    stacks: [ClusterStacks; CLUSTERS],
    main_row: HitWindow,
    reference_row: HitWindow,
    reference_arrival: StackArrival,
    correlator: HitCorrelator,
    stage: HitStep,
    /// The hits since the restart.
    hit_count: usize,
    /// Whether the stream has ended, so that a hit cannot wait for the rest of itself.
    has_ended: bool,
    ownership: Option<Ownership<CLUSTERS>>,
    own_drum: Option<OwnDrum>,
}

impl Hits {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let own_stacks = |_| ClusterStacks {
            stacked: 0,
            starts: [0; MOST_STACKED],
            main: Stack::new(MAIN_HOPS),
            reference: Stack::new(REFERENCE_HOPS),
            correlation: FoldedCorrelation::new(rate),
            reading: Reading::default(),
        };
        Self {
            rate,
            centre_samples: 0,
            detector: OnsetDetector::new(rate),
            attack: Attack::new(rate),
            clusters: [OnsetCluster::EMPTY; CLUSTERS],
            stacks: std::array::from_fn(own_stacks),
            main_row: HitWindow::new(rate, MAIN_HOPS),
            reference_row: HitWindow::new(rate, REFERENCE_HOPS),
            reference_arrival: StackArrival::default(),
            correlator: HitCorrelator::new(rate),
            stage: HitStep::Detect,
            hit_count: 0,
            has_ended: false,
            ownership: None,
            own_drum: None,
        }
    }

    /// Forgets every hit, and hears main from `position` on, for delays near `centre_samples`.
    pub(crate) fn restart(&mut self, position: i64, centre_samples: i64) {
        self.centre_samples = centre_samples;
        self.detector.restart_at(position);
        self.clusters.fill(OnsetCluster::EMPTY);
        self.stage = HitStep::Detect;
        self.hit_count = 0;
        self.has_ended = false;
        self.ownership = None;
        self.own_drum = None;
    }

    pub(crate) fn own_drum(&self) -> Option<&OwnDrum> {
        self.own_drum.as_ref()
    }

    pub(crate) fn centre_samples(&self) -> i64 {
        self.centre_samples
    }

    pub(crate) fn hit_count(&self) -> usize {
        self.hit_count
    }

    /// Whether a drum at about this delay lies well within the stacks.
    pub(crate) fn covers(&self, delay_samples: f64) -> bool {
        (delay_samples - self.centre_samples as f64).abs() < COVERED_SHARE * self.hops(WINDOW_HOPS) as f64
    }

    fn hops(&self, hops: usize) -> i64 {
        (hops * self.rate.hop) as i64
    }

    /// The stream has ended: does all the work that is left.
    pub(crate) fn finish(&mut self, history: &History) {
        self.has_ended = true;
        while self.step(history) != StepOutcome::Idle {}
    }

    /// Does one slice.
    pub(crate) fn step(&mut self, history: &History) -> StepOutcome {
        let concludes = matches!(self.stage, HitStep::Conclude);
        self.stage = match self.stage {
            HitStep::Detect if !self.detector.is_behind(&history.main) => return StepOutcome::Idle,
            HitStep::Detect => self.detect(history),
            HitStep::Read { onset } if !self.holds_all_of(onset, history) => return StepOutcome::Idle,
            HitStep::Read { onset } => {
                self.attack.read(&history.main, onset);
                self.hit_count += 1;
                HitStep::Recognize
            }
            HitStep::Recognize => self.recognize().map_or(HitStep::Detect, HitStep::StackMain),
            HitStep::StackMain(hit) => {
                self.main_row.read(&history.main, hit.start - self.hops(HOPS_BEFORE + MAIN_SLACK_HOPS));
                self.stacks[hit.cluster].main.add(&self.main_row, hit.gain);
                HitStep::FilterReference(hit)
            }
            HitStep::FilterReference(hit) => {
                let from = hit.start - self.centre_samples - self.hops(HOPS_BEFORE + WINDOW_HOPS);
                self.reference_row.read(&history.reference, from);
                HitStep::StackReference(hit)
            }
            HitStep::StackReference(hit) => {
                self.stacks[hit.cluster].reference.add(&self.reference_row, hit.gain);
                HitStep::TransformMain(hit)
            }
            HitStep::TransformMain(hit) => {
                self.correlator.transform_main(&history.main, hit.start);
                HitStep::TransformReference(hit)
            }
            HitStep::TransformReference(hit) => {
                self.correlator.transform_reference(&history.reference, hit.start - self.centre_samples);
                HitStep::Correlate(hit)
            }
            HitStep::Correlate(hit) => {
                let own_stacks = &mut self.stacks[hit.cluster];
                self.correlator.add_to(own_stacks.correlation.next_curve());
                own_stacks.starts[own_stacks.stacked] = hit.start;
                own_stacks.stacked += 1;
                HitStep::FindInReference(hit)
            }
            HitStep::FindInReference(hit) => {
                self.reference_arrival = arrival(&self.stacks[hit.cluster].reference);
                HitStep::Compare(hit)
            }
            HitStep::Compare(hit) => {
                let own_stacks = &mut self.stacks[hit.cluster];
                let main = arrival(&own_stacks.main);
                own_stacks.reading = Reading::new(&main, &self.reference_arrival, &own_stacks.reference);
                HitStep::Conclude
            }
            HitStep::Conclude => {
                self.conclude();
                HitStep::Detect
            }
        };
        if concludes { StepOutcome::Concluded } else { StepOutcome::Worked }
    }

    fn conclude(&mut self) {
        self.ownership = ownership::decide(&self.claimants());
        self.own_drum = self.ownership.as_ref().map(|ownership| self.join(ownership));
    }

    /// Where in main the own drum's stacked hits start, in order: those of its commonest way of being struck.
    pub(crate) fn own_starts(&self) -> &[i64] {
        let own = self.ownership.as_ref().map(|ownership| &self.stacks[ownership.own]);
        own.map_or(&[], |own| &own.starts[..own.stacked])
    }

    fn detect(&mut self, history: &History) -> HitStep {
        for _ in 0..CATCH_UP_HOPS {
            if !self.detector.is_behind(&history.main) {
                break;
            }
            if let Some(onset) = self.detector.advance(&history.main) {
                return HitStep::Read { onset };
            }
        }
        HitStep::Detect
    }

    fn holds_all_of(&self, onset: i64, history: &History) -> bool {
        let needed_hops = if self.has_ended { WINDOW_HOPS + HOPS_AFTER } else { NEEDED_HOPS };
        onset + self.hops(LATEST_START_HOPS + needed_hops) + (-self.centre_samples).max(0) <= history.end()
    }

    fn claimants(&self) -> [Claimant<'_>; CLUSTERS] {
        std::array::from_fn(|index| Claimant { cluster: &self.clusters[index], reading: &self.stacks[index].reading })
    }

    /// Gives the attack to its cluster. Returns it as a hit if it is worth stacking.
    fn recognize(&mut self) -> Option<Hit> {
        let membership = recognize(&self.clusters, &self.attack).unwrap_or_else(|| self.found_cluster());
        let Membership { cluster, start, .. } = membership;
        let claimants = self.claimants();
        let is_bleed = self.ownership.as_ref().is_some_and(|ownership| {
            claimants[cluster].closeness_db() < claimants[ownership.own].closeness_db() - BLEED_DB
        });
        let gain = self.clusters[cluster].add(&self.attack, membership);
        let most = if is_bleed { MOST_STACKED_OF_BLEED } else { MOST_STACKED };
        (self.stacks[cluster].stacked < most).then_some(Hit { cluster, start, gain })
    }

    /// Takes an empty place, or else that of the cluster with the weakest claim.
    fn found_cluster(&mut self) -> Membership {
        let weakness = |claimant: Claimant| {
            let idle_seconds = self.rate.seconds((self.attack.start() - claimant.cluster.last_start) as f64) as f32;
            let forgotten_db = (FORGETTING_DB_PER_SECOND * idle_seconds).min(MOST_FORGETTING_DB);
            if claimant.cluster.hits == 0 { f32::MAX } else { forgotten_db - claimant.closeness_db() }
        };
        let index = arg_max(self.claimants().map(weakness));
        self.clusters[index] = OnsetCluster::EMPTY;
        let own_stacks = &mut self.stacks[index];
        own_stacks.stacked = 0;
        own_stacks.main.clear();
        own_stacks.reference.clear();
        own_stacks.correlation.clear();
        Membership::founding(index, &self.attack)
    }

    /// The own drum's clusters together: their first breaks give the delay, and near it the fullest sum is taken.
    fn join(&self, ownership: &Ownership<CLUSTERS>) -> OwnDrum {
        let kin = || self.stacks.iter().zip(ownership.is_kin).filter_map(|(one, is_kin)| is_kin.then_some(one));
        let weight = |one: &ClusterStacks| (one.reading.lag.support + TINY) * (one.stacked as f32).sqrt();
        let mean = |value: fn(&Reading) -> f32| {
            kin().map(|one| weight(one) * value(&one.reading)).sum::<f32>() / kin().map(weight).sum::<f32>()
        };
        let hits: usize = kin().map(|one| one.stacked).sum();
        let frame_samples = (self.rate.hop / FRAMES_PER_HOP) as f32;
        let offset_samples =
            mean(|reading| reading.lag.frames) * frame_samples + self.hops(WINDOW_HOPS - MAIN_SLACK_HOPS) as f32;

        let middle = REACH_HOPS * self.rate.hop;
        let slack = self.rate.samples(AT_ATTACK_SECONDS).max(1);
        let nearest = ((middle as f32 - offset_samples).round() as usize).clamp(slack + 1, 2 * middle - slack - 2);
        let mean_in = |folds: Range<usize>, index: usize| {
            let each = || kin().flat_map(|one| folds.clone().map(|fold| (&one.correlation, fold)));
            let count: usize = each().map(|(folded, fold)| folded.hits(fold)).sum();
            each().map(|(folded, fold)| folded.sum(fold, index)).sum::<f32>() / count.max(1) as f32
        };
        let correlation = |index: usize| mean_in(0..FOLDS, index);
        let best = nearest - slack + arg_max((nearest - slack..=nearest + slack).map(|index| correlation(index).abs()));
        let sign = correlation(best).signum();
        let (fraction, top) =
            vertex(sign * correlation(best - 1), sign * correlation(best), sign * correlation(best + 1));
        let tried = (0..FOLDS).filter(|fold| kin().any(|one| one.correlation.hits(*fold) > 0)).count();
        let holds = |fold: &usize| {
            let at = |index: usize| mean_in(*fold..fold + 1, index);
            (nearest - slack..=nearest + slack).all(|index| at(index).abs() - sign * at(best) < THINNER)
        };
        let half = |half: usize, index: usize| mean_in(half * tried / 2..(half + 1) * tried / 2, index);
        let reach = self.rate.samples(FUSION_SECONDS);
        let places = nearest.saturating_sub(reach)..(nearest + reach).min(2 * middle);
        let off_seconds = |index: usize| self.rate.seconds(index.abs_diff(nearest) as f64);
        let fuller = fuller_place(places, best, off_seconds, half).map(|index| Fuller {
            delay_samples: (self.centre_samples + middle as i64 - index as i64) as f64,
            inverted: correlation(index) < 0.0,
        });

        let power_of =
            |index: usize| self.clusters[index].hits as f32 * 10f32.powf(0.1 * self.stacks[index].reading.level_db);
        let power_where =
            |is_counted: &dyn Fn(&usize) -> bool| (0..CLUSTERS).filter(is_counted).map(power_of).sum::<f32>();
        let reading = &self.stacks[ownership.own].reading;
        let unanimity = mean(|reading| reading.lag.support / (reading.lag.turnout + TINY));
        OwnDrum {
            delay_samples: (self.centre_samples + middle as i64 - best as i64) as f64 - f64::from(fraction),
            inverted: sign < 0.0,
            agreeing_share: (0..tried).filter(holds).count() as f32 / tried.max(1) as f32,
            fuller,
            // Where no first breaks agree, it may lie anywhere in the attack.
            uncertainty_seconds: AT_ATTACK_SECONDS + SAME_ATTACK_SECONDS * f64::from(1.0 - unanimity),
            features: HitFeatures {
                base: 1.0,
                hits: (hits.min(SURE_HITS) as f32).ln(),
                support: mean(|reading| reading.lag.support).ln_1p(),
                unanimity,
                reference_rise: (reading.reference_rise - reading.rival_rise).min(SURE_REFERENCE_RISE),
                main_rise: reading.main_rise.min(SURE_MAIN_RISE),
                semblance: reading.semblance.max(1.0).ln(),
                lead: (ownership.lead_db / SURE_LEAD_DB).clamp(-1.0, 1.0),
                correlation: top,
                share: power_where(&|index| ownership.is_kin[*index]) / (power_where(&|_| true) + TINY),
            },
        }
    }
}

#[cfg(test)]
mod tests;
