//! Puts new sound beside a movie's picture, which ffmpeg copies untouched.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::bytes::bytes_at;
use super::destination::Destination;
use super::ffmpeg::{command_with, local, picture_start_seconds, quoted};
use super::kinds::{FileKind, SNIFFED_BYTES, sniff};
use crate::interrupt;
use crate::printable::shown;

/// A kind of movie that can be written.
#[derive(Clone, Copy)]
pub struct MovieKind {
    muxer: &'static str,
    /// Lossless where players take that.
    codec: &'static [&'static str],
}

impl MovieKind {
    pub fn for_path(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "mp4" | "m4v" => Self { muxer: "mp4", codec: &["aac", "-b:a", "320k"] },
            "mov" => Self { muxer: "mov", codec: &["pcm_s24le"] },
            "mkv" => Self { muxer: "matroska", codec: &["pcm_s24le"] },
            _ => return None,
        })
    }

    /// As the user would type it.
    pub fn command_text(self, movie: &Path, sound: &Path, output: &Path) -> String {
        let [movie, sound, output] = [movie, sound, output].map(|path| quoted(&Path::new(".").join(path)));
        format!("ffmpeg -i {movie} -i {sound} -map 0:V -map 1:a -c:v copy -c:a {} {output}", self.codec.join(" "))
    }
}

pub fn has_ffmpeg() -> bool {
    Command::new("ffmpeg").arg("-version").stdin(Stdio::null()).output().is_ok()
}

/// A movie that has a picture.
pub struct Movie<'a> {
    path: &'a Path,
    kind: FileKind,
    start_seconds: f64,
}

impl<'a> Movie<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let kind = sniff(&bytes_at(&File::open(path)?, 0, SNIFFED_BYTES)?);
        let (kind, start_seconds) = kind
            .and_then(|kind| Some((kind, picture_start_seconds(path, kind)?)))
            .with_context(|| format!("{} has no picture to copy", shown(path)))?;
        Ok(Self { path, kind, start_seconds })
    }

    /// `sound` is a WAV that starts with the picture.
    pub fn write_with(&self, sound: &Path, kind: MovieKind, destination: &Destination) -> Result<()> {
        let write = || {
            let temporary = destination.temporary()?;
            let mut child = command_with(
                self.path,
                self.kind,
                &["-v", "quiet", "-y", "-copyts", "-itsoffset", &format!("{:.6}", -self.start_seconds)],
            )
            .args(["-protocol_whitelist", "file", "-f", "wav", "-i"])
            .arg(local(sound))
            .args(["-map", "0:V", "-map", "1:a", "-c:v", "copy", "-c:a"])
            .args(kind.codec)
            .args(["-f", kind.muxer])
            .arg(local(temporary.path()))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .context("cannot run ffmpeg")?;
            while child.try_wait()?.is_none() && interrupt::check().is_ok() {
                std::thread::sleep(Duration::from_millis(10));
            }
            child.kill().ok();
            let status = child.wait()?;
            interrupt::check()?;
            ensure!(status.success(), "ffmpeg could not put this picture and this sound in such a file: try .mkv");
            destination.place(temporary)
        };
        write().with_context(|| format!("cannot write {}", shown(&destination.path)))
    }
}
