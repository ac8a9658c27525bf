//! The delay of a struck or plucked source, from the hits that a microphone hears of its own drum.
//!
//! `onsets`, `attack` and `family` look at one track only. `stack`, `first_break` and `fullness` set any other track
//! against the times of its hits. This module does both for a pair, in slices.

mod attack;
mod bands;
mod family;
mod first_break;
mod fullness;
mod onsets;
mod ownership;
mod reading;
pub mod slack;
pub mod sources;
mod stack;

use self::attack::Attack;
use self::family::{Family, Membership, recognize};
use self::first_break::{Arrival, TICKS_AFTER, TICKS_BEFORE, arrival};
use self::fullness::{HitCorrelator, NEEDED_TICKS, REACH_TICKS};
use self::onsets::OnsetDetector;
use self::ownership::{Claimant, Ownership};
use self::reading::Reading;
use self::slack::{AT_ATTACK_SECONDS, FUSION_SECONDS, fuller_place};
use self::stack::{FRAMES_PER_TICK, Row, Stack};
use super::confidence::HitCues;
use super::estimator::Progress;
use crate::dsp::TINY;
use crate::dsp::grid::Grid;
use crate::dsp::peak::{arg_max, vertex};
use crate::dsp::ring::History;

/// A kit's drums, each struck in a few ways. Each costs a comparison at every hit.
const FAMILIES: usize = 12;
/// The reference is stacked for delays within this many ticks (32 ms, or 11 m of air) of the centre.
const WINDOW_TICKS: usize = 24;
/// In main's own stack, the hit may start this far from where its attack did.
const MAIN_SLACK_TICKS: usize = 3;
/// The length of main's stack.
const MAIN_TICKS: usize = TICKS_BEFORE + 2 * MAIN_SLACK_TICKS + TICKS_AFTER;
/// The length of the reference's stack.
const REFERENCE_TICKS: usize = TICKS_BEFORE + 2 * WINDOW_TICKS + TICKS_AFTER;
/// A hit's start lies at most this long after its detected onset.
const LATEST_START_TICKS: usize = 14;
/// More hits than this tell no more, and are only counted.
const MOST_STACKED: usize = 64;
/// A family this far behind the own drum's claim is bleed.
const BLEED_DB: f32 = 12.0;
/// So many hits of bleed are stacked. More would only cost time.
const MOST_STACKED_OF_BLEED: usize = 8;
/// When a new family needs a place, each second since a family's last hit takes this from its claim.
const FORGETTING_DB_PER_SECOND: f32 = 0.5;
/// A claim loses no more than this, so that a rare tom keeps its place.
const MOST_FORGETTING_DB: f32 = 8.0;
/// Where no first breaks agree, the delay is uncertain by this much more.
const SPLIT_VOTE_SECONDS: f64 = 0.0007;
/// While it has fallen behind, the onset detector reads this many ticks in a slice.
const CATCH_UP_TICKS: usize = 16;
/// A delay within this share of the window leaves the stacks room for the hit's rise.
const COVERED_SHARE: f64 = 0.75;
/// More hits than this make the drum no surer.
const SURE_HITS: usize = 32;
/// A rise in the reference that leads by more nepers than this makes it no surer.
const SURE_REFERENCE_RISE: f32 = 3.0;
/// The same for the rise in main.
const SURE_MAIN_RISE: f32 = 4.0;
/// The same for the lead of its claim.
const SURE_LEAD_DB: f32 = 12.0;

/// One family's hits, set against the reference.
struct Comparison {
    stacked: usize,
    /// Where the stacked hits start in main.
    starts: [i64; MOST_STACKED],
    main: Stack,
    reference: Stack,
    /// The summed correlations of the stacked hits: the even ones, and the odd ones.
    fullness: [Vec<f32>; 2],
    reading: Reading,
}

/// A hit on its way into a family's stacks.
#[derive(Clone, Copy)]
struct Hit {
    family: usize,
    start: i64,
    gain: f32,
}

