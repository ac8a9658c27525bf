//! What a track's delay does along a recording: it holds, drifts with a clock, or changes from part to part.

use std::ops::Range;

use super::survey::Sighting;
use crate::dsp::median;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::verdict::{MAX_DRIFT_PPM, SAME_LOBE_SECONDS};

/// Two sightings agree if their delays are this close.
const AGREEING_SECONDS: f64 = 0.0001;
/// A clock's slope must make this many times as many pairs of sightings agree as no slope does.
const DRIFT_ADVANTAGE: usize = 2;
/// And at least this share of all pairs: a talker with five seats gives a fifth, and one who walks far less.
const LEAST_AGREEING_SHARE: f64 = 0.12;
/// Fewer sightings than this show no slope.
const LEAST_SIGHTINGS: usize = 6;
/// A delay holds in a passage if it has this share of the best match there.
const HOLDING_SHARE: f32 = 0.5;
/// So many sightings in a row must fail before a part is named. Fewer are a cough, or another drum.
const LEAST_RUN: usize = 3;

/// A delay at one moment, against the fixed one that was found.
#[derive(Clone, Copy, Debug)]
pub struct Offset {
    pub at_seconds: f64,
    pub seconds: f64,
}

#[derive(Clone, Debug)]
pub struct CoursePart {
    pub seconds: Range<f64>,
    /// `None` where it keeps moving, or is followed.
    pub offset_seconds: Option<f64>,
    pub holds: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Course {
    pub offsets: Vec<Offset>,
    pub drift_ppm: Option<f64>,
    /// Empty if the track matches too faintly to be checked.
    pub parts: Vec<CoursePart>,
    /// The share of the sightings in parts that hold.
    pub holding_share: f32,
    /// What is to be taken out beside the fixed delay, if it is followed.
    pub path: Option<Path>,
}

/// The slope that makes the most pairs of offsets agree, if it stands out. A talker who changes seat comes back to
/// each.
pub fn drift_ppm(offsets: &[Offset]) -> Option<f64> {
    let pairs = || {
        offsets.iter().enumerate().flat_map(|(index, one)| {
            offsets[..index].iter().map(move |other| (one.seconds - other.seconds, one.at_seconds - other.at_seconds))
        })
    };
    let agreeing = |slope: f64| pairs().filter(move |(rise, run)| (rise - slope * run).abs() < AGREEING_SECONDS);
    let mut edges = Vec::from_iter(
        pairs().flat_map(|(rise, run)| [((rise - AGREEING_SECONDS) / run, 1), ((rise + AGREEING_SECONDS) / run, -1)]),
    );
    edges.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let depths = edges.iter().scan(0i64, |depth, (slope, step)| {
        *depth += step;
        Some((*slope, *depth))
    });
    let (rough, count) =
        depths.filter(|(slope, _)| slope.abs() < 1e-6 * MAX_DRIFT_PPM).max_by_key(|(_, depth)| *depth)?;
    let stands_out = count as usize > DRIFT_ADVANTAGE * agreeing(0.0).count()
        && count as f64 > LEAST_AGREEING_SHARE * pairs().count() as f64;
    let (product, square) = agreeing(rough)
        .fold((0.0, f64::MIN_POSITIVE), |(product, square), (rise, run)| (product + rise * run, square + run * run));
    (stands_out && offsets.len() >= LEAST_SIGHTINGS).then_some(1e6 * product / square)
}

fn holds_at(sighting: &Sighting, delay_seconds: f64) -> bool {
    sighting.curve.size_near(delay_seconds, SAME_LOBE_SECONDS) > HOLDING_SHARE * sighting.arrival.height.abs()
}

/// A track's sightings, and what it was expected to have at each.
pub struct Sighted<'a> {
    pub sightings: &'a [Sighting],
    /// The delay of the sightings at a time at which the fixed one is right.
    pub fixed_seconds: &'a (dyn Fn(f64) -> f64 + Sync),
    pub is_struck: bool,
    pub span_seconds: Range<f64>,
}

