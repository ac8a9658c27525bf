//! Bytes and numbers at a place in a file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The number in `width` bytes from `start` on, if they are there.
    pub fn number(self, bytes: &[u8], start: usize, width: usize) -> Option<u64> {
        let (bytes, append) =
            (bytes.get(start..start + width)?.iter(), |sum: u64, byte: &u8| sum << 8 | u64::from(*byte));
        Some(if self == Self::Big { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }

    /// Does nothing if the place is not there.
    pub fn put(self, value: u64, bytes: &mut [u8], start: usize, width: usize) {
        if let Some(place) = bytes.get_mut(start..start + width) {
            place.copy_from_slice(&value.to_le_bytes()[..width]);
            if self == Self::Big {
                place.reverse();
            }
        }
    }
}

/// Fewer where the file ends.
pub fn bytes_at(mut file: &File, position: u64, count: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if position < file.metadata()?.len() {
        file.seek(SeekFrom::Start(position))?;
        file.take(count).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