/// The slices of one hit's work, in order.
#[derive(Clone, Copy)]
enum Stage {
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
pub struct OwnDrum {
    pub delay_samples: f64,
    pub inverted: bool,
    pub uncertainty_seconds: f64,
    pub cues: HitCues,
    pub fuller: Option<Fuller>,
}

/// A place beside the attack at which the sum is audibly fuller.
#[derive(Clone, Copy, Debug)]
pub struct Fuller {
    pub delay_samples: f64,
    pub inverted: bool,
}

pub struct Hits {
    grid: Grid,
    /// The delay that the reference's stacks lie around.
    centre_samples: i64,
    detector: OnsetDetector,
    attack: Attack,
    families: [Family; FAMILIES],
    comparisons: [Comparison; FAMILIES],
    main_row: Row,
    reference_row: Row,
    reference_arrival: Arrival,
    correlator: HitCorrelator,
    stage: Stage,
    /// The hits since the restart.
    heard: usize,
    /// Whether the stream has ended, so that a hit cannot wait for the rest of itself.
    has_ended: bool,
    /// Whether all hits are known to be of one drum, however unlike they are.
    is_one_drum: bool,
    ownership: Option<Ownership<FAMILIES>>,
    own_drum: Option<OwnDrum>,
}

impl Hits {
    pub fn new(grid: Grid) -> Self {
        let comparison = |_| Comparison {
            stacked: 0,
            starts: [0; MOST_STACKED],
            main: Stack::new(MAIN_TICKS),
            reference: Stack::new(REFERENCE_TICKS),
            fullness: [(); 2].map(|()| HitCorrelator::empty_curve(grid)),
            reading: Reading::default(),
        };
        Self {
            grid,
            centre_samples: 0,
            detector: OnsetDetector::new(grid),
            attack: Attack::new(grid),
            families: [Family::EMPTY; FAMILIES],
            comparisons: std::array::from_fn(comparison),
            main_row: Row::new(grid, MAIN_TICKS),
            reference_row: Row::new(grid, REFERENCE_TICKS),
            reference_arrival: Arrival::default(),
            correlator: HitCorrelator::new(grid),
            stage: Stage::Detect,
            heard: 0,
            has_ended: false,
            is_one_drum: false,
            ownership: None,
            own_drum: None,
        }
    }

    /// Forgets every hit, and hears main from `position` on, for delays near `centre_samples`.
    pub fn restart(&mut self, position: i64, centre_samples: i64) {
        self.centre_samples = centre_samples;
        self.detector.restart_at(position);
        self.families.fill(Family::EMPTY);
        self.stage = Stage::Detect;
        self.heard = 0;
        self.has_ended = false;
        self.is_one_drum = false;
        self.ownership = None;
        self.own_drum = None;
    }

    pub fn own_drum(&self) -> Option<&OwnDrum> {
        self.own_drum.as_ref()
    }

    pub fn centre_samples(&self) -> i64 {
        self.centre_samples
    }

    pub fn heard(&self) -> usize {
        self.heard
    }

    /// Whether a drum at about this delay lies well within the stacks.
    pub fn covers(&self, delay_samples: f64) -> bool {
        (delay_samples - self.centre_samples as f64).abs() < COVERED_SHARE * self.ticks(WINDOW_TICKS) as f64
    }

    fn ticks(&self, ticks: usize) -> i64 {
        (ticks * self.grid.tick) as i64
    }

    /// The stream has ended: does all the work that is left.
    pub fn finish(&mut self, history: &History) {
        self.has_ended = true;
        while self.step(history) != Progress::Idle {}
    }

    /// Does one slice.
    pub fn step(&mut self, history: &History) -> Progress {
        let concludes = matches!(self.stage, Stage::Conclude);
        self.stage = match self.stage {
            Stage::Detect if !self.detector.is_behind(&history.main) => return Progress::Idle,
            Stage::Detect => self.detect(history),
            Stage::Read { onset } if !self.holds_all_of(onset, history) => return Progress::Idle,
            Stage::Read { onset } => {
                self.attack.read(&history.main, onset);
                self.heard += 1;
                Stage::Recognize
            }
            Stage::Recognize => self.recognize().map_or(Stage::Detect, Stage::StackMain),
            Stage::StackMain(hit) => {
                self.main_row.read(&history.main, hit.start - self.ticks(TICKS_BEFORE + MAIN_SLACK_TICKS));
                self.comparisons[hit.family].main.add(&self.main_row, hit.gain);
                Stage::FilterReference(hit)
            }
            Stage::FilterReference(hit) => {
                let from = hit.start - self.centre_samples - self.ticks(TICKS_BEFORE + WINDOW_TICKS);
                self.reference_row.read(&history.reference, from);
                Stage::StackReference(hit)
            }
            Stage::StackReference(hit) => {
                self.comparisons[hit.family].reference.add(&self.reference_row, hit.gain);
                Stage::TransformMain(hit)
            }
            Stage::TransformMain(hit) => {
                self.correlator.transform_main(&history.main, hit.start);
                Stage::TransformReference(hit)
            }
            Stage::TransformReference(hit) => {
                self.correlator.transform_reference(&history.reference, hit.start - self.centre_samples);
                Stage::Correlate(hit)
            }
            Stage::Correlate(hit) => {
                let comparison = &mut self.comparisons[hit.family];
                self.correlator.add_to(&mut comparison.fullness[comparison.stacked % 2]);
                comparison.starts[comparison.stacked] = hit.start;
                comparison.stacked += 1;
                Stage::FindInReference(hit)
            }
            Stage::FindInReference(hit) => {
                self.reference_arrival = arrival(&self.comparisons[hit.family].reference);
                Stage::Compare(hit)
            }
            Stage::Compare(hit) => {
                let comparison = &mut self.comparisons[hit.family];
                let main = arrival(&comparison.main);
                comparison.reading = Reading::new(&main, &self.reference_arrival, &comparison.reference);
                Stage::Conclude
            }
            Stage::Conclude => {
                self.conclude();
                Stage::Detect
            }
        };
        if concludes { Progress::Concluded } else { Progress::Worked }
    }

