//! `coincide measure`, and the shift that `coincide align` carries out.

use std::path::{Path, PathBuf};

use anyhow::Result;
use coincide_core::dsp::listener::Listener;
use coincide_core::estimate::Method;
use coincide_core::estimate::follow::path::{self, Knot};
use coincide_core::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal};
use coincide_core::estimate::verifier::Span;
use coincide_core::learn::Alignment;

use super::arguments::{MeasureArguments, Request};
use super::checking::{Part, Trial, inverted_leg, lost_spans, parts, try_shift};
use super::comparison::{Comparison, RIVAL_SECONDS};
use super::console::{Outcome, print, warn};
use super::finding::{Found, find};
use super::hearing::hear;
use super::report::{PartReport, Report, table};
use super::shifted::{Movement, Shift};
use super::track::{Track, files_in, open_pair};
use crate::interrupt;
use crate::printable::shown;

/// A path must fit this much better than a fixed delay to be worth its flutter.
const FOLLOW_ADVANTAGE: f32 = 1.0005;

/// Of the other delays at which a signal repeats, so many are tried. One wins if it leaves only this share unexplained
/// of what the nearest leaves, unless that is next to nothing.
const MOST_RIVALS: usize = 3;
const RIVAL_ADVANTAGE: f32 = 0.6;
const LEAST_UNEXPLAINED: f32 = 1e-3;

pub struct Measurement {
    pub report: Report,
    pub shift: Option<Shift>,
}

/// An answer that has been tried on the audio.
struct Plan {
    /// For the whole files, at the end of main.
    estimate: Estimate,
    shift: Shift,
    trial: Trial,
}

pub fn run(arguments: &MeasureArguments) -> Result<Outcome> {
    let MeasureArguments { reference, mains, search } = arguments;
    let report_on = |reference: &Track, main: &Track| {
        let report = measure(reference, main, &search.request())?.report;
        report.warnings.iter().for_each(|warning| warn(warning));
        anyhow::Ok(report)
    };
    if is_batch(mains) {
        let reference = search.parts.open_reference(reference)?;
        return report_on_each(&files_in(mains)?, search.json, |main| {
            report_on(&reference, &search.parts.open_main(main)?)
        });
    }
    let [reference, main] = open_pair(reference, mains.first().map(|main| main.as_path()), &search.parts)?;
    let report = report_on(&reference, &main)?;
    print(&if search.json { serde_json::to_string(&report)? } else { report.text(false) })?;
    Ok(report.outcome())
}

pub fn is_batch(mains: &[PathBuf]) -> bool {
    mains.len() > 1 || mains.iter().any(|main| main.is_dir())
}

/// Prints one table, or one array. A file that fails does not stop the others.
pub fn report_on_each(mains: &[PathBuf], json: bool, mut work: impl FnMut(&Path) -> Result<Report>) -> Result<Outcome> {
    let report_on = |main: &PathBuf| {
        let report = work(main).unwrap_or_else(|error| Report::of_error(&error, json));
        Report { file: Some(main.to_string_lossy().into_owned()), ..report }
    };
    let reports: Vec<Report> = mains.iter().take_while(|_| interrupt::check().is_ok()).map(report_on).collect();
    print(&if json { serde_json::to_string(&reports)? } else { table(&reports) })?;
    interrupt::check()?;
    Ok(reports.iter().map(Report::outcome).max().unwrap_or(Outcome::Answer))
}

pub fn measure(reference: &Track, main: &Track, request: &Request) -> Result<Measurement> {
    let found = best_repeat(find(reference, main, request)?, request)?;
    let mut report = Report::new(main.format.rate_hz, found.survey.correlation, found.answers.steadiness);
    report.warnings.extend(found.answers.warning.clone());
    let tentative =
        found.answers.earliest.filter(|_| request.follow || found.answers.verdict == Err(Refusal::DelayMoves));
    let plan = match found.answers.verdict.or_else(|refusal| tentative.ok_or(refusal)) {
        Ok(estimate) if request.follow => Ok(plan_following(&found, estimate, &mut report)?),
        Ok(estimate) => plan_by_parts(&found, request, estimate, &mut report)?,
        Err(refusal) => Err(refusal),
    };
    let Plan { estimate, mut shift, mut trial } = match plan {
        Ok(plan) => plan,
        Err(refusal) => {
            report.refuse(refusal, request.range_seconds);
            return Ok(Measurement { report, shift: None });
        }
    };
    if request.phase {
        shift.alignment.phase = found.comparison.learn_phase(&shift)?;
        trial = try_shift(&found, &shift)?;
    }
    report.warnings.extend(inverted_leg(&found, &shift)?);
    report.answer(&estimate, trial.correlation);
    Ok(Measurement { report, shift: Some(shift) })
}

