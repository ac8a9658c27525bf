//! Our own estimator: it hears the waveform and the hits, and takes the answer that is more likely to be right.
//! `docs/methods.md` explains it.

use super::confidence::{JointFeatures, Proposal, Proposals, probability};
use super::estimator::{Estimator, StepOutcome};
use super::hits::{Fuller, Hits, OwnDrum};
use super::presence::PresenceMeter;
use super::verdict::{
    Candidate, Estimate, Explanation, LEAST_CONFIDENCE, Refusal, SAME_ATTACK_SECONDS, SAME_LOBE_SECONDS, Verdict,
    is_same_arrival,
};
use super::waveform::{Effort, Match, Waveform};
use super::weights;
use crate::dsp::front_end::Pair;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;

/// How long an answer must have stood to be sure. The likelier it is, the sooner.
struct Wait {
    confidence: f32,
    seconds: f64,
}

/// Shorter waits lock sooner, and more often on an answer that does not last.
const WAITS: [Wait; 3] = [
    Wait { confidence: 0.99, seconds: 0.15 },
    Wait { confidence: 0.95, seconds: 0.45 },
    Wait { confidence: 0.8, seconds: 1.2 },
];
/// The most for an answer that the fit has not weighed: just enough to be applied.
const BASS_CYCLE_CONFIDENCE: f32 = WAITS[2].confidence;
/// Once an answer has stood this long the waveform is looked at less often, which halves the cost.
const SETTLED_AFTER_SECONDS: f64 = 3.0;
/// From this confidence on, in the answer and in the hits alone, the waveform is unlikely to overturn a drum.
const RESTING_CONFIDENCE: f32 = 0.95;
/// The width of the bell by which the two methods count as having one lobe.
const LOBE_SECONDS: f64 = 0.0003;
/// An answer this far past the range still counts as within it.
const RANGE_SLACK_SECONDS: f64 = 0.0005;
/// After this many hits that match nothing, the stacks move to wherever the coarse search points.
const FRUITLESS_HITS: usize = 6;
/// The stacks forget nothing, so they are emptied after this long: the routing or the microphones may have changed.
const STACKING_SECONDS: f64 = 120.0;

/// A waveform's answer must be this likely to give a drum's its last digits.
const SHARPENING_CONFIDENCE: f32 = 0.9;
/// Below this correlation, a polarity changes the sum by less than a decibel.
const AUDIBLE_CORRELATION: f32 = 0.1;
/// Hits that are this likely right show that the tracks have something in common.
const CONCEIVABLE: f32 = 0.3;
/// The width of the bell by which two answers count as one attack. The weights were fitted with it.
const ATTACK_WIDTH_SECONDS: f64 = 1.5 * SAME_ATTACK_SECONDS;

/// An answer and its log-odds, by its own method alone.
#[derive(Clone, Copy)]
struct Contender {
    estimate: Estimate,
    log_odds: f32,
}

/// Whether it becomes sure if it stands.
fn is_likely(estimate: &Estimate) -> bool {
    WAITS.iter().any(|wait| estimate.confidence >= wait.confidence)
}

/// With the confidence that the hits alone give it.
pub(crate) fn estimate_of_drum(rate: AnalysisRate, drum: &OwnDrum) -> Estimate {
    Estimate {
        delay_seconds: rate.seconds(drum.delay_samples),
        uncertainty_seconds: drum.uncertainty_seconds,
        inverted: Some(drum.inverted),
        confidence: probability(drum.features.log_odds(&weights::HITS)),
        from_hits: true,
        ..Estimate::default()
    }
}

/// Hits place a drum only to within its attack. A likely waveform within that gives the last digits.
fn sharpened(best: Estimate, waveform: &Estimate) -> Estimate {
    let is_within = (waveform.delay_seconds - best.delay_seconds).abs() < best.uncertainty_seconds;
    let sharpens = is_within && waveform.inverted == best.inverted && waveform.confidence > SHARPENING_CONFIDENCE;
    if sharpens { Estimate { delay_seconds: waveform.delay_seconds, ..best } } else { best }
}

