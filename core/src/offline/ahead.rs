//! Reads a source on a thread of its own, a few blocks ahead of whoever uses them.
//! Where no thread can be started, it reads each block when that is asked for.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::Scope;

use super::frames::Frames;
use crate::error::{Error, Result};

/// Enough that neither thread often waits to be woken.
const BLOCKS: usize = 6;
/// Long enough that handing a block over costs little.
const BLOCK_FRAMES: usize = 1 << 14;
/// With many channels a block has fewer frames, so that it holds no more samples than this.
const MOST_BLOCK_SAMPLES: usize = 1 << 17;

pub struct Ahead<'a> {
    /// Each block with the count of its real frames.
    filled: Receiver<Result<(Vec<f64>, usize)>>,
    /// The way back for the blocks. The thread ends when it closes.
    emptied: Sender<Vec<f64>>,
    block: Vec<f64>,
    /// The source, if no thread has taken it.
    unthreaded: Option<&'a mut dyn Frames>,
}

impl<'a> Ahead<'a> {
    pub fn new(scope: &'a Scope<'a, '_>, source: &'a mut dyn Frames) -> Self {
        let ((emptied, to_fill), (deliver, filled)) = (channel::<Vec<f64>>(), channel());
        let block = vec![0.0; BLOCK_FRAMES.min(MOST_BLOCK_SAMPLES / source.channels()) * source.channels()];
        (1..BLOCKS).for_each(|_| drop(emptied.send(block.clone())));
        // A thread that cannot be started drops all that it was given, so the source waits for it here.
        let waiting = Arc::new(Mutex::new(Some(source)));
        let take = move || waiting.lock().ok()?.take();
        let take_back = take.clone();
        let work = move || {
            let Some(source) = take() else { return };
            for mut block in to_fill {
                let result = source.read(&mut block).map(|frames| (block, frames));
                let failed = result.is_err();
                if deliver.send(result).is_err() || failed {
                    break;
                }
            }
        };
        let unthreaded = std::thread::Builder::new().spawn_scoped(scope, work).err().and_then(|_| take_back());
        Self { filled, emptied, block, unthreaded }
    }

    /// The next block, with silence after the end, and how many of its frames are real.
    pub fn next_block(&mut self) -> Result<(&[f64], usize)> {
        if let Some(source) = &mut self.unthreaded {
            let frames = source.read(&mut self.block)?;
            return Ok((&self.block, frames));
        }
        let (next, frames) = self.filled.recv().map_err(Error::read)??;
        self.emptied.send(std::mem::replace(&mut self.block, next)).ok();
        Ok((&self.block, frames))
    }
}
