//! When each file of a group starts, and how fast its clock runs: by its stamp, or by its sound.

use std::ops::Range;

use super::lanes::Multitrack;
use super::options::Options;
use super::recording::Input;
use super::search::find;
use crate::error::Result;
use crate::estimate::verdict::Estimate;
use crate::group::{MAX_RANGE_SECONDS, RoleOverride};

/// Time stamps count from midnight.
pub const DAY_SECONDS: f64 = 86_400.0;
/// In a wide range, so many files that match no other are tried as the one that the rest are located by.
const MOST_FAILURES: usize = 3;
/// A file that lies further off than this is moved first, so that two such files stay within the solver's range.
const FAR_SECONDS: f64 = 0.4 * MAX_RANGE_SECONDS;
/// A located file is compared with the rest in its turn if it reaches this far beyond those that have been.
const NEW_SECONDS: f64 = 3.0;

/// How a file's clock runs against the time line's.
#[derive(Clone, Copy, Default)]
pub struct FileClock {
    pub(crate) slope: f64,
    /// The time at which the file's start is exact.
    pub(crate) middle_seconds: f64,
}

impl FileClock {
    /// How much later the file is then.
    pub(crate) fn seconds_at(self, seconds: f64) -> f64 {
        self.slope * (seconds - self.middle_seconds)
    }
}

/// A file that was far from another, and has been put in step with it.
#[derive(Clone, Copy)]
pub(crate) struct Tie {
    pub(crate) file: usize,
    pub(crate) other: usize,
    pub(crate) estimate: Estimate,
}

#[derive(Clone)]
pub struct Timeline {
    /// One of each for each file.
    pub starts_seconds: Vec<f64>,
    pub(crate) drifts: Vec<FileClock>,
    pub is_stamped: bool,
    /// Each `other` is the first file, or has had its own tie before.
    pub(crate) ties: Vec<Tie>,
}

impl Timeline {
    pub(crate) fn together(files: usize) -> Self {
        Self {
            starts_seconds: vec![0.0; files],
            drifts: vec![FileClock::default(); files],
            is_stamped: false,
            ties: Vec::new(),
        }
    }

    /// How much later `file` is than `other` at a time, by their clocks alone.
    pub(crate) fn drift_seconds(&self, file: usize, other: usize, seconds: f64) -> f64 {
        self.drifts[file].seconds_at(seconds) - self.drifts[other].seconds_at(seconds)
    }

    /// A file that does not state its length lasts until `end_seconds`.
    pub(crate) fn span_seconds(&self, multitrack: &Multitrack, file: usize, end_seconds: f64) -> Range<f64> {
        let start_seconds = self.starts_seconds[file];
        start_seconds..multitrack.files[file].seconds().map_or(end_seconds, |seconds| start_seconds + seconds)
    }

    /// How much later `file` is than `other` by their clocks, at the one time for which a fixed delay is given.
    pub fn fixed_drift_seconds(&self, file: usize, other: usize) -> f64 {
        let drifting = if self.drifts[file].slope != 0.0 { file } else { other };
        self.drift_seconds(file, other, self.drifts[drifting].middle_seconds)
    }
}

/// `None` unless the stamps differ. Files that do not overlap in time start afresh at zero.
pub(crate) fn stamped(multitrack: &Multitrack) -> Option<Timeline> {
    let stamps = multitrack.stamps_seconds.iter().enumerate().filter_map(|(file, stamp)| Some((file, (*stamp)?)));
    let mut stamps: Vec<(usize, f64)> = stamps.collect();
    stamps.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    // Stamps start again at midnight, so the day is cut where nothing was recorded for longest.
    let pause_before = |index: &usize| match index.checked_sub(1) {
        Some(last) => stamps[*index].1 - stamps[last].1,
        None => stamps[0].1 + DAY_SECONDS - stamps[stamps.len() - 1].1,
    };
    let first = (0..stamps.len()).max_by(|a, b| pause_before(a).total_cmp(&pause_before(b)))?;
    stamps[..first].iter_mut().for_each(|(_, stamp)| *stamp += DAY_SECONDS);
    stamps.rotate_left(first);
    let mut starts_seconds = vec![0.0; multitrack.files.len()];
    let (mut origin_seconds, mut end_seconds) = (0.0, f64::MIN);
    for (file, stamp) in stamps {
        if stamp >= end_seconds {
            origin_seconds = stamp;
        }
        starts_seconds[file] = stamp - origin_seconds;
        end_seconds = end_seconds.max(stamp + multitrack.files[file].seconds().unwrap_or(0.0));
    }
    starts_seconds.iter().any(|start| *start > 0.0).then_some(Timeline {
        starts_seconds,
        is_stamped: true,
        ..Timeline::together(multitrack.files.len())
    })
}

