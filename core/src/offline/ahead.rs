//! Reads a source on a thread of its own, a few blocks ahead of whoever uses them.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::Scope;

use super::frames::Frames;
use crate::error::{Error, Result};

/// Enough that neither thread often waits to be woken.
const BLOCKS: usize = 6;
/// Long enough that handing a block over costs little.
const BLOCK_FRAMES: usize = 1 << 14;
/// With many channels a block has fewer frames, so that it holds no more samples than this.
const MOST_BLOCK_SAMPLES: usize = 1 << 17;

pub struct Ahead {
    /// Each block with the count of its real frames.
    filled: Receiver<Result<(Vec<f64>, usize)>>,
    /// The way back for the blocks. The thread ends when it closes.
    emptied: Sender<Vec<f64>>,
    block: Vec<f64>,
}

impl Ahead {
    pub fn new<'a>(scope: &'a Scope<'a, '_>, source: &'a mut dyn Frames) -> Result<Self> {
        let ((emptied, to_fill), (deliver, filled)) = (channel::<Vec<f64>>(), channel());
        let block = vec![0.0; BLOCK_FRAMES.min(MOST_BLOCK_SAMPLES / source.channels()) * source.channels()];
        (1..BLOCKS).for_each(|_| drop(emptied.send(block.clone())));
        let work = move || {
            for mut block in to_fill {
                let result = source.read(&mut block).map(|frames| (block, frames));
                let failed = result.is_err();
                if deliver.send(result).is_err() || failed {
                    break;
                }
            }
        };
        std::thread::Builder::new().spawn_scoped(scope, work).map_err(|error| Error::Thread(error.kind()))?;
        Ok(Self { filled, emptied, block })
    }

    /// The next block, with silence after the end, and how many of its frames are real.
    pub fn next_block(&mut self) -> Result<(&[f64], usize)> {
        let (next, frames) = self.filled.recv().map_err(Error::read)??;
        self.emptied.send(std::mem::replace(&mut self.block, next)).ok();
        Ok((&self.block, frames))
    }
}
