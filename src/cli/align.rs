//! `coincide align`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::arguments::{AlignArguments, Request};
use super::console::{Outcome, UsageError, print, printable, shown, warn};
use super::files::ahead::Ahead;
use super::files::frames::BLOCK;
use super::files::reader::Reader;
use super::files::writer::{Container, Destination, Writer};
use super::interrupt;
use super::measure::{Measurement, measure};
use super::mono::Track;
use super::pass::Progress;
use super::report::{Report, table};
use super::shifted::Shift;
use crate::dsp::sinc::MAX_REACH;

/// A drift that adds up to more than this over the file is worth a warning.
const NOTABLE_DRIFT_SECONDS: f64 = 0.0001;

pub fn run(arguments: &AlignArguments) -> Result<Outcome> {
    let AlignArguments { mains, output, search, .. } = arguments;
    if mains.len() == 1 && !output.is_dir() && Container::for_path(output).is_none() {
        let message = format!("OUT must end in .wav, .flac or .aiff, or be an existing folder: {}", shown(output));
        return Err(UsageError(message).into());
    }
    let reference = Track::open(&arguments.reference, search.channels.reference_channel)?;
    if let [main] = &mains[..] {
        let path = if output.is_dir() { path_in(output, main) } else { output.clone() };
        let report = align_one(arguments, &reference, main, &path, &[])?;
        let written = report.output.iter().map(|_| format!("\nwrote        {}", shown(&path))).collect::<String>();
        print(&if search.json { serde_json::to_string(&report)? } else { report.text(arguments.phase) + &written })?;
        return Ok(report.outcome());
    }
    let is_new = !output.is_dir();
    std::fs::create_dir_all(output).with_context(|| format!("cannot make the folder {}", shown(output)))?;
    let (mut reports, mut written) = (Vec::new(), Vec::new());
    for main in mains.iter().take_while(|_| interrupt::check().is_ok()) {
        let path = path_in(output, main);
        let report = align_one(arguments, &reference, main, &path, &written).unwrap_or_else(|error| {
            let reason = printable(&format!("{error:#}"));
            warn(&reason);
            Report {
                file: Some(main.to_string_lossy().into_owned()),
                status: "error",
                reason: Some(reason),
                ..Report::default()
            }
        });
        written.extend(report.output.iter().map(|_| path.clone()));
        reports.push(report);
    }
    if is_new && written.is_empty() {
        std::fs::remove_dir(output).ok();
    }
    print(&if search.json { serde_json::to_string(&reports)? } else { table(&reports) })?;
    interrupt::check()?;
    Ok(reports.iter().map(Report::outcome).max().unwrap_or(Outcome::Answer))
}

/// Main's name in `folder`, as WAV if we cannot write its own kind.
fn path_in(folder: &Path, main: &Path) -> PathBuf {
    let path = folder.join(main.file_name().unwrap_or_default());
    if Container::for_path(&path).is_some() { path } else { path.with_extension("wav") }
}

fn align_one(
    arguments: &AlignArguments,
    reference: &Track,
    main_path: &Path,
    path: &Path,
    written: &[PathBuf],
) -> Result<Report> {
    let main = Track::open(main_path, arguments.search.channels.channel)?;
    let is_taken = written.iter().any(|other| same_file::is_same_file(other, path).unwrap_or(false));
    ensure!(!is_taken, "cannot write {}: another MAIN has the same name", shown(path));
    let inputs: Vec<&Path> = arguments.mains.iter().chain([&arguments.reference]).map(PathBuf::as_path).collect();
    let destination = Destination::check(path, &inputs, arguments.force)?;
    let request = Request { follow: arguments.follow, phase: arguments.phase, ..arguments.search.request() };
    let Measurement { mut report, shift } = measure(reference, &main, &request)?;
    report.file = Some(main_path.to_string_lossy().into_owned());
    report.warnings.iter().for_each(|warning| warn(warning));
    if let Some(shift) = &shift {
        let drift_seconds = 1e-6 * report.drift_ppm.unwrap_or(0.0).abs() * main.seconds.unwrap_or(0.0);
        if !arguments.follow && drift_seconds > NOTABLE_DRIFT_SECONDS {
            warn(&format!(
                "{} drifts by {:.1} ms and was aligned at its middle; --follow keeps it in step",
                shown(main_path),
                1e3 * drift_seconds
            ));
        }
        write(&main, shift, destination)?;
        report.output = Some(path.to_string_lossy().into_owned());
    }
    Ok(report)
}

fn write(main: &Track, shift: &Shift, destination: Destination) -> Result<()> {
    let (rate_hz, channels) = (main.format.rate_hz, main.format.channels);
    let frames = Reader::open(&main.path)?.count_frames()?;
    let mut source = shift.apply(Reader::open(&main.path)?, rate_hz, frames as f64 / f64::from(rate_hz), MAX_REACH);
    let mut writer = Writer::create(destination, &main.format, shift.whole_samples(rate_hz).is_some())?;
    let mut progress = Progress::new("writing", main.seconds, rate_hz);
    std::thread::scope(|scope| {
        let (mut ahead, mut left) = (Ahead::new(scope, source.as_mut())?, frames);
        while left > 0 {
            // Past the source's end comes silence, which the output needs to keep main's length.
            let (block, _) = ahead.next_block()?;
            let count = left.min((block.len() / channels) as u64) as usize;
            block[..count * channels].chunks(BLOCK * channels).try_for_each(|samples| writer.write(samples))?;
            progress.advance(count);
            left -= count as u64;
        }
        anyhow::Ok(())
    })?;
    drop(progress);
    writer.finish()?.iter().for_each(|warning| warn(warning));
    Ok(())
}
