//! Reads all tracks of a group in step into an excerpt, and has it solved.

use std::sync::Mutex;

use super::channels::split;
use super::frames::{Frames, StartingAt};
use super::mono::Mono;
use super::options::Options;
use super::pass::{Observer, Purpose};
use super::recording::{Input, Recording};
use super::search::find;
use crate::dsp::packed::{CELL, Cell};
use crate::dsp::parallel;
use crate::dsp::rate::AnalysisRate;
use crate::error::{Error, Result};
use crate::group::excerpt::{Excerpt, PASSAGES};
use crate::group::features::RoleFeatures;
use crate::group::names::Hint;
use crate::group::passage::{PASSAGE_CELLS, PassageAudio};
use crate::group::{Assignment, MAX_RANGE_SECONDS, Reason, Role, RoleOverride, Task, solve};
use crate::learn::PhaseFilter;

/// In a wide range, so many files are tried as the one that the others are located by.
const MOST_PIVOTS: usize = 3;
/// A file that lies further off than this is moved first, so that two such files stay within the solver's range.
const FAR_SECONDS: f64 = 0.4 * MAX_RANGE_SECONDS;

/// One track of a group: a whole file, or one channel of a file with more than two.
#[derive(Clone, Copy)]
pub struct Lane {
    pub file: usize,
    /// Counted from 0.
    pub channel: Option<usize>,
}

pub struct Multitrack<'a> {
    pub files: Vec<&'a dyn Recording>,
    /// For each file: the time of day at which it says that it starts.
    pub stamps_seconds: Vec<Option<f64>>,
    /// In the order of the files. Each has a role override and a hint.
    pub lanes: &'a [Lane],
    pub overrides: &'a [RoleOverride],
    pub hints: &'a [Hint],
    /// The lanes of each move as one.
    pub links: &'a [Vec<usize>],
    pub phase: Option<PhaseFilter>,
    pub observer: &'a dyn Observer,
}

/// When each file starts, on one clock.
#[derive(Clone)]
pub struct Timeline {
    pub starts_seconds: Vec<f64>,
    pub is_stamped: bool,
}

pub struct SolvedMultitrack {
    pub timeline: Timeline,
    pub excerpt: Excerpt,
    /// For each lane. A file may fail part of the way through.
    pub assignments: Vec<Assignment>,
    pub features: Vec<RoleFeatures>,
    pub errors: Vec<Option<Error>>,
}

impl SolvedMultitrack {
    /// How many groups and lone tracks there are beside the first, those aside that take no part.
    fn unrelated(&self) -> usize {
        let stands_apart = |(lane, one): &(usize, &Assignment)| {
            let is_excused = matches!(one.role, Role::None(Reason::Silent | Reason::Asked | Reason::Mix));
            !is_excused
                && (one.reference.is_none_or(|reference| reference == *lane) || one.role == Role::None(Reason::Unclear))
        };
        self.assignments.iter().enumerate().filter(stands_apart).count().saturating_sub(1)
    }
}

impl Multitrack<'_> {
    fn check_interrupt(&self) -> Result<()> {
        self.observer.goes_on().then_some(()).ok_or(Error::Interrupted)
    }
}

/// Time stamps are only the first guess: they may be a recorder's that was never set.
pub fn solve_multitrack(multitrack: &Multitrack, range_seconds: f64) -> Result<SolvedMultitrack> {
    let together = Timeline { starts_seconds: vec![0.0; multitrack.files.len()], is_stamped: false };
    let by_stamps = || Ok(stamped(multitrack));
    let by_sound = || if range_seconds > MAX_RANGE_SECONDS { located(multitrack, range_seconds) } else { Ok(None) };
    let guesses: [&dyn Fn() -> Result<Option<Timeline>>; 2] = [&by_stamps, &by_sound];
    let mut best: Option<SolvedMultitrack> = None;
    let solve_better = |timeline: Timeline, best: Option<SolvedMultitrack>| {
        let new = solve_on(multitrack, timeline, range_seconds)?;
        Result::Ok(best.filter(|best| best.unrelated() <= new.unrelated()).unwrap_or(new))
    };
    for guess in guesses {
        if best.as_ref().is_none_or(|best| best.unrelated() > 0)
            && let Some(timeline) = guess()?
        {
            best = Some(solve_better(timeline, best)?);
        }
    }
    match best {
        Some(best) if best.unrelated() == 0 => Ok(best),
        best => solve_better(together, best),
    }
}

