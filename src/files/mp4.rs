//! Reads what the decoder leaves out of an MP4 or MOV file: where its audio lies in time, and its byte order.

use std::fs::File;
use std::ops::Range;

use super::bytes::{ByteOrder, bytes_at};

/// A damaged file is not walked for ever.
const MAX_ATOMS: usize = 1024;
/// The delay of an AAC encoder.
const AAC_DELAY_FRAMES: f64 = 1024.0;
/// A sample description is no longer than this.
const DESCRIPTION_BYTES: u64 = 1024;

#[derive(Clone, Copy, Debug, Default)]
pub struct AudioTrack {
    /// For how long the movie runs before this track starts.
    pub gap_seconds: f64,
    /// How much of the track's start is cut off: the encoder's delay, or a trim.
    pub priming_seconds: f64,
    /// The id of its codec.
    pub codec: [u8; 4],
    /// Whether plain samples of more than 16 bits are little-endian. They are not unless an atom says so.
    pub is_little_endian: bool,
}

fn number(file: &File, position: u64, width: u64) -> Option<u64> {
    ByteOrder::Big.number(&bytes_at(file, position, width).ok()?, 0, width as usize)
}

/// The bodies of the atoms called `name` directly inside `parent`.
fn atoms(file: &File, parent: Range<u64>, name: &[u8; 4]) -> Vec<Range<u64>> {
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

fn find(file: &File, parent: &Range<u64>, path: &[&[u8; 4]]) -> Option<Range<u64>> {
    path.iter().try_fold(parent.clone(), |parent, name| atoms(file, parent, name).into_iter().next())
}

/// The width of an atom's times, which its version sets.
fn time_bytes(file: &File, atom: &Range<u64>) -> Option<u64> {
    Some(if number(file, atom.start, 1)? == 1 { 8 } else { 4 })
}

/// From the header of a movie or of a track's media.
fn ticks_per_second(file: &File, header: &Range<u64>) -> Option<f64> {
    number(file, header.start + 4 + 2 * time_bytes(file, header)?, 4)
        .filter(|ticks| *ticks > 0)
        .map(|ticks| ticks as f64)
}

fn read_edits(file: &File, movie: &Range<u64>, atom: &Range<u64>, track: &mut AudioTrack) -> Option<()> {
    let edits = find(file, atom, &[b"edts", b"elst"])?;
    let width = time_bytes(file, &edits)?;
    let movie_hz = ticks_per_second(file, &find(file, movie, &[b"mvhd"])?)?;
    let media_hz = ticks_per_second(file, &find(file, atom, &[b"mdia", b"mdhd"])?)?;
    for edit in 0..number(file, edits.start + 4, 4)?.min(MAX_ATOMS as u64) {
        let place = edits.start + 8 + edit * (2 * width + 4);
        let (duration, start) = (number(file, place, width)?, number(file, place + width, width)?);
        // An edit that starts at -1 is a gap.
        if start >> (8 * width - 1) == 0 {
            track.priming_seconds = start as f64 / media_hz;
            break;
        }
        track.gap_seconds += duration as f64 / movie_hz;
    }
    // A muxer that hides AAC's delay in the gap rounds what is left down to a tick. The sound itself began on one.
    if track.codec == *b"mp4a" && track.gap_seconds > 0.0 && track.priming_seconds == 0.0 && movie_hz >= 1000.0 {
        let delay_seconds = AAC_DELAY_FRAMES / media_hz;
        track.gap_seconds = ((track.gap_seconds + delay_seconds) * movie_hz - 1e-6).ceil() / movie_hz - delay_seconds;
    }
    Some(())
}

fn read_description(file: &File, atom: &Range<u64>, track: &mut AudioTrack) -> Option<()> {
    let place = find(file, atom, &[b"mdia", b"minf", b"stbl", b"stsd"])?;
    let description = bytes_at(file, place.start, (place.end - place.start).min(DESCRIPTION_BYTES)).ok()?;
    track.codec = *description.get(12..)?.first_chunk()?;
    track.is_little_endian = description.windows(6).any(|window| window == b"enda\0\x01");
    Some(())
}

/// In the file's order.
pub fn audio_tracks(file: &File, length: u64) -> Vec<AudioTrack> {
    let Some(movie) = find(file, &(0..length), &[b"moov"]) else { return Vec::new() };
    let is_audio = |atom: &Range<u64>| {
        let handler = find(file, atom, &[b"mdia", b"hdlr"]);
        handler.and_then(|handler| number(file, handler.start + 8, 4)) == Some(u32::from_be_bytes(*b"soun").into())
    };
    let read = |atom: Range<u64>| {
        let mut track = AudioTrack::default();
        read_description(file, &atom, &mut track);
        read_edits(file, &movie, &atom, &mut track);
        track
    };
    atoms(file, movie.clone(), b"trak").into_iter().filter(is_audio).map(read).collect()
}
