//! Follows a delay that moves: each frame is lined up by prediction, and what is left over corrects the prediction.

pub mod frames;
mod motion;
pub mod path;
mod response;
mod sighting;

use self::frames::AlignedFrames;
use self::motion::Motion;
use self::path::{Knot, MAX_SLOPE, Path};
use self::response::PathResponse;
use self::sighting::sight;
use super::estimator::Estimator;
use super::presence::Presence;
use super::verdict::{Estimate, SAME_LOBE_SECONDS};
use crate::dsp::front_end::Pair;
use crate::dsp::peak::{Peak, climb};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::dsp::vector::total_power;

/// A frame lasts about 43 ms.
const FRAME_HOPS: usize = 32;
/// How far from the prediction a peak is still the same one.
const GATE_SECONDS: f64 = 0.00015;
/// Frames in a row that must agree on a new delay: about 0.15 s, longer than a reflection leads after a note.
const JUMP_FRAMES: usize = 7;
/// A slipped buffer leaves the levels as they were. A change beyond this, in nepers (3 dB), is another source.
const JUMP_LEVEL_CHANGE: f32 = 0.35;
/// A new delay must fit nearly as well as the old one did.
const JUMP_FIT_SHARE: f32 = 0.7;
/// After this many frames with sound and no match, the whole range is searched again.
const LOST_FRAMES: usize = 20;
/// A search that has found nothing starts afresh after this many frames.
const SEARCH_FRAMES: usize = 400;
/// Frames for which a search's answer is tried.
const TRIAL_FRAMES: usize = 30;
/// No frame is trusted beyond this, in samples.
const LEAST_DEVIATION: f64 = 3e-4;
/// A frame is measured if it fits by this share of the usual. Less would let another source steer the path.
const LEAST_FIT_SHARE: f32 = 0.4;
/// How far the usual fit moves towards each frame's.
const FIT_PACE: f32 = 0.05;
/// A frame errs by this many times what its phases' scatter says. Less makes a fixed delay flutter.
const SCATTER_MARGIN: f64 = 1.5;
/// A frame that was out of line errs by this share of that too.
const SMEAR_SHARE: f64 = 0.02;
/// Before the usual fit is known, a frame is trusted from this fit on.
const CLEAR_FIT: f32 = 0.5;
/// After this many frames the motion's models differ enough to choose among.
const UNSETTLED_FRAMES: usize = 12;
/// Frames further apart than this are not of one jump.
const LONGEST_GAP_SECONDS: f64 = 1.0;
/// A jump that begins this early mends the start, and is no jump.
const FALSE_START_SECONDS: f64 = 0.5;

/// The level that a source is remembered at falls by this in each frame: 6 dB a minute.
const FORGETTING_DB: f32 = 0.002;
/// Walking changes a source's balance by less than this. More, and it is bleed or a closer source.
const WALKING_DB: f32 = 10.0;
/// A talker who has been silent this long may have walked out of the gate.
const PAUSE_SECONDS: f64 = 0.3;
/// A frame within this of that level tells how close the source is.
const LOUD_DB: f32 = 6.0;

/// One frame's delay.
#[derive(Clone, Copy, Default)]
struct FrameDelay {
    at_seconds: f64,
    seconds: f64,
}

/// Frames in a row that agree on a delay away from the prediction.
#[derive(Clone, Copy, Default)]
struct Run {
    frames: usize,
    delays: [FrameDelay; JUMP_FRAMES],
    fit_sum: f32,
    level_sum: f32,
    /// That of its loudest frame.
    presence: Option<Presence>,
}

impl Run {
    fn last(&self) -> Option<FrameDelay> {
        self.delays[..self.frames].last().copied()
    }
}

