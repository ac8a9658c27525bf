//! Walks the chunks of WAV and AIFF files, for what the decoder does not give: metadata, RF64, unfinished headers.

use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::Metadata;

const MAX_METADATA_BYTES: u64 = 16 << 20;
const MAX_CHUNKS: usize = 4096;
/// What recorders and pipes write in place of a size that they do not know yet.
const UNKNOWN_SIZES: [u64; 5] = [0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_fffe, 0xffff_ffff];
/// Chunks that describe the samples or only pad, and are made anew or not at all.
const NOT_COPIED: [&[u8; 4]; 12] =
    [b"fmt ", b"data", b"fact", b"ds64", b"JUNK", b"junk", b"PAD ", b"PEAK", b"levl", b"COMM", b"SSND", b"FVER"];

pub struct Layout {
    pub metadata: Metadata,
    /// The channel count that the header claims.
    pub channels: Option<usize>,
    pub wave: Option<Wave>,
}

/// A WAV file's format chunk, and where its samples really are.
pub struct Wave {
    format: Vec<u8>,
    samples: Range<u64>,
}

fn bytes_at(file: &mut File, position: u64, count: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(position))?;
    file.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn number(bytes: &[u8], big_endian: bool) -> u64 {
    let append = |sum: u64, byte: &u8| sum << 8 | u64::from(*byte);
    if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

/// The id and size of the chunk at `position`, if something like one is there.
fn header_at(file: &mut File, position: u64, big_endian: bool) -> Result<Option<([u8; 4], u64)>> {
    let bytes = bytes_at(file, position, 8)?;
    let id =
        bytes.first_chunk::<4>().filter(|id| bytes.len() == 8 && id.iter().all(|byte| (b' '..=b'~').contains(byte)));
    Ok(id.map(|id| (*id, number(&bytes[4..], big_endian))))
}

/// `None` if the file is neither WAV nor AIFF.
pub fn scan(file: &mut File, length: u64) -> Result<Option<Layout>> {
    let start = bytes_at(file, 0, 12)?;
    let from_aiff = match (start.get(..4), start.get(8..)) {
        (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE")) => false,
        (Some(b"FORM"), Some(b"AIFF" | b"AIFC")) => true,
        _ => return Ok(None),
    };
    let mut layout = Layout { metadata: Metadata { from_aiff, ..Metadata::default() }, channels: None, wave: None };
    let (mut position, mut budget, mut long_size, mut format, mut samples) = (12, MAX_METADATA_BYTES, None, None, None);
    for _ in 0..MAX_CHUNKS {
        let Some((id, mut size)) = header_at(file, position, from_aiff)? else { break };
        let body = position + 8;
        if matches!(&id, b"data" | b"SSND") {
            let claimed = long_size.filter(|_| size == 0xffff_ffff).unwrap_or(size);
            size = if from_aiff { claimed } else { real_data_size(file, body, claimed, length)? };
            ensure!(
                size <= length - body,
                "it is cut short: its header promises {size} bytes of audio, and it holds {}",
                length - body
            );
            samples = Some(body..body + size);
        } else if size > length - body {
            break;
        } else if NOT_COPIED.contains(&&id) {
            let bytes = bytes_at(file, body, size.min(1024))?;
            let field = |range: Range<usize>| bytes.get(range).map(|bytes| number(bytes, from_aiff));
            match &id {
                b"ds64" => long_size = field(8..16),
                b"COMM" => layout.channels = field(0..2).map(|count| count as usize),
                b"fmt " => {
                    layout.channels = field(2..4).map(|count| count as usize);
                    layout.metadata.channel_mask =
                        field(20..24).filter(|_| field(0..2) == Some(0xfffe)).map(|mask| mask as u32);
                    format = Some(bytes);
                }
                _ => {}
            }
        } else {
            budget = budget.checked_sub(size).context("it has more than 16 MB of metadata")?;
            layout.metadata.chunks.push((id, bytes_at(file, body, size)?));
        }
        position = body + size + size % 2;
    }
    match (format, samples) {
        (_, None) => bail!("it is cut short or damaged: its header leads to no audio"),
        (None, _) if !from_aiff => bail!("it is damaged: it has no format chunk"),
        (format, Some(samples)) => layout.wave = format.map(|format| Wave { format, samples }),
    }
    Ok(Some(layout))
}

/// A recorder that was stopped leaves no size, or an old one: then the audio runs to the end of the file.
fn real_data_size(file: &mut File, body: u64, claimed: u64, length: u64) -> Result<u64> {
    let available = length - body;
    if claimed > available {
        return Ok(if UNKNOWN_SIZES.contains(&claimed) { available } else { claimed });
    }
    let (end, padded_end) = (body + claimed, body + claimed + claimed % 2);
    let mut is_chunk =
        |at: u64| anyhow::Ok(header_at(file, at, false)?.is_some_and(|(_, size)| at + 8 + size <= length));
    let ends_there = available - claimed < 1024 && claimed > 0 || is_chunk(padded_end)? || is_chunk(end)?;
    Ok(if ends_there || bytes_at(file, padded_end, 3)? == b"ID3" { claimed } else { available })
}

impl Wave {
    /// `None` for a codec whose blocks hold several frames.
    pub fn frame_bytes(&self) -> Option<u64> {
        let field = |range: Range<usize>| self.format.get(range).map(|bytes| number(bytes, false));
        field(12..14).filter(|bytes| *bytes > 0 && matches!(field(0..2), Some(1 | 3 | 6 | 7 | 0xfffe)))
    }

    pub fn frames(&self) -> Option<u64> {
        Some((self.samples.end - self.samples.start) / self.frame_bytes()?)
    }

    /// Where the samples are, without a last frame that was cut off.
    pub fn whole_frames(&self) -> Range<u64> {
        let Range { start, end } = self.samples;
        start..end - (end - start) % self.frame_bytes().unwrap_or(1)
    }

    /// The samples behind a plain header of unknown length, which the decoder reads to their end.
    pub fn stream(&self, mut file: File) -> Result<impl Read + Send + Sync + use<>> {
        let (format, place, unknown) = (&self.format, self.whole_frames(), u32::MAX.to_le_bytes());
        let size = (format.len() as u32).to_le_bytes();
        let header =
            [b"RIFF", &unknown[..], b"WAVEfmt ", &size, format, &[0][..format.len() % 2], b"data", &unknown].concat();
        file.seek(SeekFrom::Start(place.start))?;
        Ok(Cursor::new(header).chain(file.take(place.end - place.start)))
    }
}
