//! Tries a shift on the whole of both tracks, and says where it holds.

use std::ops::Range;

use super::correction::Correction;
use super::frames::Limited;
use super::options::Options;
use super::pass::{Purpose, over_pair};
use super::recording::Input;
use super::search::Found;
use super::sums::PairSums;
use super::warning::{Side, Warning};
use crate::dsp::front_end::Pair;
use crate::error::Result;
use crate::estimate::segmenter::course::{CoursePart, Scrutiny, Sighted};
use crate::estimate::segmenter::fit::{Fit, LEAST_COPY_STEP_SECONDS};
use crate::estimate::segmenter::survey::{Sighting, Survey};
use crate::estimate::verdict::{Estimate, is_same_arrival};

/// A pair is surveyed in passages of at least this length, which is a few frames.
const PASSAGE_SECONDS: f64 = 0.5;
/// Of a long pair, at most so many are kept.
const MOST_PASSAGES: usize = 384;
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
pub(crate) struct Trial {
    pub(crate) sums: PairSums,
    /// Of the output against the reference.
    pub(crate) sightings: Vec<Sighting>,
    seconds: f64,
}

impl Trial {
    pub(crate) fn correlation(&self) -> Option<f32> {
        self.sums.correlation()
    }

    /// Whether it leaves under half (-3 dB) of what `other` leaves of the difference of the two tracks.
    pub(crate) fn nulls_deeper_than(&self, other: &Self) -> bool {
        let [own, its] = [self, other].map(|one| 1.0 - one.correlation().unwrap_or(0.0));
        own < 0.5 * its
    }

    /// The whitened match with no delay left, summed over the passages. It is higher for a better alignment.
    pub(crate) fn merit(&self) -> f32 {
        self.sightings.iter().map(|one| one.curve.around::<1>(0.0, 0.0)[0].abs()).sum()
    }

    pub(crate) fn sighted(&self) -> Sighted<'_> {
        let (sightings, span_seconds) = (&self.sightings, 0.0..self.seconds);
        Sighted { sightings, fixed_seconds: &|_| 0.0, is_inverted: false, scrutiny: Scrutiny::Doubts, span_seconds }
    }
}

pub(crate) fn try_shift(found: &Found, shift: &Correction) -> Result<Trial> {
    try_shift_on(found, found.comparison.tracks, shift)
}

fn try_shift_on(Found { comparison, scan, .. }: &Found, tracks: [Input; 2], shift: &Correction) -> Result<Trial> {
    let ([reference, main], rate_hz) = (tracks, comparison.rate_hz);
    let mut source = shift.applied_to(main.mono(rate_hz)?, rate_hz, scan.seconds(), COMPARING_REACH);
    let mut aligned = Limited { source: source.as_mut(), frames: scan.frames[0].max(scan.frames[1]) };
    let passage_samples = ((PASSAGE_SECONDS * f64::from(rate_hz)) as usize).next_power_of_two();
    let mut survey = Survey::new(rate_hz.into(), passage_samples, MOST_PASSAGES);
    let (mut sums, mut passage, mut number) = (PairSums::default(), [Vec::new(), Vec::new()], 0);
    let process = |chunk: Pair| {
        sums.add(chunk);
        passage.iter_mut().zip(chunk).for_each(|(samples, chunk)| samples.extend_from_slice(chunk));
        if passage[0].len() == passage_samples {
            survey.offer(number, 2, |side| passage[side].clone());
            passage.iter_mut().for_each(Vec::clear);
            number += 1;
        }
    };
    let mut progress = comparison.progress(Purpose::Comparing);
    over_pair([&mut reference.mono(rate_hz)?, &mut aligned], rate_hz, &mut progress, process)?;
    Ok(Trial { sums, sightings: survey.sightings(1, 0, 0.0), seconds: scan.seconds() })
}

/// A span of the reference's time with one delay, or with no match.
#[derive(Clone)]
pub(crate) struct MeasuredSpan {
    pub(crate) seconds: Range<f64>,
    /// For how many passages both tracks sound in it.
    pub(crate) passages: usize,
    /// In the comparison's terms.
    pub(crate) estimate: Option<Estimate>,
    are_copies: bool,
    /// Whether the polarity changes along the recording.
    has_flip: bool,
}

