//! Writes WAV, FLAC or AIFF to a temporary file, which takes the output's name only once it is whole.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};

use anyhow::{Context, Result, ensure};
use flac_codec::encode::{FlacSampleWriter, Options};
use flac_codec::metadata::{Application, Block};
use tempfile::NamedTempFile;

use super::bytes::{ByteOrder, bytes_at};
use super::destination::Destination;
use super::kinds::Container;
use super::metadata::RIFF_APPLICATION;
use super::{Depth, Format, headers, pcm};
use crate::interrupt;
use crate::printable::shown;

/// The format's limit.
const FLAC_MAX_CHANNELS: usize = 8;

enum Encoder {
    Plain(BufWriter<File>),
    Flac(Box<FlacSampleWriter<File>>),
}

pub struct Writer {
    destination: Destination,
    container: Container,
    format: Format,
    // Declared before the file, so that it is closed before that is removed.
    encoder: Encoder,
    temporary: NamedTempFile,
    frames: u64,
    /// Noise for rounding; `None` where the samples are known to fit the depth exactly.
    dither: Option<fastrand::Rng>,
    clipped: u64,
    peak: f64,
    warnings: Vec<String>,
}

impl Writer {
    /// `untouched` says that the samples will be those of a file in `format`, at most moved or inverted.
    pub fn create(destination: Destination, format: &Format, untouched: bool) -> Result<Self> {
        let name = shown(&destination.path);
        Self::create_unnamed(destination, format, untouched).with_context(|| format!("cannot write {name}"))
    }

    fn create_unnamed(destination: Destination, source: &Format, untouched: bool) -> Result<Self> {
        let container = Container::for_path(&destination.path).context("its name must end in .wav, .flac or .aiff")?;
        let mut warnings = Vec::new();
        let depth = match (source.depth, container) {
            (Depth::Lossy, Container::Wave) => Depth::Float(32),
            (Depth::Lossy, _) => Depth::Integer(24),
            (Depth::Float(_), Container::Flac) => {
                warnings.push("FLAC has no floating point, so it was written with 24 bits".to_owned());
                Depth::Integer(24)
            }
            (depth, _) => depth,
        };
        let mut format = Format { depth, ..source.clone() };
        format.metadata.fit(container, format.channels);
        if !format.metadata.left_out.is_empty() {
            warnings.push(format!("some metadata was left out: {}", format.metadata.left_out.join("; ")));
        }
        let temporary = destination.temporary()?;
        let file = temporary.as_file().try_clone()?;
        let encoder = match (container, depth) {
            (Container::Flac, Depth::Integer(bits)) => Encoder::Flac(Box::new(flac_encoder(file, &format, bits)?)),
            _ => Encoder::Plain(BufWriter::with_capacity(1 << 16, file)),
        };
        let dither = (!untouched || depth != source.depth).then(|| fastrand::Rng::with_seed(1));
        let mut writer = Self {
            destination,
            container,
            format,
            encoder,
            temporary,
            frames: 0,
            dither,
            clipped: 0,
            peak: 0.0,
            warnings,
        };
        writer.write_header()?;
        Ok(writer)
    }

    fn write_header(&mut self) -> Result<()> {
        if let Encoder::Plain(file) = &mut self.encoder {
            let is_aiff = self.container == Container::Aiff;
            let header = if is_aiff {
                headers::aiff(&self.format, self.frames)?
            } else {
                headers::wave(&self.format, self.frames)
            };
            file.rewind()?;
            file.write_all(&header)?;
        }
        Ok(())
    }

    pub fn write(&mut self, samples: &[f64]) -> Result<()> {
        interrupt::check()?;
        self.frames += (samples.len() / self.format.channels) as u64;
        self.encode(samples).with_context(|| format!("cannot write {}", shown(&self.destination.path)))
    }

    fn encode(&mut self, samples: &[f64]) -> Result<()> {
        let (peak, overs) = pcm::peak_and_overs(samples);
        self.peak = self.peak.max(peak);
        let (is_aiff, width) = (self.container == Container::Aiff, pcm::bytes_per_sample(self.format.depth));
        let bytes = match self.format.depth {
            Depth::Integer(bits) => {
                self.clipped += overs;
                let whole = pcm::round(samples, bits, self.dither.as_mut());
                if let Encoder::Flac(encoder) = &mut self.encoder {
                    return Ok(encoder.write(&whole)?);
                }
                // Samples fill their bytes from the top, and 8-bit WAV alone is unsigned.
                let bias = if width == 1 && !is_aiff { 128 } else { 0 };
                let word = |value: &i32| ((i64::from(*value) << (8 * width as u32 - bits)) + bias) as u64;
                pcm::pack(whole.iter().map(word), width, is_aiff)
            }
            Depth::Float(64) => pcm::pack(samples.iter().map(|sample| sample.to_bits()), width, is_aiff),
            _ => pcm::pack(samples.iter().map(|sample| (*sample as f32).to_bits().into()), width, is_aiff),
        };
        if let Encoder::Plain(file) = &mut self.encoder {
            file.write_all(&bytes)?;
        }
        Ok(())
    }

