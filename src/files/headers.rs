//! The headers of the WAV and AIFF files that we write.

use anyhow::{Result, ensure};

use super::bytes::ByteOrder;
use super::pcm::bytes_per_sample;
use super::{Depth, Format};

pub fn chunk(id: &[u8; 4], body: &[u8], big_endian: bool) -> Vec<u8> {
    let size = if big_endian { (body.len() as u32).to_be_bytes() } else { (body.len() as u32).to_le_bytes() };
    [id, &size, body, &[0][..body.len() % 2]].concat()
}

fn metadata_chunks(format: &Format, aiff: bool) -> Vec<u8> {
    format.metadata.chunks.iter().flat_map(|kept| chunk(&kept.id, &kept.body, aiff)).collect()
}

/// Its length does not depend on `frames`, so it can be written again at the end. Past 4 GB it is RF64.
pub fn wave(format: &Format, frames: u64) -> Vec<u8> {
    let (width, channels) = (bytes_per_sample(format.depth) as u16, format.channels as u16);
    let (tag, bits) = match format.depth {
        Depth::Integer(bits) => (1u16, bits as u16),
        _ => (3, 8 * width),
    };
    let extensible = channels > 2 || bits != 8 * width || format.metadata.channel_mask.is_some();
    let mut description = [if extensible { 0xfffe } else { tag }, channels].map(u16::to_le_bytes).concat();
    description.extend([format.rate_hz, format.rate_hz * u32::from(width * channels)].map(u32::to_le_bytes).concat());
    description.extend([width * channels, 8 * width].map(u16::to_le_bytes).concat());
    if extensible {
        description.extend([22, bits].map(u16::to_le_bytes).concat());
        description.extend([format.metadata.channel_mask.unwrap_or(0), tag.into()].map(u32::to_le_bytes).concat());
        description.extend(b"\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71");
    } else if tag == 3 {
        description.extend([0, 0]);
    }
    let short = |value: u64| u32::try_from(value).unwrap_or(u32::MAX).to_le_bytes();
    let fact = if tag == 3 { chunk(b"fact", &short(frames), false) } else { Vec::new() };
    let chunks = [chunk(b"fmt ", &description, false), fact, metadata_chunks(format, false)].concat();
    let data_size = frames * u64::from(width * channels);
    let size = 4 + 36 + chunks.len() as u64 + 8 + data_size + data_size % 2;
    let is_long = size >= u32::MAX.into();
    let sizes = [&[size, data_size, frames].map(u64::to_le_bytes).concat()[..], &[0; 4]].concat();
    let (magic, first) =
        if is_long { (b"RF64", chunk(b"ds64", &sizes, false)) } else { (b"RIFF", chunk(b"JUNK", &[0; 28], false)) };
    [magic, &short(size)[..], b"WAVE", &first, &chunks, b"data", &short(if is_long { u64::MAX } else { data_size })]
        .concat()
}

/// The header in the parts that FLAC keeps of a WAV file: the first twelve bytes, each chunk, and the start of `data`.
pub fn wave_parts(format: &Format, frames: u64) -> Vec<Vec<u8>> {
    let header = wave(format, frames);
    let (mut parts, mut rest) = (vec![header[..12].to_vec()], &header[12..]);
    while let Some(size) = ByteOrder::Little.number(rest, 4, 4) {
        let (part, after) = rest.split_at(rest.len().min(8 + size.next_multiple_of(2) as usize));
        parts.push(part.to_vec());
        rest = after;
    }
    parts
}

/// Its length does not depend on `frames` either. Floating point makes it AIFF-C.
pub fn aiff(format: &Format, frames: u64) -> Result<Vec<u8>> {
    let (Depth::Integer(bits) | Depth::Float(bits)) = format.depth else { anyhow::bail!("AIFF needs a bit depth") };
    let data_size = frames * (bytes_per_sample(format.depth) * format.channels) as u64;
    // The rate is an 80-bit float: a biased exponent, and a mantissa with its leading one.
    let exponent = format.rate_hz.ilog2();
    let rate =
        [&(16_383 + exponent as u16).to_be_bytes()[..], &(u64::from(format.rate_hz) << (63 - exponent)).to_be_bytes()]
            .concat();
    let mut common = [
        &(format.channels as u16).to_be_bytes()[..],
        &(frames as u32).to_be_bytes(),
        &(bits as u16).to_be_bytes(),
        &rate,
    ]
    .concat();
    let mut start = b"AIFF".to_vec();
    if let Depth::Float(_) = format.depth {
        common.extend(format!("fl{bits}\0\0").bytes());
        start = [b"AIFC", &chunk(b"FVER", &0xa280_5140u32.to_be_bytes(), true)[..]].concat();
    }
    let chunks = [start, chunk(b"COMM", &common, true), metadata_chunks(format, true)].concat();
    let size = chunks.len() as u64 + 16 + data_size + data_size % 2;
    ensure!(size <= u32::MAX.into(), "AIFF holds 4 GB at most; write WAV or FLAC");
    Ok([b"FORM", &(size as u32).to_be_bytes()[..], &chunks, b"SSND", &(data_size as u32 + 8).to_be_bytes(), &[0; 8]]
        .concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_past_4_gb_is_rf64_with_the_same_header_length() {
        let format = Format { rate_hz: 48_000, channels: 2, depth: Depth::Integer(24), metadata: Default::default() };
        let (short, long) = (wave(&format, 0), wave(&format, 1 << 30));
        assert_eq!(
            (&short[..4], &long[..4], &long[12..16], short.len()),
            (&b"RIFF"[..], &b"RF64"[..], &b"ds64"[..], long.len())
        );
        assert_eq!(long[28..36], (6u64 << 30).to_le_bytes());
        assert!(aiff(&format, 1 << 30).is_err());
    }
}
