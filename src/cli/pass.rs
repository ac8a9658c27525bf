//! One pass over two signals, a chunk at a time, with a progress bar if it takes long.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::Result;
use coincide_core::dsp::downmix::Cleaner;
use coincide_core::dsp::grid::{CHUNK, Chunk};
use coincide_core::dsp::listener::Pair;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::mono::CEILING;
use super::progress_line;
use super::track::Track;
use crate::files::ahead::Ahead;
use crate::files::frames::{BLOCK, Frames};

/// A run that ends sooner shows no bar.
const BAR_AFTER: Duration = Duration::from_millis(300);
static BEGAN: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Shown on standard error, and only if that is a terminal.
pub struct Progress {
    task: &'static str,
    rate_hz: u32,
    total_frames: u64,
    frames: u64,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(task: &'static str, seconds: Option<f64>, rate_hz: u32) -> Self {
        let total_frames = (seconds.unwrap_or(0.0) * f64::from(rate_hz)) as u64;
        Self { task, rate_hz, total_frames, frames: 0, bar: None }
    }

    /// For work that runs beside other work with a bar.
    pub fn hidden() -> Self {
        Self { bar: Some(ProgressBar::hidden()), ..Self::new("", None, 0) }
    }

    /// For a pass to the end of the longer track.
    pub fn over(task: &'static str, tracks: [&Track; 2], rate_hz: u32) -> Self {
        Self::new(task, tracks.iter().filter_map(|track| track.seconds).reduce(f64::max), rate_hz)
    }

    pub fn advance_by(&mut self, seconds: f64) {
        self.advance((seconds * f64::from(self.rate_hz)) as usize);
    }

    pub fn advance(&mut self, frames: usize) {
        self.frames += frames as u64;
        if BEGAN.elapsed() > BAR_AFTER {
            let template = if self.total_frames > 0 { "{msg} {wide_bar} {percent:>3} %" } else { "{msg} {spinner}" };
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
                ProgressBar::with_draw_target(Some(self.total_frames), progress_line::target())
                    // The default spinner is in Braille, which Windows' console fonts lack.
                    .with_style(style.tick_chars(r"-\|/ "))
                    .with_message(self.task)
                    .with_finish(ProgressFinish::AndClear)
            });
            bar.set_position(self.frames);
        }
    }
}

/// Calls `on_chunk` with both mono signals, without their DC, until the longer one ends. Returns their lengths.
pub fn over_pair(
    [reference, main]: [&mut dyn Frames; 2],
    rate_hz: u32,
    progress: &mut Progress,
    mut on_chunk: impl FnMut(Pair),
) -> Result<[u64; 2]> {
    let (mut cleaner, mut lengths) = (Cleaner::new(rate_hz.into(), CEILING), [0; 2]);
    std::thread::scope(|scope| {
        let (mut reference, mut main) = (Ahead::new(scope, reference)?, Ahead::new(scope, main)?);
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
            progress.advance(longer);
            if longer < blocks[0].0.len() {
                return Ok(lengths);
            }
        }
    })
}

/// Calls `on_chunk` with one mono signal until it ends.
pub fn over_one(source: &mut dyn Frames, progress: &mut Progress, mut on_chunk: impl FnMut(&[f32])) -> Result<()> {
    let mut block = vec![0.0; BLOCK];
    loop {
        let frames = source.read(&mut block)?;
        for wide in block[..frames].as_chunks::<CHUNK>().0 {
            on_chunk(&wide.map(|sample| sample as f32));
        }
        progress.advance(frames);
        if frames < BLOCK {
            return Ok(());
        }
    }
}
