//! The correlation trackers of Aarts, Irwan and Janssen, "Efficient tracking of the cross-correlation coefficient".

use super::Moments;
use crate::dsp::SILENCE;
use crate::dsp::front_end::Pair;
use crate::dsp::vector::sum_two;

/// A reading outlasts a silence this short, so that it does not flicker between notes.
const HOLD_SECONDS: f64 = 0.3;
/// The first moments of a sound are too few samples for a lowest value to be held.
const SETTLE_SECONDS: f64 = 0.15;
/// What changes slowly is worked out at every so many pushes. A prime keeps that out of step with any cycle.
const SLOW_PUSHES: i32 = 7;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Formula {
    /// Equations 2 and 3.
    #[default]
    Exact,
    /// Equation 4.
    Recursive,
    /// Sign, Relay and Modulus are equations 7 and 8.
    Sign,
    Relay,
    Modulus,
}

impl Formula {
    /// In the paper's order.
    pub const ALL: [Self; 5] = [Self::Exact, Self::Recursive, Self::Sign, Self::Relay, Self::Modulus];
}

/// Every recursion is `rho += gamma * (delta - beta * rho)`. The paper fixes gamma, so that the speed depends on the
/// level (equation 46). Dividing it by the running mean of beta gives each formula the same time, and makes rho the
/// ratio of two running sums: so no sample takes a division or a root, and only a reading does.
pub struct Tracker {
    rate_hz: f64,
    formula: Formula,
    time_seconds: f64,
    /// What is left of the past after a push of so many samples.
    keep: f64,
    keep_samples: usize,
    moments: Moments,
    delta_sum: f64,
    beta_sum: f64,
    /// Equation 6's balance, which keeps the levels from moving the recursive reading, and its inverse.
    alpha: f32,
    inverse_alpha: f32,
    pushes_to_skip: i32,
    analyzed_samples: usize,
    silent_samples: usize,
}

