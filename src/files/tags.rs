//! Tags that programs append to any kind of file.

use std::fs::File;

use super::bytes::{ByteOrder, bytes_at};

/// The whole of such a tag.
const ID3V1_BYTES: u64 = 128;
/// The end of an APE tag, which gives its size.
const APE_FOOTER_BYTES: u64 = 32;

pub fn starts_a_tag(bytes: &[u8]) -> bool {
    [&b"ID3"[..], b"TAG", b"APETAGEX", b"LYRICSBEGIN"].iter().any(|magic| bytes.starts_with(magic))
}

/// The length of a file without the ID3v1 and APE tags at its end.
pub fn untagged_length(file: &File, mut length: u64) -> std::io::Result<u64> {
    if length > ID3V1_BYTES && bytes_at(file, length - ID3V1_BYTES, 3)? == b"TAG" {
        length -= ID3V1_BYTES;
    }
    let footer = bytes_at(file, length.saturating_sub(APE_FOOTER_BYTES), APE_FOOTER_BYTES)?;
    let field = |start: usize| ByteOrder::Little.number(&footer, start, 4).unwrap_or(0);
    let tag_bytes = field(12) + APE_FOOTER_BYTES * (field(20) >> 31);
    Ok(length.checked_sub(tag_bytes).filter(|_| footer.starts_with(b"APETAGEX")).unwrap_or(length))
}
