//! The passes that the estimators make over a pair of tracks.

use std::ops::Range;

use anyhow::{Context, Result};
use coincide_core::dsp::grid::Grid;
use coincide_core::dsp::listener::{Listener, Pair};
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::estimate::auto::Auto;
use coincide_core::estimate::follow::Follower;
use coincide_core::estimate::follow::path::{Knot, Path};
use coincide_core::estimate::phase::PhaseLearner;
use coincide_core::estimate::pilot::Steadiness;
use coincide_core::estimate::verdict::{Estimate, Refusal, Verdict};
use coincide_core::estimate::waveform::excerpt::{ExcerptFinder, Outline};
use coincide_core::estimate::waveform::locator::Locator;
use coincide_core::estimate::{Estimator, Method, history_seconds};
use coincide_core::learn::{Change, Learning};

use super::arguments::Request;
use super::mono::Mono;
use super::pass::{Progress, over_one, over_pair};
use super::shifted::Shift;
use super::survey::Survey;
use super::track::Track;
use crate::files::frames::{Frames, Limited, StartingAt};

/// So much of the shorter track is sought in the longer one.
const EXCERPT_SECONDS: f64 = 20.0;
/// A repeat lies at least this far from the answer.
pub const RIVAL_SECONDS: f64 = 0.05;
/// With this variable set, Auto's proposals go to standard error as JSON: when the time heard has doubled, and at the
/// end. `checks/fit_confidence.py` reads them.
pub const CUES_VARIABLE: &str = "COINCIDE_CUES";

/// Two tracks, with the later one's start dropped where they are far apart. The times and delays that its passes
/// give are its own: without the offset, and with the lead.
#[derive(Clone)]
pub struct Comparison {
    pub tracks: [Track; 2],
    pub rate_hz: u32,
    /// Frames dropped from main; if negative, from the reference.
    pub offset: i64,
    /// Frames of silence put before both.
    pub lead: i64,
    pub range_seconds: f64,
}

/// What an estimator made of what it heard.
pub struct Answers {
    /// The first answer to be trusted, which Follow starts from.
    pub earliest: Option<Estimate>,
    pub verdict: Verdict,
    pub steadiness: Option<Steadiness>,
    /// What speaks against the verdict.
    pub warning: Option<String>,
    /// Where the signal repeats: roughly which other delays fit as well.
    pub rival_seconds: Vec<f64>,
}

impl Answers {
    pub fn of(verdict: Verdict) -> Self {
        Self { earliest: None, verdict, steadiness: None, warning: None, rival_seconds: Vec::new() }
    }

    /// A delay that moves is one too.
    pub fn has_answer(&self) -> bool {
        matches!(self.verdict, Ok(_) | Err(Refusal::DelayMoves))
    }
}

fn print_proposals(estimator: &dyn Estimator) {
    if let Some(Ok(line)) = estimator.proposals().map(|proposals| serde_json::to_string(&proposals)) {
        eprintln!("{line}");
    }
}

impl Comparison {
    pub fn grid(&self) -> Grid {
        Grid::for_rate(self.rate_hz.into())
    }

    pub fn seconds(&self, frames: i64) -> f64 {
        frames as f64 / f64::from(self.rate_hz)
    }

    /// The frames of the reference and of main at which it starts.
    pub fn starts(&self) -> [i64; 2] {
        [-self.offset, self.offset].map(|offset| offset.max(0) - self.lead)
    }

    fn sources(&self) -> Result<[StartingAt<Mono>; 2]> {
        let source =
            |side: usize| anyhow::Ok(StartingAt::new(self.tracks[side].mono(self.rate_hz)?, self.starts()[side]));
        Ok([source(0)?, source(1)?])
    }

    fn pass(&self, task: &'static str, on_chunk: impl FnMut(Pair)) -> Result<()> {
        let ([mut reference, mut main], mut progress) =
            (self.sources()?, Progress::over(task, self.tracks.each_ref(), self.rate_hz));
        over_pair([&mut reference, &mut main], self.rate_hz, &mut progress, on_chunk).map(drop)
    }

    fn listener(&self) -> Listener {
        Listener::new(self.grid(), history_seconds(self.range_seconds))
    }