/// `None` unless the stamps differ. Files that do not overlap in time start afresh at zero.
fn stamped(multitrack: &Multitrack) -> Option<Timeline> {
    let stamps = multitrack.stamps_seconds.iter().enumerate().filter_map(|(file, stamp)| Some((file, (*stamp)?)));
    let mut stamps: Vec<(usize, f64)> = stamps.collect();
    stamps.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let mut starts_seconds = vec![0.0; multitrack.files.len()];
    let (mut origin_seconds, mut end_seconds) = (0.0, f64::MIN);
    for (file, stamp) in stamps {
        if stamp >= end_seconds {
            origin_seconds = stamp;
        }
        starts_seconds[file] = stamp - origin_seconds;
        end_seconds = end_seconds.max(stamp + multitrack.files[file].seconds().unwrap_or(0.0));
    }
    starts_seconds.iter().any(|start| *start > 0.0).then_some(Timeline { starts_seconds, is_stamped: true })
}

/// `None` unless some file lies further off than a group can search.
fn located(multitrack: &Multitrack, range_seconds: f64) -> Result<Option<Timeline>> {
    let files = &multitrack.files;
    let mut left: Vec<usize> = (0..files.len()).collect();
    // A file with many channels is a recorder's own, and the others are located by it.
    let rank = |file: &usize| (files[*file].channels() > 2, (1e3 * files[*file].seconds().unwrap_or(0.0)) as u64);
    left.sort_by_key(rank);
    let mut starts_seconds = vec![0.0; files.len()];
    for _ in 0..MOST_PIVOTS {
        let Some(pivot) = left.pop() else { break };
        for file in std::mem::take(&mut left) {
            multitrack.check_interrupt()?;
            // A file that fails here fails again when it is heard, and is named then.
            let delay_of = |main: usize, reference: usize| {
                let tracks = [reference, main].map(|file| Input { recording: files[file], channel: None });
                find(tracks, &Options { range_seconds, ..Options::default() }, multitrack.observer)
                    .ok()?
                    .delay_seconds()
            };
            // Hits are sought in main, which should be the closer of the two.
            match delay_of(file, pivot).or_else(|| Some(-delay_of(pivot, file)?)) {
                Some(delay_seconds) if delay_seconds.abs() > FAR_SECONDS => starts_seconds[file] = -delay_seconds,
                Some(_) => {}
                None => left.push(file),
            }
        }
    }
    let earliest = starts_seconds.iter().copied().fold(0.0, f64::min);
    starts_seconds.iter_mut().for_each(|start| *start -= earliest);
    Ok(starts_seconds.iter().any(|start| *start > 0.0).then_some(Timeline { starts_seconds, is_stamped: false }))
}

/// One lane, as it is read.
struct Feed<'a> {
    /// One channel, or left and right.
    channels: Result<Vec<StartingAt<Mono<'a>>>>,
    has_ended: bool,
}

impl Feed<'_> {
    fn next_part(&mut self) -> PassageAudio {
        let (mut mid, mut side, mut wide) = (Vec::with_capacity(PASSAGE_CELLS), Vec::new(), [[0.0; CELL]; 2]);
        let mut samples = [0.0; CELL];
        while let (Ok(channels), false) = (&mut self.channels, self.has_ended || mid.len() == PASSAGE_CELLS) {
            let is_stereo = channels.len() > 1;
            match channels.iter_mut().zip(&mut wide).try_fold(CELL, |_, (channel, samples)| channel.read(samples)) {
                Ok(frames) => self.has_ended = frames < CELL,
                Err(error) => self.channels = Err(error),
            }
            let [left, right] = &wide;
            let mut mixed = |left_gain: f64, right_gain: f64| {
                for (sample, (left, right)) in samples.iter_mut().zip(left.iter().zip(right)) {
                    *sample = (left_gain * left + right_gain * right) as f32;
                }
                Cell::pack(&samples)
            };
            if is_stereo {
                mid.push(mixed(0.5, 0.5));
                side.push(mixed(0.5, -0.5));
            } else {
                mid.push(mixed(1.0, 0.0));
            }
        }
        self.has_ended |= self.channels.is_err();
        PassageAudio::new(mid, side)
    }
}

