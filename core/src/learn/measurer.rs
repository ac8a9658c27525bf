//! One estimator on a stream that ends, with the answer taken by the rules that the plugin locks by.

use super::learning::{Change, Learning};
use crate::dsp::grid::Grid;
use crate::dsp::listener::{Listener, Pair};
use crate::estimate::analysis::Analysis;
use crate::estimate::verdict::Verdict;
use crate::estimate::{Estimator, history_seconds};

pub struct Measurer {
    listener: Listener,
    learning: Learning,
    pub estimator: Box<dyn Estimator>,
}

impl Measurer {
    pub fn new(grid: Grid, range_seconds: f64, mut estimator: Box<dyn Estimator>) -> Self {
        let listener = Listener::new(grid, history_seconds(range_seconds));
        estimator.restart(range_seconds, &listener.history);
        Self { listener, learning: Learning::default(), estimator }
    }

    pub fn process(&mut self, chunk: Pair) -> Option<Change> {
        Analysis::Estimating(self.estimator.as_mut()).process(&mut self.listener, chunk, |_, _, _| {});
        self.learning.hear(&self.estimator.verdict())
    }

    pub fn finish(&mut self) -> Verdict {
        self.estimator.finish(&self.listener.history);
        self.learning.final_answer(&self.estimator.verdict())
    }
}