impl Sighted<'_> {
    pub fn offsets(&self) -> Vec<Offset> {
        let offset = |one: &Sighting| Offset {
            at_seconds: one.at_seconds,
            seconds: one.arrival.delay_seconds - (self.fixed_seconds)(one.at_seconds),
        };
        self.sightings.iter().map(offset).collect()
    }

    fn holding(&self, offset_at: impl Fn(f64) -> f64) -> Vec<bool> {
        self.sightings
            .iter()
            .map(|one| holds_at(one, (self.fixed_seconds)(one.at_seconds) + offset_at(one.at_seconds)))
            .collect()
    }

    /// The line that the whitened match usually lies on. The sum may have put the fixed delay beside that.
    pub fn usual_line(&self) -> Knot {
        let offsets = self.offsets();
        let slope = 1e-6 * drift_ppm(&offsets).unwrap_or(0.0);
        let line = |delay_seconds| Knot { delay_seconds, slope, lasts_seconds: f64::INFINITY, ..Knot::default() };
        let starts = Vec::from_iter(offsets.iter().map(|one| one.seconds - slope * one.at_seconds));
        let count = |start: &f64| starts.iter().filter(|other| (*other - start).abs() < AGREEING_SECONDS).count();
        let own = starts
            .iter()
            .filter(|start| slope == 0.0 && !self.is_struck && start.abs() < SAME_LOBE_SECONDS)
            .max_by_key(|start| count(start));
        let usual = own.or(starts.iter().max_by_key(|start| count(start))).copied().unwrap_or(0.0);
        line(
            median(starts.iter().filter(|start| (*start - usual).abs() < AGREEING_SECONDS).map(|start| *start as f32))
                .map_or(usual, f64::from),
        )
    }

    /// Whether the source moves about the line, if only within a lobe. A drum does not: its sightings scatter anyway.
    pub fn strays_from(&self, line: &Knot) -> bool {
        let strays = |one: &&Offset| (one.seconds - line.predict(one.at_seconds)).abs() > 2.0 * AGREEING_SECONDS;
        !self.is_struck && self.offsets().iter().filter(strays).count() > 1
    }

    /// `offset_at` is where the match is expected, against the fixed delay. `beside_seconds` of that are no error.
    pub fn course(&self, offset_at: impl Fn(f64) -> f64, beside_seconds: f64) -> Course {
        let mut offsets = self.offsets();
        offsets.iter_mut().for_each(|offset| offset.seconds -= beside_seconds);
        let mut holds = self.holding(&offset_at);
        let left = |offset: &Offset| offset.seconds + beside_seconds - offset_at(offset.at_seconds);
        let agree = |a: &Offset, b: &Offset| (left(a) - left(b)).abs() < SAME_LOBE_SECONDS;
        let mut start = 0;
        for run in holds.chunk_by_mut(|a, b| a == b) {
            let its = &offsets[start..start + run.len()];
            // A drum's microphone is moved once and stays. If the old delay comes back, it was another sound.
            let longest =
                if self.is_struck { its.chunk_by(agree).map(<[_]>::len).max().unwrap_or(0) } else { its.len() };
            let is_passing = self.is_struck && start > 0 && start + run.len() < offsets.len();
            run.fill(run[0] || longest < LEAST_RUN || is_passing);
            start += run.len();
        }
        let mut parts: Vec<CoursePart> = Vec::new();
        for (index, offset) in offsets.iter().enumerate() {
            let is_steady = [index.wrapping_sub(1), index + 1]
                .iter()
                .any(|other| offsets.get(*other).is_some_and(|other| agree(offset, other)));
            let offset_seconds = if holds[index] { Some(0.0) } else { is_steady.then(|| left(offset)) };
            let goes_on = |last: &CoursePart| {
                last.holds == holds[index]
                    && last.offset_seconds.zip(offset_seconds).is_none_or(|(a, b)| (a - b).abs() < SAME_LOBE_SECONDS)
            };
            if !parts.last().is_some_and(goes_on) {
                let from = index
                    .checked_sub(1)
                    .map_or(self.span_seconds.start, |last| offsets[last].at_seconds.midpoint(offset.at_seconds));
                parts.last_mut().into_iter().for_each(|last| last.seconds.end = from);
                parts.push(CoursePart { seconds: from..self.span_seconds.end, offset_seconds, holds: holds[index] });
            }
        }
        let holding_share = holds.iter().filter(|holds| **holds).count().max(usize::from(holds.is_empty())) as f32
            / holds.len().max(1) as f32;
        Course { offsets, parts, holding_share, ..Course::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_is_told_from_seats_and_from_takes() {
        let offsets = |ppm: f64, place: fn(usize) -> usize| {
            let seconds = |n: usize| 1e-6 * ppm * 1.4 * n as f64 + 0.0007 * place(n).pow(2) as f64;
            Vec::from_iter((0..80).map(|n| Offset { at_seconds: 1.4 * n as f64, seconds: seconds(n) }))
        };
        assert!(drift_ppm(&offsets(47.0, |n| n / 6 * 3 % 5)).is_some_and(|ppm| (ppm - 47.0).abs() < 0.5));
        assert_eq!([drift_ppm(&offsets(0.0, |n| n / 6 * 3 % 5)), drift_ppm(&offsets(0.0, |n| n / 20))], [None; 2]);
    }
}
