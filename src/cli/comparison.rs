//! The passes that the estimators make over a pair of tracks.

use anyhow::{Context, Result};

use super::arguments::Request;
use super::files::frames::{Frames, Limited, StartingAt};
use super::mono::{Mono, Track};
use super::pass::{Progress, over_pair};
use super::survey::Passage;
use crate::dsp::grid::Grid;
use crate::dsp::listener::{Listener, Pair};
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::auto::locator::Locator;
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::phase::PhaseLearner;
use crate::estimate::pilot::Steadiness;
use crate::estimate::verdict::{Estimate, Verdict};
use crate::estimate::{Method, history_seconds};

/// A sure answer stands if the evidence for it has faded only because the sound goes on this much longer.
const FADED_AFTER_SECONDS: f64 = 10.0;

/// Two tracks, with the later one's start dropped where they are far apart. The times and delays that its passes
/// give are its own: without the offset, and with the lead.
pub struct Comparison<'a> {
    pub tracks: [&'a Track; 2],
    pub rate_hz: u32,
    /// Frames dropped from main; if negative, from the reference.
    pub offset: i64,
    /// Frames of silence put before both.
    pub lead: i64,
    pub range_seconds: f64,
}

/// What an estimator made of one passage.
pub struct Hearing {
    /// The first answer to be trusted, which Follow starts from.
    pub earliest: Option<Estimate>,
    pub verdict: Verdict,
    pub steadiness: Option<Steadiness>,
}

impl Comparison<'_> {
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
            (self.sources()?, Progress::over(task, self.tracks, self.rate_hz));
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

    /// Hears each passage afresh, two at a time. They are in order and do not overlap.
    pub fn listen(&self, request: &Request, passages: &[Passage]) -> Result<Vec<Hearing>> {
        let (earlier, later) = passages.split_at(passages.len() / 2);
        let progress = Progress::over("measuring", self.tracks, self.rate_hz);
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

    fn listen_in_turn(&self, request: &Request, passages: &[Passage], mut progress: Progress) -> Result<Vec<Hearing>> {
        let (mut sources, mut position) = (self.sources()?, 0);
        let hear = |Passage { frames, .. }: &Passage| {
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
    ) -> Result<Hearing> {
        let (mut estimator, mut listener) = (request.method.build(self.grid(), self.range_seconds), self.listener());
        estimator.set_pilot_code(request.pilot_code);
        estimator.restart(self.range_seconds, &listener.history);
        let (mut first_sure, mut last_sure) = (None, None);
        let lengths = over_pair(sources, self.rate_hz, progress, |chunk| {
            estimator.hear_chunk(chunk);
            listener.push(chunk, |tick, history| estimator.hear_tick(tick, history));
            if let Some(estimate) = estimator.verdict().ok().filter(|estimate| estimate.sure) {
                (first_sure, last_sure) = (first_sure.or(Some(estimate)), Some(estimate));
            }
        })?;
        estimator.finish(&listener.history);
        let end_seconds = self.seconds(lengths[0].max(lengths[1]) as i64);
        let faded = last_sure.filter(|sure| end_seconds - sure.at_seconds > FADED_AFTER_SECONDS);
        let verdict = match estimator.verdict() {
            Ok(estimate) if estimate.sure => Ok(estimate),
            verdict => faded.map_or(verdict, Ok),
        };
        let dated = |estimate: Estimate| Estimate { at_seconds: start_seconds + estimate.at_seconds, ..estimate };
        Ok(Hearing { earliest: first_sure.map(dated), verdict: verdict.map(dated), steadiness: estimator.steadiness() })
    }

    /// Follows the delay from the start, where it is near `seed`. Returns its path and polarity.
    pub fn follow(&self, seed: &Estimate) -> Result<(Path, bool)> {
        let (mut follower, mut listener) = (Follower::new(self.grid(), Path::unbounded()), self.listener());
        let mut search = Method::Auto.build(self.grid(), self.range_seconds);
        let slope = 1e-6 * seed.drift_ppm.unwrap_or(0.0);
        let start = Knot { delay_seconds: seed.delay_seconds_at(0.0), slope, lasts: true, ..Knot::default() };
        follower.start(start, seed.inverted == Some(true), self.range_seconds);
        self.pass("following", |chunk| {
            listener.push(chunk, |tick, history| _ = follower.hear_tick(tick, history, search.as_mut()))
        })?;
        follower.path.redo_start();
        Ok((follower.path, follower.inverted))
    }

    pub fn learn_phase(&self, delay_seconds: impl Fn(f64) -> f64, inverted: bool) -> Result<Option<PhaseCurve>> {
        let (mut learner, mut listener) = (PhaseLearner::new(self.grid()), self.listener());
        self.pass("phase", |chunk| {
            listener.push(chunk, |_, history| learner.listen(history, &delay_seconds, inverted))
        })?;
        Ok(std::iter::repeat_with(|| learner.fit()).flatten().next().filter(|curve| *curve != PhaseCurve::FLAT))
    }
}
