//! From two recordings to an answer that has been tried on the whole of both.

use std::ops::Range;

use super::comparison::{Comparison, RIVAL_SECONDS};
use super::correction::Correction;
use super::options::Options;
use super::pass::Observer;
use super::recording::Input;
use super::search::{DIRECT_RANGE_SECONDS, Found, find};
use super::verify::{MeasuredSpan, Trial, has_lost, inverted_leg, measured_parts, try_shift};
use super::vote::measure_by_vote;
use super::warning::Warning;
use crate::correct::delay_map::DelayMap;
use crate::dsp::phase_curve::PhaseCurve;
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::segmenter::course::CoursePart;
use crate::estimate::segmenter::fit::Fit;
use crate::estimate::verdict::Steadiness;
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal, SAME_LOBE_SECONDS};
use crate::learn::{Alignment, PhaseFilter};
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

/// Two microphones at a drum correlate less than this, and a tape that saturates more.
const COPY_CORRELATION: f32 = 0.9;

/// From this correlation on, no filter could add half a decibel to the sum.
const FULL_CORRELATION: f32 = 0.79;
/// Above this, what is left is the curve's own error, and is worth another pass.
const NULLING_CORRELATION: f32 = 0.995;
/// At most so many such passes are made.
const MOST_REFINEMENTS: usize = 4;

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
    /// Whether its polarity is the opposite of the answer's.
    pub is_flipped: bool,
}

/// An answer that has been tried on the audio.
struct TriedAnswer {
    /// For the whole files, at the end of main.
    estimate: Estimate,
    shift: Correction,
    trial: Trial,
    /// The drift of the whole, where the passages along it show another than the estimator followed.
    whole_drift_ppm: Option<f64>,
}

/// `tracks` are the reference and main, each mixed to mono.
pub(crate) fn measure_as_one(tracks: [Input; 2], options: &Options, observer: &dyn Observer) -> Result<Measurement> {
    let found = best_repeat(find(tracks, options, observer)?, options)?;
    let (answers, mut parts) = (&found.answers, Vec::new());
    let tentative = answers.earliest.filter(|_| options.follow || answers.verdict == Err(Refusal::DelayMoves));
    let mut plan = match answers.verdict.or_else(|refusal| tentative.ok_or(refusal)) {
        Ok(estimate) if options.follow => Ok(plan_following(&found, options, estimate, &mut parts)?),
        Ok(estimate) => plan_by_parts(&found, options, estimate, &mut parts)?,
        Err(refusal) => Err(refusal),
    };
    let (mut warnings, mut phase_gain_db) = (answers.warnings.clone(), None);
    if let Ok(TriedAnswer { estimate, shift, trial, whole_drift_ppm }) = &mut plan {
        let is_unchecked = options.follow && parts.is_empty() && !estimate.from_hits && estimate.inverted.is_some();
        warnings.extend(is_unchecked.then_some(Warning::TooFaintToFollow));
        if let Some(ppm) = *whole_drift_ppm {
            estimate.drift_ppm = Some(ppm);
            warnings.push(Warning::Drifts { ppm });
        }
        if options.phase {
            (*shift, *trial) = with_phase(&found, options, estimate.from_hits, shift, trial)?;
        } else if options.method == Method::Auto
            && estimate.inverted.is_some()
            && trial.correlation() < Some(FULL_CORRELATION)
        {
            phase_gain_db = Some(found.comparison.learn_phase(shift, estimate.from_hits, None)?.gain_db);
        }
        warnings.extend(inverted_leg(&found, shift)?);
        warnings.extend(estimate.colouring.map(Warning::Coloured));
        if options.method == Method::Tones && estimate.repeats {
            let period_seconds = found.comparison.seconds(tones::PERIOD as i64).copysign(estimate.delay_seconds);
            warnings.push(Warning::OtherReading { delay_seconds: estimate.delay_seconds - period_seconds });
        }
        let recorded = found.scan.sums;
        if options.takes_fuller && trial.sums.is_thinner_than(&recorded, estimate.delay_seconds, estimate.from_hits) {
            warnings.extend(trial.sums.gain_db_over(&recorded).map(|gain_db| Warning::WouldBeThinner { gain_db }));
            (*shift, trial.sums) = (Correction::constant(0.0, false), recorded);
        }
    }
    let answer = plan.map(|TriedAnswer { estimate, shift, trial, .. }| {
        let Estimate { delay_seconds, uncertainty_seconds, inverted, confidence, drift_ppm, repeats, .. } = estimate;
        let (correlation_after, correction) = (trial.correlation(), shift);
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
        correlation_before: found.scan.sums.correlation(),
        parts,
        warnings,
        steadiness: answers.steadiness,
    })
}

