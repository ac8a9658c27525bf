//! The passes that find how a pair of tracks is to be aligned.

use anyhow::Result;

use super::files::{Frames, StartingAt};
use super::mono::Track;
use super::pass::{Progress, over_pair};
use super::shifted::{Alignment, Limited};
use crate::dsp::grid::Grid;
use crate::dsp::listener::{Listener, Pair};
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::auto::locator::Locator;
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::phase::PhaseLearner;
use crate::estimate::pilot::Steadiness;
use crate::estimate::verdict::{Estimate, Refusal, Verdict};
use crate::estimate::{Method, history_seconds};
use crate::meter::Moments;

/// What `--range all` means at most.
pub const MAX_RANGE_SECONDS: f64 = 3600.0;
/// A wider range is narrowed to the second one first.
const DIRECT_RANGE_SECONDS: f64 = 10.0;
const NARROWED_RANGE_SECONDS: f64 = 3.0;
/// A sure answer stands if the evidence for it has faded only because the files go on this much longer.
const FADED_AFTER_SECONDS: f64 = 10.0;

/// Enough silence for the estimator to have settled.
const LEAD_SECONDS: f64 = 0.2;
/// A short kernel is enough for a correlation's three digits.
const COMPARING_REACH: usize = 32;

#[derive(Clone, Copy)]
pub struct Request {
    pub range_seconds: f64,
    pub method: Method,
    pub pilot_code: u8,
    pub follow: bool,
    pub phase: bool,
}

pub struct Measurement {
    /// At the end of main.
    pub verdict: Verdict,
    pub steadiness: Option<Steadiness>,
    pub alignment: Option<Alignment>,
    /// Before and after the alignment.
    pub correlations: [Option<f32>; 2],
}

/// Two tracks, with the later one's start dropped where they are far apart.
struct Comparison<'a> {
    tracks: [&'a Track; 2],
    rate_hz: u32,
    grid: Grid,
    /// Frames dropped from main; if negative, from the reference.
    offset: i64,
    /// Frames of silence put before both.
    lead: i64,
    range_seconds: f64,
}

/// What one pass of an estimator gave. Times and delays are those of the comparison, without its offset.
struct Estimates {
    first_sure: Option<Estimate>,
    last: Verdict,
    steadiness: Option<Steadiness>,
    main_seconds: f64,
}

