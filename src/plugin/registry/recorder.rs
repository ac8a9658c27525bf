//! A member's audio thread hands its input over here, stamped with the host's position. It never waits.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};

use coincide_core::dsp::decimator::Decimator;
use coincide_core::dsp::downmix::silence_faults;
use coincide_core::dsp::front_end::DECIMATOR_REACH;
use coincide_core::dsp::packed::{CELL, Cell};
use coincide_core::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use coincide_core::life::capture::{CapturedCell, CellPosition, Sound};
use coincide_core::life::event::{Ticket, Transport};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::engine::CEILING;
use crate::engine::settings::GroupId;
use crate::plugin::playhead::BlockPosition;
use crate::plugin::store::locked;

/// The cells of each queue. The first is for real time, with a third of a second in stereo, and the others for ever
/// faster exports. A queue's memory is taken only as it is used, so each is used only while the one before is full.
const QUEUE_CELLS: [usize; 3] = [32, 512, 8192];
/// The states, by the two low bits of `CaptureQueue::transport`.
const STATES: [Transport; 3] = [Transport::Stopped, Transport::Playing, Transport::Suspended];

/// Whom a cell is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Address {
    pub group_id: GroupId,
    pub ticket: Ticket,
}

struct CaptureMessage {
    address: Address,
    position: CellPosition,
    starts_run: bool,
    /// A side comes just before its mid. A mono track sends none.
    is_side: bool,
    cell: Cell,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct TransportReport {
    /// It wraps round.
    pub played_blocks: u32,
    pub state: Transport,
}

/// What a member has done since it was last read.
pub struct Playback {
    pub has_played: bool,
    pub cells: Vec<CapturedCell>,
    /// A stop or a suspension that came after all of them.
    pub ending: Option<Transport>,
}

struct Receiver {
    queues: [Consumer<CaptureMessage>; QUEUE_CELLS.len()],
    side: Option<(CellPosition, Arc<Cell>)>,
}

/// The service thread's end.
pub struct CaptureQueue {
    receiver: Mutex<Receiver>,
    transport: AtomicU32,
}

impl CaptureQueue {
    pub fn transport(&self) -> TransportReport {
        let bits = self.transport.load(Acquire);
        TransportReport { played_blocks: bits >> 2, state: STATES[bits as usize & 3] }
    }

    /// For the thread that runs the blocks. Only a member that plays can be suspended.
    pub fn report(&self, state: Transport) {
        let before = self.transport();
        if state == Transport::Playing || before.state != Transport::Stopped {
            let index = STATES.iter().position(|one| *one == state).unwrap_or(0) as u32;
            self.transport.store((before.played_blocks + u32::from(state == Transport::Playing)) << 2 | index, Release);
        }
    }

    /// `known` is the report as of the last call. The audio thread runs on meanwhile, so the report is read twice: a
    /// cell must not come before the news of its playback, nor a stop before the last cell.
    pub fn read(&self, group_id: GroupId, tickets: &RangeInclusive<Ticket>, known: &mut TransportReport) -> Playback {
        let (before, mut cells) = (self.transport(), Vec::new());
        self.drain(group_id, tickets, |cell| cells.push(cell));
        let after = self.transport();
        let report = if after == before { after } else { TransportReport { state: Transport::Playing, ..after } };
        let old = std::mem::replace(known, report);
        let ending = Some(report.state).filter(|state| report != old && *state != Transport::Playing);
        Playback { has_played: report.played_blocks != old.played_blocks, cells, ending }
    }