/// A linear filter is refined for as long as that deepens a null. A frame blurs a phase that turns quickly, and
/// measures a small remainder far better.
fn refined(found: &Found, is_struck: bool, mut shift: Correction) -> Result<(Correction, Trial)> {
    let mut trial = try_shift(found, &shift)?;
    for _ in 0..MOST_REFINEMENTS {
        let Some(first) = shift.phase.filter(|_| trial.correlation() > Some(NULLING_CORRELATION)) else { break };
        let rest = found.comparison.learn_phase(&shift, is_struck, Some(&first))?.curve;
        let phase = Some(PhaseCurve(std::array::from_fn(|point| first.0[point] + rest.0[point])));
        let next = Correction { phase, ..shift.clone() };
        let its_trial = try_shift(found, &next)?;
        let is_deeper = its_trial.nulls_deeper_than(&trial);
        if its_trial.correlation() >= trial.correlation() {
            (shift, trial) = (next, its_trial);
        }
        if !is_deeper {
            break;
        }
    }
    Ok((shift, trial))
}

/// `plain` is the answer with no filter, and `trial` is of that.
fn with_phase(
    found: &Found,
    options: &Options,
    is_struck: bool,
    plain: &Correction,
    trial: &Trial,
) -> Result<(Correction, Trial)> {
    let filtered = |plain: &Correction, filter: PhaseFilter| {
        let fit = found.comparison.learn_phase(plain, is_struck, None)?;
        refined(found, is_struck, plain.clone().followed_by(&Alignment::NONE.with_fit(&fit).with_phase(Some(filter))))
    };
    let (shift, first) = filtered(plain, options.phase_filter)?;
    // Between copies the sum is full with either filter, and what counts is the depth of the null. A curve cannot turn
    // quickly in the treble, so it then starts from the whitened match, and not from the fullest cycle.
    let delay_seconds = trial.sighted().usual_line().delay_seconds;
    let is_other = shift.phase.is_none() || delay_seconds.abs() > SAME_LOBE_SECONDS;
    if is_other && options.phase_filter != PhaseFilter::AllPass && first.correlation() > Some(COPY_CORRELATION) {
        let at_match = plain.clone().followed_by(&Alignment { delay_seconds, ..Alignment::NONE });
        let (linear, second) = filtered(&at_match, PhaseFilter::Linear)?;
        if second.correlation() > Some(NULLING_CORRELATION) && second.nulls_deeper_than(&first) {
            return Ok((linear, second));
        }
    }
    Ok((shift, first))
}

/// A part that repeats may still have a start and an end, and only the true delay explains those too.
fn best_repeat<'a>(mut found: Found<'a>, options: &Options) -> Result<Found<'a>> {
    let unexplained = |found: &Found| match found.answers.verdict {
        Ok(estimate) => Result::Ok(1.0 - plan_fixed(found, estimate)?.trial.correlation().unwrap_or(0.0)),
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
    Ok(TriedAnswer { estimate: at(end_seconds), trial: try_shift(found, &shift)?, shift, whole_drift_ppm: None })
}

/// `path` is on the comparison's clock.
fn moving_shift(found: &Found, path: Path, inverted: bool) -> Correction {
    let (start_seconds, base_seconds) = (found.comparison.start_seconds(), offset_seconds(found));
    Correction { delay: DelayMap::Path { path, start_seconds, base_seconds }, ..Correction::constant(0.0, inverted) }
}

