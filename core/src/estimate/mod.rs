//! Two signals in, a delay out: one module for each method.

pub mod analysis;
pub mod auto;
pub mod confidence;
mod envelope;
mod estimator;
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

pub use self::estimator::Estimator;
pub use self::waveform::history_seconds;
use crate::dsp::grid::Grid;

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
