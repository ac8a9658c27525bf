//! What the check along the recording has found, in a track's report.

use coincide_core::estimate::segmenter::course::{Course, CoursePart};
use coincide_core::estimate::segmenter::fit::Fit;

use crate::cli::report::{NOTABLE_DRIFT_SECONDS, PartReport, Report};

/// So many parts are named in a warning. The JSON has them all.
const NAMED_PARTS: usize = 3;

/// `start_seconds` is that of the reference, whose time the parts are given in.
pub fn describe(report: &mut Report, name: &str, course: &Course, start_seconds: f64) {
    let fixed_ms = report.delay_ms.unwrap_or(0.0);
    let part = |part: &CoursePart| PartReport {
        from_seconds: part.seconds.start - start_seconds,
        to_seconds: part.seconds.end - start_seconds,
        delay_ms: part.offset_seconds.map(|seconds| fixed_ms + 1e3 * seconds),
        holds: part.holds(),
        flipped: part.fit == Fit::Flipped,
    };
    (report.parts, report.drift_ppm) = (course.parts.iter().map(part).collect(), course.drift_ppm);
    report.confidence = report.confidence.min(course.holding_share());
    let when = |flipped: bool| {
        let failing = report.parts.iter().filter(|part| !part.holds && part.flipped == flipped);
        let failing = Vec::from_iter(failing.map(PartReport::when));
        let more = if failing.len() > NAMED_PARTS { ", and later" } else { "" };
        (!failing.is_empty()).then(|| failing[..failing.len().min(NAMED_PARTS)].join(", ") + more)
    };
    let moved = when(false).map(|when| match course.path {
        Some(_) => format!("{name} could not be followed {when}, and may be out of step there"),
        None => format!("{name} has another delay {when}, and is out of step there; --follow tracks it"),
    });
    let flipped = when(true).map(|when| format!("{name} has the other polarity {when}; align that part by itself"));
    report.warnings.extend(moved.into_iter().chain(flipped));
    let seconds = course
        .offsets
        .last()
        .zip(course.offsets.first())
        .map_or(f64::MAX, |(last, first)| last.at_seconds - first.at_seconds);
    if let Some(ppm) =
        course.drift_ppm.filter(|ppm| course.path.is_none() && 1e-6 * ppm.abs() * seconds > NOTABLE_DRIFT_SECONDS)
    {
        report.warnings.push(format!(
            "{name} drifts by {ppm:+.1} ppm, and is in step at one moment only; --follow keeps it in step"
        ));
    }
}
