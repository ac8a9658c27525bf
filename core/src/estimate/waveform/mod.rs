//! The delay from cross-spectra: for copies, rooms and sustained sound. A coarse search finds where to look, and a
//! fine stage there finds the arrival.

mod arrival;
mod cross_spectra;
mod decision;
mod drift;
mod edge;
pub mod excerpt;
mod features;
pub mod locator;
mod search;
mod views;

#[cfg(test)]
mod tests;

use std::ops::Range;

use self::arrival::{Arrival, ArrivalPicker};
use self::cross_spectra::{CrossSpectra, Line, Traces};
use self::decision::{Basis, Evidence, is_held_note, is_promising, untimed};
use self::drift::Drift;
use self::features::{BANDS, FRAMES_PER_TICK, Features, MEMORY_SECONDS};
use self::search::{Finding, LEAST_REACH_SECONDS, Search};
use self::views::{KINDS, Kind, Views};
use super::confidence::WaveformCues;
use super::estimator::Progress;
use super::verdict::{Candidate, Estimate, Explanation, MatchCurve, Refusal};
use crate::dsp::SILENCE;
use crate::dsp::grid::Grid;
use crate::dsp::listener::Pair;
use crate::dsp::ring::History;
use crate::dsp::vector::peak;

/// How much signal the fine stage can hear again when the coarse delay changes, at the longest lag.
const REPLAY_SECONDS: f64 = 3.0;
/// The values that a tick adds to the trace of rises.
const RISES_PER_TICK: usize = FRAMES_PER_TICK * BANDS;
/// The fine stage may move to a coarse peak that lies this share of a frame away.
const REFOCUS_SHARE: f64 = 0.08;
/// That peak must be this many times as good, since a move costs the fine evidence.
const REFOCUS_ADVANTAGE: f32 = 1.15;
/// Fewer frames than this agree by chance.
const LEAST_FRAMES: usize = 6;
/// A settled answer, or a whole memory with nothing in common, is looked at again only every few blocks.
const BLOCKS_PER_SETTLED_LOOK: usize = 6;
/// Evidence this many times the count of bins that carry it is that of a perfect match.
const PERFECT_EVIDENCE: f32 = 3.0;
/// The bias that old evidence may have is the answer's uncertainty, kept to this range.
const TOLERATED_SMEAR_SAMPLES: Range<f64> = 0.02..0.5;
/// A copy that is placed this exactly is worth lining the frames up on.
const CLEAN_DEVIATION_SAMPLES: f64 = 0.02;
/// It must also fit this well, or it could not spare the evidence so far.
const CLEAN_FIT: f32 = 0.98;
/// The plain waveform's match is confirmed only with more evidence than noise gives.
const CONFIRMING_EVIDENCE: f32 = 15.0;
/// The peak that confirms it fits this well.
const CONFIRMING_FIT: f32 = 0.8;
/// That peak lies this near it: the plain waveform's own resolution.
const CONFIRMING_SAMPLES: f64 = 3.0;
/// Where the waveform is lost, onsets that agree this well place the delay better than the loudness does.
const TIMED_ONSETS: f32 = 0.6;
/// They do so to within this, beyond the arrival's width.
const ONSET_UNCERTAINTY_SECONDS: f64 = 0.0005;
/// The loudness places a delay to within this at best. It is heuristic, for matches from 0.42 to 1.
const LOUDNESS_UNCERTAINTY_SECONDS: f64 = 0.002;
/// What a match of 0 would add to that.
const UNLIKE_UNCERTAINTY_SECONDS: f64 = 0.006;
/// A signal is called silent after this long.
const SILENCE_SECONDS: f64 = 0.1;
/// A weaker candidate is not worth offering.
const LEAST_STRENGTH: f32 = 0.05;

/// How much of the past it needs at a range.
pub fn history_seconds(range_seconds: f64) -> f64 {
    range_seconds.max(LEAST_REACH_SECONDS) + REPLAY_SECONDS
}

/// The waveform's answer, which may lie beyond the range.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// With no confidence yet.
    pub estimate: Estimate,
    pub cues: WaveformCues,
    is_perfect: bool,
}

/// The slices of one look at the evidence, in order.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Idle,
    /// Takes a block in, and does not look.
    Gather,
    Correlate,
    Choose,
    View(usize),
    Score,
    FirstArrival,
    Blend,
    Decide,
}