impl Comparison<'_> {
    fn seconds(&self, frames: i64) -> f64 {
        frames as f64 / f64::from(self.rate_hz)
    }

    fn progress(&self, task: &'static str) -> Progress {
        Progress::new(task, self.tracks.iter().filter_map(|track| track.seconds).reduce(f64::max), self.rate_hz)
    }

    fn pass(&self, task: &'static str, on_chunk: impl FnMut(Pair)) -> Result<[u64; 2]> {
        let mut reference = StartingAt::new(self.tracks[0].mono(self.rate_hz)?, (-self.offset).max(0) - self.lead);
        let mut main = StartingAt::new(self.tracks[1].mono(self.rate_hz)?, self.offset.max(0) - self.lead);
        over_pair([&mut reference, &mut main], self.rate_hz, self.progress(task), on_chunk)
    }

    fn listener(&self) -> Listener {
        Listener::new(self.grid, history_seconds(self.range_seconds))
    }

    /// Returns whether other places fit as well.
    fn narrow(&mut self) -> Result<bool> {
        let (mut locator, mut listener) = (Locator::new(self.grid, self.range_seconds), Listener::new(self.grid, 0.01));
        self.pass("locating", |chunk| listener.push(chunk, |tick, _| locator.hear_tick(tick)))?;
        let (seconds, repeats) = locator.finish();
        (self.offset, self.range_seconds) = ((seconds * f64::from(self.rate_hz)) as i64, NARROWED_RANGE_SECONDS);
        Ok(repeats)
    }

    fn estimate(&self, request: &Request) -> Result<Estimates> {
        let (mut estimator, mut listener) = (request.method.build(self.grid, self.range_seconds), self.listener());
        estimator.set_pilot_code(request.pilot_code);
        estimator.restart(self.range_seconds, &listener.history);
        let (mut first_sure, mut last_sure) = (None, None);
        let lengths = self.pass("measuring", |chunk| {
            estimator.hear_chunk(chunk);
            listener.push(chunk, |tick, history| estimator.hear_tick(tick, history));
            if let Some(estimate) = estimator.verdict().ok().filter(|estimate| estimate.sure) {
                (first_sure, last_sure) = (first_sure.or(Some(estimate)), Some(estimate));
            }
        })?;
        estimator.finish(&listener.history);
        let end_seconds = self.seconds(lengths[0].max(lengths[1]) as i64);
        let last =
            match (estimator.verdict(), last_sure.filter(|sure| end_seconds - sure.at_seconds > FADED_AFTER_SECONDS)) {
                (Ok(estimate), _) if estimate.sure => Ok(estimate),
                (verdict, faded) => faded.map_or(verdict, Ok),
            };
        Ok(Estimates {
            first_sure,
            last,
            steadiness: estimator.steadiness(),
            main_seconds: self.seconds(lengths[1] as i64),
        })
    }

    /// Follows the delay from the start, where it is near `seed`. Returns its path and polarity.
    fn follow(&self, seed: &Estimate) -> Result<(Path, bool)> {
        let (mut follower, mut listener) = (Follower::new(self.grid, Path::unbounded()), self.listener());
        let mut search = Method::Auto.build(self.grid, self.range_seconds);
        let slope = 1e-6 * seed.drift_ppm.unwrap_or(0.0);
        let start = Knot { delay_seconds: delay_at(seed, 0.0), slope, lasts: true, ..Knot::default() };
        follower.start(start, seed.inverted == Some(true), self.range_seconds);
        self.pass("following", |chunk| {
            listener.push(chunk, |tick, history| _ = follower.hear_tick(tick, history, search.as_mut()))
        })?;
        follower.path.redo_start();
        Ok((follower.path, follower.inverted))
    }

    fn learn_phase(&self, delay_seconds: impl Fn(f64) -> f64, inverted: bool) -> Result<Option<PhaseCurve>> {
        let (mut learner, mut listener) = (PhaseLearner::new(self.grid), self.listener());
        self.pass("phase", |chunk| {
            listener.push(chunk, |_, history| learner.listen(history, &delay_seconds, inverted))
        })?;
        Ok(std::iter::repeat_with(|| learner.fit()).flatten().next().filter(|curve| *curve != PhaseCurve::FLAT))
    }

    /// Turns the estimate into one for the whole files, at the end of main, and plans the alignment.
    fn plan(&self, request: &Request, estimates: &Estimates, mut estimate: Estimate) -> Result<(Estimate, Alignment)> {
        let (offset_seconds, main_rate_hz) = (self.seconds(self.offset), f64::from(self.tracks[1].format.rate_hz));
        let end_seconds = estimates.main_seconds - estimate.delay_seconds;
        let middle = Estimate { delay_seconds: offset_seconds + delay_at(&estimate, end_seconds / 2.0), ..estimate };
        let fixed_seconds = middle.snapped_samples(main_rate_hz) / main_rate_hz;
        let (mut path, mut inverted) = (None, estimate.inverted == Some(true));
        if request.follow {
            let (followed, followed_inverted) = self.follow(&estimates.first_sure.unwrap_or(estimate))?;
            // A delay that never left its start is better served by the estimate from the whole of the files.
            let stays = |knot: &Knot| {
                knot.slope == 0.0 && (offset_seconds + knot.delay_seconds - fixed_seconds).abs() * main_rate_hz < 0.1
            };
            if followed.knots().len() > 1 && !followed.knots().iter().all(stays) {
                (path, inverted, estimate.inverted) = (Some(followed), followed_inverted, Some(followed_inverted));
            }
        }
        let local_seconds = |seconds: f64| {
            path.as_ref().and_then(|path| path.delay_seconds(seconds)).unwrap_or(fixed_seconds - offset_seconds)
        };
        let phase = if request.phase { self.learn_phase(local_seconds, inverted)? } else { None };
        estimate.delay_seconds =
            offset_seconds + if path.is_some() { local_seconds(end_seconds) } else { delay_at(&estimate, end_seconds) };
        let start_seconds = self.seconds((-self.offset).max(0) - self.lead) - self.listener().delay_seconds();
        let delay_seconds = if path.is_some() { offset_seconds } else { fixed_seconds };
        Ok((estimate, Alignment { delay_seconds, path: path.map(|path| (path, start_seconds)), inverted, phase }))
    }

    fn correlation(&self, main: &mut dyn Frames) -> Result<(Option<f32>, u64)> {
        let (mut moments, mut reference) = (Moments::default(), self.tracks[0].mono(self.rate_hz)?);
        let add = |chunk: Pair| moments.add(1.0, &Moments::of(chunk));
        let lengths = over_pair([&mut reference, main], self.rate_hz, self.progress("comparing"), add)?;
        Ok((moments.correlation(), lengths[0].max(lengths[1])))
    }
}

