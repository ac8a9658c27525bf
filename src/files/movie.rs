//! Puts new sound beside a movie's picture, which ffmpeg copies untouched.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use coincide_core::offline::frames::{BLOCK, Frames};

use super::bytes::bytes_at;
use super::destination::Destination;
use super::ffmpeg_command::{command_with, local, quoted};
use super::kinds::{self, FileKind, SNIFFED_BYTES, sniff};
use super::listing::Listing;
use super::reader::Reader;
use super::{Depth, Format, mp4, pcm};
use crate::interrupt;
use crate::printable::shown;

/// The rates that AAC has. The encoder would convert any other.
const AAC_RATES_HZ: [u32; 12] =
    [8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000];
/// What to do about sound that an MP4 cannot hold.
const LOSSLESS_ADVICE: &str = "write a .mov or a .mkv, which keep every channel and sample";

/// A kind of movie that can be written.
#[derive(Clone, Copy, PartialEq)]
pub enum MovieKind {
    Mp4,
    Mov,
    Matroska,
}

impl MovieKind {
    pub fn for_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "mp4" | "m4v" => Some(Self::Mp4),
            "mov" => Some(Self::Mov),
            "mkv" => Some(Self::Matroska),
            _ => None,
        }
    }

    fn muxer(self) -> &'static str {
        match self {
            Self::Mp4 => "mp4",
            Self::Mov => "mov",
            Self::Matroska => "matroska",
        }
    }

    fn file_kind(self) -> FileKind {
        if self == Self::Matroska { kinds::MATROSKA } else { kinds::MP4 }
    }

    /// Players of MP4 take only AAC. The others hold the samples as they are.
    fn codec(self, depth: Depth) -> &'static [&'static str] {
        match depth {
            _ if self == Self::Mp4 => &["aac", "-b:a", "320k"],
            Depth::Integer(..=16) => &["pcm_s16le"],
            Depth::Integer(..=24) => &["pcm_s24le"],
            Depth::Integer(_) => &["pcm_s32le"],
            Depth::Float(64) => &["pcm_f64le"],
            Depth::Float(_) | Depth::Lossy => &["pcm_f32le"],
        }
    }

    /// Refuses sound of a form that would be changed.
    pub fn check_form(self, Format { channels, rate_hz, .. }: &Format) -> Result<()> {
        if self == Self::Mp4 {
            ensure!(*channels <= 2, "an MP4 would take {channels} channels for surround sound: {LOSSLESS_ADVICE}");
            ensure!(AAC_RATES_HZ.contains(rate_hz), "an MP4 cannot hold sound at {rate_hz} Hz: {LOSSLESS_ADVICE}");
        }
        Ok(())
    }

    /// As the user would type it, for sound that starts at `origin_seconds` of the movie's stamps.
    pub fn command_text(self, [movie, sound, output]: [&Path; 3], origin_seconds: f64, depth: Depth) -> String {
        let ([movie, sound, output], codec) = ([movie, sound, output].map(quoted), self.codec(depth).join(" "));
        let offset = if origin_seconds == 0.0 {
            String::new()
        } else {
            format!(" -copyts -itsoffset {}", offset_text(origin_seconds))
        };
        format!(
            "ffmpeg{offset} -i {movie} -guess_layout_max 2 -i {sound} -map 0:V -map 1:a -map_metadata 0 -c:v copy \
             -c:a {codec} {output}"
        )
    }
}

/// What moves `origin_seconds` to zero. Given exactly a transport stream's first stamp, ffmpeg 5 moves the picture's first
/// frame to zero instead, so this is less than half a tick short of it.
fn offset_text(origin_seconds: f64) -> String {
    const SHORT_SECONDS: f64 = 4e-6;
    format!("{:.6}", if origin_seconds == 0.0 { 0.0 } else { SHORT_SECONDS - origin_seconds })
}

/// Refuses a picture that a copy would put out of step.
pub fn check_picture_edits(path: &Path) -> Result<()> {
    ensure!(
        !mp4::picture(&File::open(path)?, path.metadata()?.len()).is_cut,
        "the picture of {} is cut by an edit list, which a copy cannot keep: export it anew, or write only the sound",
        shown(path)
    );
    Ok(())
}

fn peak_of(mut sound: Reader) -> Result<f64> {
    let (mut block, mut peak) = (vec![0.0; BLOCK * sound.channels()], 0.0f64);
    while sound.read(&mut block)? > 0 {
        peak = peak.max(pcm::peak_and_overs(&block).0);
    }
    Ok(peak)
}

