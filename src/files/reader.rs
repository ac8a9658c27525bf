//! Opens an audio file, holds it to the limits, and names it in every error.

use std::cell::Cell;
use std::fs::File;
use std::io::Seek;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use coincide_core::Error;
use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::offline::frames::Frames;
use symphonia::core::io::ReadOnlySource;

use super::bytes::bytes_at;
use super::chunks::Layout;
use super::decoder::{Decoder, Undecodable, Untagged, check_track};
use super::edits::{self, Edit, Edited, Start, later_by};
use super::ffmpeg::Ffmpeg;
use super::kinds::{self, FileKind};
use super::metadata::Metadata;
use super::pcm::{Encoding, PlainSamples};
use super::{Depth, Format, MAX_SECONDS, caf, chunks, matroska, mp4, tags};
use crate::interrupt;
use crate::printable::shown;

/// Frames skipped between two looks for Ctrl-C.
const SKIP_FRAMES: u64 = 1 << 20;

pub struct Reader {
    path: PathBuf,
    pub format: Format,
    /// How many the file has to choose from.
    pub audio_tracks: usize,
    /// The stamp that a movie gives the moment of the first frame that is read.
    pub origin_seconds: f64,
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
    let result = catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(anyhow!("the decoder gave up on it: it may be damaged")));
    DECODING.set(false);
    result.with_context(|| format!("cannot read {}", shown(path)))
}

/// A file on its way to being read.
struct Opening<'a> {
    path: &'a Path,
    file: File,
    length: u64,
    kind: Option<FileKind>,
    /// Counted from 0.
    track: usize,
    movie_track: Option<mp4::AudioTrack>,
}

impl Opening<'_> {
    fn reader(
        &self,
        format: Format,
        samples: impl Frames + 'static,
        stated_frames: Option<u64>,
        edits: &[Edit],
    ) -> Result<Reader> {
        let (rate_hz, is_whole) = (f64::from(format.rate_hz), edits == [Edit::WHOLE]);
        let played = |frames: u64| (edits::played_seconds(edits, frames as f64 / rate_hz) * rate_hz).round() as u64;
        let skipped = edits.iter().filter_map(|edit| edit.from_seconds).fold(0.0, f64::max) * rate_hz;
        check_size(rate_hz, played(stated_frames.unwrap_or(0)).max(skipped as u64))?;
        let samples: Box<dyn Frames> = if is_whole {
            Box::new(samples)
        } else {
            let (path, track, movie_track) = (self.path.to_owned(), self.track, self.movie_track.clone());
            // Only a movie's edits go back.
            let reopen = move || {
                let file = File::open(&path)?;
                let whole = Untagged { length: file.metadata()?.len(), file };
                Ok(Box::new(Decoder::new(Box::new(whole), track, movie_track.as_ref(), true)?) as Box<dyn Frames>)
            };
            Box::new(Edited::new(Box::new(samples), Box::new(reopen), edits, format.rate_hz)?)
        };
        Ok(Reader {
            path: self.path.to_owned(),
            audio_tracks: 1,
            origin_seconds: 0.0,
            is_exact: format.depth != Depth::Lossy && is_whole && !self.is_stamped(),
            stated_frames: stated_frames.filter(|frames| *frames > 0).map(played),
            samples,
            format,
        })
    }

    fn is_stamped(&self) -> bool {
        [Some(kinds::MP4), Some(kinds::MATROSKA)].contains(&self.kind)
    }

    fn plain(&self, layout: Layout, encoding: Encoding) -> Result<Reader> {
        check_track(self.track, 1)?;
        let samples = PlainSamples::new(self.file.try_clone()?, layout.samples, encoding)?;
        let (Encoding { rate_hz, channels, .. }, frames) = (encoding, samples.unread_frames());
        ensure!(frames > 0, "it holds no audio");
        self.reader(
            Format { rate_hz, channels, depth: encoding.depth(), metadata: layout.metadata },
            samples,
            Some(frames),
            &[Edit::WHOLE],
        )
    }

    fn decoded(&self, layout: Option<&Layout>) -> Result<Reader> {
        let mut metadata = layout.map(|layout| layout.metadata.clone()).unwrap_or_default();
        let is_flac = metadata.read_flac(&self.file)?;
        let length = if layout.is_some() { self.length } else { tags::untagged_length(&self.file, self.length)? };
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        let mut decoder = match layout.map(|layout| layout.wave_stream(self.file.try_clone()?)).transpose()?.flatten() {
            Some(stream) => Decoder::new(Box::new(ReadOnlySource::new(stream)), self.track, None, false)?,
            None => Decoder::new(
                Box::new(Untagged { file, length }),
                self.track,
                self.movie_track.as_ref(),
                self.is_stamped(),
            )?,
        };
        if length < self.length || !is_flac && layout.is_none() && decoder.has_tags() {
            metadata.leave_out("tags");
        }
        metadata.channel_mask = metadata.channel_mask.or(decoder.channel_mask);
        let Decoder { rate_hz, depth, stated_frames, audio_tracks, .. } = decoder;
        let format = Format { rate_hz, channels: decoder.channels(), depth, metadata };
        let (edits, origin_seconds) = self.edits(&decoder)?;
        Ok(Reader { audio_tracks, origin_seconds, ..self.reader(format, decoder, stated_frames, &edits)? })
    }

    /// What is played of the decoded stream on the file's own time line, which for a movie is the picture's, and the
    /// stamp at which that line starts.
    fn edits(&self, decoder: &Decoder) -> Result<(Vec<Edit>, f64)> {
        let (start, stated_seconds) = match (&self.movie_track, self.kind) {
            (Some(track), _) if track.edits != [Edit::WHOLE] || track.changes_speed => {
                ensure!(!track.changes_speed, "its edits change the speed of its sound: export it anew");
                return Ok((track.edits.clone(), track.origin_seconds));
            }
            (Some(track), _) => (Start { late_seconds: 0.0, origin_seconds: track.origin_seconds }, 0.0),
            (_, Some(kinds::MATROSKA)) => {
                // A clone of the file would share the decoder's position.
                let starts = matroska::starts(&File::open(self.path)?, self.track).unwrap_or_default();
                (Start::of(starts.sound_seconds, starts.picture_seconds), starts.priming_seconds)
            }
            (_, Some(kinds::CAF)) => (Start::default(), decoder.table_priming_seconds()),
            _ => (Start::default(), 0.0),
        };
        let late_seconds = start.late_seconds - decoder.priming_seconds(stated_seconds);
        Ok((later_by(vec![Edit::WHOLE], late_seconds), start.origin_seconds))
    }

    fn through_ffmpeg(&self, kind: FileKind, what: &str, layout: Option<Layout>) -> Result<Reader> {
        let ffmpeg = Ffmpeg::open(self.path, kind, what, self.track)?;
        let Ffmpeg { rate_hz, channel_mask, audio_tracks, start: Start { late_seconds, origin_seconds }, .. } = ffmpeg;
        let mut metadata = Metadata { channel_mask, ..layout.map(|layout| layout.metadata).unwrap_or_default() };
        if ffmpeg.has_tags && metadata.chunks.is_empty() {
            metadata.leave_out("tags");
        }
        let edits = later_by(vec![Edit::WHOLE], late_seconds);
        let format = Format { rate_hz, channels: ffmpeg.channels(), depth: Depth::Lossy, metadata };
        Ok(Reader { audio_tracks, origin_seconds, ..self.reader(format, ffmpeg, None, &edits)? })
    }

    fn open(&self) -> Result<Reader> {
        if let Some(kind) = self.kind.filter(|kind| !kind.is_ours) {
            return self.through_ffmpeg(kind, kind.name, None);
        }
        let layout = match chunks::scan(&self.file, self.length)?.or(caf::scan(&self.file, self.length)?) {
            Some(layout @ Layout { encoding: Some(encoding), .. }) => return self.plain(layout, encoding),
            other => other,
        };
        self.decoded(layout.as_ref()).or_else(|error| {
            let Some((cause, kind)) = error.downcast_ref::<Undecodable>().zip(self.kind) else { return Err(error) };
            let what = match cause {
                Undecodable::Codec(Some(codec)) => format!("{} with {codec}", kind.name),
                Undecodable::Codec(None) => format!("{} with an uncommon codec", kind.name),
                Undecodable::Container => format!("{} of an uncommon form", kind.name),
            };
            self.through_ffmpeg(kind, &what, layout)
        })
    }
}

