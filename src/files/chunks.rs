//! Walks the chunks of WAV, Wave64 and AIFF files: their format, their metadata, and where their samples really are.

use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::bytes::ByteOrder::{self, Big, Little};
use super::bytes::bytes_at;
use super::metadata::{Metadata, MetadataChunk, is_made_anew};
use super::pcm::{Encoding, Packing, PlainSamples};
use super::{check_channels, tags};

/// All of it is held in memory.
const MAX_METADATA_BYTES: u64 = 16 << 20;
/// A damaged file is not walked for ever.
const MAX_CHUNKS: usize = 4096;
/// What recorders and pipes write in place of a size that they do not know yet.
const UNKNOWN_SIZES: [u64; 6] = [0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_fffe, 0xffff_ffff, i64::MAX as u64];
/// Less than this after the audio is padding.
const PADDING_BYTES: u64 = 1024;
/// What follows a finished file is more of its audio if it is at most this many times as rough as the rest.
const ROUGHER: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Wave,
    Wave64,
    Aiff,
}

pub struct Layout {
    pub metadata: Metadata,
    /// `None` for a codec.
    pub encoding: Option<Encoding>,
    /// The format chunk, if it is WAV's.
    pub wave_format: Option<Vec<u8>>,
    /// Where the samples are.
    pub samples: Range<u64>,
}

struct Header {
    id: [u8; 4],
    body: u64,
    size: u64,
}

struct Walk<'a> {
    file: &'a File,
    family: Family,
    /// The file's length, and where its header says that it ends.
    length: u64,
    stated_end: u64,
}

impl Walk<'_> {
    fn order(&self) -> ByteOrder {
        if self.family == Family::Aiff { Big } else { Little }
    }

    /// The chunk at `position`, if something like one is there.
    fn header_at(&self, position: u64) -> Result<Option<Header>> {
        // Wave64's ids are 16 bytes that begin as WAV's do, and its sizes count the header too.
        let (size_at, width, counted) = if self.family == Family::Wave64 { (16, 8, 24) } else { (4, 4, 0) };
        let bytes = bytes_at(self.file, position, (size_at + width) as u64)?;
        let id = bytes.first_chunk::<4>().filter(|id| id.iter().all(|byte| (b' '..=b'~').contains(byte)));
        let header = |(id, size): (&[u8; 4], u64)| Header {
            id: *id,
            body: position + bytes.len() as u64,
            size: if size == i64::MAX as u64 { size } else { size.saturating_sub(counted) },
        };
        Ok(id.zip(self.order().number(&bytes, size_at, width)).map(header))
    }

    fn padded(&self, end: u64) -> u64 {
        end.next_multiple_of(if self.family == Family::Wave64 { 8 } else { 2 })
    }

    /// A recorder that was stopped leaves no size, or an old one: then the audio runs to the end of the file.
    fn samples_from(&self, body: u64, claimed: u64, encoding: Option<Encoding>) -> Result<Range<u64>> {
        let (available, all) = (self.length - body, body..tags::untagged_length(self.file, self.length)?.max(body));
        if claimed > available {
            ensure!(
                UNKNOWN_SIZES.contains(&claimed) && self.family != Family::Aiff,
                "it is cut short: its header promises {claimed} bytes of audio, and it holds {available}"
            );
            return Ok(all);
        }
        let stated = body..body + claimed;
        for end in [self.padded(stated.end), stated.end] {
            let is_chunk = self.header_at(end)?.is_some_and(|next| next.size <= self.length - next.body);
            if is_chunk || tags::starts_a_tag(&bytes_at(self.file, end, 16)?) {
                return Ok(stated);
            }
        }
        let has_more = match encoding {
            _ if self.family == Family::Aiff => false,
            _ if claimed == 0 => true,
            _ if all.end < stated.end + PADDING_BYTES || self.stated_end > self.padded(stated.end) => false,
            Some(encoding) if self.stated_end >= stated.end => {
                self.roughness(encoding, stated.end..all.end)? <= ROUGHER * self.roughness(encoding, stated.clone())?
            }
            _ => self.stated_end < stated.end,
        };
        Ok(if has_more { all } else { stated })
    }

    /// The largest step from one frame to the next, in a few places. Text and pictures are as rough as the loudest
    /// noise.
    fn roughness(&self, encoding: Encoding, place: Range<u64>) -> Result<f64> {
        use coincide_core::offline::frames::Frames;
        /// Enough that one silent place does not decide.
        const PLACES: u64 = 16;
        let mut samples = PlainSamples::new(self.file.try_clone()?, place, encoding)?;
        let (gap_frames, mut block) = (samples.unread_frames() / PLACES, vec![0.0; 512 * encoding.channels]);
        let mut roughest = 0.0;
        for _ in 0..PLACES {
            let count = samples.read(&mut block)? * encoding.channels;
            let steps = block[..count].iter().zip(&block[encoding.channels..]).map(|(a, b)| (a - b).abs().min(2.0));
            roughest = f64::max(roughest, steps.sum::<f64>() / block.len() as f64);
            samples.skip(gap_frames)?;
        }
        Ok(roughest)
    }
}

