//! Decodes through ffmpeg what we do not read ourselves.

use std::io::{BufReader, ErrorKind, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

use anyhow::{Context, Result, ensure};
use coincide_core::Error;
use coincide_core::offline::frames::Frames;

use super::bytes::ByteOrder::Little;
use super::check_channels;
use super::edits::Start;
use super::ffmpeg_command::{command, command_with, has_ffmpeg, quoted};
use super::kinds::{self, FileKind};
use super::listing::Listing;
use super::packets::STRAY_SECONDS;
use super::pcm::{Packing, unpack};

/// The header that it writes is no longer than this many chunks of this size.
const MOST_HEADER_CHUNKS: usize = 8;
/// A longer chunk before the samples is a fault.
const LONGEST_HEADER_CHUNK: u64 = 4096;

/// A longer step in the stamps is where two recordings were joined.
const LONGEST_GAP_SECONDS: &str = "300";

pub struct Ffmpeg {
    pub rate_hz: u32,
    pub channel_mask: Option<u32>,
    pub audio_tracks: usize,
    pub has_tags: bool,
    pub start: Start,
    channels: usize,
    child: Child,
    output: BufReader<ChildStdout>,
    bytes: Vec<u8>,
}

/// When the first of the frames that `choice` selects is played. An encoder's delay is dropped first.
fn start_seconds(path: &Path, kind: FileKind, choice: &[&str]) -> Option<f64> {
    let output = command(path, kind).args(choice).args(["-f", "framecrc", "pipe:1"]).output().ok()?;
    earliest_stamp_seconds(&String::from_utf8_lossy(&output.stdout))
}

/// When the picture's first frame is shown. `None` if there is no picture, or no ffmpeg.
fn picture_start_seconds(path: &Path, kind: FileKind) -> Option<f64> {
    /// Frames are stored out of order, by less than this.
    const FRAMES: &str = "16";
    start_seconds(path, kind, &["-map", "0:V:0", "-c", "copy", "-frames:v", FRAMES])
}

/// From lines of a stream's number, a packet's two stamps, and more. One that an edit list hides has a flag 4.
fn earliest_stamp_seconds(listing: &str) -> Option<f64> {
    let (numerator, denominator) = listing.lines().find_map(|line| line.strip_prefix("#tb 0: "))?.split_once('/')?;
    let is_shown = |line: &&str| !line.starts_with('#') && !["F=0x4", "F=0x5"].iter().any(|flags| line.contains(flags));
    let stamps = listing.lines().filter(is_shown).filter_map(|line| line.split(',').nth(2)?.trim().parse::<i64>().ok());
    let seconds = stamps.filter(|stamp| *stamp != i64::MIN).min()? as f64 * numerator.parse::<f64>().ok()?
        / denominator.trim().parse::<f64>().ok()?;
    seconds.is_finite().then_some(seconds)
}

impl Ffmpeg {
    /// `what` says what the file is, for a message. `track` is counted from 0.
    pub fn open(path: &Path, kind: FileKind, what: &str, track: usize) -> Result<Self> {
        let listing = Listing::of(path, kind);
        let lacks_ffmpeg = match &listing {
            Ok(listing) => listing.streams("Audio").is_empty() && !has_ffmpeg(),
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        ensure!(
            !lacks_ffmpeg,
            "it is {what}, which is read only through ffmpeg. Put a working ffmpeg on the path, or convert it: \
             ffmpeg -i {} -c:a pcm_s24le converted.wav",
            quoted(path)
        );
        let listing = listing.context("cannot run ffmpeg")?;
        let audio_tracks = listing.streams("Audio").len();
        let undecodable = || format!("it is {what}, and ffmpeg finds no audio in it either: it may be damaged");
        ensure!(audio_tracks > 0, undecodable());
        super::decoder::check_track(track, audio_tracks)?;
        let stream = format!("0:a:{track}");
        let picture_seconds =
            (listing.picture().and_then(|_| picture_start_seconds(path, kind)))
                .or([kinds::MP4, kinds::MATROSKA].contains(&kind).then_some(0.0));
        let sound_seconds = || start_seconds(path, kind, &["-map", &stream, "-frames:a", "1"]);
        let start = picture_seconds.and_then(|picture_seconds| Some(Start::of(sound_seconds()?, picture_seconds)));
        let placing = format!("asetpts=PTS-STARTPTS,aresample=async=1:min_hard_comp={STRAY_SECONDS}");
        let mut child = command_with(
            path,
            kind,
            &["-dts_delta_threshold", LONGEST_GAP_SECONDS, "-dts_error_threshold", LONGEST_GAP_SECONDS],
        )
        .args([
            "-xerror",
            "-map",
            &stream,
            "-map_metadata",
            "-1",
            "-af",
            if picture_seconds.is_some() { &placing } else { "anull" },
        ])
        .args(["-c:a", "pcm_f32le", "-f", "wav", "pipe:1"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .context("cannot run ffmpeg")?;
        let output = BufReader::new(child.stdout.take().context("ffmpeg has no output")?);
        let has_tags = listing.keys().any(super::decoder::is_worthwhile_tag);
        let mut opened = Self {
            rate_hz: 0,
            channel_mask: None,
            audio_tracks,
            has_tags,
            start: start.unwrap_or_default(),
            channels: 0,
            child,
            output,
            bytes: Vec::new(),
        };
        opened.read_header()?.with_context(undecodable)?;
        check_channels(opened.channels)?;
        Ok(opened)
    }

    fn take(&mut self, count: u64) -> Result<&[u8]> {
        self.bytes.clear();
        self.output.by_ref().take(count).read_to_end(&mut self.bytes)?;
        Ok(&self.bytes)
    }

    /// `None` if no audio comes.
    fn read_header(&mut self) -> Result<Option<()>> {
        self.take(12)?;
        for _ in 0..MOST_HEADER_CHUNKS {
            let header = self.take(8)?.to_vec();
            if header.starts_with(b"data") {
                return Ok(Some(()));
            }
            let body =
                self.take(Little.number(&header, 4, 4).unwrap_or(0).next_multiple_of(2).min(LONGEST_HEADER_CHUNK))?;
            let [channels, rate_hz, mask] =
                [(2, 2), (4, 4), (20, 4)].map(|(start, width)| Little.number(body, start, width));
            if header.starts_with(b"fmt ") {
                self.channels = channels.unwrap_or(0) as usize;
                self.rate_hz = rate_hz.unwrap_or(0) as u32;
                self.channel_mask = mask.filter(|_| self.channels > 2).map(|mask| mask as u32);
            }
        }
        Ok(None)
    }
}

impl Frames for Ffmpeg {
    fn channels(&self) -> usize {
        self.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize, Error> {
        let frames = self.take(4 * samples.len() as u64).map_err(Error::read)?.len() / (4 * self.channels);
        let (real, rest) = samples.split_at_mut(frames * self.channels);
        unpack(&self.bytes, Packing::Float32, real);
        rest.fill(0.0);
        let is_whole = rest.is_empty() || self.child.wait().map_err(Error::read)?.success();
        is_whole.then_some(frames).ok_or_else(|| Error::read("ffmpeg could not decode all of it: it may be damaged"))
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
