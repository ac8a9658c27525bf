//! Decodes a stream of any supported kind, recognized by its content, a packet at a time.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use anyhow::{Context, Result, anyhow, bail, ensure};
use coincide_core::offline::frames::Frames;
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder, well_known as codecs};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::packet::Packet;

use super::opus::{self, Opus};
use super::packets::Packets;
use super::{Depth, MAX_SECONDS, check_channels, mp4};

/// Apple Lossless needs so much of its header, and the decoder refuses what writers put around that.
const ALAC_HEADER_BYTES: usize = 24;
/// The frames in a packet of ALAC.
const ALAC_PACKET_FRAMES: u64 = 4096;

/// A file that may be healthy, and that we do not decode ourselves.
#[derive(Debug)]
pub enum Undecodable {
    Container,
    /// With its name, if that is known.
    Codec(Option<&'static str>),
}

impl std::fmt::Display for Undecodable {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("it is not audio in a known format (WAV, AIFF, CAF, FLAC, MP3, Ogg, MP4, Matroska)")
    }
}

impl std::error::Error for Undecodable {}

/// The start of a file: all but the tags at its end.
pub struct Untagged {
    pub file: File,
    pub length: u64,
}

impl Read for Untagged {
    fn read(&mut self, bytes: &mut [u8]) -> std::io::Result<usize> {
        let left = self.length.saturating_sub(self.file.stream_position()?);
        (&self.file).take(left).read(bytes)
    }
}

impl Seek for Untagged {
    fn seek(&mut self, place: SeekFrom) -> std::io::Result<u64> {
        self.file.seek(match place {
            SeekFrom::End(offset) => SeekFrom::Start(self.length.saturating_add_signed(offset)),
            other => other,
        })
    }
}

impl MediaSource for Untagged {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length)
    }
}

