//! Our own estimator. `docs/methods.md` explains it on a page.

mod arrival;
mod decision;
mod drift;
mod edge;
mod features;
mod focus;
pub mod locator;
mod search;
mod views;

use self::arrival::{Arrival, Judge};
use self::decision::{Basis, Evidence, is_promising, untimed};
use self::drift::Drift;
use self::features::{BANDS, FRAMES_PER_TICK, Features};
use self::focus::{Focus, Line, Traces};
use self::search::{Finding, Search};
use self::views::{KINDS, Kind, Views};
use super::Estimator;
use super::verdict::{Candidate, Estimate, Explanation, MatchCurve, Refusal, SAME_ARRIVAL_SECONDS, Verdict};
use crate::dsp::SILENCE;
use crate::dsp::grid::Grid;
use crate::dsp::listener::Pair;
use crate::dsp::ring::History;
use crate::dsp::vector::peak;

/// Evidence fades with this time constant while there is signal.
pub const MEMORY_SECONDS: f64 = 20.0;
/// How much signal the fine stage can hear again when the coarse delay changes, at the longest lag.
pub const REPLAY_SECONDS: f64 = 3.0;
const RISES_PER_TICK: usize = FRAMES_PER_TICK * BANDS;
/// The fine stage moves to a coarse peak this share of a frame away, if that is better by the second factor.
const REFOCUS_SHARE: f64 = 0.08;
const REFOCUS_ADVANTAGE: f32 = 1.15;
/// Fewer frames than this agree by chance.
const LEAST_FRAMES: usize = 6;
/// For a lock: confidences, and for how long an answer at each must have stood.
const SURE_AFTER_SECONDS: [(f32, f64); 3] = [(0.99, 0.15), (0.95, 0.45), (0.85, 1.2)];
/// An answer that has stood this long, or a whole memory with nothing in common, is looked at again only every few
/// blocks, which halves the cost.
const SETTLED_AFTER_SECONDS: f64 = 3.0;
const BLOCKS_PER_SETTLED_LOOK: usize = 4;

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

pub struct Auto {
    grid: Grid,
    range_seconds: f64,
    /// Where in the history it began.
    origin: i64,
    /// The ticks in which the reference, and main, had sound.
    sounding_ticks: [usize; 2],
    features: [Features; 2],
    traces: Traces,
    search: Search,
    focus: Focus,
    /// Whether the fine stage runs.
    focused: bool,
    drift: Drift,
    views: Views,
    judge: Judge,
    stage: Stage,
    /// When the fine evidence was last looked at, and the line that it was lined up on then.
    last_look: (i64, f64),
    finding: Finding,
    /// Since when the answer has been the same and likely.
    steady_since: i64,
    skipped_looks: usize,
    verdict: Verdict,
}