/// Two answers on neighbouring lobes of one attack split their odds, though the attack is likely. The hits have the
/// lobe whose sum is fuller. It is given with the least confidence, and so is never locked.
fn shared_attack([waveform, hits]: [Option<Estimate>; 2]) -> Option<Estimate> {
    let (waveform, hits) = waveform.zip(hits)?;
    let apart_seconds = (waveform.delay_seconds - hits.delay_seconds).abs();
    let are_neighbours =
        apart_seconds < SAME_ATTACK_SECONDS && waveform.inverted.zip(hits.inverted).is_some_and(|(a, b)| a != b);
    (are_neighbours && waveform.confidence + hits.confidence >= LEAST_CONFIDENCE).then_some(Estimate {
        confidence: LEAST_CONFIDENCE,
        uncertainty_seconds: hits.uncertainty_seconds.max(apart_seconds),
        ..hits
    })
}

pub struct Auto {
    rate: AnalysisRate,
    range_seconds: f64,
    /// When the stacks were last emptied.
    stacking_since: i64,
    waveform: Waveform,
    /// Whether the waveform is heard at all.
    uses_waveform: bool,
    hits: Hits,
    /// Whether an answer from hits may leave the attack for a fuller sum.
    maximizes_sum: bool,
    presence: PresenceMeter,
    /// Since when the answer has been the same and likely.
    steady_since: i64,
    effort: Effort,
    /// Whether the waveform may wait or rest. A recording has the time to hear it out, and to find a slow drift by it.
    may_rest: bool,
    verdict: Verdict,
}

impl Auto {
    pub(crate) fn new(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        Self {
            rate,
            range_seconds: max_range_seconds,
            stacking_since: 0,
            waveform: Waveform::new(rate, max_range_seconds),
            uses_waveform: true,
            maximizes_sum: true,
            hits: Hits::new(rate),
            presence: PresenceMeter::new(rate),
            steady_since: 0,
            effort: Effort::Full,
            may_rest: false,
            verdict: Err(Refusal::Listening),
        }
    }

    /// For the audio thread, where time is short.
    pub fn real_time(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        Self { may_rest: true, ..Self::new(rate, max_range_seconds) }
    }

    /// For a measurement, and for a group, which lets the sum of all its tracks take the last step.
    pub fn of_attacks(rate: AnalysisRate, max_range_seconds: f64) -> Self {
        Self { maximizes_sum: false, ..Self::new(rate, max_range_seconds) }
    }

    /// For a long pass in search of a drum that is seldom struck. It costs about a third as much.
    /// It looks near `centre_seconds`, hears a history that starts at 0, and needs no restart.
    pub(crate) fn of_hits_alone(rate: AnalysisRate, range_seconds: f64, centre_seconds: f64) -> Self {
        let mut auto = Self { uses_waveform: false, range_seconds, ..Self::of_attacks(rate, 0.0) };
        auto.hits.restart(0, (centre_seconds * rate.hz) as i64);
        auto
    }

    /// A drum's stacks assume one delay, so they say nothing where the clocks drift.
    fn own_drum(&self) -> Option<&OwnDrum> {
        let drifts = self.waveform.result().is_ok_and(|found| found.estimate.drift_ppm.unwrap_or(0.0) != 0.0);
        self.hits.own_drum().filter(|_| !drifts)
    }

    fn contender_of_waveform(&self) -> Option<Contender> {
        let Match { estimate, features, .. } = self.waveform.result().ok()?;
        Some(Contender { estimate, log_odds: features.log_odds(&weights::WAVEFORM) })
    }

    fn contender_of_hits(&self) -> Option<Contender> {
        let drum = self.own_drum()?;
        Some(Contender {
            estimate: estimate_of_drum(self.rate, drum),
            log_odds: drum.features.log_odds(&weights::HITS),
        })
    }

    fn is_in_range(&self, delay_seconds: f64) -> bool {
        delay_seconds.abs() <= self.range_seconds + RANGE_SLACK_SECONDS
    }

