//! What a track's delay does along a recording: it holds, drifts with a clock, or changes from part to part.

use std::mem::discriminant;
use std::ops::Range;

use super::drift;
pub use super::drift::Offset;
use super::fit::{Curve, Fit, LEAST_COPY_STEP_SECONDS, POINTS};
use super::survey::Sighting;
use crate::dsp::median;
use crate::dsp::peak::arg_max;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::verdict::SAME_LOBE_SECONDS;

/// Two sightings of microphones agree if their delays are this close.
const AGREEING_SECONDS: f64 = 0.0001;
/// Tracks whose usual whitened match is this high are near copies, as a tape's two channels are.
const COPY_HEIGHT: f32 = 0.85;
/// The points of the curves that are compared lie this far apart.
const POINT_SECONDS: f64 = 1.0 / 12_000.0;
/// So many sightings must show a change before a part is named. Fewer are a cough, or another drum.
pub(crate) const LEAST_CHANGED: usize = 3;
/// A part is in doubt if so many in a row show nothing, where all others hold.
const LEAST_UNKNOWN: usize = 6;

#[derive(Clone, Debug)]
pub struct CoursePart {
    pub seconds: Range<f64>,
    pub(crate) sightings: usize,
    /// `Moved` has the offset of the first of them.
    pub fit: Fit,
    /// `None` where it keeps moving, matches nowhere, or is followed.
    pub offset_seconds: Option<f64>,
}

impl CoursePart {
    pub fn holds(&self) -> bool {
        !self.fit.is_change()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Course {
    pub offsets: Vec<Offset>,
    pub drift_ppm: Option<f64>,
    /// Empty if the track matches too faintly to be checked.
    pub parts: Vec<CoursePart>,
    /// What is to be taken out beside the fixed delay, if it is followed.
    pub path: Option<Path>,
}

impl Course {
    /// The share of the sightings in parts that hold.
    pub fn holding_share(&self) -> f32 {
        let count = |holds: bool| {
            self.parts.iter().filter(|part| part.holds() == holds).map(|part| part.sightings).sum::<usize>() as f32
        };
        1.0 - count(false) / (count(true) + count(false)).max(1.0)
    }
}

/// Which runs of sightings that do not hold become parts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scrutiny {
    /// Only a step that lasts. A drum's microphone or a room's stands still, and hears other sources at other delays.
    Steps,
    Changes,
    /// Also where nothing shows for long. It is for a caller that measures those parts again.
    Doubts,
}

/// A track's sightings, and what it was expected to have at each.
pub(crate) struct Sighted<'a> {
    pub(crate) sightings: &'a [Sighting],
    /// The delay of the sightings at a time at which the fixed one is right.
    pub(crate) fixed_seconds: &'a (dyn Fn(f64) -> f64 + Sync),
    pub(crate) is_inverted: bool,
    pub(crate) scrutiny: Scrutiny,
    pub(crate) span_seconds: Range<f64>,
}

/// `curves` are in order, with the expected delay in their middle. Those that match best there give the usual curve.
fn fits_of(curves: &[Curve], sign: f32, are_copies: bool) -> Vec<Fit> {
    let seeds = (curves.len() / 10).max(2).min(curves.len());
    // A drum's fullest polarity need not be its whitened match's, so the other one counts by half.
    let merit = |run: &[Curve]| Some(run.iter().map(|curve| sign * curve[POINTS / 2]).sum::<f32>());
    let first = arg_max(curves.windows(seeds.max(1)).filter_map(merit).map(|sum| sum.max(-0.5 * sum)));
    let is_seed = |index: usize| (first..first + seeds).contains(&index);
    let mut fits =
        Vec::from_iter((0..curves.len()).map(|index| if is_seed(index) { Fit::Holds } else { Fit::Unknown }));
    // The second round has all that the first found to hold.
    for _ in 0..2 {
        let holding = curves.iter().zip(&fits).filter(|(_, fit)| **fit == Fit::Holds);
        let sum = holding.fold([0.0; POINTS], |sum: Curve, (curve, _)| std::array::from_fn(|n| sum[n] + curve[n]));
        for (curve, fit) in curves.iter().zip(&mut fits) {
            let others = std::array::from_fn(|n| sum[n] - f32::from(*fit == Fit::Holds) * curve[n]);
            *fit = Fit::of(&others, curve, POINT_SECONDS, are_copies);
        }
    }
    fits
}

