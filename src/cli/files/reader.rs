//! Decodes a file of any supported kind, recognized by its content, a packet at a time.

use std::cell::Cell;
use std::fs::File;
use std::io::Seek;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use flac_codec::metadata::{Block, read_blocks};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known as codecs};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::{Depth, Format, Frames, Metadata, chunks, mp4, shown};
use crate::dsp::grid::RATES_HZ;

pub const MAX_CHANNELS: usize = 32;
pub const MAX_SECONDS: f64 = 48.0 * 3600.0;

pub struct Reader {
    path: PathBuf,
    pub format: Format,
    /// The length that the file states, in frames.
    stated_frames: Option<u64>,
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    /// Frames of encoder delay that are still to be dropped.
    priming_frames: usize,
    decoded_frames: u64,
    packet: Vec<f64>,
    used: usize,
    ended: bool,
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

fn check_channels(channels: usize) -> Result<()> {
    ensure!(
        (1..=MAX_CHANNELS).contains(&channels),
        "it claims {channels} channels, and the limit is 1 to {MAX_CHANNELS}"
    );
    Ok(())
}

fn depth_of(codec: &AudioCodecParameters) -> Depth {
    match codec.codec {
        codecs::CODEC_ID_PCM_F32LE | codecs::CODEC_ID_PCM_F32BE => Depth::Float(32),
        codecs::CODEC_ID_PCM_F64LE | codecs::CODEC_ID_PCM_F64BE => Depth::Float(64),
        codecs::CODEC_ID_MP3 | codecs::CODEC_ID_AAC | codecs::CODEC_ID_VORBIS => Depth::Lossy,
        codecs::CODEC_ID_PCM_ALAW | codecs::CODEC_ID_PCM_MULAW => Depth::Integer(16),
        // Apple Lossless keeps its depth in its own header.
        codecs::CODEC_ID_ALAC => Depth::Integer(
            codec.extra_data.as_ref().and_then(|data| data.get(5)).map_or(24, |bits| u32::from(*bits).clamp(16, 32)),
        ),
        _ => Depth::Integer(codec.bits_per_sample.filter(|bits| (8..=32).contains(bits)).unwrap_or(16)),
    }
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
        let wave_frames =
            wave.as_ref().and_then(|(format, samples)| chunks::wave_frames(format, samples.end - samples.start));
        let source: Box<dyn MediaSource> = match wave {
            Some((format, samples)) => {
                let whole_frames = wave_frames.map_or(samples.end, |frames| {
                    samples.start + frames * u64::from(u16::from_le_bytes([format[12], format[13]]))
                });
                Box::new(ReadOnlySource::new(chunks::wave_stream(file, &format, samples.start..whole_frames)?))
            }
            None => Box::new(file),
        };
        let stream = MediaSourceStream::new(source, Default::default());
        let container = match symphonia::default::get_probe().probe(
            &Default::default(),
            stream,
            Default::default(),
            Default::default(),
        ) {
            Ok(container) => container,
            Err(Error::Unsupported(why)) if why.contains("probe") => {
                bail!("it is not audio in a known format (WAV, AIFF, CAF, FLAC, MP3, Ogg Vorbis, MP4)")
            }
            Err(error) => return Err(explained(error)),
        };
        let track = container.default_track(TrackType::Audio).context("it has no audio track")?;
        let codec =
            track.codec_params.as_ref().and_then(|codec| codec.audio()).context("its codec is not supported")?;
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(codec, &Default::default()).map_err(explained)?;
        let (stated_frames, track, depth) = (wave_frames.or(track.num_frames), track.id, depth_of(codec));
        let format = Format { rate_hz: 0, channels: 0, depth, metadata: Metadata { flac_blocks, ..metadata } };
        let (path, packet) = (path.to_owned(), Vec::new());
        let mut reader = Self {
            path,
            format,
            stated_frames,
            container,
            decoder,
            track,
            priming_frames: 0,
            decoded_frames: 0,
            packet,
            used: 0,
            ended: false,
        };
        // Some codecs tell their rate and channels only with their first audio.
        reader.decode()?;
        let rate_hz = f64::from(reader.format.rate_hz);
        ensure!(!reader.ended, "it holds no audio");
        ensure!(
            RATES_HZ.contains(&rate_hz),
            "its sample rate is {rate_hz} Hz, and the limit is {} to {} Hz",
            RATES_HZ.start(),
            RATES_HZ.end()
        );
        let seconds = stated_frames.unwrap_or(0) as f64 / rate_hz;
        ensure!(
            seconds <= MAX_SECONDS,
            "it claims to last {:.0} hours, and the limit is {} hours",
            seconds / 3600.0,
            MAX_SECONDS / 3600.0
        );
        reader.priming_frames = (priming_seconds * rate_hz).round() as usize;
        Ok(reader)
    }