    fn conclude(&mut self) {
        self.ownership = ownership::decide(&self.claimants());
        self.own_drum = self.ownership.as_ref().map(|ownership| self.join(ownership));
    }

    /// For a history that holds all of both tracks, when main's onsets are known.
    pub fn hear_onsets(&mut self, history: &History, onsets: &[i64]) {
        self.has_ended = true;
        for onset in onsets {
            self.stage = Stage::Read { onset: *onset };
            while !matches!(self.stage, Stage::Detect) && self.step(history) != Progress::Idle {}
        }
    }

    /// The same for onsets that are all of one drum. In a fill each hit falls into the ring of another, and no two match.
    pub fn hear_one_drum(&mut self, history: &History, onsets: &[i64]) {
        self.is_one_drum = true;
        self.hear_onsets(history, onsets);
    }

    /// Another microphone has the better claim to the own drum, so the next best family takes its place.
    pub fn disown(&mut self) {
        let Some(ownership) = self.ownership.take() else { return };
        self.families[ownership.own] = Family::EMPTY;
        self.conclude();
    }

    /// Where in main the own drum's stacked hits start, in order: those of its commonest way of being struck.
    pub fn own_starts(&self) -> &[i64] {
        let own = self.ownership.as_ref().map(|ownership| &self.comparisons[ownership.own]);
        own.map_or(&[], |own| &own.starts[..own.stacked])
    }

    fn detect(&mut self, history: &History) -> Stage {
        for _ in 0..CATCH_UP_TICKS {
            if !self.detector.is_behind(&history.main) {
                break;
            }
            if let Some(onset) = self.detector.advance(&history.main) {
                return Stage::Read { onset };
            }
        }
        Stage::Detect
    }

    fn holds_all_of(&self, onset: i64, history: &History) -> bool {
        let needed_ticks = if self.has_ended { WINDOW_TICKS + TICKS_AFTER } else { NEEDED_TICKS };
        onset + self.ticks(LATEST_START_TICKS + needed_ticks) + (-self.centre_samples).max(0) <= history.end()
    }

    fn claimants(&self) -> [Claimant<'_>; FAMILIES] {
        std::array::from_fn(|index| Claimant {
            family: &self.families[index],
            reading: &self.comparisons[index].reading,
        })
    }

    /// Gives the attack to its family. Returns it as a hit if it is worth stacking.
    fn recognize(&mut self) -> Option<Hit> {
        let only = self.families.iter().position(|family| self.is_one_drum && family.hits > 0);
        let membership = recognize(&self.families, &self.attack)
            .or(only.map(|family| Membership::founding(family, &self.attack)))
            .unwrap_or_else(|| self.found_family());
        let Membership { family, start, .. } = membership;
        let claimants = self.claimants();
        let is_bleed = self.ownership.as_ref().is_some_and(|ownership| {
            claimants[family].closeness_db() < claimants[ownership.own].closeness_db() - BLEED_DB
        });
        let gain = self.families[family].add(&self.attack, membership);
        let most = if is_bleed { MOST_STACKED_OF_BLEED } else { MOST_STACKED };
        (self.comparisons[family].stacked < most).then_some(Hit { family, start, gain })
    }

