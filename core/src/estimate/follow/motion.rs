//! Models of how a delay moves, from not at all to an actor's walk, and the choice among them.

use super::path::Knot;
use crate::estimate::verdict::MAX_DRIFT_PPM;

/// One way of moving, in milliseconds and seconds.
struct Model {
    /// The variance of the speed and of the acceleration at the start.
    initial: [f64; 2],
    /// The density of the random changes in position, speed and acceleration.
    noise: [f64; 3],
    /// The log-likelihood by which it must beat a fixed delay: movement that is not there is flutter.
    handicap: f64,
}

/// The index of the model of a fixed delay.
const STILL: usize = 0;
/// The index of the model of two clocks.
const DRIFT: usize = 1;
/// From still to walking. The values are heuristic.
const MODELS: [Model; 5] = [
    Model { initial: [0.0, 0.0], noise: [1e-12, 0.0, 0.0], handicap: 0.0 },
    Model { initial: [1.0, 0.0], noise: [0.0, 1e-9, 0.0], handicap: 12.0 },
    Model { initial: [4.0, 0.1], noise: [0.0, 0.0, 1e-3], handicap: 20.0 },
    Model { initial: [9.0, 4.0], noise: [0.0, 0.0, 0.3], handicap: 24.0 },
    Model { initial: [9.0, 25.0], noise: [0.0, 0.0, 40.0], handicap: 28.0 },
];
/// What is left of a model's merit after each measurement.
const KEEP_MERIT: f64 = 0.98;
/// A surprise beyond this many variances counts for no more, so that one bad frame decides nothing.
const MAX_SURPRISE: f64 = 16.0;
/// A model that is surprised this often in a row has lost the delay, and starts again from the measurement.
const MAX_MISSES: u8 = 4;
/// A longer wait between two measurements is a pause.
const LONGEST_STEP_SECONDS: f64 = 0.5;
/// A model starts again with at most this speed: a brisk walk.
const MOST_SPEED_MS_PER_SECOND: f64 = 5.0;

/// A Kalman filter on position, speed and acceleration.
#[derive(Clone, Copy, Default)]
struct Filter {
    state: [f64; 3],
    covariance: [[f64; 3]; 3],
    merit: f64,
    misses: u8,
    /// For how long it has been fed since it last started. Pauses do not count.
    analyzed_seconds: f64,
}

impl Filter {
    fn start(&mut self, model: &Model, position: f64, speed: f64, variance: f64) {
        self.state = [position, if model.initial[0] > 0.0 { speed } else { 0.0 }, 0.0];
        self.covariance = [[variance, 0.0, 0.0], [0.0, model.initial[0], 0.0], [0.0, 0.0, model.initial[1]]];
        self.misses = 0;
        self.analyzed_seconds = 0.0;
    }

    fn advance(&mut self, model: &Model, dt: f64) {
        let step = |[x, v, a]: [f64; 3]| [x + dt * (v + 0.5 * dt * a), v + dt * a, a];
        self.state = step(self.state);
        self.analyzed_seconds += dt.min(LONGEST_STEP_SECONDS);
        let rows = self.covariance.map(step);
        self.covariance = std::array::from_fn(|column| step(rows.map(|row| row[column])));
        // Noise that enters at one derivative reaches the lower ones by integration.
        /// Of 0, 1 and 2.
        const FACTORIAL: [f64; 3] = [1.0, 1.0, 2.0];
        for (order, density) in model.noise.into_iter().enumerate().filter(|(_, density)| *density > 0.0) {
            for (row, column) in (0..=order).flat_map(|row| (0..=order).map(move |column| (row, column))) {
                let power = 2 * order - row - column + 1;
                let divisor = FACTORIAL[order - row] * FACTORIAL[order - column] * power as f64;
                self.covariance[row][column] += density * dt.powi(power as i32) / divisor;
            }
        }
    }

