//! The delay from cross-spectra: for copies, rooms and sustained sound. A coarse search finds where to look, and a
//! fine stage there finds the arrival.

mod answer;
mod arrival;
mod bands;
mod cross_spectra;
mod decision;
mod drift;
mod edge;
pub(crate) mod excerpt;
mod explanation;
pub(crate) mod locator;
mod search;
mod weightings;

#[cfg(test)]
mod tests;

use std::ops::Range;

use self::arrival::ArrivalPicker;
use self::bands::{BANDS, BandAnalyzer, FRAMES_PER_HOP, MEMORY_SECONDS};
use self::cross_spectra::{CrossSpectra, LagLine, Traces};
use self::decision::{is_held_note, is_promising, untimed};
use self::drift::Drift;
use self::search::{CoarseResult, LEAST_REACH_SECONDS, Search};
use self::weightings::{KINDS, WeightingKind, Weightings};
use super::confidence::WaveformFeatures;
use super::estimator::StepOutcome;
use super::verdict::{Estimate, Refusal};
use crate::dsp::front_end::Pair;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::dsp::vector::has_sound;

/// How much signal the fine stage can hear again when the coarse delay changes, at the longest lag.
const REPLAY_SECONDS: f64 = 3.0;
/// The values that a hop adds to the trace of rises.
const RISES_PER_HOP: usize = FRAMES_PER_HOP * BANDS;
/// The fine stage may move to a coarse peak that lies this share of a frame away.
const REFOCUS_SHARE: f64 = 0.08;
/// That peak must be this many times as good, since a move costs the fine evidence.
const REFOCUS_ADVANTAGE: f32 = 1.15;
/// Fewer frames than this agree by chance.
const LEAST_FRAMES: usize = 6;
/// A settled answer, or a whole memory with nothing in common, is looked at again only every few blocks.
const BLOCKS_PER_SETTLED_LOOK: usize = 6;
/// With patience, each such stretch of sound puts one more block between two looks. An answer is then late by under a
/// tenth of the time that it took.
const SECONDS_PER_SKIPPED_LOOK: f32 = 2.0;
/// The bias that old evidence may have is the answer's uncertainty, kept to this range.
const TOLERATED_SMEAR_SAMPLES: Range<f64> = 0.02..0.5;
/// A copy that is placed this exactly is worth lining the frames up on.
const CLEAN_DEVIATION_SAMPLES: f64 = 0.02;
/// It must also fit this well, or it could not spare the evidence so far.
const CLEAN_FIT: f32 = 0.98;
/// A signal is called silent after this long.
const SILENCE_SECONDS: f64 = 0.1;

/// How much of the past it needs at a range.
pub fn history_seconds(range_seconds: f64) -> f64 {
    range_seconds.max(LEAST_REACH_SECONDS) + REPLAY_SECONDS
}

/// The waveform's answer, which may lie beyond the range.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    /// With no confidence yet.
    pub(crate) estimate: Estimate,
    pub(crate) features: WaveformFeatures,
    /// The estimate on the cycle that sums fullest, where only bass is shared.
    pub(crate) bass_cycle: Option<Estimate>,
    is_perfect: bool,
}

/// How much work the answer so far still calls for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    Full,
    /// No answer is about to be sure, so the more has been heard, the less often the evidence is looked at.
    Patient,
    /// It has stood for a while, so the evidence is looked at less often.
    Settled,
    /// The hits are sure of it. The signals are passed over, and the last result stands.
    Resting,
}

/// The slices of one look at the evidence, in order.
#[derive(Clone, Copy, PartialEq)]
enum WaveformStep {
    Idle,
    /// Takes a block in, and does not look.
    Gather,
    Correlate,
    Choose,
    Weighting(usize),
    Score,
    FirstArrival,
    Blend,
    Decide,
}

pub(crate) struct Waveform {
    rate: AnalysisRate,
    range_seconds: f64,
    /// Where in the history it began.
    origin: i64,
    /// The hops in which the reference, and main, had sound.
    sounding_hops: [usize; 2],
    analyzer: BandAnalyzer,
    traces: Traces,
    search: Search,
    spectra: CrossSpectra,
    /// Whether the fine stage runs.
    focused: bool,
    drift: Drift,
    weightings: Weightings,
    picker: ArrivalPicker,
    stage: WaveformStep,
    /// The lag that the fine evidence was lined up on when it was last looked at.
    looked_at_samples: f64,
    coarse_result: CoarseResult,
    skipped_looks: usize,
    /// Whether it takes no more signal. That begins with the end of a block.
    is_resting: bool,
    sole_source: Option<Estimate>,
    result: Result<Match, Refusal>,
}

