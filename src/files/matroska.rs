//! Reads what the decoder leaves out of a Matroska file: when its picture and its sound start.

use std::fs::File;

use super::bytes::ByteOrder::Big;
use super::bytes::bytes_at;

/// A damaged file is not walked for ever. It is some minutes of packets.
const MAX_ELEMENTS: usize = 50_000;
/// Pictures are stored out of order, by fewer than this.
const REORDERED_BLOCKS: usize = 16;

/// The segment, its information, its tracks, a cluster, and a block's group.
const PARENTS: [u64; 5] = [0x1853_8067, 0x1549_a966, 0x1654_ae6b, 0x1f43_b675, 0xa0];
/// A simple block, and a block.
const BLOCKS: [u64; 2] = [0xa3, 0xa1];
/// The ids of elements, by their names in RFC 9559.
const TIMESTAMP_SCALE: u64 = 0x2a_d7b1;
const TRACK_ENTRY: u64 = 0xae;
const TRACK_NUMBER: u64 = 0xd7;
const TRACK_TYPE: u64 = 0x83;
const CODEC_DELAY: u64 = 0x56aa;
const TIMESTAMP: u64 = 0xe7;
/// The types of track.
const VIDEO: u64 = 1;
const AUDIO: u64 = 2;

#[derive(Clone, Copy, Debug, Default)]
pub struct Starts {
    /// The first stamp of each. The picture's is zero if there is none.
    pub sound_seconds: f64,
    pub picture_seconds: f64,
    /// The encoder's delay.
    pub priming_seconds: f64,
}

#[derive(Default)]
struct TrackEntry {
    number: u64,
    kind: u64,
    delay_seconds: f64,
    first_seconds: Option<f64>,
    blocks: usize,
}

/// A number whose leading zeros tell its width.
struct Varint {
    with_marker: u64,
    width: usize,
}

impl Varint {
    fn at(bytes: &[u8], start: usize) -> Option<Self> {
        let width = bytes.get(start).filter(|byte| **byte != 0)?.leading_zeros() as usize + 1;
        Some(Self { with_marker: Big.number(bytes, start, width)?, width })
    }

    fn value(&self) -> u64 {
        self.with_marker & ((1 << (7 * self.width)) - 1)
    }
}

/// `track` is counted from 0 among the audio tracks.
pub fn starts(file: &File, track: usize) -> Option<Starts> {
    let (mut tracks, mut position, mut tick_seconds, mut cluster_ticks) = (Vec::<TrackEntry>::new(), 0u64, 1e-3, 0.0);
    let nth =
        |tracks: &[TrackEntry], kind: u64, n: usize| (0..tracks.len()).filter(|at| tracks[*at].kind == kind).nth(n);
    for _ in 0..MAX_ELEMENTS {
        let bytes = bytes_at(file, position, 32).ok()?;
        let Some(id) = Varint::at(&bytes, 0) else { break };
        let Some(size) = Varint::at(&bytes, id.width) else { break };
        let (id, body, size) = (id.with_marker, id.width + size.width, size.value());
        let number = Big.number(&bytes, body, size.min(8) as usize).unwrap_or(0);
        position += body as u64 + if PARENTS.contains(&id) || id == TRACK_ENTRY { 0 } else { size };
        match (id, tracks.last_mut()) {
            (TRACK_ENTRY, _) => tracks.push(TrackEntry::default()),
            (TIMESTAMP_SCALE, _) => tick_seconds = 1e-9 * number as f64,
            (TIMESTAMP, _) => cluster_ticks = number as f64,
            (TRACK_NUMBER, Some(last)) => last.number = number,
            (TRACK_TYPE, Some(last)) => last.kind = number,
            (CODEC_DELAY, Some(last)) => last.delay_seconds = 1e-9 * number as f64,
            _ if BLOCKS.contains(&id) => {
                let owner = Varint::at(&bytes, body)?;
                let ticks = cluster_ticks + f64::from(Big.number(&bytes, body + owner.width, 2)? as i16);
                let owner = tracks.iter_mut().find(|one| one.number == owner.value())?;
                owner.first_seconds = Some((ticks * tick_seconds).min(owner.first_seconds.unwrap_or(f64::MAX)));
                owner.blocks += 1;
                let is_known = |at: usize| tracks[at].blocks >= REORDERED_BLOCKS;
                if is_known(nth(&tracks, AUDIO, track)?) && nth(&tracks, VIDEO, 0).is_none_or(is_known) {
                    break;
                }
            }
            _ => {}
        }
    }
    let sound = &tracks[nth(&tracks, AUDIO, track)?];
    Some(Starts {
        sound_seconds: sound.first_seconds?,
        picture_seconds: nth(&tracks, VIDEO, 0).and_then(|at| tracks[at].first_seconds).unwrap_or(0.0),
        priming_seconds: sound.delay_seconds,
    })
}
