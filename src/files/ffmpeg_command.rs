//! How ffmpeg is called. It gets no shell, and may open only local files.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use super::kinds::FileKind;
use crate::printable::shown;

/// One that starts and fails, as when a library of its is gone, is none: a healthy file would pass for damaged.
pub fn has_ffmpeg() -> bool {
    Command::new("ffmpeg").arg("-version").stdin(Stdio::null()).output().is_ok_and(|output| output.status.success())
}

/// A name that ffmpeg cannot take for an option or a protocol.
pub fn local(path: &Path) -> OsString {
    let mut name = OsString::from("file:");
    name.push(path);
    name
}

/// `options` are for the input.
pub fn command_with(path: &Path, kind: FileKind, options: &[&str]) -> Command {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-hide_banner"])
        .args(options)
        .args(["-protocol_whitelist", "file", "-f", kind.demuxer, "-i"])
        .arg(local(path));
    command.stdin(Stdio::null());
    command
}

/// The stamps stay the file's own.
pub fn command(path: &Path, kind: FileKind) -> Command {
    command_with(path, kind, &["-copyts"])
}

/// A name as it is typed in a shell.
pub fn quoted(path: &Path) -> String {
    let name = shown(&Path::new(".").join(path));
    if cfg!(windows) { format!("\"{name}\"") } else { format!("'{}'", name.replace('\'', "'\\''")) }
}