pub struct Waveform {
    grid: Grid,
    range_seconds: f64,
    /// Where in the history it began.
    origin: i64,
    /// The ticks in which the reference, and main, had sound.
    sounding_ticks: [usize; 2],
    features: [Features; 2],
    traces: Traces,
    search: Search,
    spectra: CrossSpectra,
    /// Whether the fine stage runs.
    focused: bool,
    drift: Drift,
    views: Views,
    picker: ArrivalPicker,
    stage: Stage,
    /// The lag that the fine evidence was lined up on when it was last looked at.
    looked_at_samples: f64,
    finding: Finding,
    skipped_looks: usize,
    sole_source: Option<Estimate>,
    result: Result<Match, Refusal>,
}

impl Waveform {
    pub fn new(grid: Grid, max_range_seconds: f64) -> Self {
        let (spectra, seconds) = (CrossSpectra::new(grid), history_seconds(max_range_seconds));
        Self {
            grid,
            range_seconds: max_range_seconds,
            origin: 0,
            sounding_ticks: [0; 2],
            features: [Features::new(grid), Features::new(grid)],
            traces: Traces {
                attacks: History::new(grid.samples(seconds)),
                rises: History::new(grid.ticks(seconds) * RISES_PER_TICK),
            },
            search: Search::new(grid, max_range_seconds),
            focused: false,
            drift: Drift::new(spectra.size),
            views: Views::new(spectra.size),
            picker: ArrivalPicker::new(grid, spectra.size),
            spectra,
            stage: Stage::Idle,
            looked_at_samples: 0.0,
            finding: Finding::default(),
            skipped_looks: 0,
            sole_source: None,
            result: Err(Refusal::Listening),
        }
    }

    /// Does one slice.
    fn step(&mut self, history: &History) -> Progress {
        // Frames come before a look at them, but not in the middle of one.
        let takes_frames = self.focused && matches!(self.stage, Stage::Idle | Stage::View(0));
        if takes_frames && (self.drift.step() || self.spectra.step(history, &self.traces, &mut self.drift)) {
            return Progress::Worked;
        }
        let is_looking = self.stage != Stage::Gather;
        self.stage = match self.stage {
            Stage::Idle => return Progress::Idle,
            Stage::Gather if self.search.step(false) => Stage::Gather,
            Stage::Gather => Stage::Idle,
            Stage::Correlate if self.search.step(true) => Stage::Correlate,
            Stage::Correlate => {
                self.search.weigh();
                Stage::Choose
            }
            Stage::Choose => {
                self.finding = self.search.choose();
                self.aim(history);
                if self.focused { Stage::View(0) } else { Stage::Idle }
            }
            Stage::View(index) => {
                self.views.update(KINDS[index], &self.spectra);
                match KINDS[index] {
                    Kind::Copy => Stage::Score,
                    Kind::Backward => Stage::FirstArrival,
                    _ => Stage::View(index + 1),
                }
            }
            Stage::Score => {
                let support = self.search.support(self.finding.chosen.lag_samples);
                self.picker.score(&self.views, &self.spectra, support.onset_contrast);
                // A held note's response seems to start anew at every cycle.
                if self.picker.may_be_reflection(&self.views) && !is_held_note(&self.finding, &support) {
                    Stage::View(Kind::Forward as usize)
                } else {
                    Stage::Blend
                }
            }
            Stage::FirstArrival => {
                self.picker.prefer_first(&self.views);
                Stage::Blend
            }
            Stage::Blend => {
                self.picker.blend(&self.views);
                Stage::Decide
            }
            Stage::Decide => {
                self.conclude(history);
                Stage::Idle
            }
        };
        if is_looking && self.stage == Stage::Idle { Progress::Concluded } else { Progress::Worked }
    }

    /// The middle of the time that the coarse stage remembers.
    pub fn remembered_sample(&self) -> i64 {
        let now = self.traces.attacks.end();
        now - ((now - self.origin) / 2).min(self.grid.samples(MEMORY_SECONDS / 2.0) as i64)
    }

    /// The fine stage's lag as the coarse stage sees it, which differs from today's where the delay drifts.
    fn centre(&self) -> f64 {
        self.spectra.line.at(self.remembered_sample())
    }