    /// Takes an empty place, or else that of the family with the weakest claim.
    fn found_family(&mut self) -> Membership {
        let weakness = |claimant: Claimant| {
            let idle_seconds = self.grid.seconds((self.attack.start() - claimant.family.last_start) as f64) as f32;
            let forgotten_db = (FORGETTING_DB_PER_SECOND * idle_seconds).min(MOST_FORGETTING_DB);
            if claimant.family.hits == 0 { f32::MAX } else { forgotten_db - claimant.closeness_db() }
        };
        let index = arg_max(self.claimants().map(weakness));
        self.families[index] = Family::EMPTY;
        let comparison = &mut self.comparisons[index];
        comparison.stacked = 0;
        comparison.main.clear();
        comparison.reference.clear();
        comparison.fullness.iter_mut().for_each(|curve| curve.fill(0.0));
        Membership::founding(index, &self.attack)
    }

    /// The own drum's families together: their first breaks give the delay, and near it the fullest sum is taken.
    fn join(&self, ownership: &Ownership<FAMILIES>) -> OwnDrum {
        let kin = || self.comparisons.iter().zip(ownership.is_kin).filter_map(|(one, is_kin)| is_kin.then_some(one));
        let weight = |one: &Comparison| (one.reading.lag.support + TINY) * (one.stacked as f32).sqrt();
        let mean = |value: fn(&Reading) -> f32| {
            kin().map(|one| weight(one) * value(&one.reading)).sum::<f32>() / kin().map(weight).sum::<f32>()
        };
        let hits: usize = kin().map(|one| one.stacked).sum();
        let frame_samples = (self.grid.tick / FRAMES_PER_TICK) as f32;
        let offset_samples =
            mean(|reading| reading.lag.frames) * frame_samples + self.ticks(WINDOW_TICKS - MAIN_SLACK_TICKS) as f32;

        let middle = REACH_TICKS * self.grid.tick;
        let slack = self.grid.samples(AT_ATTACK_SECONDS).max(1);
        let nearest = ((middle as f32 - offset_samples).round() as usize).clamp(slack + 1, 2 * middle - slack - 2);
        let fullness =
            |index: usize| kin().map(|one| one.fullness[0][index] + one.fullness[1][index]).sum::<f32>() / hits as f32;
        let best = nearest - slack + arg_max((nearest - slack..=nearest + slack).map(|index| fullness(index).abs()));
        let sign = fullness(best).signum();
        let (fraction, top) = vertex(sign * fullness(best - 1), sign * fullness(best), sign * fullness(best + 1));
        let half = |fold: usize, index: usize| {
            let count: usize = kin().map(|one| (one.stacked + 1 - fold) / 2).sum();
            kin().map(|one| one.fullness[fold][index]).sum::<f32>() / count.max(1) as f32
        };
        let reach = self.grid.samples(FUSION_SECONDS);
        let places = nearest.saturating_sub(reach)..(nearest + reach).min(2 * middle);
        let off_seconds = |index: usize| self.grid.seconds(index.abs_diff(nearest) as f64);
        let fuller = fuller_place(places, best, off_seconds, half).map(|index| Fuller {
            delay_samples: (self.centre_samples + middle as i64 - index as i64) as f64,
            inverted: fullness(index) < 0.0,
        });

        let power_of = |index: usize| {
            self.families[index].hits as f32 * 10f32.powf(0.1 * self.comparisons[index].reading.level_db)
        };
        let power_where =
            |is_counted: &dyn Fn(&usize) -> bool| (0..FAMILIES).filter(is_counted).map(power_of).sum::<f32>();
        let reading = &self.comparisons[ownership.own].reading;
        let unanimity = mean(|reading| reading.lag.support / (reading.lag.turnout + TINY));
        OwnDrum {
            delay_samples: (self.centre_samples + middle as i64 - best as i64) as f64 - f64::from(fraction),
            inverted: sign < 0.0,
            fuller,
            uncertainty_seconds: AT_ATTACK_SECONDS + SPLIT_VOTE_SECONDS * f64::from(1.0 - unanimity),
            cues: HitCues {
                base: 1.0,
                hits: (hits.min(SURE_HITS) as f32).ln(),
                support: mean(|reading| reading.lag.support).ln_1p(),
                unanimity,
                reference_rise: (reading.reference_rise - reading.rival_rise).min(SURE_REFERENCE_RISE),
                main_rise: reading.main_rise.min(SURE_MAIN_RISE),
                semblance: reading.semblance.max(1.0).ln(),
                lead: (ownership.lead_db / SURE_LEAD_DB).clamp(-1.0, 1.0),
                fullness: top,
                share: power_where(&|index| ownership.is_kin[*index]) / (power_where(&|_| true) + TINY),
            },
        }
    }
}

#[cfg(test)]
mod tests;