enum Codec {
    General(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

pub struct Decoder {
    pub rate_hz: u32,
    pub depth: Depth,
    pub channel_mask: Option<u32>,
    /// The length that the stream states.
    pub stated_frames: Option<u64>,

    pub audio_tracks: usize,
    channels: usize,
    container: Box<dyn FormatReader>,
    codec: Codec,
    track: Track,
    /// Whether stamps place the packets. Elsewhere they only count them.
    is_stamped: bool,
    packets: Packets,
    has_ended: bool,
}

/// `track` is counted from 0.
pub fn check_track(track: usize, tracks: usize) -> Result<()> {
    ensure!(tracks > 0, "it has no audio track");
    ensure!(track < tracks, "it has no audio track {}: it has {tracks}", track + 1);
    Ok(())
}

/// Whether a tag holds something of the user's, and is not just the encoder's note.
pub fn is_worthwhile_tag(key: &str) -> bool {
    ["title", "artist", "album", "comment", "description", "genre", "date", "copyright", "timecode"]
        .iter()
        .any(|name| key.eq_ignore_ascii_case(name))
}

fn depth_of(codec: &AudioCodecParameters) -> Depth {
    match codec.codec {
        codecs::CODEC_ID_PCM_F32LE | codecs::CODEC_ID_PCM_F32BE => Depth::Float(32),
        codecs::CODEC_ID_PCM_F64LE | codecs::CODEC_ID_PCM_F64BE => Depth::Float(64),
        codecs::CODEC_ID_MP3 | codecs::CODEC_ID_AAC | codecs::CODEC_ID_VORBIS | codecs::CODEC_ID_OPUS => Depth::Lossy,
        codecs::CODEC_ID_PCM_ALAW | codecs::CODEC_ID_PCM_MULAW => Depth::Integer(16),
        // Apple Lossless keeps its depth in its own header.
        codecs::CODEC_ID_ALAC => Depth::Integer(
            codec.extra_data.as_ref().and_then(|data| data.get(5)).map_or(24, |bits| u32::from(*bits).clamp(16, 32)),
        ),
        _ => Depth::Integer(codec.bits_per_sample.filter(|bits| (8..=32).contains(bits)).unwrap_or(16)),
    }
}

fn name_of(codec: &AudioCodecParameters) -> Option<&'static str> {
    Some(match codec.codec {
        codecs::CODEC_ID_AC3 => "AC-3",
        codecs::CODEC_ID_EAC3 => "E-AC-3",
        codecs::CODEC_ID_DCA => "DTS",
        codecs::CODEC_ID_WAVPACK => "WavPack",
        codecs::CODEC_ID_AAC => "surround or high-efficiency AAC",
        codecs::CODEC_ID_OPUS => "surround Opus",
        _ => return None,
    })
}

/// Mends what the container's reader has got wrong.
fn mended(mut codec: AudioCodecParameters, movie_track: Option<&mp4::AudioTrack>) -> AudioCodecParameters {
    codec.codec = match movie_track.filter(|track| !track.is_little_endian).map(|track| &track.codec) {
        Some(b"in24") => codecs::CODEC_ID_PCM_S24BE,
        Some(b"in32") => codecs::CODEC_ID_PCM_S32BE,
        Some(b"fl32") => codecs::CODEC_ID_PCM_F32BE,
        Some(b"fl64") => codecs::CODEC_ID_PCM_F64BE,
        _ => codec.codec,
    };
    if let (codecs::CODEC_ID_ALAC, Some(header)) = (codec.codec, &mut codec.extra_data) {
        let mut rest = &header[..];
        while let (Some(b"frma" | b"alac"), Some(after)) = (rest.get(4..8), rest.get(12..)) {
            rest = after;
        }
        *header = rest[..rest.len().min(ALAC_HEADER_BYTES)].into();
    }
    codec
}

fn is_early_end(error: &Error) -> bool {
    matches!(error, Error::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof)
}

impl Decoder {
    /// `track` is counted from 0 among the audio tracks.
    pub fn new(
        source: Box<dyn MediaSource>,
        track: usize,
        movie_track: Option<&mp4::AudioTrack>,
        is_stamped: bool,
    ) -> Result<Self> {
        let stream = MediaSourceStream::new(source, Default::default());
        let probed =
            symphonia::default::get_probe().probe(&Default::default(), stream, Default::default(), Default::default());
        let container = match probed {
            Ok(container) => container,
            Err(error) if is_early_end(&error) => bail!("it is cut short"),
            Err(_) => bail!(Undecodable::Container),
        };
        let is_audio = |track: &&Track| track.track_type() == Some(TrackType::Audio);
        let audio_tracks = container.tracks().iter().filter(is_audio).count();
        ensure!(audio_tracks > 0, Undecodable::Codec(None));
        check_track(track, audio_tracks)?;
        let track = container.tracks().iter().filter(is_audio).nth(track).context("it has no audio track")?.clone();
        let stated = track.codec_params.as_ref().and_then(|codec| codec.audio()).context(Undecodable::Codec(None))?;
        let parameters = mended(stated.clone(), movie_track);
        let codec = if parameters.codec == codecs::CODEC_ID_OPUS {
            parameters.extra_data.as_deref().and_then(Opus::new).map(|opus| Codec::Opus(Box::new(opus)))
        } else {
            symphonia::default::get_codecs()
                .make_audio_decoder(&parameters, &Default::default())
                .ok()
                .map(Codec::General)
        };
        let mut opened = Self {
            rate_hz: 0,
            depth: depth_of(&parameters),
            channel_mask: None,
            stated_frames: track.num_frames,

            audio_tracks,
            channels: 0,
            container,
            codec: codec.ok_or(Undecodable::Codec(name_of(&parameters)))?,
            track,
            is_stamped,
            packets: Packets::default(),
            has_ended: false,
        };
        // Some codecs tell their rate and channels only with their first audio.
        let first = opened.next_packet()?.context("it holds no audio")?;
        opened.decode_packet(&first).map_err(|_| Undecodable::Codec(name_of(&parameters)))?;
        opened.decode_ahead()?;
        ensure!(!opened.packets.is_empty(), "it holds no audio");
        check_channels(opened.channels)?;
        Ok(opened)
    }

    fn is(&self, id: AudioCodecId) -> bool {
        matches!(&self.codec, Codec::General(decoder) if decoder.codec_params().codec == id)
    }

    /// The encoder's delay that is still to be dropped. `stated_seconds` is the container's word for it.
    pub fn priming_seconds(&self, stated_seconds: f64) -> f64 {
        match &self.codec {
            Codec::Opus(opus) => opus.priming_frames as f64 / f64::from(opus::RATE_HZ),
            // Its first packet gives no sound.
            _ if self.is(codecs::CODEC_ID_VORBIS) => 0.0,
            Codec::General(_) => stated_seconds,
        }
    }

    /// The delay in a CAF file's packet table. The decoder of MP3 drops it by itself.
    pub fn table_priming_seconds(&self) -> f64 {
        f64::from(self.track.delay.filter(|_| !self.is(codecs::CODEC_ID_MP3)).unwrap_or(0)) / f64::from(self.rate_hz)
    }

