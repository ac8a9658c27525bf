//! Opens an audio file, holds it to the limits, and names it in every error.

use std::cell::Cell;
use std::fs::File;
use std::io::Seek;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use flac_codec::metadata::{Block, read_blocks};
use symphonia::core::io::ReadOnlySource;

use super::decoder::{Decoder, check_channels};
use super::frames::{Frames, StartingAt};
use super::pcm::PlainSamples;
use super::{Depth, Format, Metadata, chunks, mp4};
use crate::cli::console::shown;
use crate::cli::interrupt;
use crate::dsp::grid::RATES_HZ;

const MAX_SECONDS: f64 = 48.0 * 3600.0;
/// Frames skipped between two looks for Ctrl-C.
const SKIP_FRAMES: u64 = 1 << 20;

pub struct Reader {
    path: PathBuf,
    pub format: Format,
    /// The length that the file states, and whether the file is held to it.
    stated_frames: Option<u64>,
    is_exact: bool,
    samples: Box<dyn Frames>,
}

thread_local! {
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic now would be a decoder's.
pub fn is_decoding() -> bool {
    DECODING.get()
}

/// Names the file in any error. A damaged file can make a decoder panic, which is one more error.
fn about<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    DECODING.set(true);
    let result =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("it is damaged: the decoder gave up")));
    DECODING.set(false);
    result.with_context(|| format!("cannot read {}", shown(path)))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        about(path, || Self::open_unnamed(path))
    }

    fn open_unnamed(path: &Path) -> Result<Self> {
        let facts = path.metadata()?;
        ensure!(!facts.is_dir(), "it is a folder");
        ensure!(facts.is_file(), "it is not a regular file, and it must be read more than once");
        ensure!(facts.len() > 0, "it is empty");
        let mut file = File::open(path)?;
        let layout = chunks::scan(&mut file, facts.len())?;
        let (metadata, channels, wave) =
            layout.map_or_else(Default::default, |layout| (layout.metadata, layout.channels, layout.wave));
        channels.map_or(Ok(()), check_channels)?;
        let priming_seconds = mp4::priming_seconds(&mut file, facts.len()).unwrap_or(0.0);
        file.rewind()?;
        let carried =
            |block: &Block| matches!(block, Block::VorbisComment(_) | Block::Picture(_) | Block::Application(_));
        let flac_blocks =
            read_blocks(std::io::BufReader::new(&file)).map_while(Result::ok).take(256).filter(carried).collect();
        file.rewind()?;
        let mut decoder = Decoder::new(match &wave {
            Some(wave) => Box::new(ReadOnlySource::new(wave.stream(file)?)),
            None => Box::new(file),
        })?;
        decoder.stated_frames = wave.as_ref().and_then(chunks::Wave::frames).or(decoder.stated_frames);
        let (Decoder { rate_hz, depth, stated_frames, .. }, channels) = (&decoder, decoder.channels());
        let format =
            Format { rate_hz: *rate_hz, channels, depth: *depth, metadata: Metadata { flac_blocks, ..metadata } };
        let stated_frames = stated_frames.filter(|frames| *frames > 0);
        check_size(format.rate_hz.into(), stated_frames.unwrap_or(0))?;
        let priming_frames = (priming_seconds * f64::from(format.rate_hz)).round() as i64;
        let samples: Box<dyn Frames> = match (wave, decoder.packing()) {
            (Some(wave), Some(packing)) if wave.frame_bytes() == Some((packing.bytes() * channels) as u64) => {
                Box::new(PlainSamples::new(File::open(path)?, wave.whole_frames(), packing, channels)?)
            }
            _ => Box::new(StartingAt::new(decoder, priming_frames.max(0))),
        };
        let is_exact = format.depth != Depth::Lossy && priming_frames == 0;
        Ok(Self { path: path.to_owned(), format, stated_frames, is_exact, samples })
    }

    /// The true length. Lossless files state it; the rest are decoded.
    pub fn count_frames(mut self) -> Result<u64> {
        self.stated_frames.filter(|_| self.is_exact).map_or_else(|| self.skip(u64::MAX), Ok)
    }

    /// The length that the file states.
    pub fn seconds(&self) -> Option<f64> {
        self.stated_frames.map(|frames| frames as f64 / f64::from(self.format.rate_hz))
    }
}

fn check_size(rate_hz: f64, frames: u64) -> Result<()> {
    ensure!(
        RATES_HZ.contains(&rate_hz),
        "its sample rate is {rate_hz} Hz, and the limit is {} to {} Hz",
        RATES_HZ.start(),
        RATES_HZ.end()
    );
    let seconds = frames as f64 / rate_hz;
    ensure!(
        seconds <= MAX_SECONDS,
        "it claims to last {:.0} hours, and the limit is {} hours",
        seconds / 3600.0,
        MAX_SECONDS / 3600.0
    );
    Ok(())
}

impl Frames for Reader {
    fn channels(&self) -> usize {
        self.format.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        interrupt::check()?;
        about(&self.path, || self.samples.read(samples))
    }

    fn skip(&mut self, frames: u64) -> Result<u64> {
        let mut skipped = 0;
        loop {
            interrupt::check()?;
            let count = about(&self.path, || self.samples.skip((frames - skipped).min(SKIP_FRAMES)))?;
            skipped += count;
            if count < SKIP_FRAMES {
                return Ok(skipped);
            }
        }
    }
}
