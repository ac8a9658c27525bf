//! The clock that analysis runs on, so that frames last about as long at every sample rate.

/// Input samples that are analysed together. Settings change only between chunks, whatever the host's block is.
pub const CHUNK: usize = 64;
pub type Chunk = [f32; CHUNK];
/// The sample rates that everything is built for.
pub const RATES_HZ: std::ops::RangeInclusive<f64> = 1000.0..=768_000.0;

/// The most samples in a hop.
pub(crate) const MAX_HOP: usize = 64;

#[derive(Clone, Copy, Debug)]
pub struct AnalysisRate {
    /// The rate of analysis, at most 64 kHz.
    pub hz: f64,
    /// Input samples for each analysed one.
    pub decimation: usize,
    /// Analysed samples in a hop of 1.3 to 2 ms. Each hop does one bounded slice of work.
    pub hop: usize,
}

impl AnalysisRate {
    pub fn for_input(input_rate_hz: f64) -> Self {
        let decimation = ((input_rate_hz / 64_000.0).ceil() as usize).next_power_of_two();
        let rate_hz = input_rate_hz / decimation as f64;
        let hop = ((rate_hz / 800.0).ceil() as usize).next_power_of_two().clamp(16, MAX_HOP);
        Self { hz: rate_hz, decimation, hop }
    }

    pub fn input_hz(&self) -> f64 {
        self.hz * self.decimation as f64
    }

    pub(crate) fn samples(&self, seconds: f64) -> usize {
        (seconds * self.hz).round() as usize
    }

    pub fn hops(&self, seconds: f64) -> usize {
        self.samples(seconds).div_ceil(self.hop)
    }

    pub fn seconds(&self, samples: f64) -> f64 {
        samples / self.hz
    }
}
