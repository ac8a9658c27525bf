//! Reads what the decoder leaves out of an MP4 or MOV file: where its audio and its picture lie in time, and its byte order.

use std::fs::File;
use std::ops::Range;

use super::bytes::{ByteOrder, bytes_at};
use super::edits::{Edit, later_by};

/// A damaged file is not walked for ever.
const MAX_ATOMS: usize = 1024;
/// More cuts than a film has.
const MAX_EDITS: u64 = 1 << 16;
/// The delay of an AAC encoder.
const AAC_DELAY_FRAMES: f64 = 1024.0;
/// The delay that a QuickTime movie implies for AAC where it states none (QuickTime File Format, appendix G).
const IMPLIED_AAC_DELAY_FRAMES: f64 = 2112.0;
/// A sample description is no longer than this.
const DESCRIPTION_BYTES: u64 = 1024;

#[derive(Clone, Debug, Default)]
pub struct AudioTrack {
    /// On the picture's time line. They cut off the encoder's delay too.
    pub edits: Vec<Edit>,
    /// The stamp at which the picture's time line starts.
    pub origin_seconds: f64,
    /// Whether an edit plays at another speed.
    pub changes_speed: bool,
    /// The id of its codec.
    pub codec: [u8; 4],
    /// Whether plain samples of more than 16 bits are little-endian. They are not unless an atom says so.
    pub is_little_endian: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Picture {
    /// When its first frame is shown.
    start_seconds: f64,
    /// Whether its edits do more than trim its ends.
    pub is_cut: bool,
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

/// `None` if it has no list.
fn read_edits(file: &File, movie: &Range<u64>, atom: &Range<u64>, track: &mut AudioTrack) -> Option<()> {
    let (list, media) = (find(file, atom, &[b"edts", b"elst"])?, find(file, atom, &[b"mdia", b"mdhd"])?);
    let (width, media_width) = (time_bytes(file, &list)?, time_bytes(file, &media)?);
    let (movie_hz, media_hz) =
        (ticks_per_second(file, &find(file, movie, &[b"mvhd"])?)?, ticks_per_second(file, &media)?);
    let media_seconds = number(file, media.start + 8 + 2 * media_width, media_width)? as f64 / media_hz;
    let mut edits = Vec::new();
    for edit in 0..number(file, list.start + 4, 4)?.min((list.end - list.start) / (2 * width + 4)).min(MAX_EDITS) {
        let place = list.start + 8 + edit * (2 * width + 4);
        let (duration, start) = (number(file, place, width)?, number(file, place + width, width)?);
        // An edit that starts at -1 is a gap.
        let from_seconds = (start >> (8 * width - 1) == 0).then_some(start as f64 / media_hz);
        track.changes_speed |= from_seconds.is_some() && ![0, 1 << 16].contains(&number(file, place + 2 * width, 4)?);
        edits.push(Edit { from_seconds, seconds: duration as f64 / movie_hz });
    }
    edits.truncate(edits.iter().rposition(|edit| edit.from_seconds.is_some())? + 1);
    // The movie's ticks are coarser than samples, and a movie in fragments does not know its length.
    let last = edits.last_mut()?;
    if last.seconds == 0.0 || last.from_seconds? + last.seconds + 1.0 / movie_hz >= media_seconds {
        last.seconds = f64::INFINITY;
    }
    // A muxer that hides AAC's delay in the gap rounds what is left down to a tick. The sound itself began on one.
    if let [Edit { from_seconds: None, seconds }, Edit { from_seconds: Some(0.0), .. }, ..] = &mut edits[..]
        && track.codec == *b"mp4a"
        && *seconds > 0.0
        && movie_hz >= 1000.0
    {
        let delay_seconds = AAC_DELAY_FRAMES / media_hz;
        *seconds = ((*seconds + delay_seconds) * movie_hz - 1e-6).ceil() / movie_hz - delay_seconds;
    }
    track.edits = edits;
    Some(())
}

/// From the tag `iTunSMPB`, in which Apple's encoders give their delay, their padding and the true length.
fn gapless_edit(file: &File, movie: &Range<u64>, atom: &Range<u64>) -> Option<Edit> {
    let meta = find(file, movie, &[b"udta", b"meta"])?;
    let text = |tag: &Range<u64>, name: &[u8; 4], skipped: u64| {
        let place = find(file, tag, &[name])?;
        let length = (place.end - place.start).checked_sub(skipped)?.min(DESCRIPTION_BYTES);
        String::from_utf8(bytes_at(file, place.start + skipped, length).ok()?).ok()
    };
    let tags = atoms(file, find(file, &(meta.start + 4..meta.end), &[b"ilst"])?, b"----");
    let words = text(tags.iter().find(|tag| text(tag, b"name", 4).as_deref() == Some("iTunSMPB"))?, b"data", 8)?;
    let media_hz = ticks_per_second(file, &find(file, atom, &[b"mdia", b"mdhd"])?)?;
    let seconds =
        |word: usize| Some(u64::from_str_radix(words.split_whitespace().nth(word)?, 16).ok()? as f64 / media_hz);
    Some(Edit {
        from_seconds: Some(seconds(1)?),
        seconds: seconds(3).filter(|seconds| *seconds > 0.0).unwrap_or(f64::INFINITY),
    })
}

fn read_description(file: &File, atom: &Range<u64>, track: &mut AudioTrack) -> Option<()> {
    let place = find(file, atom, &[b"mdia", b"minf", b"stbl", b"stsd"])?;
    let description = bytes_at(file, place.start, (place.end - place.start).min(DESCRIPTION_BYTES)).ok()?;
    track.codec = *description.get(12..)?.first_chunk()?;
    track.is_little_endian = description.windows(6).any(|window| window == b"enda\0\x01");
    Some(())
}

/// The atoms of the tracks of one kind, in the file's order.
fn tracks_of(file: &File, movie: &Range<u64>, kind: &[u8; 4]) -> Vec<Range<u64>> {
    let is_of_kind = |atom: &Range<u64>| {
        let handler = find(file, atom, &[b"mdia", b"hdlr"]);
        handler.and_then(|handler| number(file, handler.start + 8, 4)) == Some(u32::from_be_bytes(*kind).into())
    };
    atoms(file, movie.clone(), b"trak").into_iter().filter(is_of_kind).collect()
}

fn read_track(file: &File, movie: &Range<u64>, atom: &Range<u64>) -> AudioTrack {
    let mut track = AudioTrack { edits: vec![Edit::WHOLE], ..AudioTrack::default() };
    read_description(file, atom, &mut track);
    read_edits(file, movie, atom, &mut track);
    track
}

/// By how many ticks the first frame of a track in fragments is shown after it is decoded.
fn first_offset_in_fragments(file: &File, length: u64, atom: &Range<u64>) -> Option<u64> {
    let header = find(file, atom, &[b"tkhd"])?;
    let id = number(file, header.start + 4 + 2 * time_bytes(file, &header)?, 4)?;
    let is_own =
        |part: &Range<u64>| find(file, part, &[b"tfhd"]).and_then(|its| number(file, its.start + 4, 4)) == Some(id);
    let part = atoms(file, 0..length, b"moof").into_iter().flat_map(|moof| atoms(file, moof, b"traf")).find(is_own)?;
    let run = find(file, &part, &[b"trun"])?;
    // Each flag below the offset's own stands for four bytes before it.
    let flags = number(file, run.start + 1, 3).filter(|flags| flags & 0x800 != 0)?;
    number(file, run.start + 8 + 4 * u64::from((flags & 0x705).count_ones()), 4)
}

/// When the first frame is shown, on the track's own clock. Frames that are stored out of order make it later.
fn first_frame_seconds(file: &File, length: u64, atom: &Range<u64>) -> Option<f64> {
    let in_table =
        find(file, atom, &[b"mdia", b"minf", b"stbl", b"ctts"]).filter(|table| table.end - table.start >= 16);
    let ticks = in_table
        .map_or_else(|| first_offset_in_fragments(file, length, atom), |table| number(file, table.start + 12, 4))?;
    Some(f64::from(ticks as i32) / ticks_per_second(file, &find(file, atom, &[b"mdia", b"mdhd"])?)?)
}

/// The first one. A file with none has one that starts at zero.
pub fn picture(file: &File, length: u64) -> Picture {
    let read = || {
        let movie = find(file, &(0..length), &[b"moov"])?;
        let atom = tracks_of(file, &movie, b"vide").into_iter().next()?;
        let AudioTrack { edits, changes_speed, .. } = read_track(file, &movie, &atom);
        let (gaps, shown) = edits.split_at(edits.iter().position(|edit| edit.from_seconds.is_some())?);
        let unfilled_seconds = first_frame_seconds(file, length, &atom).unwrap_or(0.0) - shown[0].from_seconds?;
        Some(Picture {
            start_seconds: gaps.iter().map(|gap| gap.seconds).sum::<f64>() + unfilled_seconds.max(0.0),
            is_cut: shown.len() > 1 || changes_speed,
        })
    };
    read().unwrap_or_default()
}

/// The delay of AAC in a QuickTime movie that has no group of samples to say that its edits state one.
fn implied_delay_seconds(file: &File, atom: &Range<u64>, track: &AudioTrack) -> Option<f64> {
    let is_quicktime = bytes_at(file, 4, 8).ok()? == b"ftypqt  ";
    let has_groups = find(file, atom, &[b"mdia", b"minf", b"stbl", b"sgpd"]).is_some();
    // Old muxers state the delay in the edit, with no group.
    let starts_at_zero = track.edits.iter().find_map(|edit| edit.from_seconds) == Some(0.0);
    let media_hz = ticks_per_second(file, &find(file, atom, &[b"mdia", b"mdhd"])?)?;
    (track.codec == *b"mp4a" && is_quicktime && !has_groups && starts_at_zero)
        .then_some(IMPLIED_AAC_DELAY_FRAMES / media_hz)
}

/// In the file's order.
pub fn audio_tracks(file: &File, length: u64) -> Vec<AudioTrack> {
    let Some(movie) = find(file, &(0..length), &[b"moov"]) else { return Vec::new() };
    let origin_seconds = picture(file, length).start_seconds;
    let place = |atom: &Range<u64>| {
        let mut track = read_track(file, &movie, atom);
        if let Some(edit) = (track.edits == [Edit::WHOLE]).then(|| gapless_edit(file, &movie, atom)).flatten() {
            track.edits = vec![edit];
        } else if let Some(delay_seconds) = implied_delay_seconds(file, atom, &track) {
            track.edits.iter_mut().flat_map(|edit| &mut edit.from_seconds).for_each(|from| *from += delay_seconds);
        }
        AudioTrack { edits: later_by(track.edits, -origin_seconds), origin_seconds, ..track }
    };
    tracks_of(file, &movie, b"soun").iter().map(place).collect()
}