/// A part that repeats may still have a start and an end, and only the true delay explains those too.
fn best_repeat(mut found: Found, request: &Request) -> Result<Found> {
    let unexplained = |found: &Found| match found.answers.verdict {
        Ok(estimate) => anyhow::Ok(1.0 - plan_fixed(found, estimate)?.trial.correlation.unwrap_or(0.0)),
        Err(_) => Ok(f32::MAX),
    };
    let (first, rivals) = (found.comparison.clone(), std::mem::take(&mut found.answers.rival_seconds));
    if rivals.is_empty() || found.answers.verdict.is_err() {
        return Ok(found);
    }
    let mut least = unexplained(&found)?;
    for seconds in rivals.into_iter().take(MOST_RIVALS) {
        let offset = first.offset + (seconds * f64::from(first.rate_hz)) as i64;
        let comparison = Comparison { offset, range_seconds: 0.5 * RIVAL_SECONDS, ..first.clone() };
        let rival =
            Found { answers: hear(&comparison, &found.survey, request)?, comparison, survey: found.survey.clone() };
        let left = unexplained(&rival)?;
        if left < RIVAL_ADVANTAGE * least && least > LEAST_UNEXPLAINED {
            (found, least) = (rival, left);
            found.answers.verdict.iter_mut().for_each(|estimate| estimate.repeats = false);
        }
    }
    Ok(found)
}

/// The time of main's end, on the comparison's clock.
fn end_seconds(Found { comparison, survey, .. }: &Found, estimate: &Estimate) -> f64 {
    comparison.seconds(survey.frames[1] as i64 - comparison.starts()[1]) - estimate.delay_seconds
}

fn offset_seconds(found: &Found) -> f64 {
    found.comparison.seconds(found.comparison.offset)
}

/// One delay throughout: that of the middle, if it drifts.
fn plan_fixed(found: &Found, estimate: Estimate) -> Result<Plan> {
    // No drift is continued past the end of the reference, where nothing was heard.
    let shared_seconds = found.comparison.seconds(found.survey.frames[0] as i64 - found.comparison.starts()[0]);
    let end_seconds = end_seconds(found, &estimate).min(shared_seconds);
    let at = |seconds: f64| Estimate {
        delay_seconds: offset_seconds(found) + estimate.delay_seconds_at(seconds),
        ..estimate
    };
    let main_rate_hz = found.comparison.tracks[1].format.rate_hz.into();
    let shift = Shift::fixed(Alignment::new(&at(end_seconds / 2.0), main_rate_hz));
    Ok(Plan { estimate: at(end_seconds), trial: try_shift(found, &shift)?, shift })
}

/// `path` is on the comparison's clock.
fn moving_shift(found: &Found, path: path::Path, alignment: Alignment) -> Shift {
    let comparison = &found.comparison;
    let start_seconds = comparison.seconds(comparison.starts()[0]) - Listener::delay_seconds(comparison.grid());
    let alignment = Alignment { delay_seconds: offset_seconds(found), ..alignment };
    Shift { alignment, movement: Some(Movement { path, start_seconds }) }
}

fn plan_with_parts(found: &Found, request: &Request, estimate: Estimate) -> Result<(Plan, Vec<Part>)> {
    let mut plan = plan_fixed(found, estimate)?;
    if estimate.drift_ppm.unwrap_or(0.0) != 0.0 {
        let mut line = path::Path::unbounded();
        line.push(Knot::of_drift(&estimate, f64::INFINITY));
        plan.trial.spans = try_shift(found, &moving_shift(found, line, plan.shift.alignment))?.spans;
    }
    let parts = parts(found, request, &estimate, &plan.trial.spans)?;
    Ok((plan, parts))
}

/// For how long an answer holds.
fn seconds_of(parts: &[Part], estimate: &Estimate) -> f64 {
    parts.iter().filter(|part| part.agrees_with(estimate)).map(|part| part.sounding_seconds).sum()
}

