//! Plays the parts of a stream that its container asks for, with the gaps between them.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use coincide_core::Error;
use coincide_core::offline::frames::Frames;

/// Each step back decodes the stream again from its start.
const MOST_STEPS_BACK: usize = 32;
/// Muxers put the picture up to a packet after the sound, to keep stamps positive, and players start both together.
const MUXER_LEAD_SECONDS: f64 = 0.03;
/// Stamps may be whole milliseconds.
pub const STAMP_ERROR_SECONDS: f64 = 0.002;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    /// Where in the stream it starts. `None` for a gap.
    pub from_seconds: Option<f64>,
    /// Infinite for all the rest.
    pub seconds: f64,
}

impl Edit {
    pub const WHOLE: Self = Self { from_seconds: Some(0.0), seconds: f64::INFINITY };
}

/// The edits, `seconds` later. What falls before zero is cut off.
pub fn later_by(mut edits: Vec<Edit>, seconds: f64) -> Vec<Edit> {
    let mut cut_seconds = (-seconds).max(0.0);
    for edit in &mut edits {
        let its_seconds = cut_seconds.min(edit.seconds);
        edit.from_seconds.iter_mut().for_each(|from| *from += its_seconds);
        edit.seconds -= its_seconds;
        cut_seconds -= its_seconds;
    }
    edits.insert(0, Edit { from_seconds: None, seconds });
    edits.retain(|edit| edit.seconds > 0.0);
    edits
}

/// Where a movie's sound starts.
#[derive(Clone, Copy, Default)]
pub struct Start {
    /// On the picture's time line.
    pub late_seconds: f64,
    /// The stamp that the zero of that line has in the file.
    pub origin_seconds: f64,
}

impl Start {
    /// From the first stamp of each.
    pub fn of(sound_seconds: f64, picture_seconds: f64) -> Self {
        let is_together = (-MUXER_LEAD_SECONDS..STAMP_ERROR_SECONDS).contains(&(sound_seconds - picture_seconds));
        let origin_seconds = if is_together { sound_seconds } else { picture_seconds };
        Self { late_seconds: sound_seconds - origin_seconds, origin_seconds }
    }
}

/// How long they play, given the length of the stream.
pub fn played_seconds(edits: &[Edit], stream_seconds: f64) -> f64 {
    let rest = |edit: &Edit| (stream_seconds - edit.from_seconds.unwrap_or(0.0)).max(0.0);
    edits.iter().map(|edit| if edit.seconds.is_finite() { edit.seconds } else { rest(edit) }).sum()
}

struct PlayedSpan {
    from: Option<u64>,
    frames: u64,
}

pub type Reopen = Box<dyn Fn() -> Result<Box<dyn Frames>> + Send>;

pub struct Edited {
    stream: Box<dyn Frames>,
    reopen: Reopen,
    /// In the stream.
    position: u64,
    spans: VecDeque<PlayedSpan>,
}

impl Edited {
    pub fn new(stream: Box<dyn Frames>, reopen: Reopen, edits: &[Edit], rate_hz: u32) -> Result<Self> {
        let frames_of = |seconds: f64| (seconds * f64::from(rate_hz)).round() as u64;
        let span = |edit: &Edit| PlayedSpan { from: edit.from_seconds.map(frames_of), frames: frames_of(edit.seconds) };
        let spans = VecDeque::from_iter(edits.iter().map(span));
        let played = || spans.iter().filter_map(|span| Some(span.from?..span.from?.saturating_add(span.frames)));
        let steps_back = played().zip(played().skip(1)).filter(|(one, next)| next.start < one.end).count();
        ensure!(
            steps_back <= MOST_STEPS_BACK,
            "its edits go back {steps_back} times, and the limit is {MOST_STEPS_BACK}"
        );
        Ok(Self { stream, reopen, position: 0, spans })
    }
}

impl Frames for Edited {
    fn channels(&self) -> usize {
        self.stream.channels()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize, Error> {
        let (channels, mut filled) = (self.channels(), 0);
        samples.fill(0.0);
        while filled < samples.len() / channels
            && let Some(PlayedSpan { from, frames }) = self.spans.pop_front()
        {
            let count = frames.min((samples.len() / channels - filled) as u64);
            if let Some(from) = from {
                if from < self.position {
                    (self.stream, self.position) = ((self.reopen)().map_err(Error::read)?, 0);
                }
                if from > self.position {
                    self.position += self.stream.skip(from - self.position)?;
                }
                let read = self.stream.read(&mut samples[filled * channels..][..count as usize * channels])?;
                self.position += read as u64;
                if read < count as usize && self.spans.is_empty() {
                    return Ok(filled + read);
                }
            }
            filled += count as usize;
            if count < frames {
                self.spans.push_front(PlayedSpan {
                    from: from.map(|from| from.saturating_add(count)),
                    frames: frames - count,
                });
            }
        }
        Ok(filled)
    }
}