impl Waveform {
    pub(crate) fn new(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        let (spectra, seconds) = (CrossSpectra::new(rate), history_seconds(max_range_seconds));
        Self {
            rate,
            range_seconds: max_range_seconds,
            origin: 0,
            sounding_hops: [0; 2],
            analyzer: BandAnalyzer::new(rate),
            traces: Traces {
                attacks: History::new(rate.samples(seconds)),
                rises: History::new(rate.hops(seconds) * RISES_PER_HOP),
            },
            search: Search::new(rate, max_range_seconds),
            focused: false,
            drift: Drift::new(spectra.size),
            weightings: Weightings::new(spectra.size),
            picker: ArrivalPicker::new(rate, spectra.size),
            spectra,
            stage: WaveformStep::Idle,
            looked_at_samples: 0.0,
            coarse_result: CoarseResult::default(),
            skipped_looks: 0,
            is_resting: false,
            sole_source: None,
            result: Err(Refusal::Listening),
        }
    }

    /// Does one slice.
    fn step(&mut self, history: &History) -> StepOutcome {
        // Frames come before a look at them, but not in the middle of one.
        let takes_frames = self.focused && matches!(self.stage, WaveformStep::Idle | WaveformStep::Weighting(0));
        if takes_frames && (self.drift.step() || self.spectra.step(history, &self.traces, &mut self.drift)) {
            return StepOutcome::Worked;
        }
        let is_looking = self.stage != WaveformStep::Gather;
        self.stage = match self.stage {
            WaveformStep::Idle => return StepOutcome::Idle,
            WaveformStep::Gather if self.search.step(false) => WaveformStep::Gather,
            WaveformStep::Gather => WaveformStep::Idle,
            WaveformStep::Correlate if self.search.step(true) => WaveformStep::Correlate,
            WaveformStep::Correlate => {
                self.search.weigh();
                WaveformStep::Choose
            }
            WaveformStep::Choose => {
                self.coarse_result = self.search.choose();
                self.aim(history);
                if self.focused { WaveformStep::Weighting(0) } else { WaveformStep::Idle }
            }
            WaveformStep::Weighting(index) => {
                self.weightings.update(KINDS[index], &self.spectra);
                match KINDS[index] {
                    WeightingKind::MaximumLikelihood => WaveformStep::Score,
                    WeightingKind::Backward => WaveformStep::FirstArrival,
                    _ => WaveformStep::Weighting(index + 1),
                }
            }
            WaveformStep::Score => {
                let support = self.search.support(self.coarse_result.chosen.lag_samples);
                self.picker.score(&self.weightings, &self.spectra, support.onset_contrast);
                // A held note's response seems to start anew at every cycle.
                if self.picker.may_be_reflection(&self.weightings) && !is_held_note(&self.coarse_result, &support) {
                    WaveformStep::Weighting(WeightingKind::Forward as usize)
                } else {
                    WaveformStep::Blend
                }
            }
            WaveformStep::FirstArrival => {
                self.picker.prefer_first(&self.weightings);
                WaveformStep::Blend
            }
            WaveformStep::Blend => {
                self.picker.blend(&self.weightings);
                WaveformStep::Decide
            }
            WaveformStep::Decide => {
                self.conclude(history);
                WaveformStep::Idle
            }
        };
        if is_looking && self.stage == WaveformStep::Idle { StepOutcome::Concluded } else { StepOutcome::Worked }
    }

    /// The middle of the time that the coarse stage remembers.
    pub(crate) fn remembered_sample(&self) -> i64 {
        let now = self.traces.attacks.end();
        now - ((now - self.origin) / 2).min(self.rate.samples(MEMORY_SECONDS / 2.0) as i64)
    }

    /// The fine stage's lag as the coarse stage sees it, which differs from today's where the delay drifts.
    fn centre(&self) -> f64 {
        self.spectra.line.at(self.remembered_sample())
    }

    /// For how long both signals have sounded at a lag. The coarse stage has heard more than the fine one.
    fn analyzed_seconds(&self, lag_samples: f64) -> f32 {
        let sounding = (self.sounding_hops[0].min(self.sounding_hops[1]) * self.rate.hop) as f64 - lag_samples.abs();
        self.rate.seconds(sounding.max((self.spectra.frames * self.spectra.size / 2) as f64)).min(MEMORY_SECONDS) as f32
    }

