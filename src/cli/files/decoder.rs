//! Decodes a stream of any supported kind, recognized by its content, a packet at a time.

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known as codecs};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};

use super::Depth;
use super::frames::Frames;
use super::pcm::Packing;

const MAX_CHANNELS: usize = 32;

pub struct Decoder {
    pub rate_hz: u32,
    pub depth: Depth,
    /// The length that the stream states.
    pub stated_frames: Option<u64>,
    channels: usize,
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    decoded_frames: u64,
    packet: Vec<f64>,
    used: usize,
}

pub fn check_channels(channels: usize) -> Result<()> {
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

impl Decoder {
    pub fn new(source: Box<dyn MediaSource>) -> Result<Self> {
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
        let (stated_frames, track, depth) = (track.num_frames, track.id, depth_of(codec));
        let mut opened = Self {
            rate_hz: 0,
            depth,
            stated_frames,
            channels: 0,
            container,
            decoder,
            track,
            decoded_frames: 0,
            packet: Vec::new(),
            used: 0,
        };
        // Some codecs tell their rate and channels only with their first audio.
        opened.decode()?;
        ensure!(!opened.packet.is_empty(), "it holds no audio");
        Ok(opened)
    }

    /// `None` unless the samples are stored in one of the common plain ways.
    pub fn packing(&self) -> Option<Packing> {
        match self.decoder.codec_params().codec {
            codecs::CODEC_ID_PCM_S16LE => Some(Packing::Integer16),
            codecs::CODEC_ID_PCM_S24LE => Some(Packing::Integer24),
            codecs::CODEC_ID_PCM_S32LE => Some(Packing::Integer32),
            codecs::CODEC_ID_PCM_F32LE => Some(Packing::Float32),
            _ => None,
        }
    }

    /// Fills `packet` with the next audio, or empties it at the end.
    fn decode(&mut self) -> Result<()> {
        self.used = 0;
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
            ensure!(self.channels == 0 || found == (self.rate_hz, self.channels), "its rate or channels change midway");
            (self.rate_hz, self.channels) = found;
            audio.copy_to_vec_interleaved(&mut self.packet);
            self.decoded_frames += audio.frames() as u64;
        }
        Ok(())
    }

    fn check_length(&self) -> Result<()> {
        let (stated, found) = (self.stated_frames.unwrap_or(0), self.decoded_frames);
        // An MP3 without a length header only has a guess, from its first frames.
        let least = if self.depth == Depth::Lossy { stated / 4 * 3 } else { stated };
        let guessed = self.decoder.codec_params().codec == codecs::CODEC_ID_MP3
            && self.container.tracks().iter().all(|track| track.delay.is_none());
        ensure!(
            found >= least || guessed,
            "it is cut short or damaged: its header promises {stated} frames, and it holds {found}"
        );
        Ok(())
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

impl Frames for Decoder {
    fn channels(&self) -> usize {
        self.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let mut filled = 0;
        while filled < samples.len() && !self.packet.is_empty() {
            let count = (samples.len() - filled).min(self.packet.len() - self.used);
            samples[filled..filled + count].copy_from_slice(&self.packet[self.used..self.used + count]);
            (filled, self.used) = (filled + count, self.used + count);
            if self.used == self.packet.len() {
                self.decode()?;
            }
        }
        samples[filled..].fill(0.0);
        Ok(filled / self.channels)
    }
}
