//! Reads all tracks in step into an excerpt, and has it solved.

use anyhow::Result;
use coincide_core::dsp::grid::Grid;
use coincide_core::dsp::packed::{CELL, Cell};
use coincide_core::dsp::parallel;
use coincide_core::group::excerpt::Excerpt;
use coincide_core::group::passage::{PASSAGE_CELLS, Part};
use coincide_core::group::{MAX_RANGE_SECONDS, Placement, Reason, Role, Task, Wish, solve};

use super::session::Session;
use crate::cli::arguments::Request;
use crate::cli::comparison::CUES_VARIABLE;
use crate::cli::finding::find;
use crate::cli::mono::Mono;
use crate::cli::pass::Progress;
use crate::files::channels::split;
use crate::files::frames::{Frames, StartingAt};
use crate::files::timing::stamp_seconds;
use crate::interrupt;

/// About 40 s of every track. It holds every fill of a song, and takes 3.7 MB for each channel.
const PASSAGES: usize = 28;
/// In a wide range, so many files are tried as the one that the others are located by.
const MOST_PIVOTS: usize = 3;

/// When each file starts, on one clock.
#[derive(Clone)]
pub struct Timeline {
    pub starts_seconds: Vec<f64>,
    pub is_stamped: bool,
}

pub struct Hearing {
    pub timeline: Timeline,
    pub excerpt: Excerpt,
    /// For each lane. A file may fail part of the way through.
    pub placements: Vec<Placement>,
    pub errors: Vec<Option<anyhow::Error>>,
}

impl Hearing {
    /// How many groups and lone tracks there are beside the first, those aside that take no part.
    fn unrelated(&self) -> usize {
        let stands_apart = |(lane, one): &(usize, &Placement)| {
            let is_excused = matches!(one.role, Role::None(Reason::Silent | Reason::Asked | Reason::Mix));
            !is_excused
                && (one.reference.is_none_or(|reference| reference == *lane) || one.role == Role::None(Reason::Unclear))
        };
        self.placements.iter().enumerate().filter(stands_apart).count().saturating_sub(1)
    }
}

/// Time stamps are only the first guess: they may be a recorder's that was never set.
pub fn listen(session: &Session, range_seconds: f64) -> Result<Hearing> {
    let together = Timeline { starts_seconds: vec![0.0; session.files.len()], is_stamped: false };
    let by_stamps = || Ok(stamped(session));
    let by_sound = || if range_seconds > MAX_RANGE_SECONDS { located(session, range_seconds) } else { Ok(None) };
    let guesses: [&dyn Fn() -> Result<Option<Timeline>>; 2] = [&by_stamps, &by_sound];
    let mut best: Option<Hearing> = None;
    let hear_better = |timeline: Timeline, best: Option<Hearing>| {
        let new = hear(session, timeline, range_seconds)?;
        anyhow::Ok(best.filter(|best| best.unrelated() <= new.unrelated()).unwrap_or(new))
    };
    for guess in guesses {
        if best.as_ref().is_none_or(|best| best.unrelated() > 0)
            && let Some(timeline) = guess()?
        {
            best = Some(hear_better(timeline, best)?);
        }
    }
    match best {
        Some(best) if best.unrelated() == 0 => Ok(best),
        best => hear_better(together, best),
    }
}

/// `None` unless the stamps differ. Files that do not overlap in time start afresh at zero.
fn stamped(session: &Session) -> Option<Timeline> {
    let stamps =
        session.files.iter().enumerate().filter_map(|(file, track)| Some((file, stamp_seconds(&track.format)?)));
    let mut stamps: Vec<(usize, f64)> = stamps.collect();
    stamps.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let mut starts_seconds = vec![0.0; session.files.len()];
    let (mut origin_seconds, mut end_seconds) = (0.0, f64::MIN);
    for (file, stamp) in stamps {
        if stamp >= end_seconds {
            origin_seconds = stamp;
        }
        starts_seconds[file] = stamp - origin_seconds;
        end_seconds = end_seconds.max(stamp + session.files[file].seconds.unwrap_or(0.0));
    }
    starts_seconds.iter().any(|start| *start > 0.0).then_some(Timeline { starts_seconds, is_stamped: true })
}

