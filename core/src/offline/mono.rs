//! A recording as the one signal that analysis hears, at the rate that the analysis runs at.

use multiversion::multiversion;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

use super::frames::{Frames, skip_by_reading, zip_channel};
use crate::dsp::downmix::Downmix;
use crate::dsp::rate::CHUNK;
use crate::error::{Error, Result};
use crate::meter::Moments;

/// Float files may be scaled like 16-bit integers. Samples beyond that are faults.
pub const CEILING: f32 = 65_536.0;
/// The resampler's least block. Its filter is as long.
const RESAMPLER_FRAMES: usize = 1024;
/// Frames mixed at once.
const BATCH: usize = 16 * CHUNK;

pub struct Mono<'a> {
    reader: Box<dyn Frames + 'a>,
    channel: Option<usize>,
    downmix: Downmix,
    /// Of the left and the right that it mixes.
    stereo: Moments,
    interleaved: Vec<f64>,
    resampler: Option<Fft<f32>>,
    /// Frames of the resampler's delay that are still to be dropped.
    late_frames: usize,
    ratio: f64,
    mixed: Vec<f32>,
    ready: Vec<f32>,
    used: usize,
    read_frames: u64,
    given_frames: u64,
}

impl<'a> Mono<'a> {
    /// `channel` of `reader`, or else all of them mixed.
    pub(crate) fn new(
        reader: Box<dyn Frames + 'a>,
        channel: Option<usize>,
        own_rate_hz: u32,
        rate_hz: u32,
    ) -> Result<Self> {
        let own_rate_hz = own_rate_hz as usize;
        // Blocks of even length in and out make the resampler's delay a whole number of samples.
        let divisor =
            (1..=own_rate_hz).rev().find(|d| own_rate_hz.is_multiple_of(*d) && (rate_hz as usize).is_multiple_of(*d));
        let block = RESAMPLER_FRAMES.next_multiple_of(2 * own_rate_hz / divisor.unwrap_or(1));
        let resampler = (own_rate_hz != rate_hz as usize)
            .then(|| {
                Fft::new_custom(
                    own_rate_hz,
                    rate_hz as usize,
                    block,
                    1,
                    1,
                    WindowFunction::BlackmanHarris2,
                    FixedSync::Both,
                )
            })
            .transpose()
            .map_err(Error::read)?;
        Ok(Self {
            channel,
            downmix: Downmix::new(own_rate_hz as f64, CEILING),
            stereo: Moments::default(),
            interleaved: vec![0.0; BATCH * reader.channels()],
            reader,
            late_frames: resampler.as_ref().map_or(0, Resampler::output_delay),
            resampler,
            ratio: f64::from(rate_hz) / own_rate_hz as f64,
            mixed: Vec::new(),
            ready: Vec::new(),
            used: 0,
            read_frames: 0,
            given_frames: 0,
        })
    }

    /// Between its left and its right, over what has been read.
    pub(crate) fn stereo_correlation(&self) -> Option<f32> {
        self.stereo.correlation()
    }

    /// Appends a batch to `mixed`. Of more than two channels, the odd ones count as left and the even ones as right.
    fn mix_batch(&mut self) -> Result<()> {
        self.read_frames += self.reader.read(&mut self.interleaved)? as u64;
        let mut sides = [[0.0; BATCH]; 2];
        split(&self.interleaved, self.channel, &mut sides);
        let [left, right] = &mut sides;
        if self.channel.is_none() && self.reader.channels() > 1 {
            // A sample of each batch is enough, and a fault in it must not spoil the sum.
            let moments = Moments::of([&left[..4 * CHUNK], &right[..4 * CHUNK]]);
            if moments.power.iter().all(|power| power.is_finite()) {
                self.stereo.add(1.0, &moments);
            }
        }
        for (left, right) in left.as_chunks_mut().0.iter_mut().zip(right.as_chunks().0) {
            self.downmix.process([&left.clone(), right], left);
        }
        self.mixed.extend_from_slice(left);
        Ok(())
    }

    /// Counts `frames` as given, and returns how many of them were real.
    fn count_given(&mut self, frames: u64) -> u64 {
        let left = ((self.read_frames as f64 * self.ratio).round() as u64).saturating_sub(self.given_frames);
        self.given_frames += frames;
        frames.min(left)
    }

    fn refill(&mut self) -> Result<()> {
        let needed = self.resampler.as_ref().map_or(BATCH, Resampler::input_frames_next);
        while self.mixed.len() < needed {
            self.mix_batch()?;
        }
        if let Some(resampler) = &mut self.resampler {
            let frames = resampler.output_frames_next();
            self.ready.resize(frames, 0.0);
            let input = InterleavedSlice::new(&self.mixed[..needed], 1, needed).map_err(Error::read)?;
            let mut output = InterleavedSlice::new_mut(&mut self.ready, 1, frames).map_err(Error::read)?;
            resampler.process_into_buffer(&input, &mut output, None).map_err(Error::read)?;
            self.mixed.drain(..needed);
        } else {
            std::mem::swap(&mut self.ready, &mut self.mixed);
            self.mixed.clear();
        }
        self.used = self.late_frames.min(self.ready.len());
        self.late_frames -= self.used;
        Ok(())
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn split(interleaved: &[f64], only: Option<usize>, sides: &mut [[f32; BATCH]; 2]) {
    for channel in only.map_or(0..interleaved.len() / BATCH, |channel| channel..channel + 1) {
        zip_channel(&mut sides[channel % 2], interleaved, channel, |sum, sample| *sum += sample);
    }
}

impl Frames for Mono<'_> {
    fn channels(&self) -> usize {
        1
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let mut filled = 0;
        while filled < samples.len() {
            if self.used == self.ready.len() {
                self.refill()?;
            }
            let count = (samples.len() - filled).min(self.ready.len() - self.used);
            samples[filled..]
                .iter_mut()
                .zip(&self.ready[self.used..])
                .for_each(|(sample, ready)| *sample = f64::from(*ready));
            (filled, self.used) = (filled + count, self.used + count);
        }
        Ok(self.count_given(samples.len() as u64) as usize)
    }

    fn skip(&mut self, frames: u64) -> Result<u64> {
        match frames.checked_sub((self.ready.len() - self.used) as u64) {
            Some(unread) if self.resampler.is_none() => {
                self.used = self.ready.len();
                self.read_frames += self.reader.skip(unread)?;
                Ok(self.count_given(frames))
            }
            _ => skip_by_reading(self, frames),
        }
    }
}