impl Auto {
    pub fn new(grid: Grid, max_range_seconds: f64) -> Self {
        let (focus, seconds) = (Focus::new(grid), max_range_seconds + REPLAY_SECONDS);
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
            drift: Drift::new(focus.size),
            views: Views::new(focus.size),
            judge: Judge::new(grid, focus.size),
            focus,
            stage: Stage::Idle,
            last_look: (0, 0.0),
            finding: Finding::default(),
            steady_since: 0,
            skipped_looks: 0,
            verdict: Err(Refusal::Listening),
        }
    }

    /// Does one slice. Returns false if there was none.
    fn step(&mut self, history: &History) -> bool {
        // Frames come before a look at them, but not in the middle of one.
        let takes_frames = self.focused && matches!(self.stage, Stage::Idle | Stage::View(0));
        if takes_frames && (self.drift.step() || self.focus.step(history, &self.traces, &mut self.drift)) {
            return true;
        }
        self.stage = match self.stage {
            Stage::Idle => return false,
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
                self.views.update(KINDS[index], &self.focus);
                match KINDS[index] {
                    Kind::Copy => Stage::Score,
                    Kind::Backward => Stage::FirstArrival,
                    _ => Stage::View(index + 1),
                }
            }
            Stage::Score => {
                self.judge.score(
                    &self.views,
                    &self.focus,
                    self.search.support(self.finding.chosen.lag_samples).onset_contrast,
                );
                if self.judge.may_be_reflection(&self.views) {
                    Stage::View(Kind::Forward as usize)
                } else {
                    Stage::Blend
                }
            }
            Stage::FirstArrival => {
                self.judge.prefer_first(&self.views);
                Stage::Blend
            }
            Stage::Blend => {
                self.judge.blend(&self.views);
                Stage::Decide
            }
            Stage::Decide => {
                self.conclude(history);
                Stage::Idle
            }
        };
        true
    }

    fn is_settled(&self) -> bool {
        let stood_seconds = self.grid.seconds((self.last_look.0 - self.steady_since) as f64);
        let is_old = match self.verdict {
            Ok(estimate) => estimate.sure && stood_seconds > SETTLED_AFTER_SECONDS,
            Err(refusal) => refusal == Refusal::NothingInCommon && f64::from(self.heard_seconds(0.0)) >= MEMORY_SECONDS,
        };
        self.stage == Stage::Idle && is_old
    }

    /// The middle of the time that the coarse stage remembers.
    fn remembered_sample(&self) -> i64 {
        let now = self.traces.attacks.end();
        now - ((now - self.origin) / 2).min(self.grid.samples(MEMORY_SECONDS / 2.0) as i64)
    }

    /// The focus's lag as the coarse stage sees it, which differs from today's where the delay drifts.
    fn centre(&self) -> f64 {
        self.focus.line.at(self.remembered_sample())
    }

    /// For how long both signals have sounded at a lag. The coarse stage has heard more than the fine one.
    fn heard_seconds(&self, lag_samples: f64) -> f32 {
        let sounding = (self.sounding_ticks[0].min(self.sounding_ticks[1]) * self.grid.tick) as f64 - lag_samples.abs();
        self.grid.seconds(sounding.max((self.focus.frames * self.focus.size / 2) as f64)).min(MEMORY_SECONDS) as f32
    }

    fn refocus(&mut self, line: Line, history: &History) {
        // The oldest samples would be overwritten before they were read.
        let oldest = self.traces.attacks.start().max(history.start());
        let start = if oldest > self.origin { oldest + 2 * self.focus.size as i64 } else { self.origin };
        self.focus.restart(line, start);
        self.drift.interrupt();
        self.focused = true;
    }

    /// Keeps the fine stage on the coarse choice, and on the drift.
    fn aim(&mut self, history: &History) {
        let (chosen, centre, size) = (self.finding.chosen, self.centre(), self.focus.size as f64);
        let distance = (chosen.lag_samples - centre).abs();
        let here = (-2..=2)
            .map(|ticks| self.search.score_at(centre + f64::from(ticks) * self.grid.tick as f64))
            .fold(0.0, f32::max);
        let nearer_repeat = self.finding.repeats && chosen.lag_samples.abs() < centre.abs() - size;
        let moves = distance > REFOCUS_SHARE * size && (nearer_repeat || chosen.score > REFOCUS_ADVANTAGE * here);
        if moves && distance > size / 2.0 {
            self.drift.clear();
        }
        let (line, slope, at_sample) = (self.focus.line, self.drift.slope(), self.remembered_sample());
        let smear_samples = (slope - line.slope).abs() * self.focus.frames as f64 * size / 2.0;
        // Evidence from before a drift was noticed is dropped if it would bias the answer by more than its uncertainty.
        let uncertainty_seconds = self.verdict.map_or(f64::MAX, |estimate| estimate.uncertainty_seconds);
        let tolerated_samples = (uncertainty_seconds * self.grid.rate_hz).clamp(0.02, 0.5);
        if (moves || !self.focused) && !is_promising(&self.finding, &self.search.support(chosen.lag_samples)) {
            (self.focused, self.focus.frames) = (false, 0);
            self.verdict = Err(untimed(&self.finding, self.heard_seconds(chosen.lag_samples)));
        } else if moves || !self.focused {
            self.refocus(Line { lag_samples: chosen.lag_samples.round(), at_sample, slope }, history);
        } else if (slope == 0.0) != (line.slope == 0.0) && smear_samples > tolerated_samples {
            self.refocus(Line { lag_samples: centre, at_sample, slope }, history);
        } else {
            self.focus.line = Line { lag_samples: line.at(self.focus.position), at_sample: self.focus.position, slope };
        }
    }

    fn conclude(&mut self, history: &History) {
        let (now, line) = (history.end(), self.focus.line);
        self.last_look = (now, line.at(now));
        if self.focus.frames < LEAST_FRAMES {
            self.verdict = Err(untimed(&self.finding, self.heard_seconds(self.centre())));
            return;
        }
        let arrival = self.judge.decide(&self.views, &self.focus);
        let mut verdict = self.weigh(&arrival, now);
        if let Ok(estimate) = &mut verdict {
            let same = |earlier: Estimate| {
                let apart_seconds = (earlier.delay_seconds - estimate.delay_seconds).abs();
                earlier.inverted == estimate.inverted
                    && earlier.confidence >= 0.85
                    && apart_seconds < SAME_ARRIVAL_SECONDS + estimate.uncertainty_seconds
            };
            if !self.verdict.is_ok_and(same) {
                self.steady_since = now;
            }
            let stood_seconds = self.grid.seconds((now - self.steady_since) as f64);
            // Until the whole range has been heard, only a perfect match cannot be bettered.
            let range_heard = self.grid.seconds((self.sounding_ticks[0] * self.grid.tick) as f64) > self.range_seconds;
            let perfect = arrival.evidence.even > 3.0 * self.views[Kind::Even].breadth;
            estimate.sure = (range_heard || perfect)
                && SURE_AFTER_SECONDS
                    .iter()
                    .any(|(least, seconds)| estimate.confidence >= *least && stood_seconds >= *seconds);
        }
        self.verdict = verdict;
        // Frames that are out of line blur the last digits, and a clean copy has evidence to spare.
        let summit = arrival.summit;
        if arrival.is_copy && summit.lag.abs() > 1.0 && summit.deviation < 0.02 && summit.fit.abs() > 0.98 {
            self.refocus(
                Line { lag_samples: (line.at(now) + summit.lag).round(), at_sample: now, slope: line.slope },
                history,
            );
        }
    }

    fn weigh(&mut self, arrival: &Arrival, now: i64) -> Verdict {
        let (finding, centre, line) = (&self.finding, self.centre(), self.focus.line);
        let plain_offset = finding.plain.lag_samples - centre;
        let plain = (plain_offset.abs() < self.focus.size as f64 / 4.0)
            .then(|| self.judge.climb_copy(&self.views, plain_offset));
        let (loudness_lag, loudness_elsewhere) = self.search.loudness_peak(finding.chosen.lag_samples);
        let evidence = Evidence {
            finding,
            arrival,
            coarse: self.search.support(finding.chosen.lag_samples),
            fine: self.search.support(centre + arrival.summit.lag),
            loudness_elsewhere,
            agreement: self.views[Kind::Even].agreement,
            plain_miss_samples: plain
                .filter(|summit| summit.fit.abs() > 0.8)
                .map_or(f64::MAX, |summit| (summit.lag - plain_offset).abs()),
            heard_seconds: self.heard_seconds(centre),
        };
        let (basis, confidence) = evidence.decide()?;
        let summit = plain.filter(|_| basis == Basis::Plain).unwrap_or(arrival.summit);
        let (offset, uncertainty) = match basis {
            Basis::Envelope if arrival.onsets > 0.6 => (summit.lag, arrival.width + 0.0005 * self.grid.rate_hz),
            Basis::Envelope => {
                (loudness_lag - centre, self.grid.rate_hz * (0.002 + 0.006 * f64::from(1.0 - evidence.coarse.loudness)))
            }
            // In a room the scatter understates the doubt: the arrival itself has a width.
            Basis::Waveform if !arrival.is_copy => {
                (summit.lag, 2.0 * summit.deviation + arrival.width * f64::from(1.0 - summit.fit.abs()))
            }
            _ => (summit.lag, 2.0 * summit.deviation),
        };
        let delay_seconds = self.grid.seconds(line.at(now) + offset);
        if self.grid.seconds(centre + offset).abs() > self.range_seconds + 0.0005 {
            return Err(Refusal::BeyondRange);
        }
        Ok(Estimate {
            delay_seconds,
            uncertainty_seconds: self.grid.seconds(uncertainty),
            inverted: (basis != Basis::Envelope).then_some(summit.fit < 0.0),
            confidence,
            sure: false,
            repeats: finding.repeats,
            drift_ppm: self.drift.is_known().then_some(1e6 * line.slope),
            balance_db: 10.0 * self.focus.usual_ratio.log10(),
            at_seconds: self.grid.seconds(now as f64),
        })
    }
}

