//! From two recordings to an answer that has been tried on the whole of both.

use std::ops::Range;

use super::comparison::{Comparison, RIVAL_SECONDS};
use super::correction::Correction;
use super::course::{Offset, drift_ppm};
use super::options::Options;
use super::pass::{Observer, Purpose};
use super::recording::Input;
use super::search::{Found, find};
use super::survey::Survey;
use super::verify::{MeasuredSpan, Trial, inverted_leg, lost_spans, parts, try_shift};
use super::vote::measure_by_vote;
use super::warning::Warning;
use crate::correct::delay_map::DelayMap;
use crate::dsp::phase_curve::PhaseCurve;
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::verdict::Steadiness;
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal};
use crate::estimate::verifier::Span;
use crate::group::passage::PASSAGE_SAMPLES;
use crate::learn::Alignment;
use crate::probe::tones;

/// A path must fit this much better than a fixed delay to be worth its flutter.
const FOLLOW_ADVANTAGE: f32 = 1.0005;

/// Of the other delays at which a signal repeats, so many are tried.
const MOST_RIVALS: usize = 3;
/// One wins if it leaves only this share unexplained of what the nearest leaves.
const RIVAL_ADVANTAGE: f32 = 0.6;
/// None wins if the nearest leaves less than this.
const LEAST_UNEXPLAINED: f32 = 1e-3;
/// An answer must hold for this share of the sound that has one.
const LEAST_SHARE: f32 = 0.5;
/// A path that stays this near a fixed delay is that delay.
const STILL_SAMPLES: f64 = 0.1;
/// A path that correlates better may fit a little worse once whitened, down to this share.
const FULLER_MERIT_SHARE: f32 = 0.99;

/// From this correlation on, no filter could add half a decibel to the sum.
const FULL_CORRELATION: f32 = 0.79;
/// Above this, what is left is the curve's own error, and is worth another pass.
const NULLING_CORRELATION: f32 = 0.995;

/// What was found between two recordings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// The answer, or why there is none.
    pub answer: Result<Answer, Refusal>,
    /// Of the two as they are, from -1 to 1. `None` if either is silent.
    pub correlation_before: Option<f32>,
    /// Where the answer holds, in order. It is empty if the tracks match too faintly to be checked in parts.
    pub parts: Vec<Part>,
    /// What else a user should know.
    pub warnings: Vec<Warning>,
    #[doc(hidden)]
    pub steadiness: Option<Steadiness>,
}

/// The delay and polarity of main against the reference.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Positive where main is later. If it moves, this is its value at the end.
    pub delay_seconds: f64,
    /// About two standard deviations.
    pub uncertainty_seconds: f64,
    /// `None` if only the loudness matches, or the method gives no polarity.
    pub inverted: Option<bool>,
    /// The chance that it is right, from 0.6 to 1 for [`Method::Auto`].
    pub confidence: f32,
    /// How fast the delay grows, where that is known.
    pub drift_ppm: Option<f64>,
    /// Whether the signal repeats, so that other delays fit as well.
    pub repeats: bool,
    /// Of the two once main is corrected.
    pub correlation_after: Option<f32>,
    /// What [`Options::phase`] would add to the sum of the two, if it is off and they are not full already.
    pub phase_gain_db: Option<f32>,
    /// Left and right, where [`Options::sides`] has them apart. If they differ, the rest of the answer is of left.
    pub sides: Option<[SideAnswer; 2]>,
    /// For [`apply`](crate::apply).
    pub correction: Correction,
}

/// The delay and polarity of one side of main.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SideAnswer {
    /// Positive where it is later than the reference.
    pub delay_seconds: f64,
    /// Whether its polarity is the opposite of the reference's.
    pub inverted: bool,
}

/// A span of the reference's time with one delay, or with no match.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part {
    /// Its start and its end.
    pub seconds: Range<f64>,
    /// `None` where the tracks do not match, or the delay is followed.
    pub delay_seconds: Option<f64>,
    /// Whether the answer is right for it.
    pub holds: bool,
}

/// An answer that has been tried on the audio.
struct TriedAnswer {
    /// For the whole files, at the end of main.
    estimate: Estimate,
    shift: Correction,
    trial: Trial,
}