    /// For how long both signals have sounded at a lag. The coarse stage has heard more than the fine one.
    fn heard_seconds(&self, lag_samples: f64) -> f32 {
        let sounding = (self.sounding_ticks[0].min(self.sounding_ticks[1]) * self.grid.tick) as f64 - lag_samples.abs();
        self.grid.seconds(sounding.max((self.spectra.frames * self.spectra.size / 2) as f64)).min(MEMORY_SECONDS) as f32
    }

    /// From where the past can be heard again. The oldest samples would be overwritten before they were read.
    pub fn replay_start(&self, history: &History) -> i64 {
        let oldest = self.traces.attacks.start().max(history.start());
        if oldest > self.origin { oldest + 2 * self.spectra.size as i64 } else { self.origin }
    }

    fn refocus(&mut self, line: Line, history: &History) {
        self.spectra.restart(line, self.replay_start(history));
        self.drift.interrupt();
        self.focused = true;
    }

    /// Keeps the fine stage on the coarse choice, and on the drift.
    fn aim(&mut self, history: &History) {
        let (chosen, centre, size) = (self.finding.chosen, self.centre(), self.spectra.size as f64);
        let distance = (chosen.lag_samples - centre).abs();
        let here = (-2..=2)
            .map(|ticks| self.search.score_at(centre + f64::from(ticks) * self.grid.tick as f64))
            .fold(0.0, f32::max);
        let nearer_repeat = self.finding.repeats && chosen.lag_samples.abs() < centre.abs() - size;
        let moves = distance > REFOCUS_SHARE * size && (nearer_repeat || chosen.score > REFOCUS_ADVANTAGE * here);
        if moves && distance > size / 2.0 {
            self.drift.clear();
        }
        let (line, slope, at_sample) = (self.spectra.line, self.drift.slope(), self.remembered_sample());
        let smear_samples = (slope - line.slope).abs() * self.spectra.frames as f64 * size / 2.0;
        // Evidence from before a drift was noticed is dropped if it would bias the answer by more than its uncertainty.
        let uncertainty_seconds = self.result.map_or(f64::MAX, |found| found.estimate.uncertainty_seconds);
        let tolerated_samples =
            (uncertainty_seconds * self.grid.rate_hz).clamp(TOLERATED_SMEAR_SAMPLES.start, TOLERATED_SMEAR_SAMPLES.end);
        if (moves || !self.focused) && !is_promising(&self.finding, &self.search.support(chosen.lag_samples)) {
            (self.focused, self.spectra.frames) = (false, 0);
            self.result = Err(untimed(&self.finding, self.heard_seconds(chosen.lag_samples)));
        } else if moves || !self.focused {
            self.refocus(Line { lag_samples: chosen.lag_samples.round(), at_sample, slope }, history);
        } else if (slope == 0.0) != (line.slope == 0.0) && smear_samples > tolerated_samples {
            self.refocus(Line { lag_samples: centre, at_sample, slope }, history);
        } else {
            self.spectra.line =
                Line { lag_samples: line.at(self.spectra.position), at_sample: self.spectra.position, slope };
        }
    }

    fn conclude(&mut self, history: &History) {
        let (now, line) = (history.end(), self.spectra.line);
        self.looked_at_samples = line.at(now);
        if self.spectra.frames < LEAST_FRAMES {
            self.result = Err(untimed(&self.finding, self.heard_seconds(self.centre())));
            return;
        }
        let arrival = self.picker.decide(&self.views, &self.spectra);
        self.result = self.weigh(&arrival, now);
        // Frames that are out of line blur the last digits, and a clean copy has evidence to spare.
        let top = arrival.peak;
        if arrival.is_copy
            && top.lag.abs() > 1.0
            && top.deviation < CLEAN_DEVIATION_SAMPLES
            && top.fit.abs() > CLEAN_FIT
        {
            let lag_samples = (line.at(now) + top.lag).round();
            self.refocus(Line { lag_samples, at_sample: now, slope: line.slope }, history);
        }
    }

