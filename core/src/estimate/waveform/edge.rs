//! Finds the start of an impulse response, for when the best match is a reflection within it.

use super::weightings::{WeightingKind, Weightings};
use crate::dsp::peak::arg_max;

/// The response starts where it first reaches this share of its highest power.
const START_SHARE: f32 = 0.25;
/// The start must be this many times as strong as what comes before it.
const START_CONTRAST: f32 = 25.0;
/// The milliseconds after the start must be this many times as strong as that.
const TAIL_CONTRAST: f32 = 3.0;
/// A weighting may show the start to be another source, if it has this much evidence for the best match.
const VETO_EVIDENCE: f32 = 40.0;
/// It does so if it fits the start by under this share of that.
const VETO_SHARE: f32 = 0.08;

/// The index of the first arrival, if there is a clear one at or before `best`. `millisecond` is in samples.
pub(crate) fn first_arrival(weightings: &Weightings, best: usize, millisecond: usize) -> Option<usize> {
    let edges = [WeightingKind::Forward, WeightingKind::Backward].map(|kind| {
        let (weighting, length) = (&weightings[kind], weightings[kind].evidence.len());
        let place = |n: usize| if kind == WeightingKind::Forward { n } else { length - 1 - n };
        let at = |n: usize| weighting.fit(place(n));
        let mean = |range: std::ops::Range<usize>| range.clone().map(at).sum::<f32>() / range.len().max(1) as f32;
        let top = weighting.strength / (weighting.strength + weighting.breadth);
        let crossing = (0..length).find(|n| at(*n) > START_SHARE * top)?;
        let edge = crossing + arg_max((crossing..length.min(crossing + millisecond / 2)).map(at));
        let quiet_end = crossing.checked_sub(millisecond / 2).filter(|end| *end > 2 * millisecond)?;
        // The inverse of a response has echoes before it, which may be far apart: so all that comes before counts too.
        let before = mean(quiet_end.saturating_sub(5 * millisecond)..quiet_end).max(mean(0..quiet_end));
        let after = mean(length.min(edge + millisecond)..length.min(edge + 8 * millisecond));
        let clear = at(edge) > START_CONTRAST * before && after > TAIL_CONTRAST * before;
        clear.then_some((after / before, (place(best) + millisecond > edge).then_some(place(edge))))
    });
    // The drier signal is the one from which the response is more one-sided.
    let edge = edges.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0))?.1?;
    let vetoes = |kind: WeightingKind| {
        weightings[kind].evidence[best] > VETO_EVIDENCE
            && weightings[kind].fit(edge) < VETO_SHARE * weightings[kind].fit(best)
    };
    // A filter's ripple also makes some cells louder in main, but unlike a second source it makes them no purer.
    let has_own_source = weightings[WeightingKind::Own].fit(best) > weightings[WeightingKind::Phat].fit(best);
    (!(has_own_source && vetoes(WeightingKind::Own) || vetoes(WeightingKind::Attacks))).then_some(edge)
}