/// `tracks` are the reference and main, each mixed to mono.
pub fn measure_as_one(tracks: [Input; 2], options: &Options, observer: &dyn Observer) -> Result<Measurement> {
    let found = best_repeat(find(tracks, options, observer)?, options)?;
    let (answers, mut parts) = (&found.answers, Vec::new());
    let tentative = answers.earliest.filter(|_| options.follow || answers.verdict == Err(Refusal::DelayMoves));
    let mut plan = match answers.verdict.or_else(|refusal| tentative.ok_or(refusal)) {
        Ok(estimate) if options.follow => Ok(plan_following(&found, estimate, &mut parts)?),
        Ok(estimate) => plan_by_parts(&found, options, estimate, &mut parts)?,
        Err(refusal) => Err(refusal),
    };
    let (mut warnings, mut phase_gain_db) = (answers.warnings.clone(), None);
    if let Ok(TriedAnswer { estimate, shift, trial }) = &mut plan {
        let is_unchecked = options.follow && parts.is_empty() && !estimate.from_hits && estimate.inverted.is_some();
        warnings.extend(is_unchecked.then_some(Warning::TooFaintToFollow));
        if !options.follow
            && estimate.drift_ppm.unwrap_or(0.0) == 0.0
            && options.method == Method::Auto
            && trial.spans.len() > 1
            && let Some(ppm) = drift_among_parts(&found, estimate)?
        {
            estimate.drift_ppm = Some(ppm);
            warnings.push(Warning::Drifts { ppm });
        }
        if options.phase {
            correct_phase(&found, options, estimate.from_hits, shift, trial)?;
        } else if options.method == Method::Auto
            && estimate.inverted.is_some()
            && trial.correlation < Some(FULL_CORRELATION)
        {
            phase_gain_db = Some(found.comparison.learn_phase(shift, estimate.from_hits, None)?.gain_db);
        }
        warnings.extend(inverted_leg(&found, shift)?);
        warnings.extend(estimate.colouring.map(Warning::Coloured));
        if options.method == Method::Tones && estimate.repeats {
            let period_seconds = found.comparison.seconds(tones::PERIOD as i64).copysign(estimate.delay_seconds);
            warnings.push(Warning::OtherReading { delay_seconds: estimate.delay_seconds - period_seconds });
        }
    }
    let answer = plan.map(|TriedAnswer { estimate, shift, trial }| {
        let Estimate { delay_seconds, uncertainty_seconds, inverted, confidence, drift_ppm, repeats, .. } = estimate;
        let (correlation_after, correction) = (trial.correlation, shift);
        Answer {
            delay_seconds,
            uncertainty_seconds,
            inverted,
            confidence,
            drift_ppm,
            repeats,
            correlation_after,
            phase_gain_db,
            sides: None,
            correction,
        }
    });
    Ok(Measurement {
        answer,
        correlation_before: found.scan.correlation,
        parts,
        warnings,
        steadiness: answers.steadiness,
    })
}

/// The estimator sees a drift only while one source stands still.
fn drift_among_parts(found: &Found, estimate: &Estimate) -> Result<Option<f64>> {
    let (comparison, mut number) = (&found.comparison, 0);
    let (mut survey, mut passage) = (Survey::new(comparison.rate_hz.into()), [Vec::new(), Vec::new()]);
    let offset = (estimate.delay_seconds * f64::from(comparison.rate_hz)) as i64;
    Comparison { offset, lead: 0, ..*comparison }.pass(Purpose::Comparing, |pair| {
        passage.iter_mut().zip(pair).for_each(|(samples, chunk)| samples.extend_from_slice(chunk));
        if passage[0].len() == PASSAGE_SAMPLES {
            survey.offer(number, 2, |side| passage[side].clone());
            passage.iter_mut().for_each(Vec::clear);
            number += 1;
        }
    })?;
    let offsets = survey
        .sightings(1, 0, 0.0)
        .into_iter()
        .map(|one| Offset { at_seconds: one.at_seconds, seconds: one.arrival.delay_seconds });
    Ok(drift_ppm(&Vec::from_iter(offsets)))
}