/// A fixed delay, and where the delay changes, that of the larger part.
fn plan_by_parts(
    found: &Found,
    request: &Request,
    first: Estimate,
    report: &mut Report,
) -> Result<Result<Plan, Refusal>> {
    if request.method != Method::Auto {
        return plan_fixed(found, first).map(Ok);
    }
    let (mut plan, mut parts) = plan_with_parts(found, request, first)?;
    let longer = |best, other| if seconds_of(&parts, &other) > seconds_of(&parts, &best) { other } else { best };
    let best = parts.iter().filter_map(|part| part.estimate).fold(first, longer);
    // A doubtful span was measured only in its middle, so that answer is tried on the whole in its turn.
    if best != first {
        (plan, parts) = plan_with_parts(found, request, best)?;
    }
    let describe = |part: &Part| PartReport {
        from_seconds: part.seconds.start,
        to_seconds: part.seconds.end,
        delay_ms: part.estimate.map(|estimate| 1e3 * (offset_seconds(found) + estimate.delay_seconds)),
        holds: part.agrees_with(&best),
    };
    report.parts = parts.iter().map(describe).collect();
    if report.parts.iter().all(|part| part.holds) {
        // The passages disagreed, and nothing shows which of them is right.
        return Ok(found.answers.verdict.map(|_| plan));
    }
    let name = shown(&found.comparison.tracks[1].path);
    report.warnings.extend(report.parts.iter().filter(|part| !part.holds).map(|part| part.warning(&name)));
    let answered_seconds: f64 =
        parts.iter().filter(|part| part.estimate.is_some()).map(|part| part.sounding_seconds).sum();
    let share = (seconds_of(&parts, &best) / answered_seconds) as f32;
    if share < 0.5 {
        return Ok(Err(Refusal::DelayMoves));
    }
    plan.estimate.confidence = plan.estimate.confidence.min(share).max(LEAST_CONFIDENCE);
    Ok(Ok(plan))
}

/// A followed path, unless a fixed delay fits as well.
fn plan_following(found: &Found, estimate: Estimate, report: &mut Report) -> Result<Plan> {
    let mut plan = plan_fixed(found, estimate)?;
    let name = shown(&found.comparison.tracks[1].path);
    // A drum's microphones stand still, and its neighbours would only lead a follower off.
    if !estimate.from_hits || !lost_spans(&plan.trial.spans).is_empty() {
        let (path, inverted) = found.comparison.follow(&found.answers.earliest.unwrap_or(estimate))?;
        let fixed_seconds = plan.shift.alignment.delay_seconds - offset_seconds(found);
        let stays = |knot: &Knot| {
            knot.slope == 0.0 && (knot.delay_seconds - fixed_seconds).abs() * f64::from(found.comparison.rate_hz) < 0.1
        };
        if path.knots().len() > 1 && !path.knots().iter().all(stays) {
            let last_seconds = path.delay_seconds(end_seconds(found, &estimate)).unwrap_or(fixed_seconds);
            let shift = moving_shift(found, path, Alignment { inverted: Some(inverted), ..plan.shift.alignment });
            let trial = try_shift(found, &shift)?;
            let is_fuller = trial.correlation > plan.trial.correlation && trial.merit > 0.99 * plan.trial.merit;
            if is_fuller || trial.merit > FOLLOW_ADVANTAGE * plan.trial.merit {
                let delay_seconds = offset_seconds(found) + last_seconds;
                plan =
                    Plan { estimate: Estimate { delay_seconds, inverted: Some(inverted), ..estimate }, shift, trial };
            }
        }
    }
    let lost = lost_spans(&plan.trial.spans);
    let describe = |span: &Span| PartReport {
        from_seconds: span.seconds.start,
        to_seconds: span.seconds.end,
        delay_ms: None,
        holds: !lost.contains(&span),
    };
    report.parts = plan.trial.spans.iter().map(describe).collect();
    let warning =
        |part: &PartReport| format!("{name} could not be followed {}, and may be out of step there", part.when());
    report.warnings.extend(report.parts.iter().filter(|part| !part.holds).map(warning));
    if plan.trial.spans.is_empty() && !estimate.from_hits && estimate.inverted.is_some() {
        report.warnings.push(format!("{name} matches too faintly to be followed, and may be out of step"));
    }
    Ok(plan)
}