    fn weigh(&mut self, arrival: &Arrival, now: i64) -> Result<Match, Refusal> {
        let (finding, centre, line) = (self.finding, self.centre(), self.spectra.line);
        let plain_offset = finding.plain.lag_samples - centre;
        let plain = (plain_offset.abs() < self.spectra.size as f64 / 4.0)
            .then(|| self.picker.climb_copy(&self.views, plain_offset));
        let loudness = self.search.loudness_match(finding.chosen.lag_samples);
        let evidence = Evidence {
            finding,
            arrival: *arrival,
            coarse: self.search.support(finding.chosen.lag_samples),
            fine: self.search.support(centre + arrival.peak.lag),
            loudness_nearby: loudness.nearby,
            loudness_elsewhere: loudness.elsewhere,
            agreement: self.views[Kind::Phat].agreement,
            plain_is_confirmed: arrival.evidence.copy > CONFIRMING_EVIDENCE
                && plain.is_some_and(|top| {
                    top.fit.abs() > CONFIRMING_FIT && (top.lag - plain_offset).abs() < CONFIRMING_SAMPLES
                }),
            heard_seconds: self.heard_seconds(centre),
        };
        self.sole_source = evidence.has_sole_source().then(|| Estimate {
            delay_seconds: self.grid.seconds(line.at(now) + arrival.peak.lag),
            uncertainty_seconds: arrival.width_seconds,
            inverted: Some(arrival.peak.fit < 0.0),
            at_seconds: self.grid.seconds(now as f64),
            ..Estimate::default()
        });
        let (basis, cues) = evidence.decide()?;
        let top = plain.filter(|_| basis == Basis::Plain).unwrap_or(arrival.peak);
        let scatter_seconds = self.grid.seconds(2.0 * top.deviation);
        let (offset, uncertainty_seconds) = match basis {
            Basis::Envelope if arrival.onsets > TIMED_ONSETS => {
                (top.lag, arrival.width_seconds + ONSET_UNCERTAINTY_SECONDS)
            }
            Basis::Envelope => (
                loudness.lag_samples - centre,
                LOUDNESS_UNCERTAINTY_SECONDS + UNLIKE_UNCERTAINTY_SECONDS * f64::from(1.0 - evidence.coarse.loudness),
            ),
            // In a room the scatter understates the doubt: the arrival itself has a width.
            Basis::Arrival if !arrival.is_copy => {
                (top.lag, scatter_seconds + arrival.width_seconds * f64::from(1.0 - top.fit.abs()))
            }
            _ => (top.lag, scatter_seconds),
        };
        let estimate = Estimate {
            delay_seconds: self.grid.seconds(line.at(now) + offset),
            uncertainty_seconds,
            inverted: (basis != Basis::Envelope).then_some(top.fit < 0.0),
            repeats: finding.repeats,
            drift_ppm: self.drift.is_known().then_some(1e6 * line.slope),
            at_seconds: self.grid.seconds(now as f64),
            ..Estimate::default()
        };
        Ok(Match {
            estimate,
            cues,
            is_perfect: arrival.evidence.phat > PERFECT_EVIDENCE * self.views[Kind::Phat].breadth,
        })
    }

    pub fn restart(&mut self, range_seconds: f64, history: &History) {
        self.range_seconds = range_seconds;
        self.origin = history.end();
        self.sounding_ticks = [0; 2];
        self.features.iter_mut().for_each(Features::clear);
        self.traces.attacks.restart_at(self.origin);
        self.traces.rises.restart_at(self.origin / self.grid.tick as i64 * RISES_PER_TICK as i64);
        self.search.restart(range_seconds);
        self.drift.clear();
        self.spectra.line = Line::default();
        self.spectra.frames = 0;
        self.focused = false;
        self.finding = Finding::default();
        self.sole_source = None;
        self.stage = Stage::Idle;
        self.result = Err(Refusal::Listening);
    }