pub struct Follower {
    rate: AnalysisRate,
    range_seconds: f64,
    frames: AlignedFrames,
    response: PathResponse,
    motion: Motion,
    pub path: Path,
    pub inverted: bool,
    /// Counts the jumps, so that a caller can notice one.
    pub jumps: u32,
    /// Delays at which the caller has seen the track's own source, just before and just after. A jump to one of them is
    /// taken whatever the levels do, as they do when a boom is moved between takes.
    pub(crate) vouched_seconds: [Option<f64>; 2],
    /// The delay that it was started at.
    home_seconds: f64,
    /// What frames are lined up by.
    guide: Knot,
    /// The middle of the frame that waits to be judged.
    pending_seconds: Option<f64>,
    usual_fit: f32,
    run: Run,
    missed_frames: usize,
    trial_frames: usize,
    searching: bool,
    /// The last delay that this search has had tried.
    tried_seconds: Option<f64>,
    /// That of the source that it follows, at its loudest lately. `None` before the first measurement.
    own: Option<Presence>,
    /// Frames in a row that have held only bleed.
    bleed_frames: usize,
    /// Whether it has been held through another source since the last measurement.
    was_held: bool,
    /// The first frame since the last measurement in which that source sounded, and did not match.
    lost_at_seconds: Option<f64>,
}

impl Follower {
    pub fn new(rate: AnalysisRate, path: Path) -> Self {
        let frames = AlignedFrames::new(rate, FRAME_HOPS);
        Self {
            rate,
            range_seconds: 0.0,
            response: PathResponse::new(frames.size),
            frames,
            motion: Motion::default(),
            path,
            inverted: false,
            jumps: 0,
            vouched_seconds: [None; 2],
            home_seconds: 0.0,
            guide: Knot::default(),
            pending_seconds: None,
            usual_fit: 0.0,
            run: Run::default(),
            missed_frames: 0,
            trial_frames: 0,
            searching: false,
            tried_seconds: None,
            own: None,
            bleed_frames: 0,
            was_held: false,
            lost_at_seconds: None,
        }
    }

    /// Starts from a known delay, with the signal from `knot.at_seconds` on.
    pub fn start(&mut self, knot: Knot, inverted: bool, range_seconds: f64) {
        (self.guide, self.home_seconds, self.inverted, self.range_seconds) =
            (knot, knot.delay_seconds, inverted, range_seconds);
        self.frames.restart_at(self.rate.samples(knot.at_seconds) as i64);
        self.motion.start(knot.at_seconds, knot.delay_seconds, GATE_SECONDS, knot.slope);
        self.response.clear();
        self.path.clear();
        self.path.push(knot);
        (
            self.pending_seconds,
            self.usual_fit,
            self.run,
            self.own,
            self.bleed_frames,
            self.was_held,
            self.lost_at_seconds,
        ) = Default::default();
        (self.missed_frames, self.trial_frames, self.searching) = (0, 0, false);
    }

    /// Whether the source is being heard, as opposed to held through silence or another source.
    pub fn is_tracking(&self) -> bool {
        self.response.frames > 0 && self.missed_frames + self.bleed_frames < LOST_FRAMES
    }

