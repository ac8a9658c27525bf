//! Audio files in and out.

mod bytes;
mod caf;
mod chunks;
mod decoder;
pub mod destination;
mod edits;
mod ffmpeg;
pub mod ffmpeg_command;
mod headers;
pub mod kinds;
mod listing;
mod matroska;
pub mod metadata;
pub mod movie;
mod mp4;
mod opus;
mod packets;
mod pcm;
pub mod reader;
mod tags;
pub mod timing;
pub mod track_names;
pub mod writer;
mod xml;

#[cfg(test)]
mod mutation;

use coincide_core::offline::frames::MAX_CHANNELS;

use self::metadata::Metadata;

/// A file that claims more is damaged, and would take hours to refuse.
const MAX_SECONDS: f64 = 48.0 * 3600.0;

/// How a file stores its samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    Integer(u32),
    Float(u32),
    /// A codec that has no depth of its own.
    Lossy,
}

#[derive(Clone)]
pub struct Format {
    pub rate_hz: u32,
    pub channels: usize,
    pub depth: Depth,
    pub metadata: Metadata,
}

fn check_channels(channels: usize) -> anyhow::Result<()> {
    anyhow::ensure!(
        (1..=MAX_CHANNELS).contains(&channels),
        "it claims {channels} channels, and the limit is 1 to {MAX_CHANNELS}"
    );
    Ok(())
}