    fn joint_features(&self) -> JointFeatures {
        let alone = JointFeatures { base: 1.0, ..JointFeatures::default() };
        let Some((waveform, hits)) = self.contender_of_waveform().zip(self.contender_of_hits()) else { return alone };
        let apart_seconds = (waveform.estimate.delay_seconds - hits.estimate.delay_seconds).abs();
        let nearness = |seconds: f64| (-(apart_seconds / seconds).powi(2)).exp() as f32;
        let is_crossed = waveform.estimate.inverted.is_some_and(|inverted| Some(inverted) != hits.estimate.inverted);
        JointFeatures {
            same_lobe: nearness(LOBE_SECONDS),
            same_attack: nearness(ATTACK_WIDTH_SECONDS),
            crossed: f32::from(is_crossed && apart_seconds < SAME_ATTACK_SECONDS),
            opposed: f32::from(apart_seconds >= SAME_ATTACK_SECONDS),
            ..alone
        }
    }

    fn choose(&self) -> Verdict {
        let (waveform, hits) = (self.contender_of_waveform(), self.contender_of_hits());
        let waveform_features = self.waveform.result().map(|found| found.features).unwrap_or_default();
        let hit_features = self.own_drum().map(|drum| drum.features).unwrap_or_default();
        let odds = weights::JOINT.odds(&waveform_features, &hit_features, &self.joint_features());
        let with = |one: Contender, log_odds: f32| Estimate { confidence: probability(log_odds), ..one.estimate };
        // Where only the loudness matches, the sum is as full either way.
        let is_lost = waveform_features.envelope > 0.0 && hit_features.correlation < AUDIBLE_CORRELATION;
        let with_polarity = |one: Estimate| Estimate { inverted: one.inverted.filter(|_| !is_lost), ..one };
        // However likely the fit finds a drum, it is no surer than its folds agree.
        let agreeing_share = self.own_drum().map_or(1.0, |drum| drum.agreeing_share);
        let with_folds = |one: Estimate| Estimate { confidence: one.confidence.min(agreeing_share), ..one };
        let weighed = [
            waveform.map(|one| with(one, odds.waveform)),
            hits.map(|one| with(one, if self.uses_waveform { odds.hits } else { one.log_odds }))
                .map(with_polarity)
                .map(with_folds),
        ];
        let best = weighed.into_iter().flatten().max_by(|a, b| a.confidence.total_cmp(&b.confidence));
        // Where most of main is bleed, so is its waveform. Within one attack, likelier hits then have the place.
        let is_likelier = |hits: &Contender| {
            hit_features.share < 0.5 && waveform.is_some_and(|waveform| hits.log_odds > waveform.log_odds)
        };
        let own_place = |best: Estimate| match weighed[1].filter(|_| hits.as_ref().is_some_and(is_likelier)) {
            Some(own)
                if (own.uncertainty_seconds..SAME_ATTACK_SECONDS)
                    .contains(&(own.delay_seconds - best.delay_seconds).abs()) =>
            {
                Estimate { confidence: best.confidence, ..own }
            }
            _ => best,
        };
        let best = best.map(own_place);
        // Where a filter has smeared the bass, hits and waveform mark different points of one cycle, and are no rivals.
        let bass_cycle = || {
            let estimate = self.waveform.result().ok()?.bass_cycle?;
            Some(Estimate {
                confidence: probability(waveform?.log_odds).clamp(LEAST_CONFIDENCE, BASS_CYCLE_CONFIDENCE),
                ..estimate
            })
        };
        let likely = best.filter(|best| best.confidence >= LEAST_CONFIDENCE);
        let firm = likely.filter(|best| best.from_hits || best.confidence >= BASS_CYCLE_CONFIDENCE);
        let Some(best) = firm.or_else(bass_cycle).or(likely).or_else(|| shared_attack(weighed)) else {
            return Err(match self.waveform.result() {
                Err(Refusal::NothingInCommon) if weighed[1].is_some_and(|hits| hits.confidence > CONCEIVABLE) => {
                    Refusal::Ambiguous
                }
                Err(refusal) => refusal,
                Ok(_) => self.waveform.doubt(),
            });
        };
        let best = match self.own_drum().and_then(|drum| drum.fuller).filter(|_| best.from_hits && self.maximizes_sum) {
            Some(Fuller { delay_samples, inverted }) => {
                let delay_seconds = self.rate.seconds(delay_samples);
                Estimate {
                    delay_seconds,
                    beside_attack_seconds: delay_seconds - best.delay_seconds,
                    inverted: Some(inverted),
                    ..best
                }
            }
            None => weighed[0].map_or(best, |waveform| sharpened(best, &waveform)),
        };
        // A drift may carry the delay out of the range, so the one in the middle of what was heard counts.
        let middle_seconds = self.rate.seconds(self.waveform.remembered_sample() as f64);
        if self.is_in_range(best.delay_seconds_at(middle_seconds)) { Ok(best) } else { Err(Refusal::BeyondRange) }
    }

