//! Narrows a range of minutes to one that the estimator can search, from the bands' loudness alone.

use super::features::{BANDS, Bands, Features};
use crate::dsp::correlator::Correlator;
use crate::dsp::grid::Grid;
use crate::dsp::listener::Pair;
use crate::dsp::peak::arg_max;
use crate::dsp::vector::peak;

/// Ticks in one value: about 20 ms, which a few minutes of clock drift do not blur away.
const TICKS: usize = 16;
/// A match this close to the best is as good as it, and the one nearer zero wins.
const EQUAL_SHARE: f32 = 0.97;

/// It works in whole blocks, so it is not for the audio thread.
pub struct Locator {
    value_seconds: f64,
    reach: usize,
    features: [Features; 2],
    sums: [Bands; 2],
    ticks: usize,
    correlator: Correlator,
}

impl Locator {
    pub fn new(grid: Grid, range_seconds: f64) -> Self {
        let reach = grid.ticks(range_seconds) / TICKS + 2;
        Self {
            value_seconds: grid.seconds((TICKS * grid.tick) as f64),
            reach,
            features: [Features::new(grid), Features::new(grid)],
            sums: [[0.0; BANDS]; 2],
            ticks: 0,
            correlator: Correlator::new((reach / 8).next_power_of_two().max(64), BANDS, reach, 1.0),
        }
    }

    pub fn hear_tick(&mut self, tick: Pair) {
        for ((features, sums), samples) in self.features.iter_mut().zip(&mut self.sums).zip(tick) {
            sums.iter_mut().zip(features.process(samples).loudness).for_each(|(sum, value)| *sum += value);
        }
        self.ticks += 1;
        if self.ticks.is_multiple_of(TICKS) {
            let [reference, main] = std::mem::take(&mut self.sums);
            self.correlator.push(&reference, &main);
            while self.correlator.step(false) {}
        }
    }

    /// The likeliest delay, and whether others are as likely. It is only a place to look.
    pub fn finish(mut self) -> (f64, bool) {
        self.correlator.flush();
        while self.correlator.step(true) {}
        // Neighbours are summed, so that a peak between two values is not judged lower.
        let curve: Vec<f32> =
            self.correlator.curve(self.reach).windows(3).map(|run| run.iter().sum::<f32>().max(0.0)).collect();
        let seconds = |index: usize| (index as f64 + 1.0 - self.reach as f64) * self.value_seconds;
        let (best, least) = (seconds(arg_max(curve.iter().copied())), EQUAL_SHARE * peak(&curve));
        let others = (0..curve.len())
            .filter(|index| curve[*index] >= least)
            .map(seconds)
            .filter(|other| (other - best).abs() > 0.3);
        let nearest = others.clone().fold(best, |a, b| if b.abs() < a.abs() { b } else { a });
        (nearest, others.count() > 0)
    }
}