    /// The likeliest offset, and whether others fit as well.
    pub fn locate(&self) -> Result<(i64, bool)> {
        let (mut locator, mut listener) =
            (Locator::new(self.grid(), self.range_seconds), Listener::new(self.grid(), 0.01));
        self.pass("locating", |chunk| listener.push(chunk, |tick, _| locator.hear_tick(tick)))?;
        let (seconds, repeats) = locator.finish();
        Ok(((seconds * f64::from(self.rate_hz)) as i64, repeats))
    }

    /// The offset at which the middle of the shorter track fits the longer one best.
    pub fn locate_excerpt(&self, survey: &Survey) -> Result<i64> {
        let (rate_hz, shorter) = (f64::from(self.rate_hz), usize::from(survey.frames[1] < survey.frames[0]));
        let frames = survey.frames[shorter].min((EXCERPT_SECONDS * rate_hz) as u64);
        let start = (survey.frames[shorter] - frames) as i64 / 2;
        let mut source = StartingAt::new(self.tracks[shorter].mono(self.rate_hz)?, start);
        let mut excerpt = Outline::new(rate_hz);
        over_one(&mut Limited { source: &mut source, frames }, &mut Progress::hidden(), |chunk| excerpt.hear(chunk))?;

        let reach = (self.range_seconds * rate_hz) as i64;
        let mut finder = ExcerptFinder::new(excerpt, rate_hz, start - reach..start + reach);
        let mut source = self.tracks[1 - shorter].mono(self.rate_hz)?;
        let mut progress = Progress::over("searching", self.tracks.each_ref(), self.rate_hz);
        let mut reached = Limited { source: &mut source, frames: (start + reach) as u64 + frames };
        over_one(&mut reached, &mut progress, |chunk| finder.hear(chunk))?;
        let later_frames = finder.finish() - start;
        Ok(if shorter == 0 { later_frames } else { -later_frames })
    }

    /// The frames that hold these seconds of the reference, and the same sound in main if `answer` is right.
    pub fn frames_of(&self, seconds: Range<f64>, answer: &Estimate) -> Range<u64> {
        let frame = |seconds: f64| ((seconds * f64::from(self.rate_hz)) as i64 - self.starts()[0]).max(0) as u64;
        frame(seconds.start + answer.delay_seconds.min(0.0))..frame(seconds.end + answer.delay_seconds.max(0.0))
    }

    pub fn listen_to(&self, request: &Request, frames: Range<u64>) -> Result<Answers> {
        Ok(self.listen(request, &[frames])?.remove(0))
    }

    /// Hears the whole of both for a struck source near a delay.
    pub fn hear_hits(&self, centre_seconds: f64) -> Result<Verdict> {
        let (mut auto, mut listener) =
            (Auto::of_hits_alone(self.grid(), self.range_seconds, centre_seconds), self.listener());
        let mut presence = None;
        self.pass("measuring hits", |chunk| {
            listener.push(chunk, |tick, history| auto.hear_tick(tick, history));
            if let Ok(estimate) = auto.verdict() {
                presence = Some(estimate.presence.louder(presence.unwrap_or(estimate.presence)));
            }
        })?;
        auto.finish(&listener.history);
        Ok(auto.verdict().map(|estimate| Estimate { presence: presence.unwrap_or(estimate.presence), ..estimate }))
    }

    /// Hears each passage afresh, two at a time. They are in order and do not overlap.
    pub fn listen(&self, request: &Request, passages: &[Range<u64>]) -> Result<Vec<Answers>> {
        let (earlier, later) = passages.split_at(passages.len() / 2);
        let progress = Progress::over("measuring", self.tracks.each_ref(), self.rate_hz);
        if earlier.is_empty() {
            return self.listen_in_turn(request, later, progress);
        }
        std::thread::scope(|scope| {
            let other_half = || self.listen_in_turn(request, earlier, Progress::hidden());
            let other_half =
                std::thread::Builder::new().spawn_scoped(scope, other_half).context("cannot start a thread")?;
            let later = self.listen_in_turn(request, later, progress);
            let earlier = other_half.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok(earlier?.into_iter().chain(later?).collect())
        })
    }