    fn usual_effort(&self) -> Effort {
        if self.may_rest { Effort::Patient } else { Effort::Full }
    }

    fn conclude(&mut self, history: &History) {
        let now = history.end();
        let mut verdict = self.choose();
        if let Ok(estimate) = &mut verdict {
            estimate.at_seconds = self.rate.seconds(now as f64);
            estimate.presence = self.presence.recent();
            let is_same = |earlier: Estimate| {
                let same_polarity = earlier.inverted == estimate.inverted || earlier.from_hits || estimate.from_hits;
                is_likely(&earlier) && same_polarity && is_same_arrival(&earlier, estimate)
            };
            if !self.verdict.is_ok_and(is_same) {
                self.steady_since = now;
            }
            let stood_seconds = self.rate.seconds((now - self.steady_since) as f64);
            let is_drum_sure = estimate.confidence >= RESTING_CONFIDENCE
                && self.contender_of_hits().is_some_and(|hits| {
                    hits.estimate.confidence >= RESTING_CONFIDENCE && is_same_arrival(estimate, &hits.estimate)
                });
            let has_stood = |wait: &Wait| estimate.confidence >= wait.confidence && stood_seconds >= wait.seconds;
            let is_unbeatable = !self.uses_waveform || self.waveform.cannot_be_bettered();
            estimate.sure = is_unbeatable && WAITS.iter().any(has_stood);
            self.effort = match estimate.sure && stood_seconds > SETTLED_AFTER_SECONDS {
                true if self.may_rest && is_drum_sure => Effort::Resting,
                true => Effort::Settled,
                // The waveform's own answer can stand only against new looks.
                false if !estimate.sure && !estimate.from_hits && is_likely(estimate) => Effort::Full,
                false => self.usual_effort(),
            };
        } else {
            self.effort = self.usual_effort();
        }
        self.verdict = verdict;
        self.move_stacks(history);
    }

    /// The stacks span a few metres of air. A drum that is further off in time is found by the waveform first.
    fn move_stacks(&mut self, history: &History) {
        let own_odds = self.contender_of_hits().map_or(f32::MIN, |hits| hits.log_odds);
        let is_fruitless = own_odds < 0.0 && self.hits.hit_count() >= FRUITLESS_HITS;
        let target_samples = match (self.contender_of_waveform(), self.waveform.coarse_lag_samples()) {
            (Some(waveform), _) if waveform.log_odds > own_odds.max(0.0) => {
                waveform.estimate.delay_seconds * self.rate.hz
            }
            (_, Some(lag_samples)) if is_fruitless => lag_samples,
            _ => self.hits.centre_samples() as f64,
        };
        let moves = self.is_in_range(self.rate.seconds(target_samples)) && !self.hits.covers(target_samples);
        let is_stale = self.rate.seconds((history.end() - self.stacking_since) as f64) > STACKING_SECONDS;
        if self.uses_waveform && (moves || is_stale) {
            let centre_samples = if moves { target_samples as i64 } else { self.hits.centre_samples() };
            self.hits.restart(self.waveform.replay_start(history), centre_samples);
            self.stacking_since = history.end();
        }
    }
}