    /// From where the past can be heard again. The oldest samples would be overwritten before they were read.
    pub(crate) fn replay_start(&self, history: &History) -> i64 {
        let oldest = self.traces.attacks.start().max(history.start());
        if oldest > self.origin { oldest + 2 * self.spectra.size as i64 } else { self.origin }
    }

    fn refocus(&mut self, line: LagLine, history: &History) {
        self.spectra.restart(line, self.replay_start(history));
        self.drift.interrupt();
        self.focused = true;
    }

    /// Keeps the fine stage on the coarse choice, and on the drift.
    fn aim(&mut self, history: &History) {
        let (chosen, centre, size) = (self.coarse_result.chosen, self.centre(), self.spectra.size as f64);
        let distance = (chosen.lag_samples - centre).abs();
        let here = (-2..=2)
            .map(|hops| self.search.score_at(centre + f64::from(hops) * self.rate.hop as f64))
            .fold(0.0, f32::max);
        let nearer_repeat = self.coarse_result.repeats && chosen.lag_samples.abs() < centre.abs() - size;
        let moves = distance > REFOCUS_SHARE * size && (nearer_repeat || chosen.score > REFOCUS_ADVANTAGE * here);
        if moves && distance > size / 2.0 {
            self.drift.clear();
        }
        let (line, slope, at_sample) = (self.spectra.line, self.drift.slope(), self.remembered_sample());
        let smear_samples = (slope - line.slope).abs() * self.spectra.frames as f64 * size / 2.0;
        // Evidence from before a drift was noticed is dropped if it would bias the answer by more than its uncertainty.
        let uncertainty_seconds = self.result.map_or(f64::MAX, |found| found.estimate.uncertainty_seconds);
        let tolerated_samples =
            (uncertainty_seconds * self.rate.hz).clamp(TOLERATED_SMEAR_SAMPLES.start, TOLERATED_SMEAR_SAMPLES.end);
        if (moves || !self.focused) && !is_promising(&self.coarse_result, &self.search.support(chosen.lag_samples)) {
            (self.focused, self.spectra.frames) = (false, 0);
            self.result = Err(untimed(&self.coarse_result, self.analyzed_seconds(chosen.lag_samples)));
        } else if moves || !self.focused {
            self.refocus(LagLine { lag_samples: chosen.lag_samples.round(), at_sample, slope }, history);
        } else if (slope == 0.0) != (line.slope == 0.0) && smear_samples > tolerated_samples {
            self.refocus(LagLine { lag_samples: centre, at_sample, slope }, history);
        } else {
            self.spectra.line =
                LagLine { lag_samples: line.at(self.spectra.position), at_sample: self.spectra.position, slope };
        }
    }

    fn conclude(&mut self, history: &History) {
        let (now, line) = (history.end(), self.spectra.line);
        self.looked_at_samples = line.at(now);
        if self.spectra.frames < LEAST_FRAMES {
            self.result = Err(untimed(&self.coarse_result, self.analyzed_seconds(self.centre())));
            return;
        }
        let arrival = self.picker.decide(&self.weightings, &self.spectra);
        self.result = self.weigh(&arrival, now);
        // Frames that are out of line blur the last digits, and a clean copy has evidence to spare.
        let top = arrival.peak;
        if arrival.is_copy
            && top.lag.abs() > 1.0
            && top.deviation < CLEAN_DEVIATION_SAMPLES
            && top.fit.abs() > CLEAN_FIT
        {
            let lag_samples = (line.at(now) + top.lag).round();
            self.refocus(LagLine { lag_samples, at_sample: now, slope: line.slope }, history);
        }
    }

    pub(crate) fn restart(&mut self, range_seconds: f64, history: &History) {
        self.range_seconds = range_seconds;
        self.origin = history.end();
        self.sounding_hops = [0; 2];
        self.analyzer.clear();
        self.restart_traces_at(self.origin);
        self.is_resting = false;
        self.search.restart(range_seconds);
        self.drift.clear();
        self.spectra.line = LagLine::default();
        self.spectra.frames = 0;
        self.focused = false;
        self.coarse_result = CoarseResult::default();
        self.sole_source = None;
        self.stage = WaveformStep::Idle;
        self.result = Err(Refusal::Listening);
    }

    fn restart_traces_at(&mut self, position: i64) {
        self.traces.attacks.restart_at(position);
        self.traces.rises.restart_at(position / self.rate.hop as i64 * RISES_PER_HOP as i64);
    }

