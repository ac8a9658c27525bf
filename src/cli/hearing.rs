//! Hears a comparison whole or in passages, and tells the user what speaks against the answer.

use anyhow::Result;

use super::arguments::Request;
use super::comparison::{Comparison, Hearing};
use super::console::{shown, warn};
use super::survey::{Passage, Survey};
use crate::estimate::Method;
use crate::estimate::consensus::{Consensus, Vote, join};
use crate::estimate::verdict::{LEAST_CONFIDENCE, Refusal};

/// A passage this many times as prominent as another holds a closer source.
const OWN_PROMINENCE: f64 = 10.0;

/// Auto remembers only the last half minute or so. Long tracks are therefore heard in passages, which then vote.
pub fn hear(comparison: &Comparison, survey: &Survey, request: &Request) -> Result<Hearing> {
    if request.method == Method::Auto
        && let passages = survey.passages(comparison.starts(), comparison.range_seconds, request.follow)
        && !passages.is_empty()
    {
        let hearings = comparison.listen(request, &passages)?;
        let vote = |(hearing, passage): (&Hearing, &Passage)| {
            Some(Vote::new(hearing.verdict.ok()?, comparison.seconds(passage.frames.start as i64), passage.prominence))
        };
        let consensus = join(&hearings.iter().zip(&passages).filter_map(vote).collect::<Vec<_>>());
        let mut verdict = consensus.as_ref().map(|consensus| consensus.estimate).map_err(|refusal| *refusal);
        let (name, starts) = (shown(&comparison.tracks[1].path), comparison.starts());
        if let (Ok(Consensus { dissent: Some(other), .. }), false) = (&consensus, request.follow) {
            warn(&format!(
                "{name} has a delay of {:+.3} ms near {:.0} s, unlike the rest; align --follow tracks one that moves",
                1e3 * (other.delay_seconds + comparison.seconds(comparison.offset)),
                other.at_seconds + comparison.seconds(starts[1]),
            ));
        }
        if let (Ok(estimate), Some(passage)) = (&mut verdict, unanswered_own_source(&hearings, &passages)) {
            let seconds = comparison.seconds(passage.frames.start as i64 + starts[1]);
            warn(&format!(
                "the loudest part of {name}, from {seconds:.0} s on, gave no answer; this delay may be that of bleed"
            ));
            estimate.confidence = LEAST_CONFIDENCE;
        }
        // What the tracks have in common may lie between the passages.
        if verdict != Err(Refusal::Listening) {
            let earliest = hearings.iter().find_map(|hearing| hearing.earliest.or(hearing.verdict.ok()));
            return Ok(Hearing { earliest, verdict, steadiness: None });
        }
    }
    Ok(comparison.listen(request, &[Passage::WHOLE])?.remove(0))
}

/// A passage with no answer that is far more prominent than any with one.
fn unanswered_own_source<'a>(hearings: &[Hearing], passages: &'a [Passage]) -> Option<&'a Passage> {
    let answered = passages.iter().zip(hearings).filter(|(_, hearing)| hearing.verdict.is_ok());
    let most = answered.map(|(passage, _)| passage.prominence).fold(0.0, f64::max);
    passages.iter().find(|passage| passage.prominence > OWN_PROMINENCE * most)
}