/// `None` unless some file lies further off than a group can search.
fn located(session: &Session, range_seconds: f64) -> Result<Option<Timeline>> {
    let files = &session.files;
    let mut left: Vec<usize> = (0..files.len()).collect();
    // A file with many channels is a recorder's own, and the others are located by it.
    let rank = |file: &usize| (files[*file].format.channels > 2, (1e3 * files[*file].seconds.unwrap_or(0.0)) as u64);
    left.sort_by_key(rank);
    let mut starts_seconds = vec![0.0; files.len()];
    for _ in 0..MOST_PIVOTS {
        let Some(pivot) = left.pop() else { break };
        for file in std::mem::take(&mut left) {
            interrupt::check()?;
            // A file that fails here fails again when it is heard, and is named then.
            let delay_of = |main: usize, reference: usize| {
                find(&files[reference], &files[main], &Request::within(range_seconds)).ok()?.delay_seconds()
            };
            // Hits are sought in main, which should be the closer of the two.
            match delay_of(file, pivot).or_else(|| Some(-delay_of(pivot, file)?)) {
                Some(delay_seconds) if delay_seconds.abs() > 0.4 * MAX_RANGE_SECONDS => {
                    starts_seconds[file] = -delay_seconds
                }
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
struct Feed {
    /// One channel, or left and right.
    channels: Result<Vec<StartingAt<Mono>>>,
    has_ended: bool,
}

impl Feed {
    fn next_part(&mut self) -> Part {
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
        Part::new(mid, side)
    }
}

fn feeds_of(session: &Session, file: usize, start_frames: i64, rate_hz: u32) -> Vec<Feed> {
    let track = &session.files[file];
    let lanes = session.lanes.iter().filter(|lane| lane.file == file).count();
    let sources: Vec<Result<Box<dyn Frames>>> = match track.reader() {
        Ok(reader) if reader.channels() == 1 => vec![Ok(Box::new(reader))],
        Ok(reader) => split(reader).into_iter().map(|channel| Ok(Box::new(channel) as Box<dyn Frames>)).collect(),
        Err(error) => (0..lanes).map(|_| Err(anyhow::anyhow!("{error:#}"))).collect(),
    };
    let mono = |source| Ok(StartingAt::new(Mono::new(source, None, track.format.rate_hz, rate_hz)?, -start_frames));
    let width = sources.len() / lanes;
    let mut channels = sources.into_iter().map(|source| source.and_then(mono));
    let feed =
        |_| Feed { channels: Vec::from_iter(channels.by_ref().take(width)).into_iter().collect(), has_ended: false };
    (0..lanes).map(feed).collect()
}

fn hear(session: &Session, mut timeline: Timeline, range_seconds: f64) -> Result<Hearing> {
    let mut rates: Vec<u32> = session.lanes.iter().map(|lane| session.files[lane.file].format.rate_hz).collect();
    rates.sort_unstable();
    let grid = Grid::for_rate(rates.get(rates.len() / 2).copied().unwrap_or(48_000).into());
    let rate_hz = grid.rate_hz as u32;
    let mut feeds = Vec::new();
    for (file, start_seconds) in timeline.starts_seconds.iter_mut().enumerate() {
        let start_frames = (*start_seconds * f64::from(rate_hz)).round();
        *start_seconds = start_frames / f64::from(rate_hz);
        feeds.extend(feeds_of(session, file, start_frames as i64, rate_hz));
    }
    let ends =
        session.files.iter().zip(&timeline.starts_seconds).filter_map(|(file, start)| Some(start + file.seconds?));
    let mut progress = Progress::new("listening", ends.reduce(f64::max), rate_hz);
    let mut excerpt = Excerpt::new(Grid { rate_hz: rate_hz.into(), ..grid }, feeds.len(), PASSAGES);
    for number in 0.. {
        interrupt::check()?;
        if feeds.iter().all(|feed| feed.has_ended) {
            break;
        }
        excerpt.add(number, parallel::map(&mut feeds, Feed::next_part));
        progress.advance(PASSAGE_CELLS * CELL);
    }
    drop(progress);

    let errors: Vec<_> = feeds.into_iter().map(|feed| feed.channels.err()).collect();
    let wish_of = |(wish, error): (&Wish, &Option<_>)| if error.is_some() { Wish::LeaveAlone } else { *wish };
    let wishes: Vec<Wish> = session.wishes.iter().zip(&errors).map(wish_of).collect();
    let spinner = std::sync::Mutex::new(Progress::new("aligning", None, rate_hz));
    let goes_on = || spinner.lock().map(|mut spinner| spinner.advance(1)).is_ok() && interrupt::check().is_ok();
    let solution = solve(&Task {
        excerpt: &excerpt,
        wishes: &wishes,
        hints: &session.hints,
        links: &session.links,
        range_seconds,
        goes_on: &goes_on,
    });
    interrupt::check()?;
    if std::env::var_os(CUES_VARIABLE).is_some() {
        eprintln!("{}", serde_json::to_string(&solution.cues)?);
    }
    Ok(Hearing { timeline, excerpt, placements: solution.placements, errors })
}