impl Tracker {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            formula: Formula::Exact,
            time_seconds: 0.0,
            keep: 0.0,
            keep_samples: 0,
            moments: Moments::default(),
            delta_sum: 0.0,
            beta_sum: 0.0,
            alpha: 1.0,
            inverse_alpha: 1.0,
            pushes_to_skip: 0,
            analyzed_samples: 0,
            silent_samples: 0,
        }
    }

    pub fn configure(&mut self, formula: Formula, time_seconds: f64) {
        if std::mem::replace(&mut self.formula, formula) != formula {
            self.clear();
        }
        if std::mem::replace(&mut self.time_seconds, time_seconds) != time_seconds {
            self.keep_samples = 0;
        }
    }

    pub fn clear(&mut self) {
        self.moments = Moments::default();
        self.delta_sum = 0.0;
        self.beta_sum = 0.0;
        self.pushes_to_skip = 0;
        self.analyzed_samples = 0;
    }

    /// Takes a hop or so of two signals without DC.
    pub fn push(&mut self, pair: Pair) {
        let length = pair[0].len();
        if pair.iter().any(|signal| signal.iter().all(|sample| sample.abs() < SILENCE)) {
            self.silent_samples = self.silent_samples.saturating_add(length);
            if self.silent_samples as f64 > HOLD_SECONDS * self.rate_hz {
                return self.clear();
            }
            if self.analyzed_samples == 0 {
                return;
            }
        } else {
            self.analyzed_samples = self.analyzed_samples.saturating_add(length);
            self.silent_samples = 0;
        }
        if std::mem::replace(&mut self.keep_samples, length) != length {
            self.keep = (-(length as f64) / (self.time_seconds * self.rate_hz)).exp();
        }
        let [x, y] = pair;
        // The sign of `a`, times `b`.
        let signed = |a: f32, b: f32| f32::from_bits(b.to_bits() ^ a.to_bits() & 1 << 31);
        if self.formula != Formula::Exact {
            self.sample_moments(pair);
        }
        let [delta, beta] = match self.formula {
            Formula::Exact => return self.moments.add(self.keep, &Moments::of(pair)),
            Formula::Recursive => {
                // Beta is alpha x² + y² / alpha. Written as delta + (alpha x - y)² / alpha, it takes one sum and not
                // two.
                let alpha = self.alpha;
                let [cross, apart] = sum_two(x, y, |x, y| [x * y, (alpha * x - y) * (alpha * x - y)]);
                [2.0 * cross, 2.0 * cross + self.inverse_alpha * apart]
            }
            Formula::Sign => count_signs(pair),
            Formula::Relay => sum_two(x, y, |x, y| [signed(x, y), y.abs()]),
            Formula::Modulus => sum_two(x, y, |x, y| [x * y, (x * y).abs()]),
        };
        self.delta_sum = self.keep * self.delta_sum + f64::from(delta);
        self.beta_sum = self.keep * self.beta_sum + f64::from(beta);
    }

    /// The cheap formulas need no powers. The balance and the mono loss need only a sample of them.
    fn sample_moments(&mut self, pair: Pair) {
        if self.pushes_to_skip > 0 {
            self.pushes_to_skip -= 1;
            return;
        }
        self.pushes_to_skip = SLOW_PUSHES - 1;
        self.moments.add(self.keep.powi(SLOW_PUSHES), &Moments::of(pair));
        if self.formula == Formula::Recursive {
            self.alpha = (self.moments.power[1] / self.moments.power[0]).sqrt().clamp(1e-9, 1e9) as f32;
            self.inverse_alpha = 1.0 / self.alpha;
        }
    }

    fn rho(&self) -> f64 {
        (self.delta_sum / self.beta_sum.max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0)
    }

    pub fn has_signal(&self) -> bool {
        self.moments.power[0] * self.moments.power[1] > 0.0
    }

    /// The correlation coefficient; `None` with no signal.
    pub fn reading(&self) -> Option<f32> {
        let warped = |warp: fn(f64) -> f64| self.has_signal().then(|| warp(self.rho()) as f32);
        match self.formula {
            Formula::Exact => self.moments.correlation(),
            Formula::Recursive | Formula::Relay => warped(|rho| rho),
            // Equation 68, which is sin(pi / 2 * rho), to within 0.0002.
            Formula::Sign => warped(|rho| rho * (1.5704 + rho * rho * (-0.6427 + 0.0723 * rho * rho))),
            // Equation 70, whose last coefficient is misprinted as negative.
            Formula::Modulus => warped(|rho| rho * (0.7574 + rho * rho * (-0.5259 + 0.7685 * rho * rho))),
        }
    }

    pub fn settled_reading(&self) -> Option<f32> {
        self.reading().filter(|_| self.analyzed_samples as f64 > SETTLE_SECONDS * self.rate_hz)
    }

    /// Of the quieter signal. It says only how one moment compares with another.
    pub(crate) fn level_db(&self) -> f32 {
        10.0 * self.moments.power[0].min(self.moments.power[1]).log10() as f32
    }

    pub fn mono_loss_db(&self) -> Option<f32> {
        self.moments.mono_loss_db()
    }
}

