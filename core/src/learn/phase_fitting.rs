//! When the phase curve is fitted: several times while a track plays, or once for a stream that ends.

use crate::dsp::grid::Grid;
use crate::dsp::listener::{Listener, Pair};
use crate::dsp::phase_curve::PhaseCurve;
use crate::dsp::ring::History;
use crate::estimate::history_seconds;
use crate::estimate::phase::PhaseLearner;

/// The curve is fitted after this much sound, and for the last time after the last.
const FIT_SECONDS: [f64; 3] = [1.5, 4.0, 8.0];

#[derive(Clone, Copy, PartialEq)]
enum State {
    Off,
    /// It was under way when the signals were lost, and starts again with them.
    Interrupted,
    Running {
        fits: usize,
    },
}

pub struct PhaseFitting {
    learner: PhaseLearner,
    state: State,
}

impl PhaseFitting {
    pub fn new(grid: Grid) -> Self {
        Self { learner: PhaseLearner::new(grid), state: State::Off }
    }

    pub fn stop(&mut self) {
        self.state = State::Off;
    }

    pub fn interrupt(&mut self) {
        if self.is_under_way() {
            self.state = State::Interrupted;
        }
    }

    pub fn is_under_way(&self) -> bool {
        self.state != State::Off
    }

    /// If it has to start, it hears the history from `position` on.
    pub fn set_wanted(&mut self, is_wanted: bool, position: i64) {
        if !is_wanted {
            self.stop();
        } else if !matches!(self.state, State::Running { .. }) {
            self.learner.restart_at(position);
            self.state = State::Running { fits: 0 };
        }
    }

    pub fn progress(&self) -> Option<f32> {
        let share = self.learner.heard_seconds() / FIT_SECONDS[FIT_SECONDS.len() - 1];
        self.is_under_way().then_some(share.min(1.0) as f32)
    }

    /// Does a slice. Returns a curve when it has a new one.
    pub fn hear_tick(
        &mut self,
        history: &History,
        delay_seconds: impl Fn(f64) -> f64,
        inverted: bool,
    ) -> Option<PhaseCurve> {
        let State::Running { fits } = self.state else { return None };
        if self.learner.heard_seconds() < FIT_SECONDS[fits] {
            self.learner.listen(history, delay_seconds, inverted);
            return None;
        }
        let curve = self.learner.fit()?;
        self.state = if fits + 1 < FIT_SECONDS.len() { State::Running { fits: fits + 1 } } else { State::Off };
        Some(curve)
    }
}

/// The curve for all that `stream` gives to its argument, a chunk at a time. It is flat if none makes the sum fuller.
pub fn fit_phase(
    grid: Grid,
    range_seconds: f64,
    delay_seconds: impl Fn(f64) -> f64 + Copy,
    inverted: bool,
    stream: impl FnOnce(&mut dyn FnMut(Pair)),
) -> PhaseCurve {
    let (mut learner, mut listener) = (PhaseLearner::new(grid), Listener::new(grid, history_seconds(range_seconds)));
    stream(&mut |chunk| listener.push(chunk, |_, history| learner.listen(history, delay_seconds, inverted)));
    std::iter::repeat_with(|| learner.fit()).flatten().next().unwrap_or(PhaseCurve::FLAT)
}
