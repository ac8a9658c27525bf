//! Reads all tracks of a group in step into an excerpt, and has it solved.

use std::sync::Mutex;

use super::along::Along;
use super::feed::{Feed, feeds};
use super::judge::judge;
use super::lanes::Multitrack;
use super::pass::Purpose;
use super::solved::SolvedMultitrack;
use super::ties::join_tied;
use super::timeline::{Timeline, located, stamped};
use crate::dsp::parallel;
use crate::dsp::rate::AnalysisRate;
use crate::error::Result;
use crate::estimate::segmenter::course::{Course, CoursePart};
use crate::estimate::segmenter::survey::Survey;
use crate::group::excerpt::{Excerpt, PASSAGES};
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::{Assignment, MAX_RANGE_SECONDS, Reason, Role, RoleOverride, Task, TrackSetup, solve};

/// The solver counts in cells of samples, so slower tracks are raised to this. Their syllables would pass for hits.
const LEAST_RATE_HZ: u32 = 44_100;
/// The survey keeps so many passages of all tracks together, which take 50 MB.
const SURVEYED_PASSAGES: usize = 1536;
/// Of each track it keeps between these.
const SURVEYED_OF_EACH: [usize; 2] = [32, 128];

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

    /// The file that this one has been lined up with from start to end, if it holds no reference of its own.
    fn leader_of(&self, multitrack: &Multitrack, file: usize) -> Option<usize> {
        let is_in_step = |lane: &usize| {
            let holds = |course: &Course| course.drift_ppm.is_none() && course.parts.iter().all(CoursePart::holds);
            self.assignments[*lane].alignment.is_some() && self.courses[*lane].as_ref().is_none_or(holds)
        };
        let leads = multitrack.lanes_of(file).any(|lane| self.assignments[lane].role == Role::Reference);
        let follower = multitrack.lanes_of(file).find(is_in_step).filter(|_| !leads)?;
        Some(multitrack.lanes[self.assignments[follower].reference?].file)
    }
}

pub fn solve_multitrack(multitrack: &Multitrack, range_seconds: f64) -> Result<SolvedMultitrack> {
    let mut solved = solve_on_best_timeline(multitrack, range_seconds)?;
    judge(multitrack, &mut solved).map(|()| solved)
}

/// Time stamps are only the first guess: they may be a recorder's that was never set. A wide search costs more than a
/// whole solve, so it comes last, and only for files that have found no partner nearby.
fn solve_on_best_timeline(multitrack: &Multitrack, range_seconds: f64) -> Result<SolvedMultitrack> {
    let solved_on = |timeline: Timeline| solve_on(multitrack, timeline, range_seconds);
    let mut by_stamps = stamped(multitrack).map(solved_on).transpose()?;
    if let Some(solved) = by_stamps.take_if(|solved| solved.unrelated() == 0) {
        return Ok(solved);
    }
    let together = solved_on(Timeline::together(multitrack.files.len()))?;
    let leaders = Vec::from_iter((0..multitrack.files.len()).map(|file| together.leader_of(multitrack, file)));
    let by_sound = if range_seconds > MAX_RANGE_SECONDS { located(multitrack, &leaders, range_seconds)? } else { None };
    let better = |later: SolvedMultitrack, earlier: SolvedMultitrack| {
        if later.unrelated() < earlier.unrelated() { later } else { earlier }
    };
    Ok(by_sound.map(solved_on).transpose()?.into_iter().chain(by_stamps).fold(together, better))
}

fn solve_on(multitrack: &Multitrack, mut timeline: Timeline, range_seconds: f64) -> Result<SolvedMultitrack> {
    let mut rates: Vec<u32> = multitrack.lanes.iter().map(|lane| multitrack.files[lane.file].rate_hz()).collect();
    rates.sort_unstable();
    let usual_hz = rates.get(rates.len() / 2).copied().unwrap_or(LEAST_RATE_HZ);
    let rate = AnalysisRate::for_input((usual_hz * LEAST_RATE_HZ.div_ceil(usual_hz)).into());
    let rate_hz = rate.hz as u32;
    timeline.starts_seconds.iter_mut().for_each(|start| *start = (*start * rate.hz).round() / rate.hz);
    let mut feeds = feeds(multitrack, &timeline, rate_hz);
    let surveyed = (SURVEYED_PASSAGES / feeds.len().max(1)).clamp(SURVEYED_OF_EACH[0], SURVEYED_OF_EACH[1]);
    let mut survey = Survey::new(rate_hz.into(), PASSAGE_SAMPLES, surveyed);
    let ends =
        multitrack.files.iter().zip(&timeline.starts_seconds).filter_map(|(file, start)| Some(start + file.seconds()?));
    let mut progress = multitrack.observer.begin(Purpose::Reading, ends.reduce(f64::max));
    let mut excerpt = Excerpt::new(AnalysisRate { hz: rate_hz.into(), ..rate }, feeds.len(), PASSAGES);
    for number in 0.. {
        multitrack.check_interrupt()?;
        if feeds.iter().all(|feed| feed.has_ended) {
            break;
        }
        feeds.iter_mut().for_each(|feed| feed.keep_in_step(number, rate_hz.into()));
        let parts = parallel::map(&mut feeds, Feed::next_part);
        survey.offer(number, parts.len(), |lane| parts[lane].mid_samples());
        excerpt.add(number, parts);
        progress(rate.seconds(PASSAGE_SAMPLES as f64));
    }
    drop(progress);

    let errors: Vec<_> = feeds.into_iter().map(Feed::error).collect();
    let setup = |lane: usize| TrackSetup {
        keeps_sides: false,
        role_override: if errors[lane].is_some() { RoleOverride::LeaveAlone } else { multitrack.overrides[lane] },
        hint: multitrack.hints[lane].clone(),
        phase: multitrack.phase,
        kept: None,
    };
    let spinner = Mutex::new(multitrack.observer.begin(Purpose::Aligning, None));
    let is_wanted = || spinner.lock().map(|mut spinner| spinner(0.0)).is_ok() && multitrack.observer.is_wanted();
    let mut solution = solve(&Task {
        excerpt: &excerpt,
        setups: &Vec::from_iter((0..errors.len()).map(setup)),
        links: multitrack.links,
        sections: multitrack.sections,
        range_seconds,
        is_wanted: &is_wanted,
    });
    drop(spinner);
    multitrack.check_interrupt()?;
    join_tied(multitrack, &timeline.ties, &mut solution.assignments);
    let along = Along { multitrack, timeline: &timeline, survey: &survey, rate_hz, range_seconds };
    let courses = along.courses(&mut solution.assignments)?;
    Ok(SolvedMultitrack {
        timeline,
        seconds: survey.seconds,
        sums: vec![Default::default(); errors.len()],
        telling_passages: vec![0; errors.len()],
        excerpt,
        courses,
        assignments: solution.assignments,
        features: solution.features,
        errors,
    })
}
