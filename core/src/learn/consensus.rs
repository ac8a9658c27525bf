//! Joins the answers from several passages of a long recording into one.

use crate::dsp::median;
use crate::estimate::segmenter::drift::{self, Offset, Slope};
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal, SAME_LOBE_SECONDS, is_same_arrival};

/// Clocks wander, so a drift is trusted to this share of how far it has moved.
const WANDER_SHARE: f64 = 0.05;
/// Dissent below this share of the weight is taken for chance.
const NOTABLE_SHARE: f64 = 0.1;
/// One passage bears a slope out if its own drift is within this share of it.
const SEEN_TOLERANCE: f64 = 0.3;

#[derive(Clone, Copy)]
pub(crate) struct Vote {
    estimate: Estimate,
}

impl Vote {
    /// For a passage that began at `start_seconds`.
    pub(crate) fn new(estimate: Estimate, start_seconds: f64) -> Self {
        // An answer that saw no drift is an average over its passage.
        let is_average = estimate.drift_ppm.unwrap_or(0.0) == 0.0;
        let at_seconds = if is_average { (start_seconds + estimate.at_seconds) / 2.0 } else { estimate.at_seconds };
        Self { estimate: Estimate { at_seconds, ..estimate } }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Consensus {
    pub(crate) estimate: Estimate,
    /// The weightiest answer against it, if those weigh enough to matter.
    pub(crate) dissent: Option<Estimate>,
}

fn weight<'a>(votes: impl IntoIterator<Item = &'a Vote>) -> f64 {
    votes.into_iter().map(|vote| f64::from(vote.estimate.confidence)).sum()
}

/// Whether `other` lies on the line through `line`. The next lobe, of the other polarity, is still the same arrival.
fn agrees(line: &Estimate, other: &Estimate) -> bool {
    let expected_seconds = line.delay_seconds_at(other.at_seconds);
    let wander_seconds = WANDER_SHARE * (expected_seconds - line.delay_seconds).abs();
    let uncertainty_seconds = line.uncertainty_seconds + other.uncertainty_seconds + wander_seconds;
    is_same_arrival(line, &Estimate { uncertainty_seconds, ..*other })
}

/// `votes` are in order of time. `Listening` means that they are too few to tell.
pub(crate) fn join(votes: &[Vote]) -> Result<Consensus, Refusal> {
    let is_own =
        |vote: &&Vote| votes.iter().all(|other| !vote.estimate.presence.is_bleed_beside(&other.estimate.presence));
    let votes: &[Vote] = &votes.iter().filter(is_own).copied().collect::<Vec<_>>();
    let members = |line: &Estimate| votes.iter().filter(|vote| agrees(line, &vote.estimate)).collect::<Vec<_>>();
    let estimates = || votes.iter().map(|vote| vote.estimate);
    let slope = slope_of(&Vec::from_iter(estimates())).filter(|slope| slope.stands_out);
    let sloped = estimates().filter_map(|one| Some(Estimate { drift_ppm: Some(1e6 * slope?.per_second), ..one }));
    let lines = sloped.chain(estimates());
    let line = lines.max_by(|a, b| weight(members(a)).total_cmp(&weight(members(b)))).ok_or(Refusal::Listening)?;
    let group = members(&line);
    let share = weight(group.iter().copied()) / weight(votes);
    // Of many passages, one may look related by chance.
    if group.len() == 1 && !line.sure {
        return Err(Refusal::Listening);
    }
    let against = votes.iter().filter(|vote| share < 1.0 - NOTABLE_SHARE && !agrees(&line, &vote.estimate));
    let dissent = against.max_by(|a, b| weight([*a]).total_cmp(&weight([*b]))).map(|vote| vote.estimate);
    let estimate = summary(&group);
    let confidence = estimate.confidence * share as f32;
    if confidence < LEAST_CONFIDENCE {
        return Err(if dissent.is_some() { Refusal::DelayMoves } else { Refusal::Ambiguous });
    }
    Ok(Consensus { estimate: Estimate { confidence, ..estimate }, dissent })
}

/// One estimate for a group that agrees, with the polarity that most of it has: the most exact one, or the last if
/// the delay drifts.
fn summary(group: &[&Vote]) -> Estimate {
    let side = |inverted: bool| weight(group.iter().copied().filter(|vote| vote.estimate.inverted == Some(inverted)));
    let (normal, opposite) = (side(false), side(true));
    let inverted = (normal + opposite > 0.0).then_some(opposite > normal);
    // An answer from the envelope alone is milliseconds wide, and would only blur the line.
    let estimates = group.iter().map(|vote| vote.estimate);
    let alike: Vec<_> = estimates.clone().filter(|one| one.inverted.is_some() == inverted.is_some()).collect();
    let mut winners = alike.iter().copied().filter(|one| one.inverted == inverted);
    let chosen = match drift_ppm(&alike) {
        _ if alike.len() == 1 => winners.next(),
        Some(ppm) => winners.next_back().map(|last| Estimate { drift_ppm: Some(ppm), ..last }),
        None => winners
            .min_by(|a, b| a.uncertainty_seconds.total_cmp(&b.uncertainty_seconds))
            .map(|best| Estimate { drift_ppm: Some(0.0), ..best }),
    };
    let chosen = chosen.unwrap_or(group[0].estimate);
    let miss_seconds = |other: &Estimate| (chosen.delay_seconds_at(other.at_seconds) - other.delay_seconds).abs();
    // A split on the polarity leaves the delay right, so it costs half as much as one on the delay.
    let doubt = inverted.map_or(0.0, |_| 0.5 * normal.min(opposite) / (normal + opposite)) as f32;
    Estimate {
        confidence: (1.0 - doubt) * estimates.clone().map(|one| one.confidence).fold(0.0, f32::max),
        repeats: estimates.clone().all(|one| one.repeats),
        uncertainty_seconds: alike.iter().map(miss_seconds).fold(chosen.uncertainty_seconds, f64::max),
        ..chosen
    }
}

fn slope_of(answers: &[Estimate]) -> Option<Slope> {
    let offset = |one: &Estimate| Offset { at_seconds: one.at_seconds, seconds: one.delay_seconds };
    let steps = answers.windows(2).map(|pair| (pair[1].delay_seconds - pair[0].delay_seconds).abs() as f32);
    let slack_seconds = SAME_LOBE_SECONDS / 2.0 + WANDER_SHARE * f64::from(median(steps)?);
    drift::fit(&Vec::from_iter(answers.iter().map(offset)), slack_seconds)
}

/// That of answers that agree, if they lie clearly on a slope or saw it themselves.
fn drift_ppm(answers: &[Estimate]) -> Option<f64> {
    let slope = slope_of(answers)?;
    let ppm = 1e6 * slope.per_second;
    let seen = || answers.iter().map(|one| one.drift_ppm.unwrap_or(0.0) / ppm);
    let was_seen = 2 * seen().filter(|ratio| *ratio > 0.0).count() >= answers.len()
        || seen().any(|ratio| (ratio - 1.0).abs() < SEEN_TOLERANCE);
    (slope.stands_out || was_seen).then_some(ppm)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::presence::Presence;

    /// One passage every 100 s, equally loud.
    fn votes(delays_ms: &[f64], drift_ppm: f64) -> Vec<Vote> {
        let estimate = |(index, delay_ms): (usize, &f64)| Estimate {
            delay_seconds: delay_ms / 1e3,
            uncertainty_seconds: 1e-6,
            inverted: Some(false),
            confidence: 0.99,
            sure: true,
            drift_ppm: Some(drift_ppm),
            at_seconds: 100.0 * index as f64,
            ..Estimate::default()
        };
        delays_ms.iter().enumerate().map(estimate).map(|estimate| Vote { estimate }).collect()
    }

    fn joined(votes: &[Vote]) -> (f64, f64, bool) {
        let Consensus { estimate, dissent } = join(votes).unwrap();
        ((1e5 * estimate.delay_seconds).round() / 100.0, estimate.drift_ppm.unwrap().round(), dissent.is_some())
    }

    #[test]
    fn a_drift_is_found_whether_or_not_the_passages_saw_it() {
        assert_eq!(joined(&votes(&[0.0, 5.0], 49.0)), (5.0, 50.0, false));
        assert_eq!(joined(&votes(&[1.0, 1.3, 1.6, 1.9, 2.2], 0.0)), (2.2, 3.0, false));
    }

    #[test]
    fn scatter_and_a_jump_are_not_drift() {
        assert_eq!(joined(&votes(&[2.0, 2.1, 2.05, 2.15], 0.0)), (2.0, 0.0, false));
        assert!(join(&votes(&[2.0, 2.1], 0.0)).unwrap().estimate.uncertainty_seconds > 9e-5);
        assert_eq!(join(&votes(&[2.0, 7.0], 1.0)), Err(Refusal::DelayMoves));
        let jump = votes(&[2.0, 2.0, 2.0, 2.0, 7.0, 7.0], 0.0);
        assert_eq!(joined(&jump), (2.0, 0.0, true));
        assert!(join(&jump).unwrap().estimate.confidence < 0.7);
    }

    #[test]
    fn neighbouring_lobes_are_one_arrival_whose_polarity_is_voted_on() {
        let mut votes = votes(&[2.1, 2.0, 2.1, 2.0, 2.0], 0.0);
        [0, 2].into_iter().for_each(|index| votes[index].estimate.inverted = Some(true));
        let estimate = join(&votes).unwrap().estimate;
        assert_eq!((joined(&votes), estimate.inverted), ((2.0, 0.0, false), Some(false)));
        assert!(estimate.confidence < 0.85);
    }

    #[test]
    fn one_loud_passage_outweighs_many_of_bleed() {
        let mut votes = votes(&[1.0, 1.0, -3.0, 1.0, 1.0], 0.0);
        votes[2].estimate.presence = Presence { level_db: 10.0, balance_db: 7.0 };
        assert_eq!(joined(&votes), (-3.0, 0.0, false));
    }

    #[test]
    fn passages_that_all_differ_or_one_doubtful_one_give_no_answer() {
        assert_eq!(join(&votes(&[1.0, 4.0, 2.0, 9.0, 3.0], 0.0)), Err(Refusal::DelayMoves));
        let mut lone = votes(&[1.0], 0.0);
        lone[0].estimate.sure = false;
        assert_eq!((join(&lone), join(&[])), (Err(Refusal::Listening), Err(Refusal::Listening)));
    }
}