fn correct_phase(
    found: &Found,
    options: &Options,
    is_struck: bool,
    shift: &mut Correction,
    trial: &mut Trial,
) -> Result<()> {
    let fit = found.comparison.learn_phase(shift, is_struck, None)?;
    *shift = shift.clone().followed_by(&Alignment::NONE.with_fit(&fit).with_phase(Some(options.phase_filter)));
    *trial = try_shift(found, shift)?;
    // A frame blurs a phase that turns quickly, and measures a small remainder far better.
    if let Some(first) = shift.phase.filter(|_| trial.correlation > Some(NULLING_CORRELATION)) {
        let rest = found.comparison.learn_phase(shift, is_struck, Some(&first))?.curve;
        let refined = Correction {
            phase: Some(PhaseCurve(std::array::from_fn(|point| first.0[point] + rest.0[point]))),
            ..shift.clone()
        };
        let its_trial = try_shift(found, &refined)?;
        if its_trial.correlation >= trial.correlation {
            (*shift, *trial) = (refined, its_trial);
        }
    }
    Ok(())
}

/// A part that repeats may still have a start and an end, and only the true delay explains those too.
fn best_repeat<'a>(mut found: Found<'a>, options: &Options) -> Result<Found<'a>> {
    let unexplained = |found: &Found| match found.answers.verdict {
        Ok(estimate) => Result::Ok(1.0 - plan_fixed(found, estimate)?.trial.correlation.unwrap_or(0.0)),
        Err(_) => Ok(f32::MAX),
    };
    let (first, rivals) = (found.comparison, std::mem::take(&mut found.answers.rival_seconds));
    if rivals.is_empty() || found.answers.verdict.is_err() {
        return Ok(found);
    }
    let mut least = unexplained(&found)?;
    for seconds in rivals.into_iter().take(MOST_RIVALS) {
        let offset = first.offset + (seconds * f64::from(first.rate_hz)) as i64;
        let comparison = Comparison { offset, range_seconds: 0.5 * RIVAL_SECONDS, ..first };
        let rival = Found {
            answers: measure_by_vote(&comparison, &found.scan, options)?,
            comparison,
            scan: found.scan.clone(),
        };
        let left = unexplained(&rival)?;
        if left < RIVAL_ADVANTAGE * least && least > LEAST_UNEXPLAINED {
            (found, least) = (rival, left);
            found.answers.verdict.iter_mut().for_each(|estimate| estimate.repeats = false);
        }
    }
    Ok(found)
}

/// The time of main's end, on the comparison's clock.
fn end_seconds(Found { comparison, scan, .. }: &Found, estimate: &Estimate) -> f64 {
    comparison.seconds(scan.frames[1] as i64 - comparison.starts()[1]) - estimate.delay_seconds
}

fn offset_seconds(found: &Found) -> f64 {
    found.comparison.seconds(found.comparison.offset)
}

/// One delay throughout: that of the middle, if it drifts.
fn plan_fixed(found: &Found, estimate: Estimate) -> Result<TriedAnswer> {
    // No drift is continued past the end of the reference, where nothing was heard.
    let shared_seconds = found.comparison.seconds(found.scan.frames[0] as i64 - found.comparison.starts()[0]);
    let end_seconds = end_seconds(found, &estimate).min(shared_seconds);
    let at = |seconds: f64| Estimate {
        delay_seconds: offset_seconds(found) + estimate.delay_seconds_at(seconds),
        ..estimate
    };
    let main_rate_hz = found.comparison.tracks[1].recording.rate_hz().into();
    let shift = Correction::from(Alignment::new(&at(end_seconds / 2.0), main_rate_hz));
    Ok(TriedAnswer { estimate: at(end_seconds), trial: try_shift(found, &shift)?, shift })
}

/// `path` is on the comparison's clock.
fn moving_shift(found: &Found, path: Path, inverted: bool) -> Correction {
    let (start_seconds, base_seconds) = (found.comparison.start_seconds(), offset_seconds(found));
    Correction { delay: DelayMap::Path { path, start_seconds, base_seconds }, ..Correction::constant(0.0, inverted) }
}