impl Reader {
    /// `track` is counted from 0 among the audio tracks of a movie.
    pub fn open(path: &Path, track: usize) -> Result<Self> {
        about(path, || {
            let facts = path.metadata()?;
            ensure!(!facts.is_dir(), "it is a folder");
            ensure!(facts.is_file(), "it is not a regular file, and it must be read more than once");
            ensure!(facts.len() > 0, "it is empty");
            let (file, length) = (File::open(path)?, facts.len());
            let kind = kinds::sniff(&bytes_at(&file, 0, kinds::SNIFFED_BYTES)?);
            let movie_track = mp4::audio_tracks(&file, length).into_iter().nth(track);
            Opening { path, file, length, kind, track, movie_track }.open()
        })
    }

    /// The true length. Lossless files state it; the rest are decoded.
    pub fn count_frames(mut self) -> Result<u64> {
        self.stated_frames.filter(|_| self.is_exact).map_or_else(|| Ok(self.skip(u64::MAX)?), Ok)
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

    fn read(&mut self, samples: &mut [f64]) -> Result<usize, Error> {
        interrupt::check().map_err(Error::read)?;
        about(&self.path, || Ok(self.samples.read(samples)?)).map_err(Error::read)
    }

    fn skip(&mut self, frames: u64) -> Result<u64, Error> {
        let mut skipped = 0;
        loop {
            interrupt::check().map_err(Error::read)?;
            let count = about(&self.path, || Ok(self.samples.skip((frames - skipped).min(SKIP_FRAMES))?))
                .map_err(Error::read)?;
            skipped += count;
            if count < SKIP_FRAMES {
                return Ok(skipped);
            }
        }
    }
}