/// `None` for a codec.
fn wave_encoding(format: &[u8]) -> Result<Option<Encoding>> {
    let field =
        |start: usize, width: usize| Little.number(format, start, width).context("its format chunk is cut short");
    let (is_extensible, channels) = (field(0, 2)? == 0xfffe, field(2, 2)? as usize);
    check_channels(channels)?;
    let (tag, frame_bytes) = (field(if is_extensible { 24 } else { 0 }, 2)?, field(12, 2)? as usize);
    if !matches!(tag, 1 | 3) {
        return Ok(None);
    }
    let (width, bits) = (frame_bytes / channels, field(14, 2)? as usize);
    let packing =
        Packing::new(tag == 3, width, true).filter(|_| width * channels == frame_bytes && bits.div_ceil(8) == width);
    let packing = packing.with_context(|| {
        format!("it is damaged: its header gives {frame_bytes} bytes for {channels} samples of {bits} bits")
    })?;
    let valid_bits = if is_extensible { field(18, 2)? as u32 } else { 0 };
    Ok(Some(Encoding { rate_hz: field(4, 4)? as u32, channels, packing, order: Little, valid_bits }))
}

/// `None` for a codec.
fn aiff_encoding(common: &[u8]) -> Result<Option<Encoding>> {
    let field = |start: usize, width: usize| Big.number(common, start, width).context("its format chunk is cut short");
    let (channels, bits) = (field(0, 2)? as usize, field(6, 2)? as u32);
    check_channels(channels)?;
    // The rate is an 80-bit float: a biased exponent, and a mantissa with its leading one.
    let rate_hz = (field(10, 8)? as f64 * 2f64.powi(field(8, 2)? as i32 - 16_383 - 63)).round() as u32;
    let width = bits.div_ceil(8) as usize;
    let (packing, order) = match common.get(18..22).unwrap_or(b"NONE") {
        b"NONE" | b"twos" | b"in24" | b"in32" => (Packing::new(false, width, false), Big),
        b"sowt" => (Packing::new(false, width, false), Little),
        b"fl32" | b"FL32" => (Some(Packing::Float32), Big),
        b"fl64" | b"FL64" => (Some(Packing::Float64), Big),
        _ => return Ok(None),
    };
    let packing = packing.with_context(|| format!("it is damaged: its header gives samples of {bits} bits"))?;
    Ok(Some(Encoding { rate_hz, channels, packing, order, valid_bits: bits }))
}

