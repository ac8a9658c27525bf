//! Looks for a first answer in every place that it may be: far off in time, or on one channel only.

use super::comparison::{Answers, Comparison};
use super::frames::Frames;
use super::options::Options;
use super::pass::Observer;
use super::recording::Input;
use super::scan::Scan;
use super::vote::measure_by_vote;
use super::warning::{Side, Warning};
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::ping;
use crate::estimate::verdict::Refusal;

/// A wider range is narrowed first: the estimator's cost grows with its range.
pub(crate) const DIRECT_RANGE_SECONDS: f64 = 10.0;
/// What it is narrowed to. It covers the locator's error, and a long file's drift.
const NARROWED_RANGE_SECONDS: f64 = 3.0;
/// Channels that correlate less than this may hold different things, such as time code and speech.
const SEPARATE_CORRELATION: f32 = 0.1;

/// A recording that may be one event is read whole, up to this length.
const LONGEST_PING_SECONDS: f64 = 30.0;

/// What was compared, and what came of it.
pub(crate) struct Found<'a> {
    pub(crate) comparison: Comparison<'a>,
    pub(crate) scan: Scan,
    pub(crate) answers: Answers,
}

impl Found<'_> {
    fn has_answer(&self) -> bool {
        self.answers.has_answer()
    }
}

pub(crate) fn find<'a>(tracks: [Input<'a>; 2], options: &Options, observer: &'a dyn Observer) -> Result<Found<'a>> {
    let mut mixed = find_in_time(tracks, options, observer)?;
    if !mixed.has_answer() && options.method == Method::Auto && mixed.scan.seconds() <= LONGEST_PING_SECONDS {
        measure_as_ping(&mut mixed, options)?;
    }
    if mixed.has_answer() || mixed.answers.verdict == Err(Refusal::BeyondRange) {
        return Ok(mixed);
    }
    for side in [Side::Main, Side::Reference] {
        let is_separate = mixed.scan.stereo[side as usize].is_some_and(|stereo| stereo <= SEPARATE_CORRELATION);
        for channel in (0..2).filter(|_| is_separate && tracks[side as usize].recording.channels() == 2) {
            let mut single = tracks;
            single[side as usize].channel = Some(channel);
            let mut found = find_in_time(single, options, observer)?;
            if found.has_answer() {
                found.answers.warnings.push(Warning::SingleChannel { side, channel });
                return Ok(found);
            }
        }
    }
    Ok(mixed)
}

fn measure_as_ping(found: &mut Found, options: &Options) -> Result<()> {
    let (Comparison { tracks, rate_hz, .. }, frames) = (found.comparison, found.scan.frames);
    let read = |side: usize| {
        let mut samples = vec![0.0; frames[side] as usize];
        tracks[side].mono(rate_hz)?.read(&mut samples)?;
        Result::Ok(Vec::from_iter(samples.into_iter().map(|sample| sample as f32)))
    };
    if let Some(estimate) = ping::measure(&read(0)?, &read(1)?, rate_hz.into())
        .filter(|one| one.delay_seconds.abs() <= options.range_seconds)
    {
        found.comparison = Comparison { offset: 0, lead: 0, ..found.comparison };
        found.answers = Answers::of(Ok(estimate));
    }
    Ok(())
}

fn find_in_time<'a>(tracks: [Input<'a>; 2], options: &Options, observer: &'a dyn Observer) -> Result<Found<'a>> {
    let reads_probe = options.method.reads_probe();
    // A probe is made of samples at the rate that it was sent at.
    let rate_hz = tracks[usize::from(!reads_probe)].recording.rate_hz();
    let mut whole = Comparison { rate_hz, ..Comparison::new(tracks, 0.0, observer) };
    let scan = Scan::of(&whole)?;
    let range_seconds = if reads_probe { NARROWED_RANGE_SECONDS } else { options.range_seconds.min(scan.seconds()) };
    whole.range_seconds = range_seconds;
    let direct = Comparison { range_seconds: range_seconds.min(DIRECT_RANGE_SECONDS), ..whole };
    let direct = if options.method == Method::Auto { direct.with_lead_before_attack()? } else { direct };
    if range_seconds <= DIRECT_RANGE_SECONDS {
        return Ok(Found { answers: measure_by_vote(&direct, &scan, options)?, comparison: direct, scan });
    }
    let around = |offset: i64| Comparison { offset, range_seconds: NARROWED_RANGE_SECONDS, ..whole };
    let try_at = |comparison: Comparison<'a>| {
        let mut answers = measure_by_vote(&comparison, &scan, options)?;
        let total_seconds =
            answers.verdict.map(|estimate| comparison.seconds(comparison.offset) + estimate.delay_seconds);
        if total_seconds.is_ok_and(|seconds| seconds.abs() > range_seconds + 1.0) {
            answers = Answers::of(Err(Refusal::BeyondRange));
        }
        Result::Ok((comparison, answers))
    };
    let (offset, repeats) = whole.locate()?;
    let (mut comparison, mut answers) = try_at(around(offset))?;
    answers.verdict.iter_mut().for_each(|estimate| estimate.repeats |= repeats);
    // The loudness is only the quickest guide, and a wider range must not lose what a narrower one finds.
    let others: [&dyn Fn() -> Result<Comparison<'a>>; 2] =
        [&|| Ok(around(whole.locate_excerpt(scan.frames)?)), &|| Ok(direct)];
    for other in others {
        if !answers.has_answer() {
            let (other, its_answers) = try_at(other()?)?;
            if its_answers.has_answer() {
                (comparison, answers) = (other, its_answers);
            }
        }
    }
    Ok(Found { comparison, scan, answers })
}
