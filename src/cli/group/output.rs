//! Writes every file of a recording, moved or not, so that the folder replaces the original.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, ensure};
use coincide_core::dsp::parallel;
use coincide_core::offline::pass::Progress;

use super::rows::Row;
use super::session::Session;
use crate::cli::console::Outcome;
use crate::cli::progress;
use crate::cli::rewrite::{Moves, OutputLength, path_in, rewrite};
use crate::cli::track::Track;
use crate::files::destination::Destination;
use crate::printable::{printable, shown};

/// A file's place if it stays as it is, and if it moves.
fn places(folder: &Path, file: &Track) -> [PathBuf; 2] {
    [folder.join(file.path.file_name().unwrap_or_default()), path_in(folder, &file.path)]
}

/// Refuses before any work is done, so that a folder is never left half old and half new.
pub fn check(session: &Session, folder: &Path, force: bool) -> Result<()> {
    // Some file systems do not tell upper from lower case.
    let key = |place: &PathBuf| {
        let name = place.as_os_str();
        if cfg!(target_os = "linux") { name.to_owned() } else { name.to_ascii_lowercase() }
    };
    for (index, file) in session.files.iter().enumerate() {
        for place in places(folder, file) {
            Destination::check(&place, &session.paths, force)?;
            let mut earlier = session.files[..index].iter().flat_map(|other| places(folder, other));
            ensure!(
                earlier.all(|other| key(&other) != key(&place)),
                "cannot write {}: two inputs would get that name",
                shown(&place)
            );
        }
    }
    Ok(())
}

struct Written {
    path: PathBuf,
    warnings: Vec<String>,
}

fn write_file(
    session: &Session,
    file: &Track,
    rows: &[&Row],
    folder: &Path,
    force: bool,
    progress: &Mutex<Progress>,
) -> Result<Written> {
    let mut advance = |seconds: f64| progress.lock().into_iter().for_each(|mut progress| progress(seconds));
    let [same_place, moved_place] = places(folder, file);
    let mut corrections = Vec::from_iter(rows.iter().map(|row| row.whole_correction()));
    if corrections.iter().all(Option::is_none) {
        Destination::check(&same_place, &session.paths, force)?.copy_from(&file.path)?;
        advance(file.seconds.unwrap_or(0.0));
        return Ok(Written { path: same_place, warnings: Vec::new() });
    }
    let moves = match corrections.pop_if(|_| rows.len() == 1).flatten() {
        Some(correction) => Moves::Whole { shift: Box::new(correction), stamp_seconds: rows[0].stamp_seconds },
        None => Moves::Channels(corrections),
    };
    let destination = Destination::check(&moved_place, &session.paths, force)?;
    let mut warnings = rewrite(file, &moves, OutputLength::Enough, destination, &mut advance)?;
    if moved_place != same_place {
        warnings.push(format!(
            "{} was written as {}, since its own kind is only read",
            shown(&file.path),
            shown(&moved_place)
        ));
    }
    Ok(Written { path: moved_place, warnings })
}

/// `rows` has one for each lane, and gets what was written.
pub fn write(session: &Session, rows: &mut [Row], folder: &Path, force: bool) -> Outcome {
    let lanes_of = |file: usize| (0..session.lanes.len()).filter(move |lane| session.lanes[*lane].file == file);
    let readable: Vec<usize> =
        (0..session.files.len()).filter(|file| lanes_of(*file).all(|lane| !rows[lane].is_error())).collect();
    let progress = Mutex::new(progress::bar("writing", session.files.iter().map(|file| file.seconds).sum()));
    let results = parallel::map(&readable, |file| {
        let rows: Vec<&Row> = lanes_of(*file).map(|lane| &rows[lane]).collect();
        write_file(session, &session.files[*file], &rows, folder, force, &progress)
    });
    let outcome = if results.iter().all(Result::is_ok) { Outcome::Answer } else { Outcome::Failure };
    for (file, mut result) in readable.into_iter().zip(results) {
        for lane in lanes_of(file) {
            let report = &mut rows[lane].report;
            match &mut result {
                Ok(Written { path, warnings }) => {
                    report.output = Some(path.to_string_lossy().into_owned());
                    report.warnings.append(warnings);
                }
                Err(error) => {
                    report.status = "error";
                    report.reason = Some(printable(&format!("{error:#}")));
                }
            }
        }
    }
    outcome
}
