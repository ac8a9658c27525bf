//! What ffmpeg says that a file holds.

use std::path::Path;

use super::ffmpeg_command::command;
use super::kinds::FileKind;

/// Tags that tell of the file's own form, and are made anew with it.
const FORM_TAGS: [&str; 6] = ["major_brand", "minor_version", "compatible_brands", "encoder", "duration", "timecode"];

pub struct Listing(String);

impl Listing {
    pub fn of(path: &Path, kind: FileKind) -> std::io::Result<Self> {
        // With no output it lists the streams, and ends.
        Ok(Self(String::from_utf8_lossy(&command(path, kind).output()?.stderr).into_owned()))
    }

    fn lines(&self) -> impl Iterator<Item = &str> {
        self.0.lines().map(str::trim_start)
    }

    /// What follows the kind, in the line of each stream of that kind.
    pub fn streams(&self, kind: &str) -> Vec<&str> {
        let streams = self.lines().filter(|line| line.starts_with("Stream #"));
        streams.filter_map(|line| Some(line.split_once(&format!(": {kind}: "))?.1)).collect()
    }

    /// The first that moves. A cover is a stream of video too.
    pub fn picture(&self) -> Option<&str> {
        self.streams("Video").into_iter().find(|stream| !stream.contains("attached pic"))
    }

    pub fn chapters(&self) -> usize {
        self.lines().filter(|line| line.starts_with("Chapter #")).count()
    }

    /// By how many degrees a player turns the picture.
    pub fn rotation_degrees(&self) -> f64 {
        let degrees = |line: &str| line.split_once("rotation of ")?.1.split(' ').next()?.parse().ok();
        self.lines().find_map(degrees).unwrap_or(0.0)
    }

    /// The word before the colon in each line, among which are the keys of all tags.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.lines().filter_map(|line| Some(line.split_once(':')?.0.trim()))
    }

    /// The keys of the user's tags on the whole file, in lower case.
    pub fn file_tags(&self) -> Vec<String> {
        let of_file = self.0.lines().take_while(|line| !line.starts_with("  Duration: "));
        let keys = of_file.filter_map(|line| Some(line.strip_prefix("    ")?.split_once(':')?.0.trim().to_lowercase()));
        keys.filter(|key| !key.is_empty() && !FORM_TAGS.contains(&key.as_str())).collect()
    }
}