    fn listen_in_turn(
        &self,
        request: &Request,
        passages: &[Range<u64>],
        mut progress: Progress,
    ) -> Result<Vec<Answers>> {
        let (mut sources, mut position) = (self.sources()?, 0);
        let hear = |frames: &Range<u64>| {
            let gap_frames = frames.start - std::mem::replace(&mut position, frames.end);
            progress.advance(gap_frames as usize);
            let [mut reference, mut main] = sources.each_mut().map(|source| {
                source.advance(gap_frames);
                Limited { source, frames: frames.end - frames.start }
            });
            self.hear([&mut reference, &mut main], self.seconds(frames.start as i64), request, &mut progress)
        };
        passages.iter().map(hear).collect()
    }

    fn hear(
        &self,
        sources: [&mut dyn Frames; 2],
        start_seconds: f64,
        request: &Request,
        progress: &mut Progress,
    ) -> Result<Answers> {
        let mut estimator: Box<dyn Estimator> = match request.method {
            Method::Auto if !request.takes_fuller => Box::new(Auto::of_attacks(self.grid(), self.range_seconds)),
            method => method.build(self.grid(), self.range_seconds),
        };
        let mut listener = self.listener();
        estimator.set_pilot_code(request.pilot_code);
        estimator.restart(self.range_seconds, &listener.history);
        let (mut learning, mut earliest) = (Learning::default(), None);
        let mut print_at = std::env::var_os(CUES_VARIABLE).map(|_| self.grid().samples(0.5) as i64);
        over_pair(sources, self.rate_hz, progress, |chunk| {
            estimator.hear_chunk(chunk);
            listener.push(chunk, |tick, history| estimator.hear_tick(tick, history));
            match learning.hear(&estimator.verdict()) {
                Some(Change::Apply(estimate)) => earliest = earliest.or(Some(estimate)),
                Some(Change::Withdraw) => earliest = None,
                None if request.follow && earliest.is_none() => earliest = estimator.follower_start(),
                _ => {}
            }
            if let Some(position) = print_at.as_mut().filter(|position| listener.history.end() >= **position) {
                *position *= 2;
                print_proposals(estimator.as_ref());
            }
        })?;
        estimator.finish(&listener.history);
        if print_at.is_some() {
            print_proposals(estimator.as_ref());
            eprintln!();
        }
        let verdict = learning.final_answer(&estimator.verdict());
        let dated = |estimate: Estimate| Estimate { at_seconds: start_seconds + estimate.at_seconds, ..estimate };
        let repeat = verdict.ok().filter(|estimate| estimate.repeats);
        let candidates = repeat.and_then(|_| estimator.explain()).map(|explanation| explanation.candidates);
        let is_rival = |seconds: &f64| repeat.is_some_and(|own| (seconds - own.delay_seconds).abs() > RIVAL_SECONDS);
        let delays = candidates.into_iter().flatten().flatten().map(|candidate| candidate.delay_seconds);
        Ok(Answers {
            rival_seconds: delays.filter(is_rival).collect(),
            earliest: earliest.map(dated),
            steadiness: estimator.steadiness(),
            ..Answers::of(verdict.map(dated))
        })
    }

    /// Follows the delay from the start, where it is near `seed`. Returns its path and polarity.
    pub fn follow(&self, seed: &Estimate) -> Result<(Path, bool)> {
        let (mut follower, mut listener) = (Follower::new(self.grid(), Path::unbounded()), self.listener());
        let mut search = Method::Auto.build(self.grid(), self.range_seconds);
        follower.start(Knot::of_drift(seed, seed.at_seconds), seed.inverted == Some(true), self.range_seconds);
        self.pass("following", |chunk| {
            listener.push(chunk, |tick, history| _ = follower.hear_tick(tick, history, search.as_mut()))
        })?;
        follower.path.redo_start();
        Ok((follower.path, follower.inverted))
    }

    /// The phase that `shift` leaves.
    pub fn learn_phase(&self, shift: &Shift) -> Result<Option<PhaseCurve>> {
        let start_seconds = self.seconds(self.starts()[0]) - Listener::delay_seconds(self.grid());
        let delay_seconds = |seconds: f64| shift.delay_seconds_at(start_seconds + seconds) - self.seconds(self.offset);
        let inverted = shift.alignment.is_inverted();
        let (mut learner, mut listener) = (PhaseLearner::new(self.grid()), self.listener());
        self.pass("phase", |chunk| {
            listener.push(chunk, |_, history| learner.listen(history, delay_seconds, inverted))
        })?;
        Ok(std::iter::repeat_with(|| learner.fit()).flatten().next().filter(|curve| *curve != PhaseCurve::FLAT))
    }
}