/// The sum of the products' signs, and of their magnitudes.
fn count_signs([x, y]: Pair) -> [f32; 2] {
    let (mut alike, mut opposed) = (0_u32, 0_u32);
    for product in x.iter().zip(y).map(|(x, y)| x * y) {
        alike = alike.wrapping_add((product > 0.0).into());
        opposed = opposed.wrapping_add((product < 0.0).into());
    }
    [alike as f32 - opposed as f32, alike as f32 + opposed as f32]
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;
    use crate::dsp::gain_from_db;

    const RATE: f64 = 44_100.0;

    /// The tracker after each 8 samples of two sines, `radians(seconds)` apart.
    fn run(
        formula: Formula,
        time: f64,
        levels_db: [f64; 2],
        seconds: f64,
        radians: impl Fn(f64) -> f64,
    ) -> (Vec<f32>, f64) {
        let mut tracker = Tracker::new(RATE);
        tracker.configure(formula, time);
        let readings = (0..(seconds * RATE) as usize / 8).map(|block| {
            let [x, y] = [0, 1].map(|side| {
                std::array::from_fn::<f32, 8, _>(|n| {
                    let t = (8 * block + n) as f64 / RATE;
                    (gain_from_db(levels_db[side]) * (TAU * 997.0 * t + side as f64 * radians(t)).sin()) as f32
                })
            });
            tracker.push([&x, &y]);
            tracker.reading().unwrap()
        });
        (readings.collect(), tracker.rho())
    }

    #[test]
    fn sines_read_their_cosine_at_any_level_and_balance() {
        for formula in Formula::ALL {
            for levels in [[0.0, 0.0], [-80.0, -80.0], [0.0, -20.0], [-80.0, -60.0]] {
                for radians in (0..=24).map(|step| PI * f64::from(step) / 24.0) {
                    let reading = *run(formula, 0.1, levels, 0.3, |_| radians).0.last().unwrap();
                    let limit = if formula == Formula::Modulus { 0.05 } else { 0.02 };
                    assert!((f64::from(reading) - radians.cos()).abs() < limit, "{formula:?} {levels:?} {radians}");
                }
            }
        }
    }

    #[test]
    fn unwarped_values_follow_equations_56_and_64() {
        for radians in (0..=12).map(|step| PI * f64::from(step) / 12.0) {
            let modulus = radians.cos() / ((PI - 2.0 * radians) * radians.cos() / PI + 2.0 * radians.sin() / PI);
            for (formula, expected) in [(Formula::Sign, 1.0 - 2.0 * radians / PI), (Formula::Modulus, modulus)] {
                let rho = run(formula, 0.1, [0.0; 2], 0.3, |_| radians).1;
                assert!((rho - expected).abs() < 0.005, "{formula:?} at {radians}: {rho}");
            }
        }
    }

    /// Section VI. The warp makes the sign tracker rise in 0.572 of its time and fall in 1.43 (equations 72 and 74).
    /// The modulus tracker's warp bends the other way: by equations 64 and 70, 1.42 and 0.81.
    #[test]
    fn steps_take_the_meter_time() {
        let time = 0.0225;
        for (formula, rise, fall) in [
            (Formula::Exact, 1.0, 1.0),
            (Formula::Recursive, 1.0, 1.0),
            (Formula::Relay, 1.0, 1.0),
            (Formula::Sign, 0.572, 1.43),
            (Formula::Modulus, 1.42, 0.81),
        ] {
            let readings =
                run(formula, time, [-20.0; 2], 0.9, |t| if (0.3..0.6).contains(&t) { 0.0 } else { PI / 2.0 }).0;
            let times_until = |from: f64, done: fn(&f32) -> bool| {
                8.0 * readings[(from * RATE) as usize / 8..].iter().position(done).unwrap() as f64 / RATE / time
            };
            let measured = (times_until(0.3, |reading| *reading > 0.632), times_until(0.6, |reading| *reading < 0.368));
            assert!((measured.0 - rise).abs() < 0.03 && (measured.1 - fall).abs() < 0.03, "{formula:?} {measured:?}");
        }
    }

    #[test]
    fn silence_on_either_side_has_no_reading() {
        for formula in Formula::ALL {
            let mut tracker = Tracker::new(RATE);
            tracker.configure(formula, 10.0);
            assert_eq!(tracker.reading(), None);
            tracker.push([&[0.5, -0.5], &[0.5, -0.5]]);
            assert!(tracker.reading().unwrap() > 0.99);
            (0..250).for_each(|_| tracker.push([&[0.5; 64], &[0.0; 64]]));
            assert_eq!(tracker.reading(), None);
        }
    }
}