    /// Puts the file in its place, and returns what the user should know of it.
    pub fn finish(self) -> Result<Vec<String>> {
        let name = shown(&self.destination.path);
        let warnings = self.finish_unnamed().with_context(|| format!("cannot write {name}"))?;
        Ok(warnings.into_iter().map(|warning| format!("{name}: {warning}")).collect())
    }

    fn finish_unnamed(mut self) -> Result<Vec<String>> {
        if let Encoder::Plain(file) = &mut self.encoder {
            let size = self.frames * (pcm::bytes_per_sample(self.format.depth) * self.format.channels) as u64;
            file.write_all(&[0][..(size % 2) as usize])?;
        }
        self.write_header()?;
        match self.encoder {
            Encoder::Plain(mut file) => file.flush()?,
            Encoder::Flac(encoder) => {
                encoder.finalize()?;
                rewrite_wave_parts(self.temporary.as_file(), held_wave_parts(&self.format, self.frames))?;
            }
        }
        self.destination.place(self.temporary)?;
        let over_db = 20.0 * self.peak.log10();
        if self.clipped > 0 {
            self.warnings
                .push(format!("{} samples were clipped; the peak is {over_db:.2} dB over full scale", self.clipped));
        } else if self.peak > 1.0 && self.dither.is_some() {
            self.warnings.push(format!("it peaks {over_db:.2} dB over full scale, and would clip as integers"));
        }
        Ok(self.warnings)
    }
}

/// A whole WAV file of 16 bits in mono, for a page to hold.
pub fn short_wave(samples: &[f64], rate_hz: u32) -> Vec<u8> {
    let format = Format { rate_hz, channels: 1, depth: Depth::Integer(16), metadata: Default::default() };
    let whole = pcm::round(samples, 16, Some(&mut fastrand::Rng::with_seed(1)));
    [headers::wave(&format, samples.len() as u64), pcm::pack(whole.iter().map(|value| *value as u64), 2, false)]
        .concat()
}

fn flac_encoder(file: File, format: &Format, bits: u32) -> Result<FlacSampleWriter<File>> {
    ensure!(format.channels <= FLAC_MAX_CHANNELS, "FLAC holds {FLAC_MAX_CHANNELS} channels at most; write WAV or AIFF");
    let mut options = Options::default();
    for block in format.metadata.flac_blocks.iter().cloned() {
        options = match block {
            Block::VorbisComment(comment) => options.comment(comment),
            Block::Picture(picture) => options.picture(picture),
            Block::Application(application) => options.application(application),
            _ => options,
        };
    }
    for data in held_wave_parts(format, 0) {
        options = options.application(Application { id: RIFF_APPLICATION, data });
    }
    Ok(FlacSampleWriter::new(file, options, format.rate_hz, bits, format.channels as u8, None)?)
}

/// The reference decoder restores chunks only from a whole header.
fn held_wave_parts(format: &Format, frames: u64) -> Vec<Vec<u8>> {
    if format.metadata.chunks.is_empty() { Vec::new() } else { headers::wave_parts(format, frames) }
}

/// Puts the true sizes in, once they are known. Each part keeps its length.
fn rewrite_wave_parts(mut file: &File, parts: Vec<Vec<u8>>) -> Result<()> {
    /// The type of a block that an application owns.
    const APPLICATION: u8 = 2;
    let (mut position, mut parts) = (b"fLaC".len() as u64, parts.iter().peekable());
    while parts.peek().is_some() {
        let header = bytes_at(file, position, 8)?;
        let size = ByteOrder::Big.number(&header, 1, 3).context("its metadata is not whole")?;
        if let Some(part) =
            parts.next_if(|_| header[0] & 0x7f == APPLICATION && header[4..] == RIFF_APPLICATION.to_be_bytes())
        {
            file.seek(SeekFrom::Start(position + 8))?;
            file.write_all(part)?;
        }
        position += 4 + size;
    }
    Ok(())
}
