//! The metadata that tells the time: stamps, markers and loops. It must move with the sound.

use coincide_core::offline::timeline::DAY_SECONDS;
use flac_codec::metadata::Block;

use super::Format;
use super::bytes::ByteOrder::{self, Big, Little};
use super::metadata::{Metadata, MetadataChunk};
use super::xml::{self, change_numbers, fields_named};

/// Where `bext` holds its count of samples since midnight.
const BEXT_STAMP: usize = 338;

/// The elements of iXML that hold the low and the high 32 bits of the stamp.
const IXML_STAMPS: [[&str; 2]; 2] = [
    ["TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO", "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI"],
    ["BWF_TIME_REFERENCE_LOW", "BWF_TIME_REFERENCE_HIGH"],
];
/// Chunks that describe the old audio, or hold positions in a form that is their maker's own.
const OUTDATED_CHUNKS: [&[u8; 4]; 11] =
    [b"MD5 ", b"r64m", b"regn", b"minf", b"elm1", b"elmo", b"ovwf", b"DGDA", b"LGWV", b"ResU", b"strc"];

/// How the audio of a whole file has moved.
#[derive(Clone, Copy)]
pub struct Move<'a> {
    /// How much earlier the sound at a frame of the input now is.
    pub earlier_frames: &'a dyn Fn(f64) -> f64,
    /// The output's length.
    pub frames: u64,
    /// The time of day at which the output starts. With none, every sound keeps the time that it had.
    pub stamp_seconds: Option<f64>,
}

fn ixml_stamp(xml: &[u8], [low, high]: [&str; 2]) -> Option<u64> {
    Some(xml::number(xml, high).unwrap_or(0) << 32 | xml::number(xml, low)?)
}

fn comment_value<'a>(field: &'a str, key: &str) -> Option<&'a str> {
    field.split_once('=').filter(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
}

/// The time of day at which a file starts, if it says so.
pub fn stamp_seconds(format: &Format) -> Option<f64> {
    let Metadata { chunks, flac_blocks, .. } = &format.metadata;
    let body = |id: &[u8; 4]| chunks.iter().find(|chunk| chunk.id == *id).map(|chunk| &chunk.body[..]);
    let in_comment = |block: &Block| match block {
        Block::VorbisComment(comment) => {
            comment.fields.iter().find_map(|field| comment_value(field, "TIME_REFERENCE")?.parse().ok())
        }
        _ => None,
    };
    let samples = body(b"bext")
        .and_then(|bext| Little.number(bext, BEXT_STAMP, 8))
        .or_else(|| IXML_STAMPS.into_iter().find_map(|names| ixml_stamp(body(b"iXML")?, names)))
        .or_else(|| flac_blocks.iter().find_map(in_comment));
    samples.map(|samples| samples as f64 / f64::from(format.rate_hz))
}

struct Retiming<'a> {
    moved: Move<'a>,
    rate_hz: f64,
    /// Whether a marker's sound is not in the output.
    has_strays: bool,
}