    /// Takes the hop that `history` now ends with. `search` is run while the delay is lost; returns what it finds.
    pub(crate) fn process_hop(&mut self, hop: Pair, history: &History, search: &mut dyn Estimator) -> Option<Estimate> {
        let mut answer = None;
        if self.searching {
            search.process_hop(hop, history);
            // The trial is the test, so an answer need not be sure for it. A talker may have stopped by the time it is.
            let is_new = |found: &Estimate| {
                self.tried_seconds.is_none_or(|tried| (tried - found.delay_seconds).abs() > SAME_LOBE_SECONDS)
            };
            if let Some(found) =
                search.verdict().ok().filter(|found| self.trial_frames == 0 && (found.sure || is_new(found)))
            {
                self.guide = Knot { delay_seconds: found.delay_seconds, ..Knot::default() };
                self.tried_seconds = Some(found.delay_seconds);
                answer = found.sure.then_some(found);
                self.frames.restart_at(self.frames.position);
                (self.trial_frames, self.searching, self.pending_seconds) = (TRIAL_FRAMES, !found.sure, None);
            }
        }
        if let Some(seconds) = self.pending_seconds.take() {
            let [reference, main] = self.frames.spectra.each_ref().map(|bins| [total_power(bins)]);
            let presence = Presence::of(&reference, &main);
            self.own.iter_mut().for_each(|own| own.level_db -= FORGETTING_DB);
            if self.own.is_some_and(|own| presence.is_behind(&own, WALKING_DB)) {
                self.bleed_frames += 1;
                self.was_held |= self.bleed_frames >= LOST_FRAMES;
                return answer;
            }
            self.bleed_frames = 0;
            self.judge(seconds, presence);
            if self.missed_frames % SEARCH_FRAMES == LOST_FRAMES {
                search.restart(self.range_seconds, history);
                (self.searching, self.tried_seconds) = (true, None);
            }
        } else if self.frames.fill(history, |seconds| self.guide.predict(seconds)) {
            let seconds = self.frames.middle_seconds();
            if self.frames.transform(history) {
                self.response.compare(&self.frames.spectra, if self.inverted { -1.0 } else { 1.0 });
                self.pending_seconds = Some(seconds);
            }
        }
        answer
    }

    fn learn_presence(&mut self, now: Presence) {
        let own = self.own.get_or_insert(now);
        if now.level_db > own.level_db - LOUD_DB {
            // A frame that is louder than all before says the most.
            own.balance_db +=
                (now.balance_db - own.balance_db) * if now.level_db > own.level_db { 0.5 } else { FIT_PACE };
            own.level_db = own.level_db.max(now.level_db);
        }
    }

    fn judge(&mut self, seconds: f64, presence: Presence) {
        let (size, predicted) = (self.frames.size, self.guide.predict(seconds));
        let run_lag = self.run.last().map(|last| ((last.seconds - predicted) * self.rate.hz).round() as i64);
        let curve = self.frames.fft.inverse(&self.response.matched);
        let gate = self.rate.samples(GATE_SECONDS).max(2) as i64;
        let sighting = sight(curve, gate, run_lag);
        let top = climb(&self.response.matched, size, sighting.lag as f64, &mut self.response.turns);
        let delay_seconds = predicted + self.rate.seconds(top.lag);
        let is_clear = top.peak_to_rms > sighting.least_peak_to_rms;
        if sighting.is_expected && is_clear && self.trial_frames == 0 && top.fit > LEAST_FIT_SHARE * self.usual_fit {
            // A frame that was out of line is smeared, and errs by more than its scatter shows.
            let deviation = SCATTER_MARGIN * top.deviation + LEAST_DEVIATION + SMEAR_SHARE * top.lag.abs();
            let knot = self.motion.measure(seconds, delay_seconds, self.rate.seconds(deviation));
            self.path.push(knot);
            // Until the models have had time to differ, the agile one is the safe guide.
            self.guide = if self.response.frames < UNSETTLED_FRAMES && top.fit > CLEAR_FIT {
                self.motion.agile_knot()
            } else {
                knot
            };
            self.response.learn(top.lag);
            self.usual_fit += (top.fit - self.usual_fit) * FIT_PACE;
            self.learn_presence(presence);
            self.was_held = false;
            (self.missed_frames, self.run.frames, self.searching, self.lost_at_seconds) = (0, 0, false, None);
            return;
        }
        self.missed_frames += 1;
        self.lost_at_seconds.get_or_insert(seconds);
        if is_clear {
            self.consider_jump(seconds, delay_seconds, &top, presence);
        }
        if self.trial_frames > 0 {
            self.trial_frames -= 1;
            if let (0, Some(last)) = (self.trial_frames, self.path.knots().back()) {
                self.guide = *last;
                // What was found may have been right, and tried on the wrong frames. So the search starts again.
                if !self.searching {
                    self.missed_frames = LOST_FRAMES;
                }
            }
        }
    }

