//! Audio files in and out.

mod chunks;
mod headers;
mod mp4;
pub mod reader;
pub mod writer;

use std::path::Path;

/// How a file stores its samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    Integer(u32),
    Float(u32),
    /// A codec that has no depth of its own.
    Lossy,
}

/// What is carried from an input to its output, beside the audio.
#[derive(Clone, Default)]
pub struct Metadata {
    /// The extra chunks of a WAV or AIFF file, by their ids.
    pub chunks: Vec<([u8; 4], Vec<u8>)>,
    pub from_aiff: bool,
    /// The speaker positions of an extensible WAV file.
    pub channel_mask: Option<u32>,
    /// The tags and pictures of a FLAC file.
    pub flac_blocks: Vec<flac_codec::metadata::Block>,
}

#[derive(Clone)]
pub struct Format {
    pub rate_hz: u32,
    pub channels: usize,
    pub depth: Depth,
    pub metadata: Metadata,
}

/// A source of interleaved frames.
pub trait Frames {
    fn channels(&self) -> usize;

    /// Fills `samples`, with silence after the end. Returns how many frames were real.
    fn read(&mut self, samples: &mut [f64]) -> anyhow::Result<usize>;
}

/// A source from frame `start` on, which may lie before its beginning.
pub struct StartingAt<F> {
    source: F,
    /// Frames still to drop; if negative, frames of silence still to give.
    start: i64,
}

impl<F: Frames> StartingAt<F> {
    pub fn new(source: F, start: i64) -> Self {
        Self { source, start }
    }
}

impl<F: Frames> Frames for StartingAt<F> {
    fn channels(&self) -> usize {
        self.source.channels()
    }

    fn read(&mut self, samples: &mut [f64]) -> anyhow::Result<usize> {
        let (channels, frames) = (self.channels(), samples.len() / self.channels());
        while self.start > 0 {
            let count = frames.min(self.start as usize);
            let ended = self.source.read(&mut samples[..count * channels])? < count;
            self.start = if ended { 0 } else { self.start - count as i64 };
        }
        let silent = frames.min(self.start.unsigned_abs() as usize);
        self.start += silent as i64;
        samples[..silent * channels].fill(0.0);
        Ok(silent + self.source.read(&mut samples[silent * channels..])?)
    }
}

/// A path for people to read: control characters in it cannot break a line or drive a terminal.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
