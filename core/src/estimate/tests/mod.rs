mod auto;
mod loops;
mod probes;
mod published;

use super::auto::Auto;
use super::verdict::{Estimate, Verdict};
use super::{Estimator, Method};
use crate::dsp::downmix::Cleaner;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::learn::measurer::Measurer;

pub(crate) const RATE: f64 = 48_000.0;

/// One method on one pair of signals.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub method: Method,
    pub rate: f64,
    pub range: f64,
    pub code: u8,
    /// Auto as the plugin runs it.
    pub is_real_time: bool,
}

impl Trial {
    pub(crate) const AUTO: Self = Self { method: Method::Auto, rate: RATE, range: 0.1, code: 1, is_real_time: false };

    /// The estimator at the end, and its first answer that would have been locked on.
    pub(crate) fn stream(self, reference: &[f32], main: &[f32]) -> (Box<dyn Estimator>, Option<Estimate>) {
        let analysis_rate = AnalysisRate::for_input(self.rate);
        let mut estimator = if self.is_real_time {
            Box::new(Auto::real_time(analysis_rate, self.range))
        } else {
            self.method.build(analysis_rate, self.range)
        };
        let mut cleaner = Cleaner::new(self.rate, 1e5);
        estimator.set_pilot_code(self.code);
        let (mut measurer, mut first_sure) = (Measurer::new(analysis_rate, self.range, estimator), None);
        for (reference, main) in reference.as_chunks::<CHUNK>().0.iter().zip(main.as_chunks().0) {
            let mut pair = [*reference, *main];
            cleaner.process(&mut pair);
            measurer.process([&pair[0], &pair[1]]);
            first_sure = first_sure.or(measurer.estimator.verdict().ok().filter(|estimate| estimate.sure));
        }
        measurer.finish().ok();
        (measurer.estimator, first_sure)
    }

    pub(crate) fn verdict(self, reference: &[f32], main: &[f32]) -> Verdict {
        self.stream(reference, main).0.verdict()
    }

    /// Checks the delay in samples, and returns the estimate.
    #[track_caller]
    fn finds(self, reference: &[f32], main: &[f32], delay: f64, tolerance: f64) -> Estimate {
        let estimate = self.verdict(reference, main).unwrap();
        assert!(
            (estimate.delay_seconds * self.rate - delay).abs() <= tolerance,
            "{} for {delay}: {estimate:?}",
            estimate.delay_seconds * self.rate
        );
        estimate
    }
}