    /// Fills `packet` with the next audio, or sets `ended`.
    fn decode(&mut self) -> Result<()> {
        (self.used, self.ended) = (0, true);
        self.packet.clear();
        while self.packet.is_empty() {
            let packet = match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track => continue,
                Ok(Some(packet)) => packet,
                Ok(None) => return self.check_length(),
                Err(Error::IoError(error)) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                    return self.check_length();
                }
                Err(error) => return Err(explained(error)),
            };
            let audio = self.decoder.decode(&packet).map_err(explained)?;
            let found = (audio.spec().rate(), audio.spec().channels().count());
            check_channels(found.1)?;
            ensure!(
                self.format.channels == 0 || found == (self.format.rate_hz, self.format.channels),
                "its rate or channels change midway"
            );
            (self.format.rate_hz, self.format.channels) = found;
            audio.copy_to_vec_interleaved(&mut self.packet);
            self.decoded_frames += audio.frames() as u64;
        }
        self.ended = false;
        Ok(())
    }

    fn check_length(&self) -> Result<()> {
        let (stated, found) = (self.stated_frames.unwrap_or(0), self.decoded_frames);
        // An MP3 without a length header only has a guess, from its first frames.
        let least = if self.format.depth == Depth::Lossy { stated / 4 * 3 } else { stated };
        let guessed = self.decoder.codec_params().codec == codecs::CODEC_ID_MP3
            && self.container.tracks().iter().all(|track| track.delay.is_none());
        ensure!(
            found >= least || guessed,
            "it is cut short or damaged: its header promises {stated} frames, and it holds {found}"
        );
        Ok(())
    }

    /// The true length. Lossless files state it, and are held to it when they are read; the rest are decoded.
    pub fn count_frames(mut self) -> Result<u64> {
        if let Some(frames) = self
            .stated_frames
            .filter(|frames| *frames > 0 && self.format.depth != Depth::Lossy && self.priming_frames == 0)
        {
            return Ok(frames);
        }
        let (mut block, mut frames) = (vec![0.0; 4096 * self.format.channels], 0);
        while !self.ended {
            frames += self.read(&mut block)? as u64;
        }
        Ok(frames)
    }

    /// The length that the file states.
    pub fn seconds(&self) -> Option<f64> {
        self.stated_frames.filter(|frames| *frames > 0).map(|frames| frames as f64 / f64::from(self.format.rate_hz))
    }
}

fn explained(error: Error) -> anyhow::Error {
    match error {
        Error::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => anyhow!("it is cut short"),
        Error::IoError(error) => error.into(),
        Error::Unsupported(why) => anyhow!("its format is not supported ({why})"),
        other => anyhow!("it is damaged ({other})"),
    }
}

impl Frames for Reader {
    fn channels(&self) -> usize {
        self.format.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let (channels, mut filled) = (self.format.channels, 0);
        while filled < samples.len() && !self.ended {
            let dropped = (self.priming_frames.saturating_mul(channels)).min(self.packet.len() - self.used);
            (self.priming_frames, self.used) = (self.priming_frames - dropped / channels, self.used + dropped);
            let count = (samples.len() - filled).min(self.packet.len() - self.used);
            samples[filled..filled + count].copy_from_slice(&self.packet[self.used..self.used + count]);
            (filled, self.used) = (filled + count, self.used + count);
            if self.used == self.packet.len() {
                let path = std::mem::take(&mut self.path);
                let decoded = about(&path, || self.decode());
                self.path = path;
                decoded?;
                crate::cli::interrupt::check()?;
            }
        }
        samples[filled..].fill(0.0);
        Ok(filled / channels)
    }
}
