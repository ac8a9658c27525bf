//! Takes a source's channels apart, so that each can move by itself, and puts them together again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use super::frames::{BLOCK, Frames};
use crate::error::Result;

struct Splitter<F> {
    source: F,
    block: Vec<f64>,
    /// What has been read of each channel, and not yet taken.
    queues: Vec<VecDeque<f64>>,
    /// Set at the source's end: with its error, which each channel is then given.
    end: Option<Result<()>>,
}

/// One channel. All are to be read at about the same pace: the source is read once, and the rest waits in memory.
pub struct SplitChannel<F> {
    splitter: Arc<Mutex<Splitter<F>>>,
    index: usize,
}

pub fn split<F: Frames>(source: F) -> Vec<SplitChannel<F>> {
    let channels = source.channels();
    let splitter =
        Splitter { source, block: vec![0.0; BLOCK * channels], queues: vec![VecDeque::new(); channels], end: None };
    let splitter = Arc::new(Mutex::new(splitter));
    (0..channels).map(|index| SplitChannel { splitter: splitter.clone(), index }).collect()
}

impl<F: Frames> Splitter<F> {
    fn read_block(&mut self) {
        let channels = self.queues.len();
        let frames = self.source.read(&mut self.block);
        let real = &self.block[..*frames.as_ref().unwrap_or(&0) * channels];
        for (channel, queue) in self.queues.iter_mut().enumerate() {
            queue.extend(real.chunks_exact(channels).map(|frame| frame[channel]));
        }
        if real.len() < self.block.len() {
            self.end = Some(frames.map(drop));
        }
    }
}

impl<F: Frames> Frames for SplitChannel<F> {
    fn channels(&self) -> usize {
        1
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let mut splitter = self.splitter.lock().unwrap_or_else(PoisonError::into_inner);
        while splitter.queues[self.index].len() < samples.len() && splitter.end.is_none() {
            splitter.read_block();
        }
        splitter.end.clone().transpose()?;
        let queue = &mut splitter.queues[self.index];
        let (real, rest) = samples.split_at_mut(samples.len().min(queue.len()));
        let count = real.len();
        real.iter_mut().zip(queue.drain(..count)).for_each(|(sample, queued)| *sample = queued);
        rest.fill(0.0);
        Ok(count)
    }
}

/// Sources of one channel each, as one source.
pub struct Joined<'a> {
    channels: Vec<Box<dyn Frames + 'a>>,
    lane: Vec<f64>,
}

impl<'a> Joined<'a> {
    pub fn new(channels: Vec<Box<dyn Frames + 'a>>) -> Self {
        Self { channels, lane: Vec::new() }
    }
}

impl Frames for Joined<'_> {
    fn channels(&self) -> usize {
        self.channels.len()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let (count, mut longest) = (self.channels.len(), 0);
        self.lane.resize(samples.len() / count, 0.0);
        for (index, channel) in self.channels.iter_mut().enumerate() {
            longest = longest.max(channel.read(&mut self.lane)?);
            samples.chunks_exact_mut(count).zip(&self.lane).for_each(|(frame, sample)| frame[index] = *sample);
        }
        Ok(longest)
    }
}