impl Estimator for Auto {
    fn restart(&mut self, range_seconds: f64, history: &History) {
        (self.range_seconds, self.origin, self.sounding_ticks) = (range_seconds, history.end(), [0; 2]);
        self.features.iter_mut().for_each(Features::clear);
        self.traces.attacks.restart_at(self.origin);
        self.traces.rises.restart_at(self.origin / self.grid.tick as i64 * RISES_PER_TICK as i64);
        self.search.restart(range_seconds);
        self.drift.clear();
        (self.focus.line, self.focus.frames, self.focused) = (Line::default(), 0, false);
        (self.stage, self.last_look, self.verdict) = (Stage::Idle, (self.origin, 0.0), Err(Refusal::Listening));
    }

    fn hear_tick(&mut self, tick: Pair, history: &History) {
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
        if self.search.push(tick, [&reference, &main]) {
            self.skipped_looks = if self.is_settled() { (self.skipped_looks + 1) % BLOCKS_PER_SETTLED_LOOK } else { 0 };
            self.stage = if self.skipped_looks == 0 { Stage::Correlate } else { Stage::Gather };
        } else {
            self.step(history);
        }
    }

    fn finish(&mut self, history: &History) {
        while self.step(history) {}
        self.search.flush();
        // The first look may move the focus, and the second then has its frames.
        for _ in 0..2 {
            self.stage = Stage::Correlate;
            while self.step(history) {}
        }
    }

    fn verdict(&self) -> Verdict {
        let waited = self.traces.attacks.end() - self.origin > self.grid.samples(0.1) as i64;
        match self.sounding_ticks {
            [0, _] if waited => Err(Refusal::NoReference),
            [_, 0] if waited => Err(Refusal::NoMain),
            _ => self.verdict,
        }
    }

    fn explain(&mut self) -> Option<Explanation> {
        if self.stage != Stage::Idle || self.focus.frames < LEAST_FRAMES {
            return None;
        }
        let (coarse, fine, line) = (self.search.score(), &self.judge.score, self.last_look.1);
        let shown = self.grid.ticks(self.range_seconds).max(16);
        let reach_seconds = self.grid.seconds((shown * self.grid.tick) as f64);
        let [from, to] = [-0.5, 0.5].map(|side| self.grid.seconds(line + side * fine.len() as f64));
        let near = self.judge.arrivals::<4>().map(|(lag, inverted, share)| (line + lag, inverted, share));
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
            .filter(|candidate| candidate.strength > 0.05 && candidate.delay_seconds.abs() <= self.range_seconds);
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
