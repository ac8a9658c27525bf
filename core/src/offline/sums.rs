//! How two tracks add up, as recorded and as they come out.

use crate::dsp::front_end::Pair;
use crate::estimate::all_pass::sum_gain_db;
use crate::group::sum::spectrum::LOST_DB;
use crate::meter::Moments;

/// About a drum's hit, at the usual rates.
const CELL_SAMPLES: usize = 8192;
/// Tracks that were further apart than this had an echo, which no sum is worse than.
const ECHO_SECONDS: f64 = 0.05;

#[derive(Clone, Copy, Default)]
pub struct PairSums {
    whole: Moments,
    /// With each cell weighted by main's power in it, so that a drum's own hits outweigh its bleed.
    loud: Moments,
    cell: Moments,
    cell_samples: usize,
}

impl PairSums {
    /// Takes the next samples of the reference and of main.
    pub(crate) fn add(&mut self, pair: Pair) {
        self.add_weighted(pair, 1.0);
    }

    /// Takes samples that stand for `weight` times as many.
    pub(crate) fn add_weighted(&mut self, [reference, main]: Pair, weight: f64) {
        for (reference, main) in reference.chunks(CELL_SAMPLES).zip(main.chunks(CELL_SAMPLES)) {
            let moments = Moments::of([reference, main]);
            self.whole.add(1.0, &moments.scaled(weight));
            self.cell.add(1.0, &moments);
            self.cell_samples += main.len();
            if self.cell_samples >= CELL_SAMPLES {
                let cell = std::mem::take(&mut self.cell);
                self.loud.add(1.0, &cell.scaled(weight * cell.power[1]));
                self.cell_samples = 0;
            }
        }
    }

    /// `None` if either is silent.
    pub fn correlation(&self) -> Option<f32> {
        self.whole.correlation()
    }

    /// What the sum of the two at equal levels has gained.
    pub(crate) fn gain_db_over(&self, before: &Self) -> Option<f32> {
        Some(sum_gain_db(before.correlation()?, self.correlation()?))
    }

    /// Whether taking out `delay_seconds` has made the sum thinner. A drum's must be so at its own hits too.
    pub(crate) fn is_thinner_than(&self, before: &Self, delay_seconds: f64, is_struck: bool) -> bool {
        let loses = |before: &Moments, after: &Moments| {
            before.correlation().zip(after.correlation()).is_some_and(|(old, new)| sum_gain_db(old, new) < -LOST_DB)
        };
        delay_seconds.abs() < ECHO_SECONDS
            && loses(&before.whole, &self.whole)
            && (!is_struck || loses(&before.loud, &self.loud))
    }
}
