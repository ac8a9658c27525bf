//! What is taken from the folders that the command is given, and what is not.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::console::warn;
use crate::files::destination::is_same_place;
use crate::printable::shown;

/// What is taken for audio in a folder. A file that is named by itself may end in anything.
const EXTENSIONS: &str = "wav wave bwf rf64 w64 amb aif aiff aifc caf flac mp3 mp2 ogg oga opus m4a aac mp4 m4v mov mkv \
    mka webm wv ac3 eac3 dts mxf mts m2ts ts avi wma wmv ape tta au snd dsf amr flv mpg mpeg";

fn is_audio(path: &Path) -> bool {
    let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let is_known =
        |extension| EXTENSIONS.split(' ').any(|known| std::ffi::OsStr::eq_ignore_ascii_case(extension, known));
    !is_hidden && !path.is_dir() && path.extension().is_some_and(is_known)
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>();
    let mut inside = list().with_context(|| format!("cannot read the folder {}", shown(folder)))?;
    inside.sort();
    Ok(inside)
}

/// The paths, with each folder replaced by the audio files in it.
pub fn files_in(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let before = files.len();
        files.extend(entries(path)?.into_iter().filter(|entry| is_audio(entry)));
        ensure!(files.len() > before, "the folder {} holds no audio files", shown(path));
    }
    Ok(files)
}

/// Warns of all that lies in the folders among `inputs` and will not be in `output`.
pub fn name_what_is_left_out(inputs: &[PathBuf], output: &Path) {
    let is_given =
        |entry: &Path| inputs.iter().map(PathBuf::as_path).chain([output]).any(|path| is_same_place(path, entry));
    for entry in inputs.iter().filter(|path| path.is_dir()).flat_map(|folder| entries(folder).unwrap_or_default()) {
        if !is_audio(&entry) && !is_given(&entry) {
            let why = if entry.is_dir() { "it is a folder" } else { "its name is not that of audio" };
            warn(&format!(
                "{} is left out of {}: {why}. If it holds tracks, give it as an input",
                shown(&entry),
                shown(output)
            ));
        }
    }
}