    /// Goes on from `position`, with the evidence from before the rest.
    fn wake_at(&mut self, position: i64) {
        self.is_resting = false;
        self.analyzer.interrupt();
        self.search.interrupt();
        self.drift.interrupt();
        self.spectra.resume_at(position);
        self.restart_traces_at(position);
    }

    fn blocks_per_look(&self, effort: Effort) -> usize {
        let analyzed_seconds = self.analyzed_seconds(0.0);
        let is_hopeless = self.result.is_err_and(|refusal| refusal == Refusal::NothingInCommon)
            && f64::from(analyzed_seconds) >= MEMORY_SECONDS;
        match effort {
            _ if self.stage != WaveformStep::Idle => 1,
            Effort::Full if !is_hopeless => 1,
            Effort::Patient => BLOCKS_PER_SETTLED_LOOK.min(1 + (analyzed_seconds / SECONDS_PER_SKIPPED_LOOK) as usize),
            _ => BLOCKS_PER_SETTLED_LOOK,
        }
    }

    /// Takes the hop that `history` now ends with, and does a slice.
    pub(crate) fn process_hop(&mut self, hop: Pair, history: &History, effort: Effort) -> StepOutcome {
        if self.is_resting {
            if self.stage != WaveformStep::Idle {
                return self.step(history);
            } else if effort == Effort::Resting {
                return StepOutcome::Idle;
            }
            self.wake_at(history.end() - self.rate.hop as i64);
        }
        for (hops, samples) in self.sounding_hops.iter_mut().zip(hop) {
            *hops += usize::from(has_sound(samples));
        }
        let levels = self.analyzer.process(hop);
        levels.weigh_by_top();
        self.traces.attacks.push(&levels.attacks[0][..self.rate.hop], &levels.attacks[1][..self.rate.hop]);
        self.traces.rises.push(levels.rises[0].as_flattened(), levels.rises[1].as_flattened());
        if !self.search.push(hop, levels) {
            return self.step(history);
        }
        self.is_resting = effort == Effort::Resting && self.stage == WaveformStep::Idle;
        let looks = !self.is_resting && self.skipped_looks + 1 >= self.blocks_per_look(effort);
        self.skipped_looks = if looks { 0 } else { self.skipped_looks + 1 };
        self.stage = if looks { WaveformStep::Correlate } else { WaveformStep::Gather };
        // With no look, the hits' answer must still be told that time has passed.
        if !looks && effort == Effort::Patient { StepOutcome::Concluded } else { StepOutcome::Worked }
    }

    pub(crate) fn finish(&mut self, history: &History) {
        while self.step(history) != StepOutcome::Idle {}
        self.search.flush();
        // The first look may move the fine stage, and the second then has its frames.
        for _ in 0..2 {
            self.stage = WaveformStep::Correlate;
            while self.step(history) != StepOutcome::Idle {}
        }
    }

    pub(crate) fn result(&self) -> Result<Match, Refusal> {
        self.result
    }

    /// Roughly where the source lies, if both tracks hear only one.
    pub(crate) fn sole_source(&self) -> Option<Estimate> {
        self.sole_source
    }

    /// Why a match that is too unlikely is no answer.
    pub(crate) fn doubt(&self) -> Refusal {
        match untimed(&self.coarse_result, self.analyzed_seconds(self.centre())) {
            Refusal::Listening => Refusal::Listening,
            _ => Refusal::Ambiguous,
        }
    }

    /// Which signal has had no sound at all, if either.
    pub(crate) fn silence(&self) -> Option<Refusal> {
        let has_waited = self.traces.attacks.end() - self.origin > self.rate.samples(SILENCE_SECONDS) as i64;
        match self.sounding_hops {
            [0, _] if has_waited => Some(Refusal::NoReference),
            [_, 0] if has_waited => Some(Refusal::NoMain),
            _ => None,
        }
    }

    /// Until the whole range has been heard, that is true of a perfect match only.
    pub(crate) fn cannot_be_bettered(&self) -> bool {
        let analyzed_seconds = self.rate.seconds((self.sounding_hops[0] * self.rate.hop) as f64);
        analyzed_seconds > self.range_seconds || self.result.is_ok_and(|found| found.is_perfect)
    }

    /// `None` while no lag stands out.
    pub(crate) fn coarse_lag_samples(&self) -> Option<f64> {
        (!self.coarse_result.vague).then_some(self.coarse_result.chosen.lag_samples)
    }
}