/// Whether it succeeds. Ctrl-C ends it.
fn run(command: &mut Command) -> Result<bool> {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().context("cannot run ffmpeg")?;
    while child.try_wait()?.is_none() && interrupt::check().is_ok() {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().ok();
    let status = child.wait()?;
    interrupt::check().map(|()| status.success())
}

/// What `old` holds and `new` does not, in words.
fn left_out(old: &Listing, new: &Listing) -> Vec<String> {
    let names = [
        ("Audio", "its other audio tracks"),
        ("Video", "its cover"),
        ("Subtitle", "its subtitles"),
        ("Data", "its tracks of data"),
        ("Attachment", "its attachments"),
    ];
    let streams = names.into_iter().filter(|(kind, _)| new.streams(kind).len() < old.streams(kind).len());
    let streams = streams.map(|(_, name)| name).chain((new.chapters() < old.chapters()).then_some("its chapters"));
    let kept = new.file_tags();
    let tags = old.file_tags().into_iter().filter(|key| !kept.contains(key)).map(|key| format!("the tag {key}"));
    streams.map(str::to_owned).chain(tags).collect()
}

/// A movie that has a picture.
pub struct Movie<'a> {
    path: &'a Path,
    kind: FileKind,
    listing: Listing,
}

impl<'a> Movie<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let no_picture = || format!("{} has no picture to copy", shown(path));
        let kind = sniff(&bytes_at(&File::open(path)?, 0, SNIFFED_BYTES)?).with_context(no_picture)?;
        let listing = Listing::of(path, kind).context("cannot run ffmpeg")?;
        listing.picture().with_context(no_picture)?;
        Ok(Self { path, kind, listing })
    }

    fn joining(&self, sound: &Path, origin_seconds: f64, kind: MovieKind, depth: Depth) -> Command {
        let offset = offset_text(origin_seconds);
        let mut command = command_with(self.path, self.kind, &["-v", "quiet", "-y", "-copyts", "-itsoffset", &offset]);
        // A recorder's channels are no surround sound, unless its file says so.
        command.args(["-guess_layout_max", "2", "-protocol_whitelist", "file", "-f", "wav", "-i"]).arg(local(sound));
        command.args(["-map", "0:V", "-map", "1:a", "-map_metadata", "0"]);
        // Each family of containers has its own forms of subtitles.
        if kind.file_kind() == self.kind {
            command.args(["-map", "0:s?", "-map", "0:t?"]);
        } else if kind != MovieKind::Matroska && self.listing.picture().is_some_and(|one| one.starts_with("hevc")) {
            // Apple's players take HEVC under no other tag.
            command.args(["-tag:v", "hvc1"]);
        }
        command.args(["-c", "copy", "-c:a"]).args(kind.codec(depth)).args(["-f", kind.muxer()]);
        command
    }

    /// `sound` is a WAV that starts at `origin_seconds` of the movie's stamps. Returns what the user should know.
    pub fn write_with(
        &self,
        sound: &Path,
        origin_seconds: f64,
        kind: MovieKind,
        destination: &Destination,
    ) -> Result<Vec<String>> {
        let (name, other) = (shown(&destination.path), if kind == MovieKind::Matroska { ".mov" } else { ".mkv" });
        let write = || {
            let (reader, temporary, mut warnings) = (Reader::open(sound, 0)?, destination.temporary()?, Vec::new());
            let mut command = self.joining(sound, origin_seconds, kind, reader.format.depth);
            if kind == MovieKind::Mp4 {
                let over_db = 20.0 * peak_of(reader)?.log10();
                ensure!(over_db <= 0.0, "the sound would clip in an MP4, by {over_db:.2} dB: {LOSSLESS_ADVICE}");
                warnings.push(format!("{name}: its sound is AAC, which is lossy; a .mov or a .mkv keeps every sample"));
            }
            ensure!(
                run(command.arg(local(temporary.path())))?,
                "ffmpeg could not put this picture and this sound in such a file: try {other}"
            );
            let written = Listing::of(temporary.path(), kind.file_kind())?;
            ensure!(
                written.rotation_degrees() == self.listing.rotation_degrees(),
                "the picture would lose its rotation in such a file: write a .mov"
            );
            let lost = Some(left_out(&self.listing, &written)).filter(|lost| !lost.is_empty());
            warnings.extend(lost.map(|lost| format!("{name} lacks some of {}: {}", shown(self.path), lost.join("; "))));
            destination.place(temporary).map(|()| warnings)
        };
        write().with_context(|| format!("cannot write {name}"))
    }
}
