//! Reads all tracks of a group in step, a passage at a time.

use super::channels::split;
use super::frames::{Frames, StartingAt};
use super::lanes::Multitrack;
use super::mono::Mono;
use super::timeline::{FileClock, Timeline};
use crate::dsp::packed::{CELL, Cell};
use crate::error::{Error, Result};
use crate::group::passage::{PASSAGE_CELLS, PASSAGE_SAMPLES, PassageAudio};

/// One lane, as it is read.
pub(crate) struct Feed<'a> {
    /// One channel, or left and right.
    channels: Result<Vec<StartingAt<Mono<'a>>>>,
    pub(crate) has_ended: bool,
    drift: FileClock,
    /// How many frames have been passed over for that so far.
    slipped_frames: i64,
}

impl Feed<'_> {
    pub(crate) fn error(self) -> Option<Error> {
        self.channels.err()
    }

    /// Call before a passage, to take out its clock's drift there in whole frames.
    pub(crate) fn keep_in_step(&mut self, number: i64, rate_hz: f64) {
        let middle_seconds = (number as f64 + 0.5) * PASSAGE_SAMPLES as f64 / rate_hz;
        let wanted_frames = (self.drift.seconds_at(middle_seconds) * rate_hz).round() as i64;
        let more_frames = wanted_frames - std::mem::replace(&mut self.slipped_frames, wanted_frames);
        self.channels.iter_mut().flatten().for_each(|channel| channel.slip(more_frames));
    }

    pub(crate) fn channels(&self) -> usize {
        self.channels.as_ref().map_or(1, Vec::len)
    }

    /// A file that fails is silent from there on. It is named where its passages are read.
    pub(crate) fn skip(&mut self, frames: u64) {
        self.channels.iter_mut().flatten().for_each(|channel| _ = channel.skip(frames));
    }

    /// Interleaved.
    pub(crate) fn append_to(&mut self, samples: &mut Vec<f32>, frames: usize) {
        let (count, first, mut wide) = (self.channels(), samples.len(), vec![0.0; frames]);
        samples.resize(first + frames * count, 0.0);
        for (index, channel) in self.channels.iter_mut().flatten().enumerate() {
            if channel.read(&mut wide).is_ok() {
                samples[first..]
                    .chunks_exact_mut(count)
                    .zip(&wide)
                    .for_each(|(frame, sample)| frame[index] = *sample as f32);
            }
        }
    }

    pub(crate) fn next_part(&mut self) -> PassageAudio {
        let (mut mid, mut side, mut wide) = (Vec::with_capacity(PASSAGE_CELLS), Vec::new(), [[0.0; CELL]; 2]);
        let mut samples = [0.0; CELL];
        while let (Ok(channels), false) = (&mut self.channels, self.has_ended || mid.len() == PASSAGE_CELLS) {
            let is_stereo = channels.len() > 1;
            match channels.iter_mut().zip(&mut wide).try_fold(CELL, |_, (channel, samples)| channel.read(samples)) {
                Ok(frames) => self.has_ended = frames < CELL,
                Err(error) => self.channels = Err(error),
            }
            let [left, right] = &wide;
            let mut mixed = |left_gain: f64, right_gain: f64| {
                for (sample, (left, right)) in samples.iter_mut().zip(left.iter().zip(right)) {
                    *sample = (left_gain * left + right_gain * right) as f32;
                }
                Cell::pack(&samples)
            };
            if is_stereo {
                mid.push(mixed(0.5, 0.5));
                side.push(mixed(0.5, -0.5));
            } else {
                mid.push(mixed(1.0, 0.0));
            }
        }
        self.has_ended |= self.channels.is_err();
        PassageAudio::new(mid.into(), side.into())
    }
}

fn feeds_of<'a>(
    multitrack: &Multitrack<'a>,
    file: usize,
    start_frames: i64,
    drift: FileClock,
    rate_hz: u32,
) -> Vec<Feed<'a>> {
    let track = multitrack.files[file];
    let lanes = multitrack.lanes.iter().filter(|lane| lane.file == file).count();
    let sources: Vec<Result<Box<dyn Frames>>> = match track.open() {
        // A wide file that is one track is heard as its sum.
        Ok(reader) if lanes == 1 && reader.channels() != 2 => vec![Ok(Box::new(reader))],
        Ok(reader) => split(reader).into_iter().map(|channel| Ok(Box::new(channel) as Box<dyn Frames>)).collect(),
        Err(error) => (0..lanes).map(|_| Err(error.clone())).collect(),
    };
    let mono = |source| Ok(StartingAt::new(Mono::new(source, None, track.rate_hz(), rate_hz)?, -start_frames));
    let width = sources.len() / lanes;
    let mut channels = sources.into_iter().map(|source| source.and_then(mono));
    let feed = |_| Feed {
        channels: Vec::from_iter(channels.by_ref().take(width)).into_iter().collect(),
        has_ended: false,
        drift,
        slipped_frames: 0,
    };
    (0..lanes).map(feed).collect()
}

/// One for each lane. The files' starts are whole frames.
pub(crate) fn feeds<'a>(multitrack: &Multitrack<'a>, timeline: &Timeline, rate_hz: u32) -> Vec<Feed<'a>> {
    let of_file = |file: usize| {
        feeds_of(
            multitrack,
            file,
            (timeline.starts_seconds[file] * f64::from(rate_hz)).round() as i64,
            timeline.drifts[file],
            rate_hz,
        )
    };
    (0..multitrack.files.len()).flat_map(of_file).collect()
}