    fn correct(&mut self, position: f64, variance: f64) {
        let (error, expected) = (position - self.state[0], self.covariance[0][0] + variance);
        let surprise = error * error / expected;
        self.merit = KEEP_MERIT * self.merit - 0.5 * (surprise.min(4.0 * MAX_SURPRISE) + (expected / variance).ln());
        self.misses = if surprise > MAX_SURPRISE { self.misses + 1 } else { 0 };
        let (expected, first_row) = (expected * (surprise / MAX_SURPRISE).max(1.0).sqrt(), self.covariance[0]);
        for row in 0..3 {
            let gain = first_row[row] / expected;
            self.state[row] += gain * error;
            self.covariance[row].iter_mut().zip(first_row).for_each(|(value, first)| *value -= gain * first);
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Motion {
    filters: [Filter; MODELS.len()],
    at_seconds: f64,
    /// The delay that is reported while nothing moves. It changes only for a good reason.
    held_ms: f64,
    typical_variance: f64,
}

impl Motion {
    /// Starts at a known delay. `slope` is a guess at how fast it grows.
    pub(crate) fn start(&mut self, at_seconds: f64, delay_seconds: f64, deviation_seconds: f64, slope: f64) {
        (self.at_seconds, self.held_ms, self.typical_variance) = (at_seconds, 1e3 * delay_seconds, 0.0);
        for (filter, model) in self.filters.iter_mut().zip(&MODELS) {
            filter.start(model, self.held_ms, 1e3 * slope, (1e3 * deviation_seconds).powi(2));
            filter.merit = 0.0;
        }
    }

    /// Takes a measurement, and returns the best knowledge of the delay at that time.
    pub(crate) fn measure(&mut self, at_seconds: f64, delay_seconds: f64, deviation_seconds: f64) -> Knot {
        let (position, variance) = (1e3 * delay_seconds, (1e3 * deviation_seconds).powi(2));
        let dt = (at_seconds - std::mem::replace(&mut self.at_seconds, at_seconds)).clamp(0.0, 600.0);
        let speed = self.filters[MODELS.len() - 1].state[1];
        for (filter, model) in self.filters.iter_mut().zip(&MODELS) {
            filter.advance(model, dt);
            filter.correct(position, variance);
            if filter.misses >= MAX_MISSES {
                filter.start(
                    model,
                    position,
                    speed.clamp(-MOST_SPEED_MS_PER_SECOND, MOST_SPEED_MS_PER_SECOND),
                    variance,
                );
            }
        }
        let merit = |index: &usize| self.filters[*index].merit - MODELS[*index].handicap;
        let best = (0..MODELS.len()).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(STILL);
        let [position, speed, acceleration] = self.filters[best].state;
        self.typical_variance += (variance.min(4.0 * self.typical_variance + 1e-10) - self.typical_variance) * 0.2;
        let tolerance = (4.0 * self.typical_variance + 16.0 * self.filters[STILL].covariance[0][0]).sqrt();
        if best != STILL || (position - self.held_ms).abs() > tolerance {
            self.held_ms = position;
        }
        Knot {
            at_seconds,
            delay_seconds: 1e-3 * self.held_ms,
            slope: 1e-3 * speed,
            curvature: 1e-3 * acceleration,
            lasts_seconds: if best == DRIFT && 1e3 * speed.abs() < MAX_DRIFT_PPM {
                self.filters[DRIFT].analyzed_seconds
            } else {
                0.0
            },
            jump: false,
        }
    }

    /// The delay, slope and curvature that the most agile model expects, for lining up the next frame.
    pub(crate) fn agile_knot(&self) -> Knot {
        let [delay_seconds, slope, curvature] = self.filters[MODELS.len() - 1].state.map(|value| 1e-3 * value);
        Knot { at_seconds: self.at_seconds, delay_seconds, slope, curvature, lasts_seconds: 0.0, jump: false }
    }
}
