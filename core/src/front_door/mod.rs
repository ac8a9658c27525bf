//! The four calls that are promised.

mod group;

pub use self::group::{GroupOptions, GroupTrack, TrackResult, solve_group};
use crate::audio::Audio;
use crate::dsp::downmix::Cleaner;
use crate::dsp::rate::{CHUNK, Chunk, RATES_HZ};
use crate::error::{Error, Result, check_range};
use crate::meter::tracker::{Formula, Tracker};
use crate::offline::correction::{Correction, FULL_REACH};
use crate::offline::frames::BLOCK;
use crate::offline::measure::Measurement;
use crate::offline::options::{self, LEAST_RANGE_SECONDS, Options};
use crate::offline::recording::{Input, Recording};
use crate::offline::{self, CEILING};
use crate::probe::pilot::CODES;

/// Finds the delay and polarity of `main` against `reference`. Their rates and lengths may differ.
///
/// It fails if an option is out of its range. The crate's first page has an example.
pub fn measure(reference: Audio, main: Audio, options: &Options) -> Result<Measurement> {
    check_range("the range", options.range_seconds, LEAST_RANGE_SECONDS..=options::MAX_RANGE_SECONDS)?;
    check_range("the pilot's code", options.pilot_code.into(), 1.0..=CODES.into())?;
    offline::sides::measure([&reference, &main].map(|recording| Input { recording, channel: None }), options, &())
}

/// Returns `audio` on the reference's time line, at its own length and interleaved as it was.
///
/// A whole number of samples keeps every bit. It fails if the delay is over an hour, or not a number.
pub fn apply(audio: Audio, correction: &Correction) -> Result<Vec<f32>> {
    let most_seconds = options::MAX_RANGE_SECONDS;
    check_range("the delay", correction.delay_seconds_at(0.0), -most_seconds..=most_seconds)?;
    let mut source = correction.applied_to(audio.open()?, audio.rate_hz(), audio.seconds().unwrap_or(0.0), FULL_REACH);
    let (mut output, mut block) = (vec![0.0; audio.samples.len()], vec![0.0; BLOCK * audio.channels()]);
    for part in output.chunks_mut(block.len()) {
        source.read(&mut block)?;
        part.iter_mut().zip(&block).for_each(|(sample, wide)| *sample = *wide as f32);
    }
    Ok(output)
}

/// Tracks the correlation of two signals as they play. It never allocates, so it may run on an audio thread.
///
/// ```
/// # let left = signals::music(48_000.0, 1.0, 1);
/// let right: Vec<f32> = left.iter().map(|sample| -0.5 * sample).collect();
/// let mut meter = coincide_core::CorrelationMeter::new(48_000, 0.3)?;
/// meter.process(&left, &right)?;
/// assert!(meter.correlation().unwrap() < -0.99);
/// # Ok::<(), coincide_core::Error>(())
/// ```
pub struct CorrelationMeter {
    cleaner: Cleaner,
    tracker: Tracker,
    pending: [Chunk; 2],
    filled: usize,
}

impl CorrelationMeter {
    /// `time_seconds` is its time constant. It fails unless that is from 0.01 to 10, and the rate from 1 to 768 kHz.
    pub fn new(rate_hz: u32, time_seconds: f64) -> Result<Self> {
        check_range("the sample rate", rate_hz.into(), RATES_HZ)?;
        check_range("the time constant", time_seconds, 0.01..=10.0)?;
        let mut tracker = Tracker::new(rate_hz.into());
        tracker.configure(Formula::Exact, time_seconds);
        Ok(Self { cleaner: Cleaner::new(rate_hz.into(), CEILING), tracker, pending: [[0.0; CHUNK]; 2], filled: 0 })
    }

    /// Takes a block of each signal. The readings do not depend on its size. It fails if their lengths differ.
    pub fn process(&mut self, left: &[f32], right: &[f32]) -> Result<()> {
        if left.len() != right.len() {
            return Err(Error::Length { expected: left.len(), actual: right.len() });
        }
        for (left, right) in left.iter().zip(right) {
            (self.pending[0][self.filled], self.pending[1][self.filled]) = (*left, *right);
            self.filled = (self.filled + 1) % CHUNK;
            if self.filled == 0 {
                self.cleaner.process(&mut self.pending);
                self.tracker.push([&self.pending[0], &self.pending[1]]);
            }
        }
        Ok(())
    }

    /// From -1 to 1. `None` while either signal is silent.
    pub fn correlation(&self) -> Option<f32> {
        self.tracker.reading()
    }
}
