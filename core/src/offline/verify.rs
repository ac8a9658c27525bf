//! Tries a shift on the whole of both tracks, and says where it holds.

use std::ops::Range;

use super::correction::Correction;
use super::frames::Limited;
use super::options::Options;
use super::pass::{Purpose, over_pair};
use super::recording::Input;
use super::search::Found;
use super::warning::{Side, Warning};
use crate::dsp::front_end::Pair;
use crate::error::Result;
use crate::estimate::verdict::{Estimate, is_same_arrival};
use crate::estimate::verifier::{Span, Verifier};
use crate::meter::Moments;

/// A short kernel is enough for a correlation's three digits.
const COMPARING_REACH: usize = 32;
/// Only this many parts are measured, the longest.
const MOST_MEASURED_PARTS: usize = 12;
/// Each is measured for about as long as the estimator remembers.
const PART_SECONDS: f64 = 18.0;
/// A part with no match counts from this share of the sound on. A shorter one is a cough, or a take's slate.
const UNMATCHED_SHARE: f64 = 0.1;
/// One channel that correlates this well, and the other this well in the other polarity, is a leg inverted.
const LEG_CORRELATION: f32 = 0.2;

/// What a shift does.
pub struct Trial {
    pub correlation: Option<f32>,
    /// Higher for a better alignment of the same tracks.
    pub merit: f32,
    pub spans: Vec<Span>,
}

pub fn try_shift(found: &Found, shift: &Correction) -> Result<Trial> {
    try_shift_on(found, found.comparison.tracks, shift)
}

fn try_shift_on(Found { comparison, scan, .. }: &Found, tracks: [Input; 2], shift: &Correction) -> Result<Trial> {
    let ([reference, main], rate_hz) = (tracks, comparison.rate_hz);
    let mut source = shift.applied_to(main.mono(rate_hz)?, rate_hz, scan.seconds(), COMPARING_REACH);
    let mut aligned = Limited { source: source.as_mut(), frames: scan.frames[0].max(scan.frames[1]) };
    let (mut moments, mut verifier) = (Moments::default(), Verifier::new(rate_hz.into(), scan.seconds()));
    let process = |chunk: Pair| {
        moments.add(1.0, &Moments::of(chunk));
        verifier.process(chunk);
    };
    let mut progress = comparison.progress(Purpose::Comparing);
    over_pair([&mut reference.mono(rate_hz)?, &mut aligned], rate_hz, &mut progress, process)?;
    Ok(Trial { correlation: moments.correlation(), merit: verifier.merit(), spans: verifier.spans() })
}

/// A span of the reference's time with one delay, or with no match.
#[derive(Clone)]
pub struct MeasuredSpan {
    pub seconds: Range<f64>,
    pub sounding_seconds: f64,
    /// In the comparison's terms.
    pub estimate: Option<Estimate>,
}

impl MeasuredSpan {
    pub fn agrees_with(&self, other: &Estimate) -> bool {
        self.estimate.is_some_and(|own| is_same_arrival(other, &own))
    }
}

/// Measures the spans that are in doubt. What proves to be the answer after all, or only bleed, joins its neighbours.
pub fn parts(found: &Found, options: &Options, answer: &Estimate, spans: &[Span]) -> Result<Vec<MeasuredSpan>> {
    let Found { comparison, scan, .. } = found;
    let all_seconds: f64 = spans.iter().map(|span| span.sounding_seconds).sum();
    let rank = |span: &Span| spans.iter().filter(|other| other.sounding_seconds > span.sounding_seconds).count();
    let presence_of = |span: &Span| scan.presence(span.seconds.clone(), comparison.offset);
    let mut parts: Vec<MeasuredSpan> = Vec::new();
    for span in spans {
        let is_bleed = spans.iter().any(|other| presence_of(span).is_bleed_beside(&presence_of(other)));
        // The waveform says which spans are alike, but not in which of them a drum has this delay.
        let is_known = span.holds && (spans.len() == 1 || !answer.from_hits);
        let mut estimate = Some(*answer);
        if !is_known && rank(span) < MOST_MEASURED_PARTS {
            let middle_seconds = span.seconds.start.midpoint(span.seconds.end);
            let middle = span.seconds.start.max(middle_seconds - PART_SECONDS / 2.0)
                ..span.seconds.end.min(middle_seconds + PART_SECONDS / 2.0);
            let measured = comparison.measure_span(options, comparison.frames_of(middle, answer))?.verdict.ok();
            let is_notable = span.sounding_seconds > UNMATCHED_SHARE * all_seconds && !answer.from_hits;
            estimate = match measured {
                Some(other) if other.sure && !is_bleed && !is_same_arrival(answer, &other) => Some(other),
                None if is_notable && !is_bleed => None,
                _ => estimate,
            };
        }
        match parts.last_mut() {
            Some(last) if estimate.map_or(last.estimate.is_none(), |estimate| last.agrees_with(&estimate)) => {
                last.seconds.end = span.seconds.end;
                last.sounding_seconds += span.sounding_seconds;
            }
            _ => parts.push(MeasuredSpan {
                seconds: span.seconds.clone(),
                sounding_seconds: span.sounding_seconds,
                estimate,
            }),
        }
    }
    Ok(parts)
}

/// The spans that a followed path has left out of step, if they are enough to matter.
pub fn lost_spans(spans: &[Span]) -> Vec<&Span> {
    let seconds =
        |holds: bool| spans.iter().filter(|span| span.holds == holds).map(|span| span.sounding_seconds).sum::<f64>();
    let matters = seconds(false) > UNMATCHED_SHARE * seconds(true);
    spans.iter().filter(|span| matters && !span.holds).collect()
}

/// A warning if one channel of a stereo track has the other polarity. Mixed down, that looks like a fair match.
pub fn inverted_leg(found: &Found, shift: &Correction) -> Result<Option<Warning>> {
    let [reference_stereo, main_stereo] = found.scan.stereo.map(|stereo| stereo.unwrap_or(1.0));
    if reference_stereo * main_stereo >= 0.0 {
        return Ok(None);
    }
    let correlation_of = |channel: usize| {
        try_shift_on(found, found.comparison.tracks.map(|track| track.side(channel)), shift)
            .map(|trial| trial.correlation.unwrap_or(0.0))
    };
    let (left, right) = (correlation_of(0)?, correlation_of(1)?);
    let side = if main_stereo < 0.0 { Side::Main } else { Side::Reference };
    let is_opposed = left.min(right) < -LEG_CORRELATION && left.max(right) > LEG_CORRELATION;
    Ok(is_opposed.then_some(Warning::InvertedChannel { side, left, right }))
}