fn plan_with_parts(found: &Found, options: &Options, estimate: Estimate) -> Result<(TriedAnswer, Vec<MeasuredSpan>)> {
    let mut plan = plan_fixed(found, estimate)?;
    if estimate.drift_ppm.unwrap_or(0.0) != 0.0 {
        let mut line = Path::unbounded();
        line.push(Knot::of_drift(&estimate, f64::INFINITY));
        plan.trial.spans = try_shift(found, &moving_shift(found, line, plan.shift.inverted))?.spans;
    }
    let parts = parts(found, options, &estimate, &plan.trial.spans)?;
    Ok((plan, parts))
}

/// For how long an answer holds.
fn seconds_of(parts: &[MeasuredSpan], estimate: &Estimate) -> f64 {
    parts.iter().filter(|part| part.agrees_with(estimate)).map(|part| part.sounding_seconds).sum()
}

/// A fixed delay, and where the delay changes, that of the larger part.
fn plan_by_parts(
    found: &Found,
    options: &Options,
    first: Estimate,
    reported: &mut Vec<Part>,
) -> Result<Result<TriedAnswer, Refusal>> {
    if options.method != Method::Auto {
        return plan_fixed(found, first).map(Ok);
    }
    let (mut plan, mut parts) = plan_with_parts(found, options, first)?;
    let longer = |best, other| if seconds_of(&parts, &other) > seconds_of(&parts, &best) { other } else { best };
    let best = parts.iter().filter_map(|part| part.estimate).fold(first, longer);
    // A doubtful span was measured only in its middle, so that answer is tried on the whole in its turn.
    if best != first {
        (plan, parts) = plan_with_parts(found, options, best)?;
    }
    let describe = |part: &MeasuredSpan| Part {
        seconds: part.seconds.clone(),
        delay_seconds: part.estimate.map(|estimate| offset_seconds(found) + estimate.delay_seconds),
        holds: part.agrees_with(&best),
    };
    reported.extend(parts.iter().map(describe));
    if reported.iter().all(|part| part.holds) {
        // The passages disagreed, and nothing shows which of them is right.
        return Ok(found.answers.verdict.map(|_| plan));
    }
    let answered_seconds: f64 =
        parts.iter().filter(|part| part.estimate.is_some()).map(|part| part.sounding_seconds).sum();
    let share = (seconds_of(&parts, &best) / answered_seconds) as f32;
    if share < LEAST_SHARE {
        return Ok(Err(Refusal::DelayMoves));
    }
    plan.estimate.confidence = plan.estimate.confidence.min(share).max(LEAST_CONFIDENCE);
    Ok(Ok(plan))
}

/// A followed path, unless a fixed delay fits as well.
fn plan_following(found: &Found, estimate: Estimate, reported: &mut Vec<Part>) -> Result<TriedAnswer> {
    let mut plan = plan_fixed(found, estimate)?;
    // A drum's microphones stand still, and its neighbours would only lead a follower off.
    if !estimate.from_hits || !lost_spans(&plan.trial.spans).is_empty() {
        let (path, inverted) = found.comparison.follow(&found.answers.earliest.unwrap_or(estimate))?;
        let fixed_seconds = plan.shift.delay_seconds_at(0.0) - offset_seconds(found);
        let stays = |knot: &Knot| {
            knot.slope == 0.0
                && (knot.delay_seconds - fixed_seconds).abs() * f64::from(found.comparison.rate_hz) < STILL_SAMPLES
        };
        if path.knots().len() > 1 && !path.knots().iter().all(stays) {
            let last_seconds = path.delay_seconds(end_seconds(found, &estimate)).unwrap_or(fixed_seconds);
            let shift = moving_shift(found, path, inverted);
            let trial = try_shift(found, &shift)?;
            let is_fuller =
                trial.correlation > plan.trial.correlation && trial.merit > FULLER_MERIT_SHARE * plan.trial.merit;
            if is_fuller || trial.merit > FOLLOW_ADVANTAGE * plan.trial.merit {
                let delay_seconds = offset_seconds(found) + last_seconds;
                plan = TriedAnswer {
                    estimate: Estimate { delay_seconds, inverted: Some(inverted), ..estimate },
                    shift,
                    trial,
                };
            }
        }
    }
    let lost = lost_spans(&plan.trial.spans);
    let describe =
        |span: &Span| Part { seconds: span.seconds.clone(), delay_seconds: None, holds: !lost.contains(&span) };
    reported.extend(plan.trial.spans.iter().map(describe));
    Ok(plan)
}
