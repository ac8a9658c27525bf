//! Finds an excerpt of one signal in the whole of another, by its whitened waveform. It finds what the loudness cannot:
//! a short jingle, or the music under two languages. Not for the audio thread.

use super::search::whiten;
use crate::dsp::block_filter::BlockFilter;
use crate::dsp::decimator::Decimator;
use crate::dsp::rate::CHUNK;
use crate::dsp::whitener::Whitener;

/// It works at about this rate.
const RATE_HZ: f64 = 5000.0;
/// About 50 ms: long enough to part a bass's partials.
const WHITENING_SAMPLES: usize = 256;

/// Makes the whitened waveform.
pub(crate) struct DecimatedSignal {
    /// Input samples for each of its own.
    pub(crate) factor: usize,
    decimator: Decimator,
    whitener: Whitener,
    pub(crate) samples: Vec<f32>,
}

impl DecimatedSignal {
    pub(crate) fn new(rate_hz: f64) -> Self {
        let factor = ((rate_hz / RATE_HZ / 1.5).ceil() as usize).next_power_of_two().min(CHUNK);
        Self {
            factor,
            decimator: Decimator::new(factor, 4),
            whitener: Whitener::new(WHITENING_SAMPLES),
            samples: Vec::new(),
        }
    }

    pub(crate) fn process(&mut self, chunk: &[f32]) {
        let low = &mut [0.0; CHUNK][..CHUNK / self.factor];
        self.decimator.process(chunk, low);
        self.whitener.process(low, whiten);
        self.samples.extend_from_slice(low);
    }
}

pub(crate) struct ExcerptFinder {
    whole: DecimatedSignal,
    filter: BlockFilter,
    excerpt_samples: usize,
    filtered_samples: usize,
    /// Where in the whole the excerpt may start, in input samples.
    allowed: std::ops::Range<i64>,
    best_start: i64,
    best_height: f32,
}

impl ExcerptFinder {
    pub(crate) fn new(excerpt: DecimatedSignal, rate_hz: f64, allowed: std::ops::Range<i64>) -> Self {
        let taps: Vec<f32> = std::iter::once(0.0).chain(excerpt.samples.iter().rev().copied()).collect();
        Self {
            whole: DecimatedSignal::new(rate_hz),
            filter: BlockFilter::new(&taps),
            excerpt_samples: excerpt.samples.len(),
            filtered_samples: 0,
            best_start: allowed.start.midpoint(allowed.end),
            best_height: 0.0,
            allowed,
        }
    }

    pub(crate) fn process(&mut self, chunk: &[f32]) {
        self.whole.process(chunk);
        while self.whole.samples.len() >= self.filter.block_samples() {
            self.filter_block();
        }
    }

    fn filter_block(&mut self) {
        let mut block: Vec<f32> = self.whole.samples.drain(..self.filter.block_samples()).collect();
        self.filter.process(&mut block);
        for (index, height) in (self.filtered_samples..).zip(&block) {
            let start = (index as i64 - self.excerpt_samples as i64) * self.whole.factor as i64;
            if height.abs() > self.best_height && self.allowed.contains(&start) {
                self.best_start = start;
                self.best_height = height.abs();
            }
        }
        self.filtered_samples += block.len();
    }

    /// The input sample of the whole at which the excerpt fits best. It is only a place to look.
    pub(crate) fn finish(mut self) -> i64 {
        let samples = self.whole.samples.len() + self.excerpt_samples;
        self.whole.samples.resize(samples.next_multiple_of(self.filter.block_samples()), 0.0);
        while !self.whole.samples.is_empty() {
            self.filter_block();
        }
        self.best_start
    }
}
