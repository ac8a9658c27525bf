//! Writes every file of a recording, moved or not, or none.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, ensure};
use coincide_core::dsp::parallel;
use coincide_core::offline::pass::Progress;

use super::rows::Row;
use super::session::Session;
use crate::cli::console::{Outcome, warn};
use crate::cli::progress;
use crate::cli::rewrite::{Moves, OutputLength, path_in, rewrite};
use crate::cli::track::Track;
use crate::files::destination::{Batch, Destination, is_same_place};
use crate::printable::{printable, shown};

/// A file's place if it stays as it is, and if it moves.
fn places(folder: &Path, input: &Path) -> [PathBuf; 2] {
    [folder.join(input.file_name().unwrap_or_default()), path_in(folder, input)]
}

/// Refuses before any work is done.
pub fn check(session: &Session, folder: &Path, report: Option<&Path>, force: bool) -> Result<()> {
    let mut taken: Vec<PathBuf> = Vec::new();
    for input in session.paths.iter().filter(|path| path.is_file()) {
        let places = places(folder, input);
        for place in &places {
            Destination::check(place, &session.paths, force)?;
            let name = shown(place);
            ensure!(
                !report.is_some_and(|report| is_same_place(report, place)),
                "cannot write the report as {name}: a track gets that name"
            );
            ensure!(
                !taken.iter().any(|other| is_same_place(other, place)),
                "cannot write {name}: two inputs would get that name"
            );
        }
        taken.extend(places);
    }
    Ok(())
}

/// Where the files go.
struct Output<'a> {
    session: &'a Session,
    folder: &'a Path,
    force: bool,
    batch: Batch,
}

impl Output<'_> {
    fn destination(&self, path: &Path) -> Result<Destination> {
        Ok(Destination::check(path, &self.session.paths, self.force)?.in_batch(&self.batch))
    }

    fn copy(&self, input: &Path) -> Result<PathBuf> {
        let [path, _] = places(self.folder, input);
        self.destination(&path)?.copy_from(input).map(|()| path)
    }
}

struct Written {
    path: PathBuf,
    warnings: Vec<String>,
}

fn write_file(output: &Output, file: &Track, rows: &[&Row], progress: &Mutex<Progress>) -> Result<Written> {
    let mut advance = |seconds: f64| progress.lock().into_iter().for_each(|mut progress| progress(seconds));
    let [same_place, moved_place] = places(output.folder, &file.path);
    let mut corrections = Vec::from_iter(rows.iter().map(|row| row.whole_correction()));
    if corrections.iter().all(Option::is_none) {
        output.copy(&file.path)?;
        advance(file.seconds.unwrap_or(0.0));
        return Ok(Written { path: same_place, warnings: Vec::new() });
    }
    let moves = match corrections.pop_if(|_| rows.len() == 1).flatten() {
        Some(correction) => Moves::Whole { shift: Box::new(correction), stamp_seconds: rows[0].stamp_seconds },
        None => Moves::Channels(corrections),
    };
    let destination = output.destination(&moved_place)?;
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
pub fn write(session: &Session, rows: &mut [Row], folder: &Path, force: bool) -> Result<Outcome> {
    let output = Output { session, folder, force, batch: Batch::default() };
    let lanes_of = |file: usize| (0..session.lanes.len()).filter(move |lane| session.lanes[*lane].file == file);
    let (readable, damaged): (Vec<usize>, Vec<usize>) =
        (0..session.files.len()).partition(|file| lanes_of(*file).all(|lane| !rows[lane].is_error()));
    let progress = Mutex::new(progress::bar("writing", session.files.iter().map(|file| file.seconds).sum()));
    let results = parallel::map_waiting(&readable, |file| {
        let rows: Vec<&Row> = lanes_of(*file).map(|lane| &rows[lane]).collect();
        write_file(&output, &session.files[*file], &rows, &progress)
    });
    let unread = Vec::from_iter(
        damaged
            .iter()
            .map(|file| &session.files[*file].path)
            .chain(session.failures.iter().map(|failure| &failure.path)),
    );
    let is_written = results.iter().all(Result::is_ok);
    if is_written {
        let fates = Vec::from_iter(unread.iter().map(|input| {
            if input.is_file() && output.copy(input).is_ok() {
                "copied as it is, and is not aligned"
            } else {
                "left out"
            }
        }));
        output.batch.place(folder)?;
        unread
            .iter()
            .zip(fates)
            .for_each(|(input, fate)| warn(&format!("{} cannot be read, so it was {fate}", shown(input))));
    } else {
        warn(&format!("not every file could be written, so nothing in {} was changed", shown(folder)));
    }
    for (file, mut result) in readable.into_iter().zip(results) {
        for lane in lanes_of(file) {
            let report = &mut rows[lane].report;
            match &mut result {
                Ok(Written { path, warnings }) => {
                    report.output = is_written.then(|| path.to_string_lossy().into_owned());
                    report.warnings.append(warnings);
                }
                Err(error) => {
                    report.status = "error";
                    report.reason = Some(printable(&format!("{error:#}")));
                }
            }
        }
    }
    Ok(if is_written && unread.is_empty() { Outcome::Answer } else { Outcome::Failure })
}
