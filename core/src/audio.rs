//! Samples in memory.

use crate::dsp::rate::RATES_HZ;
use crate::error::{Error, Result, check_range};
use crate::offline::frames::{Frames, MAX_CHANNELS};
use crate::offline::recording::Recording;

/// Borrowed samples, with full scale at 1. Analysis takes those that are not finite for silence.
#[derive(Clone, Copy, Debug)]
pub struct Audio<'a> {
    pub(crate) samples: &'a [f32],
    channels: usize,
    rate_hz: u32,
}

impl<'a> Audio<'a> {
    /// One channel. It fails unless the rate is from 1 to 768 kHz.
    pub fn mono(samples: &'a [f32], rate_hz: u32) -> Result<Self> {
        Self::interleaved(samples, 1, rate_hz)
    }

    /// Up to 128 channels, frame by frame. They are analysed mixed, and corrected alike.
    pub fn interleaved(samples: &'a [f32], channels: usize, rate_hz: u32) -> Result<Self> {
        check_range("the sample rate", rate_hz.into(), RATES_HZ)?;
        check_range("the count of channels", channels as f64, 1.0..=MAX_CHANNELS as f64)?;
        match samples.len().next_multiple_of(channels) {
            expected if expected != samples.len() => Err(Error::Length { expected, actual: samples.len() }),
            _ => Ok(Self { samples, channels, rate_hz }),
        }
    }
}

#[doc(hidden)]
impl Recording for Audio<'_> {
    fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    fn channels(&self) -> usize {
        self.channels
    }

    fn seconds(&self) -> Option<f64> {
        Some((self.samples.len() / self.channels) as f64 / f64::from(self.rate_hz))
    }

    fn open(&self) -> Result<Box<dyn Frames + '_>> {
        Ok(Box::new(Unread(*self)))
    }
}

struct Unread<'a>(Audio<'a>);

impl Frames for Unread<'_> {
    fn channels(&self) -> usize {
        self.0.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let (now, later) = self.0.samples.split_at(samples.len().min(self.0.samples.len()));
        samples.iter_mut().zip(now).for_each(|(sample, own)| *sample = f64::from(*own));
        samples[now.len()..].fill(0.0);
        self.0.samples = later;
        Ok(now.len() / self.0.channels)
    }
}
