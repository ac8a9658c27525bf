//! When the phase curve is fitted: several times while a track plays, or once for a stream that ends.

use crate::dsp::front_end::{FrontEnd, Pair};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::estimate::history_seconds;
use crate::estimate::phase::{PhaseFit, PhaseLearner};

/// The curve is fitted after this much sound, and for the last time after the last.
const FIT_SECONDS: [f64; 3] = [1.5, 4.0, 8.0];

#[derive(Clone, Copy, PartialEq)]
enum FittingState {
    Off,
    /// It was under way when the signals were lost, and starts again with them.
    Interrupted,
    Running {
        fits: usize,
    },
}

pub struct PhaseFitting {
    learner: PhaseLearner,
    state: FittingState,
}

impl PhaseFitting {
    pub fn new(rate: AnalysisRate) -> Self {
        Self { learner: PhaseLearner::new(rate), state: FittingState::Off }
    }

    pub fn stop(&mut self) {
        self.state = FittingState::Off;
    }

    pub fn interrupt(&mut self) {
        if self.is_under_way() {
            self.state = FittingState::Interrupted;
        }
    }

    pub fn is_under_way(&self) -> bool {
        self.state != FittingState::Off
    }

    /// If it has to start, it hears the history from `position` on.
    pub fn set_wanted(&mut self, is_wanted: bool, position: i64) {
        if !is_wanted {
            self.stop();
        } else if !matches!(self.state, FittingState::Running { .. }) {
            self.learner.restart_at(position);
            self.state = FittingState::Running { fits: 0 };
        }
    }

    /// Starts on what has just been heard, so that the first fit need not wait for more.
    pub fn start_on_past(&mut self, rate: AnalysisRate, history: &History) {
        self.stop();
        self.set_wanted(true, (history.end() - rate.samples(FIT_SECONDS[0]) as i64).max(history.start()).max(0));
    }

    pub fn progress(&self) -> Option<f32> {
        let share = self.learner.analyzed_seconds() / FIT_SECONDS[FIT_SECONDS.len() - 1];
        self.is_under_way().then_some(share.min(1.0) as f32)
    }

    /// Does a slice. Returns a fit when it has a new one.
    pub fn process_hop(
        &mut self,
        history: &History,
        delay_seconds: impl Fn(f64) -> f64,
        inverted: bool,
        is_struck: bool,
    ) -> Option<PhaseFit> {
        let FittingState::Running { fits } = self.state else { return None };
        if self.learner.analyzed_seconds() < FIT_SECONDS[fits] {
            self.learner.accumulate(history, delay_seconds, inverted);
            return None;
        }
        let fit = self.learner.fit(is_struck)?;
        self.state =
            if fits + 1 < FIT_SECONDS.len() { FittingState::Running { fits: fits + 1 } } else { FittingState::Off };
        Some(fit)
    }
}

/// For all that `stream` gives to its argument, a chunk at a time.
pub(crate) fn fit_phase(
    rate: AnalysisRate,
    range_seconds: f64,
    delay_seconds: impl Fn(f64) -> f64 + Copy,
    inverted: bool,
    is_struck: bool,
    stream: impl FnOnce(&mut dyn FnMut(Pair)),
) -> PhaseFit {
    let (mut learner, mut front_end) = (PhaseLearner::new(rate), FrontEnd::new(rate, history_seconds(range_seconds)));
    stream(&mut |chunk| front_end.push(chunk, |_, history| learner.accumulate(history, delay_seconds, inverted)));
    loop {
        if let Some(fit) = learner.fit(is_struck) {
            return fit;
        }
    }
}