fn feeds_of<'a>(multitrack: &Multitrack<'a>, file: usize, start_frames: i64, rate_hz: u32) -> Vec<Feed<'a>> {
    let track = multitrack.files[file];
    let lanes = multitrack.lanes.iter().filter(|lane| lane.file == file).count();
    let sources: Vec<Result<Box<dyn Frames>>> = match track.open() {
        Ok(reader) if reader.channels() == 1 => vec![Ok(Box::new(reader))],
        Ok(reader) => split(reader).into_iter().map(|channel| Ok(Box::new(channel) as Box<dyn Frames>)).collect(),
        Err(error) => (0..lanes).map(|_| Err(error.clone())).collect(),
    };
    let mono = |source| Ok(StartingAt::new(Mono::new(source, None, track.rate_hz(), rate_hz)?, -start_frames));
    let width = sources.len() / lanes;
    let mut channels = sources.into_iter().map(|source| source.and_then(mono));
    let feed =
        |_| Feed { channels: Vec::from_iter(channels.by_ref().take(width)).into_iter().collect(), has_ended: false };
    (0..lanes).map(feed).collect()
}

fn solve_on(multitrack: &Multitrack, mut timeline: Timeline, range_seconds: f64) -> Result<SolvedMultitrack> {
    let mut rates: Vec<u32> = multitrack.lanes.iter().map(|lane| multitrack.files[lane.file].rate_hz()).collect();
    rates.sort_unstable();
    let rate = AnalysisRate::for_input(rates.get(rates.len() / 2).copied().unwrap_or(48_000).into());
    let rate_hz = rate.hz as u32;
    let mut feeds = Vec::new();
    for (file, start_seconds) in timeline.starts_seconds.iter_mut().enumerate() {
        let start_frames = (*start_seconds * f64::from(rate_hz)).round();
        *start_seconds = start_frames / f64::from(rate_hz);
        feeds.extend(feeds_of(multitrack, file, start_frames as i64, rate_hz));
    }
    let ends =
        multitrack.files.iter().zip(&timeline.starts_seconds).filter_map(|(file, start)| Some(start + file.seconds()?));
    let mut progress = multitrack.observer.begin(Purpose::Reading, ends.reduce(f64::max));
    let mut excerpt = Excerpt::new(AnalysisRate { hz: rate_hz.into(), ..rate }, feeds.len(), PASSAGES);
    for number in 0.. {
        multitrack.check_interrupt()?;
        if feeds.iter().all(|feed| feed.has_ended) {
            break;
        }
        excerpt.add(number, parallel::map(&mut feeds, Feed::next_part));
        progress(rate.seconds((PASSAGE_CELLS * CELL) as f64));
    }
    drop(progress);

    let errors: Vec<_> = feeds.into_iter().map(|feed| feed.channels.err()).collect();
    let override_of = |(role_override, error): (&RoleOverride, &Option<_>)| {
        if error.is_some() { RoleOverride::LeaveAlone } else { *role_override }
    };
    let overrides: Vec<RoleOverride> = multitrack.overrides.iter().zip(&errors).map(override_of).collect();
    let spinner = Mutex::new(multitrack.observer.begin(Purpose::Aligning, None));
    let goes_on = || spinner.lock().map(|mut spinner| spinner(0.0)).is_ok() && multitrack.observer.goes_on();
    let solution = solve(&Task {
        excerpt: &excerpt,
        overrides: &overrides,
        hints: multitrack.hints,
        phases: &vec![multitrack.phase; overrides.len()],
        links: multitrack.links,
        range_seconds,
        goes_on: &goes_on,
    });
    multitrack.check_interrupt()?;
    Ok(SolvedMultitrack { timeline, excerpt, assignments: solution.assignments, features: solution.features, errors })
}
