//! A member's audio thread hands its input over here, stamped with the host's position. It never waits.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use coincide_core::dsp::decimator::Decimator;
use coincide_core::dsp::downmix::silence_faults;
use coincide_core::dsp::front_end::DECIMATOR_REACH;
use coincide_core::dsp::packed::{CELL, Cell};
use coincide_core::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::engine::CEILING;
use crate::engine::settings::GroupId;

/// More than a minute in stereo, so that an export loses nothing however fast it runs. Memory is taken only as it is
/// used.
const QUEUED_NOTES: usize = 6000;
/// The start of a stretch is dropped for this long: hosts fade it in, and the tracks' own plugins are still filling.
const EDGE_SECONDS: f64 = 0.1;
/// A position that is rounded from seconds or beats may be out by this much with no jump.
const ROUNDING_SAMPLES: u64 = 2;

/// Where a cell lies. Some hosts take a plugin's latency off its position, so only equal latencies can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CellPosition {
    pub rate_hz: u32,
    pub latency_samples: u32,
    pub index: i64,
}

/// Whom a note is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Address {
    pub group_id: GroupId,
    pub round: u32,
}

pub enum Content {
    /// Half the sum of left and right.
    Sound {
        stamp: CellPosition,
        cell: Cell,
    },
    /// Half their difference, for the `Sound` that follows. A mono track sends none.
    Side(Cell),
    Stop,
}

pub struct CaptureMessage {
    pub address: Address,
    pub content: Content,
}

/// The service thread's end.
pub struct CaptureQueue {
    pub notes: Mutex<Consumer<CaptureMessage>>,
    /// Whether more notes are to be expected.
    pub is_playing: AtomicBool,
}

/// Follows the host's position from block to block.
#[derive(Default)]
pub struct Playhead {
    /// Where the next block should start, while the transport runs.
    expected: Option<i64>,
}

/// Where a block lies.
#[derive(Clone, Copy)]
pub struct Stride {
    pub position: i64,
    pub has_jumped: bool,
}

impl Playhead {
    /// `reported` is `None` unless the transport runs and has a position.
    pub fn advance(&mut self, reported: Option<i64>, samples: usize) -> Option<Stride> {
        let expected = self.expected.take();
        // No time line is this long, and sums must not overflow.
        let reported = reported.filter(|position| position.unsigned_abs() < 1 << 60)?;
        let kept = expected.filter(|expected| expected.abs_diff(reported) <= ROUNDING_SAMPLES);
        let position = kept.unwrap_or(reported);
        self.expected = Some(position + samples as i64);
        Some(Stride { position, has_jumped: kept.is_none() })
    }
}

/// What depends on the sample rate.
struct Front {
    rate: AnalysisRate,
    /// For mid and side.
    decimators: [Decimator; 2],
}

pub struct Recorder {
    notes: Producer<CaptureMessage>,
    front: Option<Front>,
    /// Cells count from this position on.
    settled_from: i64,
    latency_samples: usize,
    /// Who got the latest sound, and is owed word of the stop.
    address: Option<Address>,
    chunks: [Chunk; 2],
    cells: [[f32; CELL]; 2],
}

pub fn recorder() -> (Recorder, CaptureQueue) {
    let (notes, consumer) = RingBuffer::new(QUEUED_NOTES);
    let recorder = Recorder {
        notes,
        front: None,
        settled_from: 0,
        latency_samples: 0,
        address: None,
        chunks: [[0.0; CHUNK]; 2],
        cells: [[0.0; CELL]; 2],
    };
    (recorder, CaptureQueue { notes: Mutex::new(consumer), is_playing: AtomicBool::new(false) })
}

impl Recorder {
    /// It allocates.
    pub fn set_rate(&mut self, rate_hz: f64) {
        let rate = AnalysisRate::for_input(rate_hz);
        let decimators = [(); 2].map(|()| Decimator::new(rate.decimation, DECIMATOR_REACH));
        self.front = Some(Front { rate, decimators });
    }

    /// Call with every block. `address` is `None` unless the member's group listens.
    pub fn record(
        &mut self,
        capture_queue: &CaptureQueue,
        address: Option<Address>,
        stride: Option<Stride>,
        latency_samples: usize,
        track: &[&mut [f32]],
    ) {
        let Some(front) = &self.front else { return };
        let before = std::mem::replace(&mut self.address, stride.and(address));
        if let (Some(address), None) = (before, stride) {
            self.notes.push(CaptureMessage { address, content: Content::Stop }).ok();
        }
        if before != self.address || self.address.is_some() && !capture_queue.is_playing.load(SeqCst) {
            capture_queue.is_playing.store(self.address.is_some(), SeqCst);
        }
        let Some(Stride { position, has_jumped }) = stride else { return };
        if std::mem::replace(&mut self.latency_samples, latency_samples) != latency_samples || has_jumped {
            self.settled_from = position + (EDGE_SECONDS * front.rate.input_hz()) as i64;
        }
        if before.is_none() {
            self.settled_from = self.settled_from.max(position + CHUNK as i64);
        }
        if let (Some(address), [left, ..], [.., right]) = (address, track, track) {
            self.gather(address, position, [left, right]);
        }
    }

    /// Chunks and cells start at the same positions in every member, whatever the blocks are.
    fn gather(&mut self, address: Address, start: i64, channels: [&[f32]; 2]) {
        let (length, mut done) = (channels[0].len().min(channels[1].len()), 0);
        while done < length {
            let position = start + done as i64;
            let filled = position.rem_euclid(CHUNK as i64) as usize;
            let count = (length - done).min(CHUNK - filled);
            for (chunk, channel) in self.chunks.iter_mut().zip(channels) {
                chunk[filled..filled + count].copy_from_slice(&channel[done..done + count]);
            }
            done += count;
            if filled + count == CHUNK {
                self.end_chunk(address, position - filled as i64);
            }
        }
    }

    fn end_chunk(&mut self, address: Address, position: i64) {
        let Some(Front { rate, decimators }) = &mut self.front else { return };
        silence_faults(self.chunks.as_flattened_mut(), CEILING);
        let [left, right] = &self.chunks;
        let span = (CELL * rate.decimation) as i64;
        let (index, offset) = (position.div_euclid(span), position.rem_euclid(span));
        for ((decimator, cell), sign) in decimators.iter_mut().zip(&mut self.cells).zip([1.0, -1.0]) {
            let chunk: Chunk = std::array::from_fn(|n| 0.5 * (left[n] + sign * right[n]));
            decimator.process(&chunk, &mut cell[offset as usize / rate.decimation..]);
        }
        // The last place is kept for a stop.
        if offset + CHUNK as i64 == span && index * span >= self.settled_from && self.notes.slots() > 2 {
            let stamp =
                CellPosition { rate_hz: rate.input_hz() as u32, latency_samples: self.latency_samples as u32, index };
            let [cell, side] = self.cells.each_ref().map(Cell::pack);
            if !side.is_silent() {
                self.notes.push(CaptureMessage { address, content: Content::Side(side) }).ok();
            }
            self.notes.push(CaptureMessage { address, content: Content::Sound { stamp, cell } }).ok();
        }
    }
}
