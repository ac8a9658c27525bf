//! Passages of a group as recorded and as they will be written, by the code that writes them.

use super::correction::Correction;
use super::feed::{Feed, feeds};
use super::lanes::Multitrack;
use super::pass::Purpose;
use super::recording::Recording;
use super::timeline::Timeline;
use crate::audio::Audio;
use crate::dsp::parallel;
use crate::error::Result;
use crate::group::passage::PASSAGE_SAMPLES;

/// So much is read beyond each end of a passage, for the filters to settle.
const MARGIN_FRAMES: i64 = 4096;
/// A short kernel is enough for a correlation's three digits.
const REACH: usize = 32;

/// One passage of one lane in mono: as recorded, and corrected.
pub(crate) type BeforeAndAfter = [Vec<f32>; 2];

/// The mean of each frame of a mono or a stereo lane.
fn mid<Sample: Copy + Into<f64>>(samples: &[Sample], channels: usize) -> Vec<f32> {
    if channels == 1 {
        return samples.iter().map(|sample| (*sample).into() as f32).collect();
    }
    samples.as_chunks().0.iter().map(|[left, right]| 0.5 * ((*left).into() + (*right).into()) as f32).collect()
}

/// A lane that is read forwards, with what its correction needs kept at hand.
struct Tap<'a> {
    feed: Feed<'a>,
    correction: Option<&'a Correction>,
    /// How far before a passage's start and past its end it is read.
    margins: [i64; 2],
    /// Interleaved, from the frame `start` of the time line on.
    samples: Vec<f32>,
    start: i64,
}

impl<'a> Tap<'a> {
    fn new(feed: Feed<'a>, correction: Option<&'a Correction>, rate_hz: u32, seconds: f64) -> Self {
        let [least, most] = correction.map_or([0.0; 2], |correction| correction.delay_bounds_seconds(seconds));
        let margins = [-least, most].map(|seconds| (seconds.max(0.0) * f64::from(rate_hz)) as i64 + MARGIN_FRAMES);
        Self {
            samples: vec![0.0; margins[0] as usize * feed.channels()],
            start: -margins[0],
            feed,
            correction,
            margins,
        }
    }

    /// Forgets what no passage from the frame `first` on needs.
    fn advance_to(&mut self, first: i64) {
        let (channels, frames) = (self.feed.channels(), (first - self.margins[0] - self.start) as usize);
        let held_frames = frames.min(self.samples.len() / channels);
        self.samples.drain(..held_frames * channels);
        self.feed.skip((frames - held_frames) as u64);
        self.start += frames as i64;
    }

    fn passage(&mut self, first: i64, rate_hz: u32) -> Result<BeforeAndAfter> {
        let (channels, lead) = (self.feed.channels(), self.margins[0] as usize);
        let missing_frames = (lead + PASSAGE_SAMPLES + self.margins[1] as usize) - self.samples.len() / channels;
        self.feed.append_to(&mut self.samples, missing_frames);
        let before = mid(&self.samples[lead * channels..][..PASSAGE_SAMPLES * channels], channels);
        let Some(correction) = self.correction else { return Ok([before.clone(), before]) };
        let [start_seconds, seconds, lead_seconds] =
            [first, PASSAGE_SAMPLES as i64, lead as i64].map(|frames| frames as f64 / f64::from(rate_hz));
        let correction = correction.during(start_seconds..start_seconds + seconds, lead_seconds);
        let (held, mut after) =
            (Audio::interleaved(&self.samples, channels, rate_hz)?, vec![0.0; PASSAGE_SAMPLES * channels]);
        correction.applied_to(held.open()?, rate_hz, seconds, REACH).read(&mut after)?;
        Ok([before, mid(&after, channels)])
    }
}

pub(crate) struct Output<'a> {
    pub(crate) multitrack: &'a Multitrack<'a>,
    pub(crate) timeline: &'a Timeline,
    pub(crate) rate_hz: u32,
    /// The length of the time line.
    pub(crate) seconds: f64,
    /// For each lane, on the time line.
    pub(crate) corrections: Vec<Option<Correction>>,
}

impl Output<'_> {
    pub(crate) fn passages(&self) -> usize {
        (self.seconds * f64::from(self.rate_hz) / PASSAGE_SAMPLES as f64).round() as usize
    }

    /// Calls `on_passage` with every lane's part of each of the passages `numbers`, which are in order.
    pub(crate) fn hear(&self, numbers: &[usize], mut on_passage: impl FnMut(usize, &[BeforeAndAfter])) -> Result<()> {
        let lanes = feeds(self.multitrack, self.timeline, self.rate_hz).into_iter().zip(&self.corrections);
        let mut taps =
            Vec::from_iter(lanes.map(|(feed, one)| Tap::new(feed, one.as_ref(), self.rate_hz, self.seconds)));
        let mut progress = self.multitrack.observer.begin(Purpose::Comparing, Some(self.seconds));
        // The channels of one file are read together, so every lane passes over every passage in step.
        for number in 0..numbers.last().map_or(0, |last| last + 1) {
            self.multitrack.check_interrupt()?;
            let (first, is_heard) = ((number * PASSAGE_SAMPLES) as i64, numbers.binary_search(&number).is_ok());
            let parts = parallel::map(&mut taps, |tap| {
                tap.advance_to(first);
                is_heard.then(|| tap.passage(first, self.rate_hz))
            });
            if is_heard {
                on_passage(number, &parts.into_iter().flatten().collect::<Result<Vec<_>>>()?);
            }
            progress(PASSAGE_SAMPLES as f64 / f64::from(self.rate_hz));
        }
        Ok(())
    }
}
