//! `coincide align`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::arguments::AlignArguments;
use super::files::reader::Reader;
use super::files::writer::{Container, Destination, Writer};
use super::files::{Frames, printable, shown};
use super::measure::{Request, measure};
use super::mono::Track;
use super::pass::{BLOCK, Progress};
use super::report::{Report, table};
use super::shifted::{Alignment, Limited};
use super::{Outcome, interrupt, print, warn};
use crate::dsp::sinc::MAX_REACH;

/// A drift that adds up to more than this over the file is worth a warning.
const NOTABLE_DRIFT_SECONDS: f64 = 0.0001;

pub fn run(arguments: &AlignArguments) -> Result<Outcome> {
    let AlignArguments { mains, output, search, .. } = arguments;
    let reference = Track::open(&arguments.reference, search.reference_channel)?;
    if let [main] = &mains[..] {
        let path = if output.is_dir() { path_in(output, main) } else { output.clone() };
        let report = align_one(arguments, &reference, main, &path, &[])?;
        let written = report.output.iter().map(|_| format!("\nwrote        {}", shown(&path))).collect::<String>();
        print(&if search.json { serde_json::to_string(&report)? } else { report.text() + &written })?;
        return Ok(Outcome::of(&report));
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
    Ok(reports.iter().map(Outcome::of).max().unwrap_or(Outcome::Answer))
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
    let main = Track::open(main_path, arguments.search.channel)?;
    let is_taken = written.iter().any(|other| same_file::is_same_file(other, path).unwrap_or(false));
    ensure!(!is_taken, "cannot write {}: another MAIN has the same name", shown(path));
    let inputs: Vec<&Path> = arguments.mains.iter().chain([&arguments.reference]).map(PathBuf::as_path).collect();
    let destination = Destination::check(path, &inputs, arguments.force)?;
    let request = Request { follow: arguments.follow, phase: arguments.phase, ..arguments.search.request() };
    let measurement = measure(reference, &main, &request)?;
    let mut report = Report {
        file: Some(main_path.to_string_lossy().into_owned()),
        ..Report::new(&measurement, main.format.rate_hz)
    };
    if let Some(alignment) = &measurement.alignment {
        let drift_seconds = 1e-6 * report.drift_ppm.unwrap_or(0.0).abs() * main.seconds.unwrap_or(0.0);
        if !arguments.follow && drift_seconds > NOTABLE_DRIFT_SECONDS {
            warn(&format!(
                "{} drifts by {:.1} ms and was aligned at its middle; --follow keeps it in step",
                shown(main_path),
                1e3 * drift_seconds
            ));
        }
        write(&main, alignment, destination)?;
        report.output = Some(path.to_string_lossy().into_owned());
    }
    Ok(report)
}

fn write(main: &Track, alignment: &Alignment, destination: Destination) -> Result<()> {
    let (rate_hz, channels) = (main.format.rate_hz, main.format.channels);
    let (mut block, frames) = (vec![0.0; BLOCK * channels], Reader::open(&main.path)?.count_frames()?);
    let source = alignment.apply(Reader::open(&main.path)?, rate_hz, frames as f64 / f64::from(rate_hz), MAX_REACH);
    let mut source = Limited { source, frames };
    let mut writer = Writer::create(destination, &main.format, alignment.whole_samples(rate_hz).is_some())?;
    let mut progress = Progress::new("writing", main.seconds, rate_hz);
    while source.frames > 0 {
        let count = source.read(&mut block)?;
        writer.write(&block[..count * channels])?;
        progress.advance(count);
    }
    drop(progress);
    writer.finish()?.iter().for_each(|warning| warn(warning));
    Ok(())
}
