//! Two signals in, a delay out: one module for each method.

pub mod all_pass;
pub mod analysis;
pub mod auto;
pub mod averaged_hit;
pub mod confidence;
mod envelope;
mod estimator;
pub mod follow;
pub mod hits;
pub mod loop_meter;
mod ntia;
pub(crate) mod own_source;
pub mod phase;
pub mod pilot;
pub mod ping;
pub mod presence;
pub mod segmenter;
pub mod sides;
mod tone_fit;
pub mod tones;
pub mod verdict;
pub(crate) mod waveform;
mod weights;
mod windowed;

#[cfg(test)]
mod tests;

pub use self::estimator::Estimator;
pub use self::waveform::history_seconds;
use crate::dsp::rate::AnalysisRate;

/// How a pair is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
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

    pub fn build(self, rate: AnalysisRate, max_range_seconds: f64) -> Box<dyn Estimator> {
        match self {
            Self::Auto => Box::new(auto::Auto::new(rate, max_range_seconds)),
            Self::Ntia => Box::new(ntia::Ntia::new(rate, max_range_seconds)),
            Self::Envelope => Box::new(envelope::Envelope::new(rate, max_range_seconds)),
            Self::Tones => Box::new(tones::ToneReader::new(rate)),
            Self::Pilot => Box::new(pilot::PilotReader::new(rate)),
        }
    }

    pub fn reads_probe(self) -> bool {
        matches!(self, Self::Tones | Self::Pilot)
    }
}