fn plan_with_parts(found: &Found, options: &Options, estimate: Estimate) -> Result<(TriedAnswer, Vec<MeasuredSpan>)> {
    let mut plan = plan_fixed(found, estimate)?;
    let followed_ppm = estimate.drift_ppm.unwrap_or(0.0);
    let line = || moving_shift(found, Path::of_line(Knot::of_drift(&estimate, f64::INFINITY)), plan.shift.inverted);
    let on_line = (followed_ppm != 0.0).then(|| try_shift(found, &line())).transpose()?;
    let sighted = on_line.as_ref().unwrap_or(&plan.trial).sighted();
    let rest = Some(sighted.usual_line()).filter(|rest| rest.slope != 0.0);
    let spans = sighted.parts(|seconds| rest.map_or(0.0, |rest| rest.predict(seconds)));
    let parts = measured_parts(found, options, &estimate, &spans, sighted.are_copies())?;
    plan.whole_drift_ppm = rest.map(|rest| followed_ppm + 1e6 * rest.slope);
    Ok((plan, parts))
}

/// For how many passages an answer holds.
fn passages_of(parts: &[MeasuredSpan], estimate: &Estimate) -> usize {
    parts.iter().filter(|part| part.agrees_with(estimate)).map(|part| part.passages).sum()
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
    let longer = |best, other| if passages_of(&parts, &other) > passages_of(&parts, &best) { other } else { best };
    let best = parts.iter().filter_map(|part| part.estimate).fold(first, longer);
    // A doubtful span was measured only in its middle, so that answer is tried on the whole in its turn.
    if best != first {
        (plan, parts) = plan_with_parts(found, options, best)?;
    }
    let describe = |part: &MeasuredSpan| Part {
        seconds: part.seconds.clone(),
        delay_seconds: part.estimate.map(|estimate| offset_seconds(found) + estimate.delay_seconds),
        holds: part.agrees_with(&best),
        is_flipped: part.is_flipped_against(&best),
    };
    reported.extend(parts.iter().map(describe));
    if reported.iter().all(|part| part.holds) {
        // The passages disagreed, and nothing shows which of them is right.
        return Ok(found.answers.verdict.map(|_| plan));
    }
    let answered: usize = parts.iter().filter(|part| part.estimate.is_some()).map(|part| part.passages).sum();
    let share = passages_of(&parts, &best) as f32 / answered.max(1) as f32;
    if share < LEAST_SHARE {
        return Ok(Err(Refusal::DelayMoves));
    }
    plan.estimate.confidence = plan.estimate.confidence.min(share).max(LEAST_CONFIDENCE);
    Ok(Ok(plan))
}

/// A followed path, unless a fixed delay fits as well.
fn plan_following(
    found: &Found,
    options: &Options,
    estimate: Estimate,
    reported: &mut Vec<Part>,
) -> Result<TriedAnswer> {
    let mut plan = plan_fixed(found, estimate)?;
    let spans_of = |plan: &TriedAnswer| plan.trial.sighted().parts(|_| 0.0);
    // A drum's microphones stand still, and its neighbours would only lead a follower off. A tape's copy of it has none.
    let needs_copies = estimate.from_hits && !has_lost(&spans_of(&plan));
    // A wide range has been narrowed around one delay, and a recorder that pauses leaves that.
    let range_seconds = found.comparison.range_seconds.max(options.range_seconds.min(DIRECT_RANGE_SECONDS));
    let comparison = Comparison { range_seconds, ..found.comparison };
    let (path, inverted) = comparison.follow(&found.answers.earliest.unwrap_or(estimate))?;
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
            trial.correlation() > plan.trial.correlation() && trial.merit() > FULLER_MERIT_SHARE * plan.trial.merit();
        let is_better = is_fuller || trial.merit() > FOLLOW_ADVANTAGE * plan.trial.merit();
        if is_better && (!needs_copies || trial.correlation() > Some(COPY_CORRELATION)) {
            let delay_seconds = offset_seconds(found) + last_seconds;
            plan = TriedAnswer {
                estimate: Estimate { delay_seconds, inverted: Some(inverted), ..estimate },
                shift,
                trial,
                whole_drift_ppm: None,
            };
        }
    }
    let spans = spans_of(&plan);
    let describe = |span: &CoursePart| Part {
        seconds: span.seconds.clone(),
        delay_seconds: None,
        holds: span.fit == Fit::Holds || !has_lost(&spans),
        is_flipped: span.fit == Fit::Flipped,
    };
    reported.extend(spans.iter().map(describe));
    Ok(plan)
}
