//! Reads how an MP4 or MOV file places its audio in time, which the decoder leaves out.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

const MAX_ATOMS: usize = 1024;

fn number(file: &mut File, position: u64, bytes: usize) -> Option<u64> {
    let mut buffer = [0; 8];
    file.seek(SeekFrom::Start(position)).ok()?;
    file.read_exact(&mut buffer[8 - bytes..]).ok()?;
    Some(u64::from_be_bytes(buffer))
}

/// The bodies of the atoms called `name` directly inside `parent`.
fn atoms(file: &mut File, parent: Range<u64>, name: &[u8; 4]) -> Vec<Range<u64>> {
    let mut position = parent.start;
    let next = || {
        let (size, header) = match number(file, position, 4).filter(|_| position < parent.end)? {
            0 => (parent.end - position, 8),
            1 => (number(file, position + 8, 8)?, 16),
            size => (size, 8),
        };
        let is_named = number(file, position + 4, 4)? == u64::from(u32::from_be_bytes(*name));
        let body = position + header..position.checked_add(size.max(header))?;
        position = body.end;
        Some(is_named.then_some(body))
    };
    std::iter::from_fn(next).take(MAX_ATOMS).flatten().collect()
}

fn find(file: &mut File, parent: Range<u64>, path: &[&[u8; 4]]) -> Option<Range<u64>> {
    path.iter().try_fold(parent, |parent, name| atoms(file, parent, name).into_iter().next())
}

/// The width of an atom's times, which its version sets.
fn time_bytes(file: &mut File, atom: &Range<u64>) -> Option<u64> {
    Some(if number(file, atom.start, 1)? == 1 { 8 } else { 4 })
}

/// The seconds at the start of the first audio track that its edit list cuts off: the encoder's delay.
pub fn priming_seconds(file: &mut File, length: u64) -> Option<f64> {
    let movie = find(file, 0..length, &[b"moov"])?;
    let track = atoms(file, movie, b"trak").into_iter().find(|track| {
        let handler = find(file, track.clone(), &[b"mdia", b"hdlr"]);
        handler.and_then(|handler| number(file, handler.start + 8, 4)) == Some(u32::from_be_bytes(*b"soun").into())
    })?;
    let (header, edits) = (find(file, track.clone(), &[b"mdia", b"mdhd"])?, find(file, track, &[b"edts", b"elst"])?);
    let (header_width, width) = (time_bytes(file, &header)?, time_bytes(file, &edits)?);
    let ticks_per_second = number(file, header.start + 4 + 2 * header_width, 4).filter(|ticks| *ticks > 0)?;
    // An edit that starts at -1 is a gap, and has no audio.
    let mut starts = (0..number(file, edits.start + 4, 4)?.min(2))
        .filter_map(|edit| number(file, edits.start + 8 + edit * (2 * width + 4) + width, width as usize));
    Some(starts.find(|start| start >> (8 * width - 1) == 0)? as f64 / ticks_per_second as f64)
}