    /// Drops what is for another group or an earlier ticket, and leaves what is for a later one.
    fn drain(&self, group_id: GroupId, tickets: &RangeInclusive<Ticket>, mut take: impl FnMut(CapturedCell)) {
        let Receiver { queues, side } = &mut *locked(&self.receiver);
        // While a queue holds anything, nothing enters those before it. So counted from the last, the cells are in order.
        let mut counts = [0; QUEUE_CELLS.len()];
        counts.iter_mut().zip(&*queues).rev().for_each(|(count, queue)| *count = queue.slots());
        for (queue, count) in queues.iter_mut().zip(counts) {
            for _ in 0..count {
                let Ok(CaptureMessage { address, position, starts_run, is_side, cell }) = queue.peek() else { break };
                if address.ticket > *tickets.end() && address.group_id == group_id {
                    return;
                }
                let is_wanted = address.group_id == group_id && tickets.contains(&address.ticket);
                match (!cell.is_silent() && is_wanted).then(|| Arc::new(*cell)) {
                    cell if *is_side => *side = cell.map(|cell| (*position, cell)),
                    mid if is_wanted => {
                        let side =
                            side.take().filter(|(its_position, _)| its_position == position).map(|(_, cell)| cell);
                        take(CapturedCell { position: *position, starts_run: *starts_run, sound: Sound { mid, side } });
                    }
                    _ => {}
                }
                queue.pop().ok();
            }
        }
    }

    /// For an instance that is in no group.
    pub fn clear(&self) {
        self.drain(GroupId(GroupId::COUNT), &(0..=0), drop);
    }
}

/// What depends on the sample rate.
struct Front {
    rate: AnalysisRate,
    /// For mid and side.
    decimators: [Decimator; 2],
}

pub struct Recorder {
    queues: [Producer<CaptureMessage>; QUEUE_CELLS.len()],
    front: Option<Front>,
    latency_samples: usize,
    /// The group that got the last block, if any did.
    group_id: Option<GroupId>,
    /// Whether the next cell is the first since a gap.
    starts_run: bool,
    /// 1 or 2. Of the arrays below, a mono track uses only the first.
    channels: usize,
    /// Left and right, then mid and side.
    chunks: [Chunk; 2],
    cells: [[f32; CELL]; 2],
}

pub fn recorder() -> (Recorder, CaptureQueue) {
    let [(usual, usual_end), (fast, fast_end), (fastest, fastest_end)] = QUEUE_CELLS.map(RingBuffer::new);
    let recorder = Recorder {
        queues: [usual, fast, fastest],
        front: None,
        latency_samples: 0,
        group_id: None,
        starts_run: true,
        channels: 0,
        chunks: [[0.0; CHUNK]; 2],
        cells: [[0.0; CELL]; 2],
    };
    let receiver = Mutex::new(Receiver { queues: [usual_end, fast_end, fastest_end], side: None });
    (recorder, CaptureQueue { receiver, transport: AtomicU32::new(0) })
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
        address: Option<Address>,
        block: Option<BlockPosition>,
        latency_samples: usize,
        track: &[&mut [f32]],
    ) {
        let before = std::mem::replace(&mut self.group_id, block.and(address).map(|address| address.group_id));
        let (Some(front), Some(address), Some(block), [_, ..]) = (&mut self.front, address, block, track) else {
            return;
        };
        let has_new_layout = std::mem::replace(&mut self.channels, track.len().min(2)) != self.channels;
        let has_new_latency = std::mem::replace(&mut self.latency_samples, latency_samples) != latency_samples;
        if block.has_jumped || has_new_latency || has_new_layout || before != self.group_id {
            // A member that wakes has its attack in this block, and was silent before it.
            (self.starts_run, self.chunks, self.cells) = (true, [[0.0; CHUNK]; 2], [[0.0; CELL]; 2]);
            front.decimators.iter_mut().for_each(Decimator::clear);
        }
        // Less its decimator's delay, an oversampled member is in step with the others.
        let delay_samples = Decimator::delay_samples(front.rate.decimation, DECIMATOR_REACH) as i64;
        self.gather(address, block.samples - delay_samples, &track[..self.channels]);
    }

