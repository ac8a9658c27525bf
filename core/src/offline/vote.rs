//! Hears a comparison whole or in passages.

use super::comparison::{Answers, Comparison};
use super::options::Options;
use super::scan::{Scan, VotingPassage};
use super::warning::Warning;
use crate::error::Result;
use crate::estimate::Method;
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal};
use crate::learn::consensus::{Consensus, Vote, join};

/// Passages that agree this surely spare a drum's pass over the whole recording.
const UNANIMOUS_CONFIDENCE: f32 = 0.98;

/// Auto remembers only the last half minute or so. Long tracks are therefore heard in passages, which then vote.
pub(crate) fn measure_by_vote(comparison: &Comparison, scan: &Scan, options: &Options) -> Result<Answers> {
    if options.method != Method::Auto {
        return comparison.measure_span(options, 0..u64::MAX);
    }
    let passages = scan.passages(comparison.starts(), comparison.range_seconds, options.follow);
    if !passages.is_empty() {
        let answers = vote_on(comparison, options, &passages)?;
        // What the tracks have in common may lie between the passages.
        if answers.verdict != Err(Refusal::Listening) {
            return Ok(answers);
        }
    }
    comparison.measure_span(options, 0..scan.shared_frames(comparison.starts(), comparison.range_seconds))
}

fn vote_on(comparison: &Comparison, options: &Options, passages: &[VotingPassage]) -> Result<Answers> {
    let frames: Vec<_> = passages.iter().map(|passage| passage.frames.clone()).collect();
    let answers_of_each = comparison.measure_spans(options, &frames)?;
    let vote = |(answers, passage): (&Answers, &VotingPassage)| {
        let estimate = Estimate { presence: passage.presence, ..answers.verdict.ok()? };
        Some(Vote::new(estimate, comparison.seconds(passage.frames.start as i64)))
    };
    let consensus = join(&answers_of_each.iter().zip(passages).filter_map(vote).collect::<Vec<_>>());
    let earliest = answers_of_each.iter().find_map(|answers| answers.earliest.or(answers.verdict.ok()));
    let mut answers = Answers::of(consensus.as_ref().map(|consensus| consensus.estimate).map_err(|refusal| *refusal));
    answers.earliest = earliest;
    answers.rival_seconds = answers_of_each.first().map_or(Vec::new(), |first| first.rival_seconds.clone());
    let unanswered = unanswered_own_source(&answers_of_each, passages);
    let has_hits = answers_of_each.iter().any(|answers| answers.verdict.is_ok_and(|estimate| estimate.from_hits));
    let is_unanimous =
        matches!(consensus, Ok(Consensus { dissent: None, estimate }) if estimate.confidence > UNANIMOUS_CONFIDENCE);
    // A drum that is seldom struck has too few hits in any one passage.
    if unanswered.is_some() || has_hits && !is_unanimous {
        let centre_seconds = answers.verdict.ok().or(earliest).map_or(0.0, |estimate| estimate.delay_seconds);
        let to_beat = answers.verdict.ok().filter(|_| unanswered.is_none()).map_or(0.0, |estimate| estimate.confidence);
        let is_own = |drum: &Estimate| unanswered.is_none_or(|own| !drum.presence.is_bleed_beside(&own.presence));
        if let Some(drum) =
            comparison.measure_hits(centre_seconds)?.ok().filter(|drum| drum.confidence > to_beat && is_own(drum))
        {
            answers.verdict = Ok(drum);
            return Ok(answers);
        }
    }
    if let (Ok(estimate), Some(passage)) = (&mut answers.verdict, unanswered) {
        let from_seconds = comparison.seconds(passage.frames.start as i64 + comparison.starts()[1]);
        answers.warnings.push(Warning::MayBeBleed { from_seconds });
        estimate.confidence = LEAST_CONFIDENCE;
    }
    Ok(answers)
}

/// A passage with no answer, beside which all that have one are bleed.
fn unanswered_own_source<'a>(answers_of_each: &[Answers], passages: &'a [VotingPassage]) -> Option<&'a VotingPassage> {
    let answered = || passages.iter().zip(answers_of_each).filter(|(_, answers)| answers.verdict.is_ok());
    let is_closer =
        |passage: &&VotingPassage| answered().all(|(other, _)| other.presence.is_bleed_beside(&passage.presence));
    answered().next().and(passages.iter().find(is_closer))
}
