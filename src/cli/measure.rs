//! `coincide measure`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use coincide_core::offline::sides::measure;

use super::arguments::MeasureArguments;
use super::console::{Outcome, print, warn};
use super::folders::files_in;
use super::progress::Terminal;
use super::report::{Report, table};
use super::track::{Track, open_pair};
use crate::interrupt;

pub fn run(arguments: &MeasureArguments) -> Result<Outcome> {
    let MeasureArguments { reference, mains, search } = arguments;
    let report_on = |reference: &Track, main: &Track| {
        let (tracks, options) = ([reference, main], search.options());
        let report = Report::of(&measure(tracks.map(Track::input), &options, &Terminal)?, tracks, &options);
        report.warnings.iter().for_each(|warning| warn(warning));
        anyhow::Ok(report)
    };
    if is_batch(mains) {
        let reference = search.parts.open_reference(reference)?;
        let reports = report_on_each(&files_in(mains)?, search.json, |main| {
            report_on(&reference, &search.parts.open_main(main)?)
        });
        let outcome = print_reports(&reports, search.json)?;
        return interrupt::check().map(|()| outcome);
    }
    let [reference, main] = open_pair(reference, mains.first().map(|main| main.as_path()), &search.parts)?;
    let report = report_on(&reference, &main)?;
    print(&if search.json { serde_json::to_string(&report)? } else { report.text() })?;
    Ok(report.outcome())
}

pub fn is_batch(mains: &[PathBuf]) -> bool {
    mains.len() > 1 || mains.iter().any(|main| main.is_dir())
}

/// A file that fails does not stop the others.
pub fn report_on_each(mains: &[PathBuf], json: bool, mut work: impl FnMut(&Path) -> Result<Report>) -> Vec<Report> {
    let report_on = |main: &PathBuf| {
        let report = work(main).unwrap_or_else(|error| Report::of_error(&error, json));
        Report { file: Some(main.to_string_lossy().into_owned()), ..report }
    };
    mains.iter().take_while(|_| interrupt::check().is_ok()).map(report_on).collect()
}

/// As one table, or one array.
pub fn print_reports(reports: &[Report], json: bool) -> Result<Outcome> {
    print(&if json { serde_json::to_string(reports)? } else { table(reports) })?;
    Ok(reports.iter().map(Report::outcome).max().unwrap_or(Outcome::Answer))
}
