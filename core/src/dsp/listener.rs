//! Brings a pair of signals to the analysis grid, a tick at a time, and remembers their recent past.

use super::decimator::Decimator;
use super::grid::{CHUNK, Grid, MAX_TICK};
use super::ring::History;

/// Keeps 20 kHz of a 96 kHz signal free of aliases.
pub const DECIMATOR_REACH: usize = 16;

/// The reference, then main.
pub type Pair<'a> = [&'a [f32]; 2];

pub struct Listener {
    grid: Grid,
    decimators: [Decimator; 2],
    pending: [[f32; MAX_TICK + CHUNK]; 2],
    filled: usize,
    pub history: History,
}

impl Listener {
    pub fn new(grid: Grid, history_seconds: f64) -> Self {
        let decimators = [(); 2].map(|()| Decimator::new(grid.decimation, DECIMATOR_REACH));
        let history = History::new(grid.samples(history_seconds));
        Self { grid, decimators, pending: [[0.0; MAX_TICK + CHUNK]; 2], filled: 0, history }
    }

    pub fn clear(&mut self) {
        self.decimators.iter_mut().for_each(Decimator::clear);
        self.history.restart_at(0);
        self.filled = 0;
    }

    /// How far the history's clock runs ahead of the input's.
    pub fn delay_seconds(grid: Grid) -> f64 {
        Decimator::delay_samples(grid.decimation, DECIMATOR_REACH) / grid.input_rate_hz()
    }

    /// Takes a chunk of each signal, and calls `on_tick` for every tick that it completes.
    pub fn push(&mut self, chunk: Pair, mut on_tick: impl FnMut(Pair, &History)) {
        for ((decimator, pending), chunk) in self.decimators.iter_mut().zip(&mut self.pending).zip(chunk) {
            decimator.process(chunk, &mut pending[self.filled..]);
        }
        self.filled += CHUNK / self.grid.decimation;
        // One of a chunk and a tick divides the other, so nothing is left over.
        if self.filled >= self.grid.tick {
            for start in (0..self.filled).step_by(self.grid.tick) {
                let tick = self.pending.each_ref().map(|pending| &pending[start..start + self.grid.tick]);
                self.history.push(tick[0], tick[1]);
                on_tick(tick, &self.history);
            }
            self.filled = 0;
        }
    }
}