/// That of a change, against where the match was expected.
fn offset_of(fit: &Fit) -> Option<f64> {
    match fit {
        Fit::Moved { seconds } => Some(*seconds),
        Fit::Holds | Fit::Flipped => Some(0.0),
        Fit::Unknown | Fit::Unrelated => None,
    }
}

impl Sighted<'_> {
    fn clear(&self) -> impl Iterator<Item = &Sighting> {
        self.sightings.iter().filter(|one| one.is_clear())
    }

    pub(crate) fn are_copies(&self) -> bool {
        median(self.sightings.iter().map(|one| one.arrival.height.abs())) > Some(COPY_HEIGHT)
    }

    /// Whether most of its clear arrivals are inverted. `None` if it has none.
    pub(crate) fn is_usually_inverted(&self) -> Option<bool> {
        self.clear().map(|one| one.arrival.height).reduce(|sum, height| sum + height).map(|sum| sum < 0.0)
    }

    fn agreeing_seconds(&self) -> f64 {
        if self.are_copies() { LEAST_COPY_STEP_SECONDS } else { AGREEING_SECONDS }
    }

    /// Of the clear arrivals.
    pub(crate) fn offsets(&self) -> Vec<Offset> {
        let offset = |one: &Sighting| Offset {
            at_seconds: one.at_seconds,
            seconds: one.arrival.delay_seconds - (self.fixed_seconds)(one.at_seconds),
        };
        self.clear().map(offset).collect()
    }

    /// The line that the whitened match usually lies on. The sum may have put the fixed delay beside that.
    pub(crate) fn usual_line(&self) -> Knot {
        let (offsets, slack_seconds) = (self.offsets(), self.agreeing_seconds());
        let slope =
            drift::fit(&offsets, slack_seconds).filter(|slope| slope.stands_out).map_or(0.0, |slope| slope.per_second);
        let starts = Vec::from_iter(offsets.iter().map(|one| one.seconds - slope * one.at_seconds));
        let near = |start: f64| starts.iter().filter(move |other| (*other - start).abs() < slack_seconds);
        let is_own = |start: &&f64| slope == 0.0 && self.scrutiny != Scrutiny::Steps && start.abs() < SAME_LOBE_SECONDS;
        let own = starts.iter().filter(is_own).max_by_key(|start| near(**start).count());
        let usual = own.or(starts.iter().max_by_key(|start| near(**start).count())).copied().unwrap_or(0.0);
        let delay_seconds = median(near(usual).map(|start| *start as f32)).map_or(usual, f64::from);
        Knot { delay_seconds, slope, lasts_seconds: f64::INFINITY, ..Knot::default() }
    }

    /// Whether a source that may move does so about the line, if only within a lobe.
    pub(crate) fn strays_from(&self, line: &Knot) -> bool {
        let most_seconds = 2.0 * self.agreeing_seconds();
        let strays = |one: &&Offset| (one.seconds - line.predict(one.at_seconds)).abs() > most_seconds;
        self.scrutiny != Scrutiny::Steps && self.offsets().iter().filter(strays).count() > 1
    }

    /// The time and the fit of each sighting whose curve reaches as far as the expected delay.
    fn fits(&self, offset_at: impl Fn(f64) -> f64) -> (Vec<f64>, Vec<Fit>) {
        let expected = |one: &Sighting| (self.fixed_seconds)(one.at_seconds) + offset_at(one.at_seconds);
        let seen = Vec::from_iter(self.sightings.iter().filter(|one| one.curve.covers(expected(one))));
        let curves = Vec::from_iter(seen.iter().map(|one| one.curve.around(expected(one), POINT_SECONDS)));
        let mut fits = fits_of(&curves, if self.is_inverted { -1.0 } else { 1.0 }, self.are_copies());
        // An arrival that stands clear needs no usual curve, and may lie beyond its reach.
        for (one, fit) in seen.iter().zip(&mut fits).filter(|(one, fit)| one.is_clear() && offset_of(fit).is_none()) {
            let seconds = one.arrival.delay_seconds - expected(one);
            *fit = if seconds.abs() < SAME_LOBE_SECONDS { Fit::Holds } else { Fit::Moved { seconds } };
        }
        (seen.iter().map(|one| one.at_seconds).collect(), fits)
    }

    /// Has each run between two sightings that hold become a change throughout, a doubt, or part of what holds.
    fn settle(&self, fits: &mut [Fit], agree: impl Fn(&Fit, &Fit) -> bool) {
        let count = |fits: &[Fit], fit: Fit| fits.iter().filter(|one| **one == fit).count();
        let (holding, unknown, length, mut start) = (count(fits, Fit::Holds), count(fits, Fit::Unknown), fits.len(), 0);
        for run in fits.split_mut(|fit| *fit == Fit::Holds) {
            let changes = Vec::from_iter(run.iter().copied().filter(|fit| fit.is_change()));
            let is_changed = match self.scrutiny {
                // If the old delay comes back, it was another sound.
                Scrutiny::Steps if start > 0 && start + run.len() < length => false,
                Scrutiny::Steps => changes.chunk_by(&agree).any(|alike| alike.len() >= LEAST_CHANGED),
                Scrutiny::Changes | Scrutiny::Doubts => changes.len() >= LEAST_CHANGED,
            };
            // Where only half of the sightings show anything, a run of them that do not is likely by chance.
            let least_unknown = LEAST_UNKNOWN * (holding + unknown - count(run, Fit::Unknown)) / holding.max(1);
            if is_changed {
                let mut latest = changes[0];
                run.iter_mut().for_each(|fit| {
                    latest = if fit.is_change() { *fit } else { latest };
                    *fit = latest;
                });
            } else {
                run.fill(if self.scrutiny == Scrutiny::Doubts && run.len() >= least_unknown {
                    Fit::Unknown
                } else {
                    Fit::Holds
                });
            }
            start += run.len() + 1;
        }
    }

    /// `offset_at` is where the match is expected, against the fixed delay.
    pub(crate) fn parts(&self, offset_at: impl Fn(f64) -> f64) -> Vec<CoursePart> {
        let slack_seconds = 2.0 * self.agreeing_seconds();
        let agree = |a: &Fit, b: &Fit| {
            discriminant(a) == discriminant(b)
                && offset_of(a).zip(offset_of(b)).is_some_and(|(a, b)| (a - b).abs() < slack_seconds)
        };
        let (times, mut fits) = self.fits(offset_at);
        let has_held = fits.contains(&Fit::Holds);
        self.settle(&mut fits, agree);
        let mut parts: Vec<CoursePart> = Vec::new();
        for (index, fit) in fits.iter().enumerate().filter(|(_, fit)| has_held || fit.is_change()) {
            let is_steady =
                [index.wrapping_sub(1), index + 1].iter().filter_map(|one| fits.get(*one)).any(|one| agree(fit, one));
            let offset_seconds = offset_of(fit).filter(|_| is_steady || *fit == Fit::Holds);
            let continues = |last: &&mut CoursePart| match last.offset_seconds.zip(offset_seconds) {
                Some(_) => agree(&last.fit, fit),
                None => last.fit == *fit || last.fit.is_change() && fit.is_change(),
            };
            if let Some(last) = parts.last_mut().filter(continues) {
                last.sightings += 1;
                continue;
            }
            let from = if parts.is_empty() { self.span_seconds.start } else { times[index - 1].midpoint(times[index]) };
            parts.last_mut().into_iter().for_each(|last| last.seconds.end = from);
            parts.push(CoursePart { seconds: from..self.span_seconds.end, sightings: 1, fit: *fit, offset_seconds });
        }
        parts
    }
}
