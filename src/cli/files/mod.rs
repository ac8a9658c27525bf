//! Audio files in and out.

pub mod ahead;
mod chunks;
mod decoder;
pub mod frames;
mod headers;
mod mp4;
mod pcm;
pub mod reader;
pub mod writer;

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
