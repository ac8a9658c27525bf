//! The files that the command is given.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use coincide_core::Error;
use coincide_core::offline::frames::Frames;
use coincide_core::offline::recording::{Input, Recording};

use super::arguments::PartArguments;
use super::console::{UsageError, warn};
use crate::files::Format;
use crate::files::destination::is_same_file;
use crate::files::reader::Reader;
use crate::printable::shown;

/// A file, or one channel of it, that has been found readable.
#[derive(Clone)]
pub struct Track {
    pub path: PathBuf,
    /// Both are counted from 0.
    pub audio_track: usize,
    pub channel: Option<usize>,
    pub format: Format,
    pub seconds: Option<f64>,
}

/// Which part of a file is meant. Both are counted from 1.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub channel: Option<u16>,
    pub audio_track: Option<u16>,
}

impl Track {
    /// `flag` is the one that chooses among this file's audio tracks.
    pub fn open(path: &Path, choice: Choice, flag: &str) -> Result<Self> {
        let audio_track = choice.audio_track.map_or(0, |number| usize::from(number) - 1);
        let reader = Reader::open(path, audio_track)?;
        if reader.audio_tracks > 1 && choice.audio_track.is_none() {
            let (name, count) = (shown(path), reader.audio_tracks);
            warn(&format!("{name} has {count} audio tracks, and the first was taken; {flag} N takes another"));
        }
        Self { path: path.to_owned(), audio_track, channel: None, seconds: reader.seconds(), format: reader.format }
            .on_channel(choice.channel)
    }

    /// `channel` is counted from 1.
    pub fn on_channel(self, channel: Option<u16>) -> Result<Self> {
        let (number, channels) = (channel.map_or(1, usize::from), self.format.channels);
        ensure!(number <= channels, "{} has no channel {number}: it has {channels}", shown(&self.path));
        Ok(Self { channel: channel.map(|_| number - 1), ..self })
    }

    /// All its channels, as they are.
    pub fn reader(&self) -> Result<Reader> {
        Reader::open(&self.path, self.audio_track)
    }

    pub fn input(&self) -> Input<'_> {
        Input { recording: self, channel: self.channel }
    }
}

impl Recording for Track {
    fn rate_hz(&self) -> u32 {
        self.format.rate_hz
    }

    fn channels(&self) -> usize {
        self.format.channels
    }

    fn seconds(&self) -> Option<f64> {
        self.seconds
    }

    fn open(&self) -> Result<Box<dyn Frames + '_>, Error> {
        Ok(Box::new(self.reader().map_err(Error::read)?))
    }
}

impl PartArguments {
    pub fn open_reference(&self, path: &Path) -> Result<Track> {
        Track::open(
            path,
            Choice { channel: self.reference_channel, audio_track: self.reference_track },
            "--reference-track",
        )
    }

    pub fn open_main(&self, path: &Path) -> Result<Track> {
        Track::open(path, Choice { channel: self.channel, audio_track: self.track }, "--track")
    }
}

/// Two files, or two channels of one.
pub fn open_pair(first: &Path, second: Option<&Path>, parts: &PartArguments) -> Result<[Track; 2]> {
    let reference = parts.open_reference(first)?;
    // The same file twice, with one channel named, means two of its channels as well.
    let is_one_file = |second: &&Path| {
        is_same_file(first, second)
            && parts.track == parts.reference_track
            && parts.channel != parts.reference_channel
            && reference.format.channels > 1
    };
    if let Some(second) = second.filter(|second| !is_one_file(second)) {
        return Ok([reference, parts.open_main(second)?]);
    }
    if reference.format.channels == 1 {
        return Err(
            UsageError(format!("{} has one channel: give a second file to compare it with", shown(first))).into()
        );
    }
    let other_than = |taken: Option<u16>, usual: u16| if taken == Some(usual) { 3 - usual } else { usual };
    let left = parts.reference_channel.unwrap_or(other_than(parts.channel, 1));
    let right = parts.channel.unwrap_or(other_than(parts.reference_channel, 2));
    Ok([reference.clone().on_channel(Some(left))?, reference.on_channel(Some(right))?])
}