    /// Chunks and cells start at the same positions in every member, whatever the blocks are.
    fn gather(&mut self, address: Address, start: i64, channels: &[&mut [f32]]) {
        let (length, mut done) = (channels.iter().map(|channel| channel.len()).min().unwrap_or(0), 0);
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
        let chunks = &mut self.chunks[..self.channels];
        silence_faults(chunks.as_flattened_mut(), CEILING);
        if let [left, right] = chunks {
            for (left, right) in left.iter_mut().zip(right) {
                (*left, *right) = (0.5 * (*left + *right), 0.5 * (*left - *right));
            }
        }
        let span = (CELL * rate.decimation) as i64;
        let (index, offset) = (position.div_euclid(span), position.rem_euclid(span));
        for ((decimator, cell), chunk) in decimators.iter_mut().zip(&mut self.cells).zip(chunks) {
            decimator.process(chunk, &mut cell[offset as usize / rate.decimation..]);
        }
        if offset + CHUNK as i64 == span {
            let latency_samples = self.latency_samples.div_ceil(rate.decimation) as u32;
            let position = CellPosition { rate_hz: rate.hz as u32, latency_samples, index };
            self.send_cells(address, position);
        }
    }

    fn send_cells(&mut self, address: Address, position: CellPosition) {
        let (starts_run, queues) = (std::mem::take(&mut self.starts_run), &mut self.queues);
        for (samples, is_side) in self.cells[..self.channels].iter().zip([false, true]).rev() {
            let message = CaptureMessage { address, position, starts_run, is_side, cell: Cell::pack(samples) };
            if !(is_side && message.cell.is_silent()) {
                let in_use = (0..queues.len()).rfind(|queue| queues[*queue].slots() < QUEUE_CELLS[*queue]).unwrap_or(0);
                if let Some(queue) = queues[in_use..].iter_mut().find(|queue| !queue.is_full()) {
                    queue.push(message).ok();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_arrives_as_mid_and_side_when_its_layout_changes() {
        let (address, (mut recorder, queue)) = (Address { group_id: GroupId(0), ticket: 1 }, recorder());
        recorder.set_rate(48_000.0);
        let layouts = [vec![[0.5; CELL], [0.25; CELL]], vec![[0.5; CELL]], vec![[0.5; CELL]; 2]];
        for (cell, mut channels) in layouts.into_iter().enumerate() {
            let block = BlockPosition { samples: (cell * CELL) as i64, has_jumped: false };
            recorder.record(
                Some(address),
                Some(block),
                0,
                &Vec::from_iter(channels.iter_mut().map(|one| &mut one[..])),
            );
        }
        let cells = queue.read(address.group_id, &(1..=1), &mut TransportReport::default()).cells;
        let eighths = |cell: Option<Arc<Cell>>| cell.map(|cell| (8.0 * cell.sample(CELL - 1)).round());
        let levels = Vec::from_iter(cells.into_iter().map(|cell| [cell.sound.mid, cell.sound.side].map(eighths)));
        assert_eq!(levels, [[Some(3.0), Some(1.0)], [Some(4.0), None], [Some(4.0), None]]);
    }

    #[test]
    fn no_cell_is_read_before_its_playback_or_after_its_stop() {
        const CELLS: usize = 400;
        let address = Address { group_id: GroupId(0), ticket: 1 };
        for _ in 0..40 {
            let ((mut recorder, queue), mut known) = (recorder(), TransportReport::default());
            recorder.set_rate(48_000.0);
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    for samples in (0..CELLS as i64).map(|cell| cell * CELL as i64) {
                        queue.report(Transport::Playing);
                        let block = BlockPosition { samples, has_jumped: false };
                        recorder.record(Some(address), Some(block), 0, &[&mut [0.5; CELL]]);
                    }
                    queue.report(Transport::Stopped);
                });
                let (mut has_played, mut cells) = (false, 0);
                loop {
                    let playback = queue.read(address.group_id, &(1..=1), &mut known);
                    (has_played, cells) = (has_played || playback.has_played, cells + playback.cells.len());
                    assert!(has_played || cells == 0);
                    if playback.ending.is_some() {
                        break assert_eq!(cells, CELLS);
                    }
                }
            });
        }
    }
}
