//! Learns the phase curve while the track plays: a first one soon, and better ones later.

use coincide_core::dsp::grid::Grid;
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::dsp::ring::History;
use coincide_core::estimate::phase::PhaseLearner;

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
