//! What a lock rests on, kept for the editor and saved with it.

use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::dsp::ring::History;
use coincide_core::dsp::vector::peak;
use coincide_core::estimate::Estimator;
use coincide_core::estimate::averaged_hit::{Averager, LoudMoments};
use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::estimate::verdict::SAME_ATTACK_SECONDS;
use coincide_core::learn::Stage;
pub use coincide_core::life::lock::Evidence;

use super::profiler::Profiler;

/// Once the answer is final, an averaged hit serves for any delay that it has room for.
const ROOM_SECONDS: f64 = 0.01;
/// The candidates are renewed this often while the answer may change.
const EXPLAIN_SECONDS: f64 = 0.5;

/// The answer that evidence is gathered for.
#[derive(Clone, Copy)]
pub struct Subject {
    pub delay_seconds: f64,
    pub stage: Stage,
    /// Whether it is Auto's, from the music. Only then can the music show that it no longer fits.
    pub is_checked: bool,
}

pub struct EvidenceKeeper {
    rate: AnalysisRate,
    evidence: Box<Evidence>,
    /// Changes whenever the evidence does.
    revision: u32,
    averager: Averager,
    is_averaging: bool,
    moments: LoudMoments,
    hops_to_explain: usize,
    profiler: Profiler,
}

impl EvidenceKeeper {
    pub fn new(rate: AnalysisRate) -> Self {
        Self {
            rate,
            evidence: Box::default(),
            revision: 0,
            averager: Averager::new(rate),
            is_averaging: false,
            moments: LoudMoments::default(),
            hops_to_explain: 0,
            profiler: Profiler::new(rate),
        }
    }

    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    pub fn revision(&self) -> u32 {
        self.revision
    }

    /// Whether the lock suits what has lately played.
    pub fn fit(&self) -> Fit {
        self.profiler.check.fit
    }

    pub fn set(&mut self, evidence: &Evidence) {
        *self.evidence = *evidence;
        self.revision = self.revision.wrapping_add(1);
        self.hold();
    }

    /// The answer is final, and its evidence with it.
    pub fn hold(&mut self) {
        self.is_averaging = false;
        self.hops_to_explain = 0;
        self.profiler.restart();
    }

    /// The history's clock has started again.
    pub fn interrupt(&mut self) {
        self.averager.interrupt();
        self.moments = LoudMoments::default();
        self.profiler.restart();
    }

    fn profile(&mut self, history: &History, Subject { delay_seconds, stage, is_checked }: Subject) {
        let profile = match stage {
            Stage::Refining if is_checked => Some(self.profiler.gather(history, delay_seconds, 0.0)),
            Stage::Locked if is_checked => {
                self.profiler.try_lock(history, delay_seconds, &self.evidence).or(self.evidence.lag_profile)
            }
            Stage::Locked => self.evidence.lag_profile,
            _ => None,
        };
        if std::mem::replace(&mut self.evidence.lag_profile, profile) != profile {
            self.revision = self.revision.wrapping_add(1);
        }
    }

    /// Takes the hop of main that `history` ends with. `estimator` is the one that runs, if any does.
    pub fn process_hop(
        &mut self,
        hop: &[f32],
        history: &History,
        subject: Subject,
        estimator: Option<&mut dyn Estimator>,
    ) {
        if self.profiler.counts_frame() {
            self.profile(history, subject);
        }
        let is_final = subject.stage == Stage::Locked;
        let slack_seconds = if is_final { ROOM_SECONDS } else { SAME_ATTACK_SECONDS };
        let is_near = |seconds: f64| (seconds - subject.delay_seconds).abs() < slack_seconds;
        let serves = match self.is_averaging {
            true => is_near(self.averager.delay_seconds()),
            false => is_final && self.evidence.averaged_hit.as_ref().is_some_and(|old| is_near(old.delay_seconds)),
        };
        if !serves {
            self.averager.restart(subject.delay_seconds);
            self.is_averaging = true;
        }
        if !is_final {
            self.evidence.peak = Some(peak(hop).max(self.evidence.peak.unwrap_or(0.0)));
        }
        if self.is_averaging {
            let moment = self.moments.process_hop(self.rate, hop, history.end());
            let starts = estimator.as_ref().map(|estimator| estimator.own_starts()).filter(|starts| !starts.is_empty());
            // One hit a hop, so that no block is long.
            if starts.unwrap_or(moment.as_slice()).iter().any(|start| self.averager.add(history, *start)) {
                self.evidence.averaged_hit = self.averager.averaged_hit();
                self.revision = self.revision.wrapping_add(1);
            }
        }
        self.hops_to_explain = self.hops_to_explain.saturating_sub(1);
        if self.hops_to_explain == 0
            && (!is_final || self.evidence.explanation.is_none())
            && let Some(explanation) = estimator.and_then(|estimator| estimator.explain())
        {
            self.evidence.explanation = Some(explanation);
            self.revision = self.revision.wrapping_add(1);
            self.hops_to_explain = self.rate.hops(EXPLAIN_SECONDS);
        }
    }
}
