//! A delay as a function of time: smooth between what was measured, and predicted beyond it.

use std::collections::VecDeque;
use std::ops::Range;

use crate::estimate::verdict::Estimate;

/// A person's movement is continued for about this long into a pause, and then held.
const SLOPE_SECONDS: f64 = 0.6;
/// Its acceleration is continued for about this long.
const CURVATURE_SECONDS: f64 = 0.4;
/// Across a longer pause the slopes at its ends say nothing of the middle.
const LONGEST_CURVE_SECONDS: f64 = 2.0;
/// 1 %: faster than anyone walks, and slow enough for the interpolator.
pub(crate) const MAX_SLOPE: f64 = 0.01;
/// An acceleration of 7 m/s², which no talker exceeds.
const MOST_CURVATURE: f64 = 0.02;

/// The delay at one moment of the reference's time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Knot {
    pub at_seconds: f64,
    pub delay_seconds: f64,
    pub slope: f64,
    /// The slope's change in a second.
    pub curvature: f64,
    /// For how long the slope goes on into a pause, if it is a clock's: as long as it has been heard to hold.
    pub lasts_seconds: f64,
    /// Whether the delay came here in one step, at this moment.
    pub jump: bool,
}

impl Knot {
    /// The line of an estimate's drift, from time 0 on.
    pub(crate) fn of_drift(estimate: &Estimate, lasts_seconds: f64) -> Self {
        let slope = 1e-6 * estimate.drift_ppm.unwrap_or(0.0);
        Self { delay_seconds: estimate.delay_seconds_at(0.0), slope, lasts_seconds, ..Self::default() }
    }

    pub(crate) fn predict(&self, seconds: f64) -> f64 {
        let (elapsed, slope) = (seconds - self.at_seconds, self.slope.clamp(-MAX_SLOPE, MAX_SLOPE));
        if self.lasts_seconds > SLOPE_SECONDS || (slope == 0.0 && self.curvature == 0.0) {
            return self.delay_seconds + slope * elapsed.clamp(-self.lasts_seconds, self.lasts_seconds);
        }
        // Both terms start as the Taylor series does, and level off.
        let bend = CURVATURE_SECONDS.powi(2) * (1.0 - 1.0 / (elapsed / CURVATURE_SECONDS).cosh());
        self.delay_seconds
            + slope * SLOPE_SECONDS * (elapsed / SLOPE_SECONDS).tanh()
            + self.curvature.clamp(-MOST_CURVATURE, MOST_CURVATURE) * bend
    }
}

#[derive(Clone, Debug)]
pub struct Path {
    knots: VecDeque<Knot>,
    capacity: usize,
}

impl Path {
    /// Keeps the latest `capacity` knots, and never allocates again.
    pub fn bounded(capacity: usize) -> Self {
        Self { knots: VecDeque::with_capacity(capacity), capacity }
    }

    pub(crate) fn unbounded() -> Self {
        Self { knots: VecDeque::new(), capacity: usize::MAX }
    }

    pub(crate) fn of_line(knot: Knot) -> Self {
        Self { knots: [knot].into(), capacity: usize::MAX }
    }

    /// With only the knots that it needs within a span of time.
    pub(crate) fn during(&self, seconds: Range<f64>) -> Self {
        let [first, last] =
            [seconds.start, seconds.end].map(|end| self.knots.partition_point(|knot| knot.at_seconds <= end));
        let knots = self.knots.range(first.saturating_sub(1)..self.knots.len().min(last + 1));
        Self { knots: knots.copied().collect(), capacity: usize::MAX }
    }

    /// Adds to every delay.
    pub(crate) fn shift(&mut self, seconds: f64) {
        self.knots.iter_mut().for_each(|knot| knot.delay_seconds += seconds);
    }

    pub(crate) fn clear(&mut self) {
        self.knots.clear();
    }

    pub fn knots(&self) -> &VecDeque<Knot> {
        &self.knots
    }

    pub(crate) fn push(&mut self, knot: Knot) {
        while self.knots.back().is_some_and(|last| last.at_seconds >= knot.at_seconds) {
            self.knots.pop_back();
        }
        // A steady delay needs only the ends of its stretch.
        let same = |other: &Knot| Knot { at_seconds: knot.at_seconds, ..*other } == knot && knot.slope == 0.0;
        if self.knots.len() >= 2 && self.knots.iter().rev().take(2).all(same) {
            self.knots.pop_back();
        }
        if self.knots.len() == self.capacity {
            self.knots.pop_front();
        }
        self.knots.push_back(knot);
    }

    /// The first knots were made before the slope was known. With hindsight, the later ones predict that time better.
    pub(crate) fn redo_start(&mut self) {
        /// So many knots are made before the slope is known.
        const UNSETTLED: usize = 6;
        // A still start is two knots, however long it lasts.
        let is_start = |knot: &Knot| knot.at_seconds - self.knots[1].at_seconds < SLOPE_SECONDS;
        if self.knots.get(UNSETTLED).is_some_and(|knot| knot.slope != 0.0 && is_start(knot))
            && !self.knots.range(1..=UNSETTLED).any(|knot| knot.jump)
        {
            self.knots.drain(..UNSETTLED);
        }
    }

    /// `None` while it is empty.
    pub fn delay_seconds(&self, seconds: f64) -> Option<f64> {
        let next = self.knots.partition_point(|knot| knot.at_seconds <= seconds);
        Some(match (self.knots.get(next.wrapping_sub(1)), self.knots.get(next)) {
            (Some(from), Some(to)) if !to.jump => {
                let span = to.at_seconds - from.at_seconds;
                let (x, rise) = ((seconds - from.at_seconds) / span, to.delay_seconds - from.delay_seconds);
                let bends =
                    [from, to].map(|knot| if span < LONGEST_CURVE_SECONDS { knot.slope * span - rise } else { 0.0 });
                from.delay_seconds + x * rise + x * (1.0 - x) * ((1.0 - x) * bends[0] - x * bends[1])
            }
            (from, to) => from.or(to)?.predict(seconds),
        })
    }
}
