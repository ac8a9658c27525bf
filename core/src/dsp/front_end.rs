//! Brings a pair of signals to the analysis rate, a hop at a time, and remembers their recent past.

use super::decimator::Decimator;
use super::rate::{AnalysisRate, CHUNK, MAX_HOP};
use super::ring::History;

/// Keeps 20 kHz of a 96 kHz signal free of aliases.
pub const DECIMATOR_REACH: usize = 16;

/// The reference, then main.
pub type Pair<'a> = [&'a [f32]; 2];

pub struct FrontEnd {
    rate: AnalysisRate,
    decimators: [Decimator; 2],
    pending: [[f32; MAX_HOP + CHUNK]; 2],
    filled: usize,
    pub history: History,
}

impl FrontEnd {
    pub fn new(rate: AnalysisRate, history_seconds: f64) -> Self {
        let decimators = [(); 2].map(|()| Decimator::new(rate.decimation, DECIMATOR_REACH));
        let history = History::new(rate.samples(history_seconds));
        Self { rate, decimators, pending: [[0.0; MAX_HOP + CHUNK]; 2], filled: 0, history }
    }

    pub fn clear(&mut self) {
        self.decimators.iter_mut().for_each(Decimator::clear);
        self.history.restart_at(0);
        self.filled = 0;
    }

    /// How far the history's clock runs ahead of the input's.
    pub fn delay_seconds(rate: AnalysisRate) -> f64 {
        Decimator::delay_samples(rate.decimation, DECIMATOR_REACH) / rate.input_hz()
    }

    /// Takes a chunk of each signal, and calls `on_hop` for every hop that it completes.
    pub fn push(&mut self, chunk: Pair, mut on_hop: impl FnMut(Pair, &History)) {
        let mut analysed = chunk;
        if self.rate.decimation > 1 {
            for ((decimator, pending), chunk) in self.decimators.iter_mut().zip(&mut self.pending).zip(chunk) {
                decimator.process(chunk, &mut pending[self.filled..]);
            }
            self.filled += CHUNK / self.rate.decimation;
            analysed = self.pending.each_ref().map(|pending| &pending[..self.filled]);
        }
        // One of a chunk and a hop divides the other, so nothing is left over.
        for (reference, main) in analysed[0].chunks_exact(self.rate.hop).zip(analysed[1].chunks_exact(self.rate.hop)) {
            self.history.push(reference, main);
            on_hop([reference, main], &self.history);
            self.filled = 0;
        }
    }
}
