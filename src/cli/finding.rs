//! Looks for a first answer in every place that it may be: far off in time, or on one channel only.

use anyhow::Result;
use coincide_core::estimate::Method;
use coincide_core::estimate::verdict::Refusal;

use super::arguments::Request;
use super::comparison::{Answers, Comparison};
use super::hearing::hear;
use super::survey::Survey;
use super::track::Track;
use crate::files::frames::Frames;
use crate::printable::shown;

/// A wider range is narrowed to the second one first.
const DIRECT_RANGE_SECONDS: f64 = 10.0;
const NARROWED_RANGE_SECONDS: f64 = 3.0;
/// Enough silence for the estimator to have settled.
const LEAD_SECONDS: f64 = 0.2;
/// Channels that correlate less than this may hold different things, such as time code and speech.
const SEPARATE_CORRELATION: f32 = 0.1;

/// What was compared, and what came of it.
pub struct Found {
    pub comparison: Comparison,
    pub survey: Survey,
    pub answers: Answers,
}

impl Found {
    /// On the tracks' own clocks.
    pub fn delay_seconds(&self) -> Option<f64> {
        Some(self.comparison.seconds(self.comparison.offset) + self.answers.verdict.ok()?.delay_seconds)
    }

    fn has_answer(&self) -> bool {
        self.answers.has_answer()
    }
}

pub fn find(reference: &Track, main: &Track, request: &Request) -> Result<Found> {
    let tracks = [reference.clone(), main.clone()];
    let mixed = find_in_time(tracks.clone(), request)?;
    if mixed.has_answer() || mixed.answers.verdict == Err(Refusal::BeyondRange) {
        return Ok(mixed);
    }
    for (side, flag) in [(1, "--channel"), (0, "--reference-channel")] {
        let track = &tracks[side];
        if track.format.channels != 2 || mixed.survey.stereo[side].is_none_or(|stereo| stereo > SEPARATE_CORRELATION) {
            continue;
        }
        for channel in 0..2 {
            let mut single = tracks.clone();
            single[side].channel = Some(channel);
            let mut found = find_in_time(single, request)?;
            if found.has_answer() {
                let (name, number) = (shown(&track.path), channel + 1);
                found.answers.warning =
                    Some(format!("the channels of {name} together gave no answer, so this is that of {flag} {number}"));
                return Ok(found);
            }
        }
    }
    Ok(mixed)
}

fn find_in_time(tracks: [Track; 2], request: &Request) -> Result<Found> {
    let reads_probe = request.method.reads_probe();
    // A probe is made of samples at the rate that it was sent at.
    let rate_hz = tracks[usize::from(!reads_probe)].format.rate_hz;
    let survey = Survey::of(tracks.each_ref(), rate_hz)?;
    let range_seconds = if reads_probe { NARROWED_RANGE_SECONDS } else { request.range_seconds.min(survey.seconds()) };
    let has_attack =
        request.method == Method::Auto && (starts_with_attack(&tracks[0])? || starts_with_attack(&tracks[1])?);
    let lead = if has_attack { (LEAD_SECONDS * f64::from(rate_hz)) as i64 } else { 0 };
    let whole = Comparison { tracks, rate_hz, offset: 0, lead: 0, range_seconds };
    let direct = Comparison { lead, range_seconds: range_seconds.min(DIRECT_RANGE_SECONDS), ..whole.clone() };
    if range_seconds <= DIRECT_RANGE_SECONDS {
        return Ok(Found { answers: hear(&direct, &survey, request)?, comparison: direct, survey });
    }

    let around = |offset: i64| Comparison { offset, range_seconds: NARROWED_RANGE_SECONDS, ..whole.clone() };
    let try_at = |comparison: Comparison| {
        let mut answers = hear(&comparison, &survey, request)?;
        let total_seconds =
            answers.verdict.map(|estimate| comparison.seconds(comparison.offset) + estimate.delay_seconds);
        if total_seconds.is_ok_and(|seconds| seconds.abs() > range_seconds + 1.0) {
            answers = Answers::of(Err(Refusal::BeyondRange));
        }
        anyhow::Ok((comparison, answers))
    };
    let (offset, repeats) = whole.locate()?;
    let (mut comparison, mut answers) = try_at(around(offset))?;
    answers.verdict.iter_mut().for_each(|estimate| estimate.repeats |= repeats);
    // The loudness is only the quickest guide, and a wider range must not lose what a narrower one finds.
    let others: [&dyn Fn() -> Result<Comparison>; 2] =
        [&|| Ok(around(whole.locate_excerpt(&survey)?)), &|| Ok(direct.clone())];
    for other in others {
        if !answers.has_answer() {
            let (other, its_answers) = try_at(other()?)?;
            if its_answers.has_answer() {
                (comparison, answers) = (other, its_answers);
            }
        }
    }
    Ok(Found { comparison, survey, answers })
}

/// The estimator takes the start of a stream for a cut, and ignores it. A trimmed sample has its one attack there.
fn starts_with_attack(track: &Track) -> Result<bool> {
    let millisecond = track.format.rate_hz as usize / 1000;
    let mut start = vec![0.0; 50 * millisecond];
    track.mono(track.format.rate_hz)?.read(&mut start)?;
    let peak = |samples: &[f64]| samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    Ok(peak(&start[..millisecond]) < 0.1 * peak(&start))
}