    fn consider_jump(&mut self, seconds: f64, delay_seconds: f64, top: &Peak, presence: Presence) {
        let run = &mut self.run;
        let continues = run.last().is_some_and(|last| {
            let elapsed = seconds - last.at_seconds;
            elapsed <= LONGEST_GAP_SECONDS
                && (delay_seconds - last.seconds).abs() < GATE_SECONDS / 2.0 + 0.5 * MAX_SLOPE * elapsed.min(0.1)
        });
        if !continues {
            *run = Run::default();
        }
        run.delays[run.frames] = FrameDelay { at_seconds: seconds, seconds: delay_seconds };
        run.frames += 1;
        run.fit_sum += top.fit;
        run.presence = Some(run.presence.map_or(presence, |loudest| loudest.louder(presence)));
        run.level_sum += self.response.level_change();
        if run.frames < JUMP_FRAMES {
            return;
        }
        let run = std::mem::take(run);
        let [first, .., last] = run.delays;
        let (fit, level_change) = (run.fit_sum / run.frames as f32, run.level_sum / run.frames as f32);
        // If it began on a neighbour's bleed, the closer source that it was started for may take over.
        let returns_home = level_change > 0.0 && (delay_seconds - self.home_seconds).abs() < GATE_SECONDS;
        let unknown = self.response.frames < JUMP_FRAMES;
        let same_source = level_change.abs() < JUMP_LEVEL_CHANGE && fit > JUMP_FIT_SHARE * self.usual_fit;
        let is_closer = self.own.zip(run.presence).is_some_and(|(own, new)| own.is_behind(&new, WALKING_DB));
        let pause = self
            .path
            .knots()
            .back()
            .map(|last| (first.at_seconds - last.at_seconds, delay_seconds - last.delay_seconds));
        let has_walked = pause.is_some_and(|(seconds, step_seconds)| {
            seconds > PAUSE_SECONDS && step_seconds.abs() < 0.5 * MAX_SLOPE * seconds
        }) && self.own.zip(run.presence).is_some_and(|(own, new)| {
            new.level_db > own.level_db - WALKING_DB && (new.balance_db - own.balance_db).abs() < WALKING_DB
        }) && self.was_held;
        let same_source = same_source || has_walked && fit > LEAST_FIT_SHARE * self.usual_fit;
        let is_vouched =
            self.vouched_seconds.iter().flatten().any(|one| (one - delay_seconds).abs() < SAME_LOBE_SECONDS);
        if !(same_source || (returns_home || is_closer || is_vouched) && fit > 0.0 || unknown && fit.abs() > CLEAR_FIT)
        {
            return;
        }
        if !same_source {
            self.response.clear();
            self.inverted ^= fit < 0.0;
            self.own = run.presence;
            self.usual_fit = self.usual_fit.min(fit.abs());
        }
        let slope =
            ((last.seconds - first.seconds) / (last.at_seconds - first.at_seconds)).clamp(-MAX_SLOPE, MAX_SLOPE);
        self.motion.start(seconds, delay_seconds, self.rate.seconds(top.deviation + 0.1), slope);
        self.guide = Knot { at_seconds: seconds, delay_seconds, slope, ..Knot::default() };
        // A start that was wrong from the first frames is no part of the path.
        if unknown && first.at_seconds < FALSE_START_SECONDS {
            self.path.clear();
        }
        // With hindsight, the jump was where the old delay first failed.
        let at_seconds = self.lost_at_seconds.take().filter(|_| self.trial_frames > 0).unwrap_or(first.at_seconds);
        self.path.push(Knot { at_seconds, delay_seconds: first.seconds, jump: true, ..self.guide });
        // Every frame counts: the run may span a rest between two hits, in which the delay has wandered.
        for frame in &run.delays[1..] {
            self.path.push(Knot { at_seconds: frame.at_seconds, delay_seconds: frame.seconds, ..self.guide });
        }
        self.jumps += 1;
        (self.missed_frames, self.trial_frames, self.searching) = (0, 0, false);
    }
}