impl Retiming<'_> {
    fn stamp(&self, old: u64) -> u64 {
        // Programs with no clock write zero, which is no time of day.
        let kept = if old == 0 { 0.0 } else { old as f64 + (self.moved.earlier_frames)(0.0).round() };
        let new = self.moved.stamp_seconds.map_or(kept, |seconds| (seconds * self.rate_hz).round());
        (if new < 0.0 { new + DAY_SECONDS * self.rate_hz } else { new }) as u64
    }

    fn position(&mut self, old: u64) -> u64 {
        let new = (old as f64 - (self.moved.earlier_frames)(old as f64).round()) as i64;
        self.has_strays |= !(0..=self.moved.frames as i64).contains(&new);
        (new.max(0) as u64).min(self.moved.frames)
    }

    fn move_field(&mut self, order: ByteOrder, body: &mut [u8], start: usize) {
        if let Some(old) = order.number(body, start, 4) {
            order.put(self.position(old).min(u32::MAX.into()), body, start, 4);
        }
    }

    /// The starts of the records of 24 bytes that a chunk counts at `count_at`, and holds from `first` on.
    fn records(body: &[u8], count_at: usize, first: usize) -> impl Iterator<Item = usize> + use<> {
        (first..body.len()).step_by(24).take(Little.number(body, count_at, 4).unwrap_or(0) as usize)
    }

    fn retime_chunk(&mut self, MetadataChunk { id, body }: &mut MetadataChunk) {
        match &*id {
            b"bext" => Little.put(self.stamp(Little.number(body, BEXT_STAMP, 8).unwrap_or(0)), body, BEXT_STAMP, 8),
            b"iXML" => self.retime_ixml(body),
            b"_PMX" => change_numbers(body, "bext:timeReference", |old| self.stamp(old)),
            b"cue " => {
                for record in Self::records(body, 0, 4) {
                    // Some programs give the position twice, and others leave the first at zero.
                    if Little.number(body, record + 4, 4) == Little.number(body, record + 20, 4) {
                        self.move_field(Little, body, record + 4);
                    }
                    self.move_field(Little, body, record + 20);
                }
            }
            b"smpl" => {
                let ends = Self::records(body, 28, 36).flat_map(|record| [record + 8, record + 12]);
                ends.for_each(|end| self.move_field(Little, body, end));
            }
            b"cart" => {
                for timer in (684..748).step_by(8) {
                    if Little.number(body, timer, 4).is_some_and(|usage| usage != 0) {
                        self.move_field(Little, body, timer + 4);
                    }
                }
            }
            b"MARK" => {
                let mut record = 2;
                for _ in 0..Big.number(body, 0, 2).unwrap_or(0) {
                    self.move_field(Big, body, record + 2);
                    record += 6 + (usize::from(body.get(record + 6).copied().unwrap_or(0)) + 1).next_multiple_of(2);
                }
            }
            _ => {}
        }
    }

    fn retime_ixml(&mut self, xml: &mut Vec<u8>) {
        for [low, high] in IXML_STAMPS {
            if let Some(stamp) = ixml_stamp(xml, [low, high]).map(|old| self.stamp(old)) {
                change_numbers(xml, low, |_| stamp & u64::from(u32::MAX));
                change_numbers(xml, high, |_| stamp >> 32);
            }
        }
        // Each sync point counts from the file's start, or else from midnight.
        let kinds = fields_named(xml, "SYNC_POINT_TYPE").into_iter().map(|field| field.text.starts_with("REL"));
        let mut are_relative: Vec<bool> = kinds.collect();
        change_numbers(
            xml,
            "SYNC_POINT_LOW",
            |old| {
                if are_relative.pop() == Some(false) { old } else { self.position(old) }
            },
        );
    }

    fn retime_comment(&mut self, field: &mut String) {
        let number = |key: &str| comment_value(field, key)?.parse::<u64>().ok();
        let new = match (number("TIME_REFERENCE"), number("LOOPSTART").or(number("LOOPEND"))) {
            (Some(old), _) => self.stamp(old),
            (_, Some(old)) => self.position(old),
            _ => return,
        };
        field.replace_range(field.find('=').unwrap_or(0).., &format!("={new}"));
    }
}

/// For audio that has changed, and with `moved`, has moved as a whole.
pub fn retime(format: &mut Format, moved: Option<Move>) {
    let metadata = &mut format.metadata;
    let is_outdated = |chunk: &mut MetadataChunk| {
        OUTDATED_CHUNKS.contains(&&chunk.id)
            || chunk.id == *b"_PMX" && !fields_named(&chunk.body, "xmpDM:startTime").is_empty()
    };
    for chunk in Vec::from_iter(metadata.chunks.extract_if(.., is_outdated)) {
        metadata.leave_out(&chunk.description());
    }
    let Some(moved) = moved else { return };
    let mut retiming = Retiming { moved, rate_hz: format.rate_hz.into(), has_strays: false };
    metadata.chunks.iter_mut().for_each(|chunk| retiming.retime_chunk(chunk));
    let mut has_cue_sheet = false;
    for block in &mut metadata.flac_blocks {
        if let Block::VorbisComment(comment) = block {
            has_cue_sheet |=
                comment.fields.extract_if(.., |field| comment_value(field, "CUESHEET").is_some()).count() > 0;
            comment.fields.iter_mut().for_each(|field| retiming.retime_comment(field));
        }
    }
    if has_cue_sheet {
        metadata.leave_out("the cue sheet");
    }
    if retiming.has_strays {
        metadata.leave_out("the places of markers that lie outside it, which now stand at its ends");
    }
}
