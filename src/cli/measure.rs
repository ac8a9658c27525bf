//! `coincide measure`, and the plan that `coincide align` carries out.

use anyhow::Result;

use super::arguments::{MeasureArguments, Request};
use super::comparison::Comparison;
use super::console::{Outcome, print};
use super::files::frames::{Frames, Limited};
use super::hearing::hear;
use super::mono::{Track, open_pair};
use super::pass::{Progress, over_pair};
use super::report::Report;
use super::shifted::Alignment;
use super::survey::Survey;
use crate::dsp::listener::{Listener, Pair};
use crate::estimate::Method;
use crate::estimate::follow::path::Knot;
use crate::estimate::verdict::{Estimate, Refusal};
use crate::meter::Moments;

/// A wider range is narrowed to the second one first.
const DIRECT_RANGE_SECONDS: f64 = 10.0;
const NARROWED_RANGE_SECONDS: f64 = 3.0;
/// Enough silence for the estimator to have settled.
const LEAD_SECONDS: f64 = 0.2;
/// A short kernel is enough for a correlation's three digits.
const COMPARING_REACH: usize = 32;

pub struct Measurement {
    pub report: Report,
    pub alignment: Option<Alignment>,
}

pub fn run(arguments: &MeasureArguments) -> Result<Outcome> {
    let search = &arguments.search;
    let [reference, main] = open_pair(&arguments.reference, arguments.main.as_deref(), search.channels.both())?;
    let report = measure(&reference, &main, &search.request())?.report;
    print(&if search.json { serde_json::to_string(&report)? } else { report.text(false) })?;
    Ok(report.outcome())
}

pub fn measure(reference: &Track, main: &Track, request: &Request) -> Result<Measurement> {
    let (tracks, reads_probe) = ([reference, main], request.method.reads_probe());
    // A probe is made of samples at the rate that it was sent at.
    let rate_hz = if reads_probe { reference.format.rate_hz } else { main.format.rate_hz };
    let survey = Survey::of(tracks, rate_hz)?;
    let longest_frames = survey.frames[0].max(survey.frames[1]);
    let longest_seconds = (longest_frames as f64 / f64::from(rate_hz)).max(0.1);
    let range_seconds = if reads_probe { NARROWED_RANGE_SECONDS } else { request.range_seconds.min(longest_seconds) };
    let (mut comparison, mut repeats) = (Comparison { tracks, rate_hz, offset: 0, lead: 0, range_seconds }, false);
    if range_seconds > DIRECT_RANGE_SECONDS {
        (comparison.offset, repeats) = comparison.locate()?;
        comparison.range_seconds = NARROWED_RANGE_SECONDS;
    }
    if request.method == Method::Auto
        && comparison.offset == 0
        && (starts_with_attack(reference)? || starts_with_attack(main)?)
    {
        comparison.lead = (LEAD_SECONDS * f64::from(rate_hz)) as i64;
    }
    let hearing = hear(&comparison, &survey, request)?;
    let found = hearing.verdict.or_else(|refusal| hearing.earliest.filter(|_| request.follow).ok_or(refusal));
    let (verdict, alignment) = match found {
        Ok(estimate) => {
            let seed = hearing.earliest.unwrap_or(estimate);
            let (estimate, alignment) = plan(&comparison, &survey, request, &seed, estimate)?;
            if comparison.offset != 0 && estimate.delay_seconds.abs() > range_seconds + 1.0 {
                (Err(Refusal::BeyondRange), None)
            } else {
                (Ok(Estimate { repeats: repeats || estimate.repeats, ..estimate }), Some(alignment))
            }
        }
        Err(refusal) => (Err(refusal), None),
    };
    let mut after = Moments::default();
    if let Some(alignment) = &alignment {
        let mut source = alignment.apply(main.mono(rate_hz)?, rate_hz, longest_seconds, COMPARING_REACH);
        let mut aligned = Limited { source: source.as_mut(), frames: longest_frames };
        let add = |chunk: Pair| after.add(1.0, &Moments::of(chunk));
        over_pair(
            [&mut reference.mono(rate_hz)?, &mut aligned],
            rate_hz,
            &mut Progress::over("comparing", tracks, rate_hz),
            add,
        )?;
    }
    let report =
        Report::new(verdict, hearing.steadiness, [survey.correlation, after.correlation()], main.format.rate_hz);
    Ok(Measurement { report, alignment })
}

/// The estimator takes the start of a stream for a cut, and ignores it. A trimmed sample has its one attack there.
fn starts_with_attack(track: &Track) -> Result<bool> {
    let millisecond = track.format.rate_hz as usize / 1000;
    let mut start = vec![0.0; 50 * millisecond];
    track.mono(track.format.rate_hz)?.read(&mut start)?;
    let peak = |samples: &[f64]| samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    Ok(peak(&start[..millisecond]) < 0.1 * peak(&start))
}

/// Turns the estimate into one for the whole files, at the end of main, and plans the alignment. To follow the delay,
/// it starts from `seed`.
fn plan(
    comparison: &Comparison,
    survey: &Survey,
    request: &Request,
    seed: &Estimate,
    mut estimate: Estimate,
) -> Result<(Estimate, Alignment)> {
    let (offset_seconds, starts) = (comparison.seconds(comparison.offset), comparison.starts());
    let main_rate_hz = f64::from(comparison.tracks[1].format.rate_hz);
    let end_seconds = comparison.seconds(survey.frames[1] as i64 - starts[1]) - estimate.delay_seconds;
    let middle = Estimate { delay_seconds: offset_seconds + estimate.delay_seconds_at(end_seconds / 2.0), ..estimate };
    let fixed_seconds = middle.snapped_samples(main_rate_hz) / main_rate_hz;
    let (mut path, mut inverted) = (None, estimate.inverted == Some(true));
    if request.follow {
        let (followed, followed_inverted) = comparison.follow(seed)?;
        // A delay that never left its start is better served by the estimate from the whole of the files.
        let stays = |knot: &Knot| {
            knot.slope == 0.0 && (offset_seconds + knot.delay_seconds - fixed_seconds).abs() * main_rate_hz < 0.1
        };
        if followed.knots().len() > 1 && !followed.knots().iter().all(stays) {
            (path, inverted, estimate.inverted) = (Some(followed), followed_inverted, Some(followed_inverted));
        }
    }
    let local_seconds = |seconds: f64| {
        path.as_ref().and_then(|path| path.delay_seconds(seconds)).unwrap_or(fixed_seconds - offset_seconds)
    };
    let phase = if request.phase { comparison.learn_phase(local_seconds, inverted)? } else { None };
    estimate.delay_seconds = offset_seconds
        + if path.is_some() { local_seconds(end_seconds) } else { estimate.delay_seconds_at(end_seconds) };
    let start_seconds = comparison.seconds(starts[0]) - Listener::delay_seconds(comparison.grid());
    let delay_seconds = if path.is_some() { offset_seconds } else { fixed_seconds };
    Ok((estimate, Alignment { delay_seconds, path: path.map(|path| (path, start_seconds)), inverted, phase }))
}
