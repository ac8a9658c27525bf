//! `coincide align`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use coincide_core::offline::sides::measure;
use coincide_core::{Correction, Warning};

use super::arguments::{AlignArguments, Length};
use super::console::{Outcome, UsageError, print, warn};
use super::folders::{files_in, name_what_is_left_out};
use super::measure::{is_batch, print_reports, report_on_each};
use super::progress::{self, Terminal};
use super::report::{NOTABLE_DRIFT_SECONDS, Report};
use super::rewrite::{Moves, OutputLength, path_in, rewrite};
use super::track::{Track, open_pair};
use crate::files::destination::{Batch, Destination, is_same_file, is_same_place};
use crate::files::ffmpeg_command::has_ffmpeg;
use crate::files::kinds::Container;
use crate::files::movie::{Movie, MovieKind, check_picture_edits};
use crate::files::timing::stamp_seconds;
use crate::printable::shown;

/// Does `work` with a folder that exists. One that had to be made is removed again if it stays empty.
pub fn in_folder<T>(folder: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let is_new = !folder.is_dir();
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", shown(folder)))?;
    let result = work();
    if is_new {
        std::fs::remove_dir(folder).ok();
    }
    result
}

pub fn run(arguments: &AlignArguments) -> Result<Outcome> {
    let AlignArguments { reference, mains, output, search, .. } = arguments;
    let files = files_in(mains)?;
    let inputs = [&files[..], std::slice::from_ref(reference)].concat();
    if is_batch(mains) {
        let (reference, mut written) = (search.parts.open_reference(reference)?, Vec::<PathBuf>::new());
        let batch = Batch::default();
        name_what_is_left_out(mains, output);
        let align = |main: &Path| {
            let (main, path) = (search.parts.open_main(main)?, path_in(output, main));
            let is_taken = written.iter().any(|other| is_same_place(other, &path));
            ensure!(!is_taken, "cannot write {}: another MAIN has the same name", shown(&path));
            let report = align_one(
                arguments,
                &reference,
                &main,
                Destination::check(&path, &inputs, arguments.force)?.in_batch(&batch),
                arguments.length,
            )?;
            written.extend(report.output.iter().map(|_| path.clone()));
            Ok(report)
        };
        let reports = in_folder(output, || {
            let reports = report_on_each(&files, search.json, align);
            batch.clone().place(output).map(|()| reports)
        })?;
        return print_reports(&reports, search.json);
    }
    let ends_as_folder = output.to_string_lossy().ends_with(std::path::is_separator);
    let is_folder = output.is_dir() || ends_as_folder || output.extension().is_none();
    let movie_kind = MovieKind::for_path(output).filter(|_| !is_folder);
    if !is_folder && movie_kind.is_none() && Container::for_path(output).is_none() {
        return Err(UsageError(format!(
            "OUT must end in .wav, .flac or .aiff, or in .mp4, .mov or .mkv, or be a folder: {}",
            shown(output)
        ))
        .into());
    }
    let [reference, main] = open_pair(reference, files.first().map(PathBuf::as_path), &search.parts)?;
    let path = if is_folder { path_in(output, &main.path) } else { output.clone() };
    let align = || {
        let destination = Destination::check(&path, &inputs, arguments.force)?;
        match movie_kind {
            Some(kind) => align_into_movie(arguments, [&reference, &main], kind, &destination, &inputs),
            None => align_one(arguments, &reference, &main, destination, arguments.length),
        }
    };
    let report = if is_folder { in_folder(output, align) } else { align() }?;
    let written = report.output.iter().map(|_| format!("\nwrote        {}", shown(&path))).collect::<String>();
    print(&if search.json { serde_json::to_string(&report)? } else { report.text() + &written })?;
    Ok(report.outcome())
}