/// The estimator takes the start of a stream for a cut, and ignores it. A trimmed sample has its one attack there.
fn starts_with_attack(track: &Track) -> Result<bool> {
    let millisecond = track.format.rate_hz as usize / 1000;
    let mut start = vec![0.0; 50 * millisecond];
    track.mono(track.format.rate_hz)?.read(&mut start)?;
    let peak = |samples: &[f64]| samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    Ok(peak(&start[..millisecond]) < 0.1 * peak(&start))
}

fn delay_at(estimate: &Estimate, seconds: f64) -> f64 {
    estimate.delay_seconds + 1e-6 * estimate.drift_ppm.unwrap_or(0.0) * (seconds - estimate.at_seconds)
}

pub fn measure(reference: &Track, main: &Track, request: &Request) -> Result<Measurement> {
    // A probe is made of samples at the rate that it was sent at.
    let rate_hz = if request.method.reads_probe() { reference.format.rate_hz } else { main.format.rate_hz };
    let longest_seconds = reference.seconds.zip(main.seconds).map_or(f64::MAX, |(a, b)| a.max(b).max(0.1));
    let range_seconds =
        if request.method.reads_probe() { NARROWED_RANGE_SECONDS } else { request.range_seconds.min(longest_seconds) };
    let mut comparison = Comparison {
        tracks: [reference, main],
        rate_hz,
        grid: Grid::for_rate(rate_hz.into()),
        offset: 0,
        lead: 0,
        range_seconds,
    };
    let repeats = range_seconds > DIRECT_RANGE_SECONDS && comparison.narrow()?;
    if request.method == Method::Auto
        && comparison.offset == 0
        && (starts_with_attack(reference)? || starts_with_attack(main)?)
    {
        comparison.lead = (LEAD_SECONDS * f64::from(rate_hz)) as i64;
    }
    let estimates = comparison.estimate(request)?;
    let found = estimates.last.or_else(|refusal| estimates.first_sure.filter(|_| request.follow).ok_or(refusal));
    let (verdict, alignment) = match found {
        Ok(estimate) => {
            let (estimate, alignment) = comparison.plan(request, &estimates, estimate)?;
            if comparison.offset != 0 && estimate.delay_seconds.abs() > range_seconds + 1.0 {
                (Err(Refusal::BeyondRange), None)
            } else {
                (Ok(Estimate { repeats: repeats || estimate.repeats, ..estimate }), Some(alignment))
            }
        }
        Err(refusal) => (Err(refusal), None),
    };
    let (before, frames) = comparison.correlation(&mut main.mono(rate_hz)?)?;
    let after = match &alignment {
        Some(alignment) => {
            let source =
                alignment.apply(main.mono(rate_hz)?, rate_hz, comparison.seconds(frames as i64), COMPARING_REACH);
            comparison.correlation(&mut Limited { source, frames })?.0
        }
        None => None,
    };
    Ok(Measurement { verdict, steadiness: estimates.steadiness, alignment, correlations: [before, after] })
}