/// The delay of one file against another, with the middle of what they share as its time. Both are on the other's
/// clock.
fn compare(multitrack: &Multitrack, file: usize, other: usize, range_seconds: f64) -> Option<Estimate> {
    let measure = |main: usize, reference: usize| {
        let tracks = [reference, main].map(|file| Input { recording: multitrack.files[file], channel: None });
        // A file that fails here fails again when it is heard, and is named then.
        let found = find(tracks, &Options { range_seconds, ..Options::default() }, multitrack.observer).ok()?;
        let (comparison, answers) = (found.comparison, &found.answers);
        let estimate = answers.verdict.ok().or(answers.earliest.filter(|_| answers.has_answer()))?;
        let delay_at = |seconds: f64| {
            comparison.seconds(comparison.offset) + estimate.delay_seconds_at(seconds - comparison.start_seconds())
        };
        let ([reference_seconds, main_seconds], rough_seconds) =
            (found.scan.frames.map(|frames| comparison.seconds(frames as i64)), delay_at(0.0));
        let at_seconds = (-rough_seconds).max(0.0).midpoint(reference_seconds.min(main_seconds - rough_seconds));
        Some(Estimate { delay_seconds: delay_at(at_seconds), at_seconds, ..estimate })
    };
    let reversed = |one: Estimate| Estimate {
        delay_seconds: -one.delay_seconds,
        at_seconds: one.at_seconds + one.delay_seconds,
        drift_ppm: one.drift_ppm.map(|ppm| -ppm),
        ..one
    };
    // Hits are sought in main, which should be the closer of the two.
    measure(file, other).or_else(|| measure(other, file).map(reversed))
}

/// `None` unless some file lies further off than a group can search, or drifts. Each file that has been located may
/// locate others, since a clip may overlap only its neighbours. A file with one of `leaders` goes where that does.
pub(crate) fn located(
    multitrack: &Multitrack,
    leaders: &[Option<usize>],
    range_seconds: f64,
) -> Result<Option<Timeline>> {
    let (files, mut timeline) = (&multitrack.files, Timeline::together(multitrack.files.len()));
    let seconds_of = |file: usize| files[file].seconds().unwrap_or(0.0);
    let is_reference =
        |file: usize| multitrack.lanes_of(file).any(|lane| multitrack.overrides[lane] == RoleOverride::Reference);
    let mut left = Vec::from_iter((0..files.len()).filter(|file| leaders[*file].is_none()));
    // A file with many channels is a recorder's own, and the others are located by it.
    left.sort_by_key(|file| (is_reference(*file), files[*file].channels() > 2, (1e3 * seconds_of(*file)) as u64));
    for _ in 0..MOST_FAILURES {
        let (mut pivots, mut covered) = (Vec::from_iter(left.pop()), [f64::MAX, f64::MIN]);
        while let Some(pivot) = pivots.pop().filter(|_| !left.is_empty()) {
            let (start_seconds, drift) = (timeline.starts_seconds[pivot], timeline.drifts[pivot]);
            let end_seconds = start_seconds + seconds_of(pivot);
            if start_seconds > covered[0] - NEW_SECONDS && end_seconds < covered[1] + NEW_SECONDS {
                continue;
            }
            covered = [covered[0].min(start_seconds), covered[1].max(end_seconds)];
            for file in std::mem::take(&mut left) {
                multitrack.check_interrupt()?;
                let Some(estimate) = compare(multitrack, file, pivot, range_seconds) else {
                    left.push(file);
                    continue;
                };
                let (middle_seconds, is_far) =
                    (start_seconds + estimate.at_seconds, estimate.delay_seconds.abs() > FAR_SECONDS);
                timeline.starts_seconds[file] = start_seconds
                    - drift.seconds_at(middle_seconds)
                    - if is_far { estimate.delay_seconds } else { 0.0 };
                timeline.drifts[file] =
                    FileClock { slope: drift.slope + 1e-6 * estimate.drift_ppm.unwrap_or(0.0), middle_seconds };
                timeline.ties.extend(is_far.then_some(Tie { file, other: pivot, estimate }));
                pivots.push(file);
            }
        }
    }
    for (file, leader) in leaders.iter().enumerate().filter_map(|(file, leader)| Some((file, (*leader)?))) {
        (timeline.starts_seconds[file], timeline.drifts[file]) =
            (timeline.starts_seconds[leader], timeline.drifts[leader]);
    }
    let earliest_seconds = timeline.starts_seconds.iter().copied().fold(0.0, f64::min);
    timeline.starts_seconds.iter_mut().for_each(|start| *start -= earliest_seconds);
    timeline.drifts.iter_mut().for_each(|drift| drift.middle_seconds -= earliest_seconds);
    Ok((!timeline.ties.is_empty() || timeline.drifts.iter().any(|drift| drift.slope != 0.0)).then_some(timeline))
}