    /// Takes the tick that `history` now ends with, and does a slice. `is_settled` lets it look less often.
    pub fn hear_tick(&mut self, tick: Pair, history: &History, is_settled: bool) -> Progress {
        let [reference, main] = [0, 1].map(|side| {
            self.sounding_ticks[side] += usize::from(peak(tick[side]) > SILENCE);
            let mut features = self.features[side].process(tick[side]);
            // A microphone's loudest hits are its own source, so the bleed or hiss before them counts for less.
            let weighted = [&mut features.attacks[..], &mut features.onsets, features.rises.as_flattened_mut()];
            weighted.into_iter().for_each(|values| values.iter_mut().for_each(|value| *value *= features.top));
            features
        });
        self.traces.attacks.push(&reference.attacks[..self.grid.tick], &main.attacks[..self.grid.tick]);
        self.traces.rises.push(reference.rises.as_flattened(), main.rises.as_flattened());
        if !self.search.push(tick, [&reference, &main]) {
            return self.step(history);
        }
        let is_hopeless = self.result.is_err_and(|refusal| refusal == Refusal::NothingInCommon)
            && f64::from(self.heard_seconds(0.0)) >= MEMORY_SECONDS;
        let may_skip = self.stage == Stage::Idle && (is_settled || is_hopeless);
        self.skipped_looks = if may_skip { (self.skipped_looks + 1) % BLOCKS_PER_SETTLED_LOOK } else { 0 };
        self.stage = if self.skipped_looks == 0 { Stage::Correlate } else { Stage::Gather };
        Progress::Worked
    }

    pub fn finish(&mut self, history: &History) {
        while self.step(history) != Progress::Idle {}
        self.search.flush();
        // The first look may move the fine stage, and the second then has its frames.
        for _ in 0..2 {
            self.stage = Stage::Correlate;
            while self.step(history) != Progress::Idle {}
        }
    }

    pub fn result(&self) -> Result<Match, Refusal> {
        self.result
    }

    /// Roughly where the source lies, if both tracks hear only one.
    pub fn sole_source(&self) -> Option<Estimate> {
        self.sole_source
    }

    /// Why a match that is too unlikely is no answer.
    pub fn doubt(&self) -> Refusal {
        match untimed(&self.finding, self.heard_seconds(self.centre())) {
            Refusal::Listening => Refusal::Listening,
            _ => Refusal::Ambiguous,
        }
    }

    /// Which signal has had no sound at all, if either.
    pub fn silence(&self) -> Option<Refusal> {
        let has_waited = self.traces.attacks.end() - self.origin > self.grid.samples(SILENCE_SECONDS) as i64;
        match self.sounding_ticks {
            [0, _] if has_waited => Some(Refusal::NoReference),
            [_, 0] if has_waited => Some(Refusal::NoMain),
            _ => None,
        }
    }

    /// Until the whole range has been heard, that is true of a perfect match only.
    pub fn cannot_be_bettered(&self) -> bool {
        let heard_seconds = self.grid.seconds((self.sounding_ticks[0] * self.grid.tick) as f64);
        heard_seconds > self.range_seconds || self.result.is_ok_and(|found| found.is_perfect)
    }

    pub fn coarse_lag_samples(&self) -> f64 {
        self.finding.chosen.lag_samples
    }

    pub fn explain(&mut self) -> Option<Explanation> {
        if self.stage != Stage::Idle || self.spectra.frames < LEAST_FRAMES {
            return None;
        }
        let (coarse, fine, line) = (self.search.score(), &self.picker.score, self.looked_at_samples);
        let shown = self.grid.ticks(self.range_seconds).max(16);
        let reach_seconds = self.grid.seconds((shown * self.grid.tick) as f64);
        let [from, to] = [-0.5, 0.5].map(|side| self.grid.seconds(line + side * fine.len() as f64));
        let near = self.picker.arrivals::<4>().map(|(lag, inverted, share)| (line + lag, inverted, share));
        let far = self
            .finding
            .peaks
            .iter()
            .map(|peak| (peak.lag_samples, peak.inverted, peak.score / self.finding.peaks[0].score));
        let far = far.filter(|(lag, ..)| !(from..to).contains(&self.grid.seconds(*lag)));
        let mut candidates = near
            .into_iter()
            .chain(far)
            .map(|(lag, inverted, share)| Candidate {
                delay_seconds: self.grid.seconds(lag),
                inverted,
                strength: share.sqrt(),
            })
            .filter(|candidate| {
                candidate.strength > LEAST_STRENGTH && candidate.delay_seconds.abs() <= self.range_seconds
            });
        Some(Explanation {
            whole_range: MatchCurve::new(
                -reach_seconds,
                reach_seconds,
                &coarse[coarse.len() / 2 - shown..][..2 * shown],
            ),
            close_up: MatchCurve::new(from, to, fine),
            candidates: std::array::from_fn(|_| candidates.next()),
        })
    }
}
