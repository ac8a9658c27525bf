//! One pass over one or two signals, a chunk at a time.

use super::ahead::Ahead;
use super::frames::{BLOCK, Frames};
use super::mono::CEILING;
use crate::dsp::downmix::Cleaner;
use crate::dsp::front_end::Pair;
use crate::dsp::rate::{CHUNK, Chunk};
use crate::error::Result;

/// What a pass is for.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Reading,
    Locating,
    Searching,
    Measuring,
    Following,
    Phase,
    Comparing,
    Aligning,
}

/// It is told the seconds of audio that have been done since its last call.
pub type Progress = Box<dyn FnMut(f64) + Send>;

/// Whoever waits for the result. `()` is one that does not look.
pub trait Observer: Sync {
    /// A pass over so many seconds begins, and ends when its `Progress` is dropped.
    fn begin(&self, _purpose: Purpose, _seconds: Option<f64>) -> Progress {
        Box::new(|_| {})
    }

    /// Once it returns false, the work ends soon.
    fn is_wanted(&self) -> bool {
        true
    }
}

impl Observer for () {}

/// Calls `on_chunk` with both mono signals, without their DC, until the longer one ends. Returns their lengths.
pub(crate) fn over_pair(
    [reference, main]: [&mut dyn Frames; 2],
    rate_hz: u32,
    progress: &mut dyn FnMut(f64),
    mut on_chunk: impl FnMut(Pair),
) -> Result<[u64; 2]> {
    let (mut cleaner, mut lengths) = (Cleaner::new(rate_hz.into(), CEILING), [0; 2]);
    std::thread::scope(|scope| {
        let (mut reference, mut main) = (Ahead::new(scope, reference), Ahead::new(scope, main));
        loop {
            let blocks = [reference.next_block()?, main.next_block()?];
            lengths = [0, 1].map(|side| lengths[side] + blocks[side].1 as u64);
            let longer = blocks[0].1.max(blocks[1].1);
            // A last chunk filled with silence would cut both signals at once, which looks like a match at zero.
            for start in (0..longer / CHUNK * CHUNK).step_by(CHUNK) {
                let mut pair: [Chunk; 2] = [[0.0; CHUNK]; 2];
                for (chunk, (block, _)) in pair.iter_mut().zip(blocks) {
                    chunk
                        .iter_mut()
                        .zip(&block[start..start + CHUNK])
                        .for_each(|(sample, wide)| *sample = *wide as f32);
                }
                cleaner.process(&mut pair);
                on_chunk([&pair[0], &pair[1]]);
            }
            progress(longer as f64 / f64::from(rate_hz));
            if longer < blocks[0].0.len() {
                return Ok(lengths);
            }
        }
    })
}

/// Calls `on_chunk` with one mono signal until it ends.
pub(crate) fn over_one(source: &mut dyn Frames, mut on_chunk: impl FnMut(&[f32])) -> Result<()> {
    let mut block = vec![0.0; BLOCK];
    loop {
        let frames = source.read(&mut block)?;
        for wide in block[..frames].as_chunks::<CHUNK>().0 {
            on_chunk(&wide.map(|sample| sample as f32));
        }

        if frames < BLOCK {
            return Ok(());
        }
    }
}