/// `None` if the file is of none of these kinds.
pub fn scan(file: &File, length: u64) -> Result<Option<Layout>> {
    let start = bytes_at(file, 0, 40)?;
    let (family, first, stated_end) = match (start.get(..4), start.get(8..12), start.get(24..28)) {
        (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE"), _) => {
            (Family::Wave, 12, Little.number(&start, 4, 4).map(|size| size + 8))
        }
        (Some(b"riff"), _, Some(b"wave")) => (Family::Wave64, 40, Little.number(&start, 16, 8)),
        (Some(b"FORM"), Some(b"AIFF" | b"AIFC"), _) => (Family::Aiff, 12, None),
        _ => return Ok(None),
    };
    let mut walk = Walk { file, family, length, stated_end: stated_end.unwrap_or(length) };
    let mut metadata = Metadata { from_aiff: family == Family::Aiff, ..Metadata::default() };
    let (mut position, mut budget) = (first, MAX_METADATA_BYTES);
    let (mut long_size, mut format, mut encoding, mut samples) = (None, None, None, None);
    for _ in 0..MAX_CHUNKS {
        let Some(Header { id, body, size }) = walk.header_at(position)? else { break };
        let is_audio = id == *if family == Family::Aiff { b"SSND" } else { b"data" } && samples.is_none();
        if is_audio {
            let place = walk.samples_from(body, long_size.filter(|_| size == 0xffff_ffff).unwrap_or(size), encoding)?;
            position = walk.padded(place.end);
            samples = Some(place);
            continue;
        }
        if size > length - body
            || samples.is_some() && id != *b"ID3 " && tags::starts_a_tag(&bytes_at(file, position, 16)?)
        {
            break;
        }
        if is_made_anew(&id) {
            let bytes = bytes_at(file, body, size.min(1024))?;
            match (&id, family) {
                (b"ds64", Family::Wave) => {
                    walk.stated_end = Little.number(&bytes, 0, 8).unwrap_or(0).saturating_add(8);
                    long_size = Little.number(&bytes, 8, 8);
                }
                (b"COMM", Family::Aiff) => (encoding, format) = (aiff_encoding(&bytes)?, Some(bytes)),
                (b"fmt ", Family::Wave | Family::Wave64) => (encoding, format) = (wave_encoding(&bytes)?, Some(bytes)),
                _ => {}
            }
        } else if family == Family::Wave64 && id != *b"bext" {
            metadata.leave_out("Wave64's own markers and tags");
        } else {
            budget = budget.checked_sub(size).context("it has more than 16 MB of metadata")?;
            metadata.chunks.push(MetadataChunk { id, body: bytes_at(file, body, size)? });
        }
        position = walk.padded(body + size);
    }
    let Some(mut samples) = samples else { bail!("it is cut short or damaged: its header leads to no audio") };
    let format = format.context("it is damaged: it has no format chunk")?;
    if bytes_at(file, position, PADDING_BYTES)?.iter().skip(8).any(|byte| *byte != 0) {
        metadata.leave_out("the tag or other data after its end");
    }
    if family == Family::Aiff {
        samples = aiff_samples(file, samples, &format, encoding)?;
    } else if format.starts_with(&[0xfe, 0xff]) {
        metadata.channel_mask = Little.number(&format, 20, 4).map(|mask| mask as u32);
    }
    Ok(Some(Layout { metadata, encoding, wave_format: (family != Family::Aiff).then_some(format), samples }))
}

/// AIFF's sound chunk starts with an offset, and its format chunk counts the frames.
fn aiff_samples(file: &File, chunk: Range<u64>, common: &[u8], encoding: Option<Encoding>) -> Result<Range<u64>> {
    let offset = Big.number(&bytes_at(file, chunk.start, 4)?, 0, 4).unwrap_or(0);
    let start = (chunk.start + 8 + offset).min(chunk.end);
    let claimed =
        Big.number(common, 2, 4).zip(encoding).map_or(0, |(frames, encoding)| frames * encoding.frame_bytes());
    let held = chunk.end - start;
    ensure!(claimed <= held, "it is cut short: its header promises {claimed} bytes of audio, and it holds {held}");
    Ok(start..if claimed > 0 { start + claimed } else { chunk.end })
}

impl Layout {
    /// A WAV file's coded samples behind a plain header of unknown length, which the decoder reads to their end.
    pub fn wave_stream(&self, mut file: File) -> Result<Option<impl Read + Send + Sync + use<>>> {
        let Some(format) = &self.wave_format else { return Ok(None) };
        let (size, unknown) = ((format.len() as u32).to_le_bytes(), u32::MAX.to_le_bytes());
        let header =
            [b"RIFF", &unknown[..], b"WAVEfmt ", &size, format, &[0][..format.len() % 2], b"data", &unknown].concat();
        let (bytes, block_bytes) = (self.samples.end - self.samples.start, Little.number(format, 12, 2).unwrap_or(1));
        file.seek(SeekFrom::Start(self.samples.start))?;
        Ok(Some(Cursor::new(header).chain(file.take(bytes - bytes % block_bytes.max(1)))))
    }
}