impl Estimator for Auto {
    fn restart(&mut self, range_seconds: f64, history: &History) {
        self.range_seconds = range_seconds;
        self.stacking_since = history.end();
        self.waveform.restart(range_seconds, history);
        self.hits.restart(history.end(), 0);
        self.presence.clear();
        self.effort = Effort::Full;
        self.verdict = Err(Refusal::Listening);
    }

    fn process_hop(&mut self, hop: Pair, history: &History) {
        self.presence.process_hop(hop);
        let mut progress = StepOutcome::Idle;
        if self.uses_waveform {
            progress = self.waveform.process_hop(hop, history, self.effort);
        }
        // One slice a hop, so that no block is long.
        if progress == StepOutcome::Idle {
            progress = self.hits.step(history);
        }
        if progress == StepOutcome::Concluded {
            self.conclude(history);
        }
    }

    fn finish(&mut self, history: &History) {
        if self.uses_waveform {
            self.waveform.finish(history);
        }
        // The first conclusion may move the stacks.
        for _ in 0..2 {
            self.hits.finish(history);
            self.conclude(history);
        }
    }

    fn verdict(&self) -> Verdict {
        self.waveform.silence().map_or(self.verdict, Err)
    }

    fn follower_start(&self) -> Option<Estimate> {
        let start = self.waveform.sole_source().filter(|start| self.is_in_range(start.delay_seconds))?;
        Some(Estimate { confidence: LEAST_CONFIDENCE, presence: self.presence.recent(), ..start })
    }

    fn own_starts(&self) -> &[i64] {
        let agrees = |(drum, answer): (&OwnDrum, Estimate)| {
            (self.rate.seconds(drum.delay_samples) - answer.attack_seconds()).abs() < SAME_ATTACK_SECONDS
        };
        if self.own_drum().zip(self.verdict.ok()).is_some_and(agrees) { self.hits.own_starts() } else { &[] }
    }

    fn proposals(&self) -> Option<Proposals> {
        fn proposal<Features>(estimate: Estimate, features: Features) -> Proposal<Features> {
            Proposal { delay_seconds: estimate.delay_seconds, inverted: estimate.inverted, features }
        }
        Some(Proposals {
            waveform: self.waveform.result().ok().map(|found| proposal(found.estimate, found.features)),
            hits: self
                .contender_of_hits()
                .zip(self.own_drum())
                .map(|(hits, drum)| proposal(hits.estimate, drum.features)),
            joint: self.joint_features(),
        })
    }

    fn explain(&mut self) -> Option<Explanation> {
        let mut explanation = self.waveform.explain()?;
        if let Ok(Estimate { from_hits: true, delay_seconds, inverted, .. }) = self.verdict {
            let own = Candidate { delay_seconds, inverted: inverted == Some(true), strength: 1.0 };
            let is_other = |other: &Candidate| (other.delay_seconds - delay_seconds).abs() > SAME_LOBE_SECONDS;
            let mut all = std::iter::once(own).chain(explanation.candidates.into_iter().flatten().filter(is_other));
            explanation.candidates = std::array::from_fn(|_| all.next());
        }
        Some(explanation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_lobes_add_their_odds_and_other_attacks_do_not() {
        let answer = |delay_seconds, inverted, confidence| {
            Some(Estimate { delay_seconds, inverted: Some(inverted), confidence, ..Estimate::default() })
        };
        let shared = shared_attack([answer(0.0072, true, 0.4), answer(0.0077, false, 0.3)]).unwrap();
        assert!(shared.delay_seconds == 0.0077 && shared.uncertainty_seconds > 4e-4 && shared.confidence < 0.8);
        for hits in [answer(0.0085, false, 0.3), answer(0.0077, false, 0.1), answer(0.0073, true, 0.3), None] {
            assert_eq!(shared_attack([answer(0.0072, true, 0.4), hits]), None);
        }
    }
}
