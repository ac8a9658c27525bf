//! Sources of audio, and the plain ways of cutting them.

use std::slice::ChunksExact;

use crate::error::Result;

/// Frames read at once.
pub const BLOCK: usize = 4096;

/// The most that a source may have.
pub const MAX_CHANNELS: usize = 128;

/// A source of interleaved frames.
pub trait Frames: Send {
    fn channels(&self) -> usize;

    /// Fills `samples`, with silence after the end. Returns how many frames were real.
    fn read(&mut self, samples: &mut [f64]) -> Result<usize>;

    /// Passes over `frames`. Returns how many were real.
    fn skip(&mut self, frames: u64) -> Result<u64> {
        skip_by_reading(self, frames)
    }
}

impl<F: Frames + ?Sized> Frames for Box<F> {
    fn channels(&self) -> usize {
        F::channels(self)
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        F::read(self, samples)
    }

    fn skip(&mut self, frames: u64) -> Result<u64> {
        F::skip(self, frames)
    }
}

pub(crate) fn skip_by_reading(source: &mut (impl Frames + ?Sized), frames: u64) -> Result<u64> {
    let (channels, mut skipped) = (source.channels(), 0);
    let mut block = vec![0.0; frames.min(BLOCK as u64) as usize * channels];
    while skipped < frames {
        let wanted = (frames - skipped).min(BLOCK as u64) as usize;
        let count = source.read(&mut block[..wanted * channels])?;
        skipped += count as u64;
        if count < wanted {
            break;
        }
    }
    Ok(skipped)
}

/// Calls `update` with each of `lane` and the same frame's sample of `channel`.
#[inline(always)]
pub(crate) fn zip_channel(lane: &mut [f32], interleaved: &[f64], channel: usize, update: impl Fn(&mut f32, f32)) {
    #[inline(always)]
    fn zip(lane: &mut [f32], frames: ChunksExact<f64>, channel: usize, update: impl Fn(&mut f32, f32)) {
        lane.iter_mut().zip(frames).for_each(|(value, frame)| update(value, frame[channel] as f32));
    }
    // A known stride vectorizes.
    match (interleaved.len() / lane.len(), channel) {
        (1, _) => zip(lane, interleaved.chunks_exact(1), 0, update),
        (2, 0) => zip(lane, interleaved.chunks_exact(2), 0, update),
        (2, _) => zip(lane, interleaved.chunks_exact(2), 1, update),
        (channels, _) => zip(lane, interleaved.chunks_exact(channels), channel, update),
    }
}

/// A source from frame `start` on, which may lie before its beginning.
pub(crate) struct StartingAt<F> {
    source: F,
    /// Frames still to drop; if negative, frames of silence still to give.
    start: i64,
}

impl<F: Frames> StartingAt<F> {
    pub(crate) fn new(source: F, start: i64) -> Self {
        Self { source, start }
    }

    /// Drops `frames` more at the next read, or if negative, gives so many frames of silence first.
    pub(crate) fn slip(&mut self, frames: i64) {
        self.start += frames;
    }

    /// Drops what is due. Returns how many of the next `frames` are silence.
    fn take_silence(&mut self, frames: u64) -> Result<u64> {
        if self.start > 0 {
            self.source.skip(std::mem::take(&mut self.start) as u64)?;
        }
        let silent = frames.min(self.start.unsigned_abs());
        self.start += silent as i64;
        Ok(silent)
    }
}

impl<F: Frames> Frames for StartingAt<F> {
    fn channels(&self) -> usize {
        self.source.channels()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let channels = self.channels();
        let silent = self.take_silence((samples.len() / channels) as u64)? as usize;
        samples[..silent * channels].fill(0.0);
        Ok(silent + self.source.read(&mut samples[silent * channels..])?)
    }

    fn skip(&mut self, frames: u64) -> Result<u64> {
        let silent = self.take_silence(frames)?;
        Ok(silent + self.source.skip(frames - silent)?)
    }
}

/// The next `frames` of a source.
pub(crate) struct Limited<'a> {
    pub(crate) source: &'a mut dyn Frames,
    pub(crate) frames: u64,
}

impl Frames for Limited<'_> {
    fn channels(&self) -> usize {
        self.source.channels()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let frames = self.frames.min((samples.len() / self.channels()) as u64);
        let (wanted, rest) = samples.split_at_mut(frames as usize * self.channels());
        rest.fill(0.0);
        self.frames -= frames;
        self.source.read(wanted)
    }
}
