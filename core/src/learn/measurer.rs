//! One estimator on a stream that ends, with the answer taken by the rules that the plugin locks by.

use super::learning::{Change, Learning};
use crate::dsp::front_end::{FrontEnd, Pair};
use crate::dsp::rate::AnalysisRate;
use crate::estimate::analysis::Analysis;
use crate::estimate::verdict::Verdict;
use crate::estimate::{Estimator, history_seconds};

pub struct Measurer {
    front_end: FrontEnd,
    learning: Learning,
    pub estimator: Box<dyn Estimator>,
}

impl Measurer {
    pub fn new(rate: AnalysisRate, range_seconds: f64, mut estimator: Box<dyn Estimator>) -> Self {
        let front_end = FrontEnd::new(rate, history_seconds(range_seconds));
        estimator.restart(range_seconds, &front_end.history);
        Self { front_end, learning: Learning::default(), estimator }
    }

    pub fn process(&mut self, chunk: Pair) -> Option<Change> {
        Analysis::Estimating(self.estimator.as_mut()).process(&mut self.front_end, chunk, |_, _, _| {});
        self.learning.update(&self.estimator.verdict())
    }

    pub fn finish(&mut self) -> Verdict {
        self.estimator.finish(&self.front_end.history);
        self.learning.final_answer(&self.estimator.verdict())
    }
}
