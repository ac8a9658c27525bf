//! Puts each channel of a source through a filter that takes blocks of one length.

use multiversion::multiversion;

use super::frames::{Frames, zip_channel};
use crate::dsp::flushed;
use crate::error::Result;

/// It gives reads of any length, and has no end.
pub(crate) struct Filtered<F, Filter> {
    source: F,
    filters: Vec<Filter>,
    lane: Vec<f32>,
    block: Vec<f64>,
    /// The samples of the block that have been read.
    used: usize,
}

impl<F: Frames, Filter> Filtered<F, Filter> {
    pub(crate) fn new(source: F, block_frames: usize, filter: impl FnMut() -> Filter) -> Self {
        let filters = Vec::from_iter(std::iter::repeat_with(filter).take(source.channels()));
        let block = vec![0.0; block_frames * filters.len()];
        Self { source, filters, lane: vec![0.0; block_frames], used: block.len(), block }
    }
}

impl<F: Frames, Filter: FnMut(&mut [f32]) + Send> Frames for Filtered<F, Filter> {
    fn channels(&self) -> usize {
        self.filters.len()
    }

    fn read(&mut self, mut samples: &mut [f64]) -> Result<usize> {
        let frames = samples.len() / self.channels();
        while !samples.is_empty() {
            if self.used == self.block.len() {
                self.source.read(&mut self.block)?;
                for (channel, filter) in self.filters.iter_mut().enumerate() {
                    take_channel(&self.block, channel, &mut self.lane);
                    filter(&mut self.lane);
                    put_channel(&self.lane, channel, &mut self.block);
                }
                self.used = 0;
            }
            let (now, later) = samples.split_at_mut(samples.len().min(self.block.len() - self.used));
            now.copy_from_slice(&self.block[self.used..][..now.len()]);
            (self.used, samples) = (self.used + now.len(), later);
        }
        Ok(frames)
    }
}

/// One bad sample would spread over the filters' length, and a denormal one would slow them: both become silence.
#[multiversion(targets("x86_64+avx2"))]
fn take_channel(interleaved: &[f64], channel: usize, lane: &mut [f32]) {
    zip_channel(lane, interleaved, channel, |value, sample| {
        *value = if sample.abs() < 1e30 { flushed(sample) } else { 0.0 }
    });
}

fn put_channel(lane: &[f32], channel: usize, interleaved: &mut [f64]) {
    let frames = interleaved.chunks_exact_mut(interleaved.len() / lane.len());
    frames.zip(lane).for_each(|(frame, sample)| frame[channel] = (*sample).into());
}