impl MeasuredSpan {
    pub(crate) fn agrees_with(&self, other: &Estimate) -> bool {
        self.estimate.is_some_and(|own| {
            let step_seconds = (other.delay_seconds_at(own.at_seconds) - own.delay_seconds).abs();
            is_same_arrival(other, &own)
                && !(self.are_copies && step_seconds > LEAST_COPY_STEP_SECONDS + own.uncertainty_seconds)
                && !(self.has_flip && self.is_flipped_against(other))
        })
    }

    pub(crate) fn is_flipped_against(&self, other: &Estimate) -> bool {
        self.estimate.and_then(|own| own.inverted.zip(other.inverted)).is_some_and(|(own, its)| own != its)
    }
}

/// Measures the spans that are in doubt. What proves to be the answer after all, or only bleed, joins its neighbours.
pub(crate) fn measured_parts(
    Found { comparison, scan, .. }: &Found,
    options: &Options,
    answer: &Estimate,
    spans: &[CoursePart],
    are_copies: bool,
) -> Result<Vec<MeasuredSpan>> {
    let all_passages: usize = spans.iter().map(|span| span.sightings).sum();
    let rank = |span: &CoursePart| spans.iter().filter(|other| other.sightings > span.sightings).count();
    let presence_of = |span: &CoursePart| scan.presence(span.seconds.clone(), comparison.offset);
    let (has_flip, mut parts) = (spans.iter().any(|span| span.fit == Fit::Flipped), Vec::<MeasuredSpan>::new());
    for span in spans {
        let is_bleed = spans.iter().any(|other| presence_of(span).is_bleed_beside(&presence_of(other)));
        // The waveform says which spans are alike, but not in which of them a drum has this delay.
        let is_known = span.fit == Fit::Holds && (spans.len() == 1 || !answer.from_hits);
        let with = |estimate| MeasuredSpan {
            seconds: span.seconds.clone(),
            passages: span.sightings,
            estimate,
            are_copies,
            has_flip,
        };
        let mut part = with(Some(*answer));
        if !is_known && rank(span) < MOST_MEASURED_PARTS {
            let middle_seconds = span.seconds.start.midpoint(span.seconds.end);
            let middle = span.seconds.start.max(middle_seconds - PART_SECONDS / 2.0)
                ..span.seconds.end.min(middle_seconds + PART_SECONDS / 2.0);
            let measured = with(comparison.measure_span(options, comparison.frames_of(middle, answer))?.verdict.ok());
            let is_notable = span.sightings as f64 > UNMATCHED_SHARE * all_passages as f64 && !answer.from_hits;
            if !is_bleed && measured.estimate.map_or(is_notable, |other| other.sure && !measured.agrees_with(answer)) {
                part = measured;
            }
        }
        match parts.last_mut() {
            Some(last) if part.estimate.map_or(last.estimate.is_none(), |estimate| last.agrees_with(&estimate)) => {
                (last.seconds.end, last.passages) = (part.seconds.end, last.passages + part.passages);
            }
            _ => parts.push(part),
        }
    }
    Ok(parts)
}

/// Whether a shift has left enough of the recording out of step to matter.
pub(crate) fn has_lost(spans: &[CoursePart]) -> bool {
    let count = |holds: bool| {
        spans.iter().filter(|span| (span.fit == Fit::Holds) == holds).map(|span| span.sightings).sum::<usize>()
    };
    count(false) as f64 > UNMATCHED_SHARE * count(true) as f64
}

/// A warning if one channel of a stereo track has the other polarity. Mixed down, that looks like a fair match.
pub(crate) fn inverted_leg(found: &Found, shift: &Correction) -> Result<Option<Warning>> {
    let [reference_stereo, main_stereo] = found.scan.stereo.map(|stereo| stereo.unwrap_or(1.0));
    if reference_stereo * main_stereo >= 0.0 {
        return Ok(None);
    }
    let correlation_of = |channel: usize| {
        try_shift_on(found, found.comparison.tracks.map(|track| track.side(channel)), shift)
            .map(|trial| trial.correlation().unwrap_or(0.0))
    };
    let (left, right) = (correlation_of(0)?, correlation_of(1)?);
    let side = if main_stereo < 0.0 { Side::Main } else { Side::Reference };
    let is_opposed = left.min(right) < -LEG_CORRELATION && left.max(right) > LEG_CORRELATION;
    Ok(is_opposed.then_some(Warning::InvertedChannel { side, left, right }))
}