/// The reference is the movie.
fn align_into_movie(
    arguments: &AlignArguments,
    [reference, main]: [&Track; 2],
    kind: MovieKind,
    destination: &Destination,
    inputs: &[PathBuf],
) -> Result<Report> {
    let length = arguments.length.or(Some(Length::Reference));
    check_picture_edits(&reference.path)?;
    kind.check_form(&main.format).with_context(|| format!("cannot write {}", shown(&destination.path)))?;
    let (origin_seconds, mut main) = (reference.reader()?.origin_seconds, main.clone());
    // Many programs mark mono as the left speaker's, which is not where a movie's sound belongs.
    main.format.metadata.channel_mask.take_if(|_| main.format.channels <= 2);
    let main = &main;
    if !has_ffmpeg() {
        let sound = destination.path.with_extension("wav");
        let report =
            align_one(arguments, reference, main, Destination::check(&sound, inputs, arguments.force)?, length)?;
        let line = kind.command_text([&reference.path, &sound, &destination.path], origin_seconds, main.format.depth);
        ensure!(
            report.output.is_none(),
            "the aligned sound is in {}, but a movie is written only through ffmpeg. This makes it: {line}",
            shown(&sound)
        );
        return Ok(report);
    }
    let (movie, folder) = (Movie::open(&reference.path)?, destination.scratch_folder()?);
    let sound = folder.path().join("sound.wav");
    let mut report = align_one(arguments, reference, main, Destination::check(&sound, inputs, false)?, length)?;
    if let Some(output) = &mut report.output {
        let warnings = movie.write_with(&sound, origin_seconds, kind, destination)?;
        warnings.iter().for_each(|warning| warn(warning));
        report.warnings.extend(warnings);
        *output = destination.path.to_string_lossy().into_owned();
    }
    Ok(report)
}

fn align_one(
    arguments: &AlignArguments,
    reference: &Track,
    main: &Track,
    destination: Destination,
    length: Option<Length>,
) -> Result<Report> {
    let (tracks, mut options) = ([reference, main], arguments.search.options());
    (options.follow, options.phase, options.takes_fuller) =
        (arguments.follow, arguments.phase.filter().is_some(), true);
    options.phase_filter = arguments.phase.filter().unwrap_or_default();
    let measurement = measure(tracks.map(Track::input), &options, &Terminal)?;
    let mut report = Report::of(&measurement, tracks, &options);
    report.file = Some(main.path.to_string_lossy().into_owned());
    let drift_seconds = 1e-6 * report.drift_ppm.unwrap_or(0.0).abs() * main.seconds.unwrap_or(0.0);
    let is_told = measurement.warnings.iter().any(|warning| matches!(warning, Warning::Drifts { .. }));
    if !arguments.follow && !is_told && drift_seconds > NOTABLE_DRIFT_SECONDS {
        let (name, ms) = (shown(&main.path), 1e3 * drift_seconds);
        report
            .warnings
            .push(format!("{name} drifts by {ms:.1} ms and was aligned at its middle; --follow keeps it in step"));
    }
    if let Ok(answer) = measurement.answer {
        let length = match length {
            None => OutputLength::Enough,
            Some(Length::Main) => OutputLength::Own,
            Some(Length::Reference) => {
                OutputLength::Seconds(reference.reader()?.count_frames()? as f64 / f64::from(reference.format.rate_hz))
            }
        };
        report.output = Some(destination.path.to_string_lossy().into_owned());
        let mut progress = progress::bar("writing", main.seconds);
        let moves = moves_of(reference, main, answer.correction);
        report.warnings.extend(rewrite(main, &moves, length, destination, &mut progress)?);
    }
    report.warnings.iter().for_each(|warning| warn(warning));
    Ok(report)
}

/// A channel that is aligned with another of its own file moves alone.
fn moves_of(reference: &Track, main: &Track, shift: Correction) -> Moves {
    let is_one_file = is_same_file(&reference.path, &main.path) && reference.audio_track == main.audio_track;
    let Some(channel) = main.channel.filter(|_| is_one_file) else {
        return Moves::Whole { shift: Box::new(shift), stamp_seconds: stamp_seconds(&reference.format) };
    };
    let mut shifts: Vec<Option<Correction>> = (0..main.format.channels).map(|_| None).collect();
    shifts[channel] = Some(shift);
    Moves::Channels(shifts)
}
