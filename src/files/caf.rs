//! Finds the plain samples of a CAF file, also of one whose length was never written.

use std::fs::File;

use anyhow::{Context, Result, ensure};

use super::bytes::ByteOrder::{Big, Little};
use super::bytes::bytes_at;
use super::check_channels;
use super::chunks::Layout;
use super::metadata::Metadata;
use super::pcm::{Encoding, Packing};

/// A damaged file is not walked for ever.
const MAX_CHUNKS: usize = 256;
/// The size of a chunk that runs to the file's end.
const UNKNOWN_SIZE: u64 = u64::MAX;

/// `None` for a codec, or for samples that do not fill their bytes.
fn encoding_of(description: &[u8]) -> Option<Encoding> {
    let field = |start: usize| Big.number(description, start, 4);
    let (flags, channels, bits) = (field(12)?, field(24)? as usize, field(28)? as usize);
    let is_plain =
        description.get(8..12)? == b"lpcm" && 8 * field(16)? == (bits as u64).saturating_mul(channels as u64);
    Some(Encoding {
        rate_hz: f64::from_bits(Big.number(description, 0, 8)?).round() as u32,
        channels,
        packing: Packing::new(flags & 1 != 0, bits / 8, false).filter(|_| is_plain && bits % 8 == 0)?,
        order: if flags & 2 != 0 { Little } else { Big },
        valid_bits: 0,
    })
}

/// `None` for any other file.
pub fn scan(file: &File, length: u64) -> Result<Option<Layout>> {
    let start = bytes_at(file, 0, 52)?;
    let is_caf = start.starts_with(b"caff") && start.get(8..12) == Some(b"desc");
    let Some(encoding) = start.get(20..).filter(|_| is_caf).and_then(encoding_of) else { return Ok(None) };
    check_channels(encoding.channels)?;
    let (mut metadata, mut samples, mut position) = (Metadata::default(), None, 8);
    for _ in 0..MAX_CHUNKS {
        let (header, body) = (bytes_at(file, position, 12)?, position + 12);
        let Some((id, size)) = header.first_chunk::<4>().zip(Big.number(&header, 4, 8)) else { break };
        let held = length - body;
        match id {
            b"data" => {
                ensure!(
                    size == UNKNOWN_SIZE || size <= held,
                    "it is cut short: its header promises {size} bytes of audio, and it holds {held}"
                );
                // The samples follow a count of edits.
                samples = Some(body + size.min(held).min(4)..body + size.min(held));
            }
            b"chan" if encoding.channels > 2 => metadata.leave_out("the channel layout"),
            b"mark" | b"regn" | b"inst" => metadata.leave_out("markers"),
            b"info" if Big.number(&bytes_at(file, body, 4)?, 0, 4) > Some(1) => metadata.leave_out("tags"),
            _ => {}
        }
        position = body + size.min(held);
    }
    let samples = samples.context("it is cut short or damaged: its header leads to no audio")?;
    Ok(Some(Layout { metadata, encoding: Some(encoding), wave_format: None, samples }))
}