    pub fn has_tags(&mut self) -> bool {
        use symphonia::core::meta::{StandardTag, Tag};
        let is_users = |tag: &Tag| {
            is_worthwhile_tag(&tag.raw.key)
                || matches!(
                    tag.std,
                    Some(
                        StandardTag::TrackTitle(_)
                            | StandardTag::Artist(_)
                            | StandardTag::Album(_)
                            | StandardTag::Comment(_)
                    )
                )
        };
        let has_chapters = self.container.chapters().is_some();
        let mut metadata = self.container.metadata();
        let latest = metadata.skip_to_latest().map(|revision| &revision.media);
        has_chapters || latest.is_some_and(|media| !media.visuals.is_empty() || media.tags.iter().any(is_users))
    }

    fn next_packet(&mut self) -> Result<Option<Packet>> {
        loop {
            match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track.id => {}
                Ok(Some(packet)) => return Ok(Some(packet)),
                Err(error) if !is_early_end(&error) => return Err(self.failure(error.into())),
                _ => return self.check_length().map(|()| None),
            }
        }
    }

    fn failure(&self, error: anyhow::Error) -> anyhow::Error {
        let seconds = self.packets.decoded_frames() as f64 / f64::from(self.rate_hz.max(1));
        anyhow!("it cannot be decoded past {seconds:.1} s, and may be damaged there (the decoder says: {error})")
    }

    fn decode_packet(&mut self, packet: &Packet) -> Result<()> {
        let mut samples = Vec::new();
        let (rate_hz, channels) = match &mut self.codec {
            Codec::Opus(opus) => {
                opus.decode(&packet.data, packet.trim_end.get() as usize, &mut samples)?;
                (opus::RATE_HZ, opus.channels)
            }
            Codec::General(decoder) => {
                let audio = decoder.decode(packet)?;
                if let Channels::Positioned(positions) = audio.spec().channels() {
                    self.channel_mask = u32::try_from(positions.bits()).ok().filter(|mask| mask.count_ones() > 2);
                }
                audio.copy_to_vec_interleaved(&mut samples);
                (audio.spec().rate(), audio.spec().channels().count())
            }
        };
        ensure!(
            self.channels == 0 || (rate_hz, channels) == (self.rate_hz, self.channels),
            "its rate or channels change"
        );
        self.rate_hz = rate_hz;
        self.channels = channels;
        let stamp = self.track.time_base.filter(|_| self.is_stamped).and_then(|base| base.calc_time(packet.pts));
        self.packets.push(samples, stamp.map(|time| time.as_secs_f64()), channels, rate_hz);
        Ok(())
    }

    fn decode_ahead(&mut self) -> Result<()> {
        while !self.has_ended && self.packets.needs_more() {
            match self.next_packet()? {
                Some(packet) => self.decode_packet(&packet).map_err(|error| self.failure(error))?,
                None => self.has_ended = true,
            }
        }
        let seconds = self.packets.moved_frames as f64 / f64::from(self.rate_hz.max(1));
        ensure!(seconds <= MAX_SECONDS, "its time stamps leave gaps of {:.0} hours: it is damaged", seconds / 3600.0);
        Ok(())
    }

    fn check_length(&self) -> Result<()> {
        let (stated, found) = (self.stated_frames.unwrap_or(0), self.packets.spanned_frames());
        let least = match self.depth {
            Depth::Lossy => stated / 4 * 3,
            // Some writers count its last packet as a whole one.
            _ if self.is(codecs::CODEC_ID_ALAC) => stated.saturating_sub(ALAC_PACKET_FRAMES - 1),
            _ => stated,
        };
        // An MP3 without a length header only has a guess, from its first frames.
        ensure!(
            found >= least || self.is(codecs::CODEC_ID_MP3) && self.track.delay.is_none(),
            "it is cut short or damaged: its header promises {stated} frames, and it holds {found}"
        );
        Ok(())
    }
}

impl Frames for Decoder {
    fn channels(&self) -> usize {
        self.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize, coincide_core::Error> {
        let mut filled = 0;
        while filled < samples.len() && !self.packets.is_empty() {
            filled += self.packets.pop_into(&mut samples[filled..]);
            self.decode_ahead().map_err(coincide_core::Error::read)?;
        }
        samples[filled..].fill(0.0);
        Ok(filled / self.channels)
    }
}
