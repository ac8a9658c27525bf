//! Two signals in, a delay out: one module for each method.

pub mod analysis;
pub mod auto;
pub mod confidence;
mod envelope;
pub mod follow;
pub mod hits;
mod ntia;
pub mod phase;
pub mod pilot;
pub mod portrait;
pub mod presence;
pub mod tones;
pub mod verdict;
pub mod verifier;
pub mod waveform;
mod weights;
mod windowed;

#[cfg(test)]
mod tests;

use self::auto::Proposals;
use self::pilot::Steadiness;
use self::verdict::{Estimate, Explanation, Verdict};
use crate::dsp::grid::Grid;
use crate::dsp::listener::Pair;
use crate::dsp::ring::History;

/// A streaming delay estimator. It allocates when it is built, and does a bounded slice of work in each call.
pub trait Estimator: Send {
    /// Forgets everything, and goes on from the end of `history`. The range is at most the one it was built for.
    fn restart(&mut self, range_seconds: f64, history: &History);

    /// Takes effect at the next restart.
    fn set_pilot_code(&mut self, _code: u8) {}

    /// Takes a chunk at the input's own rate.
    fn hear_chunk(&mut self, _chunk: Pair) {}

    /// Takes the tick that `history` now ends with.
    fn hear_tick(&mut self, _tick: Pair, _history: &History) {}

    /// The stream has ended: does all the work that is left, however long it takes.
    fn finish(&mut self, _history: &History) {}

    fn verdict(&self) -> Verdict;

    /// For display. `None` if the method has no such picture, or is in the middle of a look.
    fn explain(&mut self) -> Option<Explanation> {
        None
    }

    fn steadiness(&self) -> Option<Steadiness> {
        None
    }

    /// Where a follower may start although there is no sure answer: a source that moves has no one right delay.
    fn follower_start(&self) -> Option<Estimate> {
        None
    }

    /// Where in the history the hits of main's own drum start, in order.
    fn own_starts(&self) -> &[i64] {
        &[]
    }

    /// What a method that weighs several answers had to choose from.
    fn proposals(&self) -> Option<Proposals> {
        None
    }
}

/// What a method did with its turn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Idle,
    Worked,
    /// Its result is new.
    Concluded,
}

/// How a pair is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Our own, for drums, music and speech.
    #[default]
    Auto,
    /// Voran's, for speech. It gives no polarity.
    Ntia,
    /// Aleinik and Stolbov's, for speech. It gives no polarity.
    Envelope,
    /// Reads Coincide's test tones.
    Tones,
    /// Reads Coincide's inaudible pilot.
    Pilot,
}

#[doc(hidden)]
impl Method {
    /// In the order of their values.
    pub const ALL: [Self; 5] = [Self::Auto, Self::Ntia, Self::Envelope, Self::Tones, Self::Pilot];

    pub fn build(self, grid: Grid, max_range_seconds: f64) -> Box<dyn Estimator> {
        match self {
            Self::Auto => Box::new(auto::Auto::new(grid, max_range_seconds)),
            Self::Ntia => Box::new(ntia::Ntia::new(grid, max_range_seconds)),
            Self::Envelope => Box::new(envelope::Envelope::new(grid, max_range_seconds)),
            Self::Tones => Box::new(tones::ToneReader::new(grid)),
            Self::Pilot => Box::new(pilot::PilotReader::new(grid)),
        }
    }

    pub fn reads_probe(self) -> bool {
        matches!(self, Self::Tones | Self::Pilot)
    }
}

/// How much of the past the methods need at a range.
pub fn history_seconds(range_seconds: f64) -> f64 {
    waveform::history_seconds(range_seconds)
}
