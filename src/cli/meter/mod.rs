//! `coincide meter`.

mod page;
mod report;

use std::path::Path;

use anyhow::{Result, ensure};
use coincide_core::offline::metering::meter;

use self::report::{FileReport, PairReport};
use super::arguments::MeterArguments;
use super::console::{Outcome, UsageError, print, warn};
use super::folders::files_in;
use super::progress;
use super::track::{Track, open_pair};
use crate::files::destination::Destination;
use crate::interrupt;
use crate::printable::{printable, shown};

pub fn run(arguments: &MeterArguments) -> Result<Outcome> {
    let (files, is_folder) = (files_in(std::slice::from_ref(&arguments.file))?, arguments.file.is_dir());
    ensure!(
        !is_folder || arguments.second.is_none(),
        UsageError("a folder is metered file by file, with no second one".to_owned())
    );
    let inputs = Vec::from_iter(files.iter().chain(&arguments.second).cloned());
    let page = arguments.report.as_ref().map(|path| Destination::check(path, &inputs, arguments.force)).transpose()?;
    let mut reports = Vec::new();
    for path in &files {
        let pairs = match pairs_of(path, arguments) {
            Err(error) if is_folder && interrupt::check().is_ok() => Err(printable(&format!("{error:#}"))),
            other => Ok(other?),
        };
        pairs.as_ref().err().filter(|_| arguments.json).inspect(|reason| warn(reason));
        reports.push(FileReport { path: path.clone(), pairs });
    }
    if let Some(page) = page {
        page.write_text(&page::html(&reports)?)?;
    }
    print(&match (arguments.json, is_folder) {
        (true, true) => serde_json::to_string(&reports)?,
        (true, false) => serde_json::to_string(&reports[0])?,
        (false, true) => report::table(&reports),
        (false, false) => reports[0].text(),
    })?;
    Ok(reports.iter().map(|report| outcome(report, arguments.fail_below)).max().unwrap_or(Outcome::Answer))
}

fn outcome(report: &FileReport, limit: Option<f64>) -> Outcome {
    let Ok(pairs) = &report.pairs else { return Outcome::Failure };
    let Some(lowest) = pairs.iter().filter_map(|pair| pair.lowest.or(pair.correlation)).reduce(f32::min) else {
        return Outcome::NoAnswer;
    };
    match limit.filter(|limit| f64::from(lowest) < *limit) {
        Some(limit) => {
            warn(&format!("{} falls to {lowest:+.3}, which is below {limit}", shown(&report.path)));
            Outcome::Below
        }
        None => Outcome::Answer,
    }
}

/// Never empty.
fn pairs_of(path: &Path, arguments: &MeterArguments) -> Result<Vec<PairReport>> {
    let (parts, tracks) = (&arguments.parts, open_pair(path, arguments.second.as_deref(), &arguments.parts)?);
    if arguments.second.is_some() || parts.channel.or(parts.reference_channel).is_some() {
        return Ok(vec![meter_pair(&tracks, arguments)?]);
    }
    let ([file, _], channels) = (&tracks, tracks[0].format.channels as u16);
    if channels % 2 == 1 && arguments.pair.is_none() {
        warn(&format!("channel {channels} of {} has no partner, and was not metered; --channel takes it", shown(path)));
    }
    let on_channel = |number: u16| file.clone().on_channel(Some(number));
    let numbers = arguments.pair.map_or(1..=channels / 2, |pair| pair..=pair);
    numbers.map(|pair| meter_pair(&[on_channel(2 * pair - 1)?, on_channel(2 * pair)?], arguments)).collect()
}

fn meter_pair(tracks: &[Track; 2], arguments: &MeterArguments) -> Result<PairReport> {
    let mut progress = progress::bar("metering", tracks.iter().filter_map(|track| track.seconds).reduce(f64::max));
    let metering = meter(tracks.each_ref().map(Track::input), arguments.formula.into(), arguments.time, &mut progress)?;
    let channels = tracks[0].channel.zip(tracks[1].channel).map(|(left, right)| [left + 1, right + 1]);
    Ok(PairReport::of(metering, channels.filter(|_| tracks[0].path == tracks[1].path), arguments.bands.into()))
}
