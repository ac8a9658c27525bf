//! Decides whether an estimator's answer becomes the lock.

use coincide_core::estimate::verdict::{Estimate, SAME_ATTACK_SECONDS};
use coincide_core::learn::{Alignment, Change, Learning};

use super::Learner;
use crate::engine::evidence::Evidence;
use crate::engine::lock::{Lock, Origin};
use crate::engine::settings::{Align, MAX_RANGE_SECONDS, Method, Settings};

/// Follow starts from an answer this likely at once.
const FOLLOW_CONFIDENCE: f32 = 0.97;

impl Learner {
    /// A source that moves never stands long enough to be sure, and the follower mends a start that is a little off.
    fn follower_start(&self, settings: &Settings) -> Option<Estimate> {
        // In the widest range, a better match may not have been heard yet.
        if settings.align != Align::Follow
            || settings.method != Method::Auto
            || settings.range_seconds >= MAX_RANGE_SECONDS
        {
            return None;
        }
        let likely = self.verdict().ok().filter(|one| one.confidence > FOLLOW_CONFIDENCE && !one.from_hits);
        let start = likely.or_else(|| self.estimators[Method::Auto as usize].follower_start());
        start.map(|estimate| Estimate { sure: true, ..estimate })
    }

    pub(super) fn consider_verdict(&mut self, settings: &Settings) {
        if settings.method.reads_probe()
            && self.hears_sides
            && self.has_no_answer(settings)
            && !self.sides.has_settled()
        {
            return;
        }
        let verdict = self.follower_start(settings).map_or(self.verdict(), Ok);
        if let Ok(estimate) = &verdict
            && std::mem::replace(&mut self.verdict_at_seconds, estimate.at_seconds) == estimate.at_seconds
        {
            return;
        }
        if settings.method == Method::Auto {
            if self.has_no_answer(settings) {
                self.learning = Learning::default();
            }
            if let Some(change) = self.learning.update(&verdict) {
                self.change(settings, change);
            }
        } else if let Some(estimate) = verdict.ok().filter(|estimate| estimate.sure) {
            self.unconfirmed_seconds = 0.0;
            self.take_reading(settings, &estimate);
        }
    }

    /// A published method's answer is final, but for a probe's, which is read again and again.
    fn take_reading(&mut self, settings: &Settings, estimate: &Estimate) {
        // A reading may be refined freely, but a correction that sounds moves only for a reason.
        let stands = |old: &Alignment| {
            let tolerance_seconds = 2.0 * (old.uncertainty_seconds + estimate.uncertainty_seconds) + 1e-7;
            (old.delay_seconds - estimate.delay_seconds).abs() < tolerance_seconds && !old.is_flipped_by(estimate)
        };
        if settings.reads_own_probe() || self.has_stand_in() || !self.correction(settings).is_some_and(stands) {
            self.replace_lock(Some(self.lock_of(settings, estimate)));
        }
    }

    fn lock_of(&self, settings: &Settings, estimate: &Estimate) -> Lock {
        let rate_hz = self.rate.input_hz();
        Lock {
            alignment: Alignment { skew: self.sides.skew, ..Alignment::new(estimate, rate_hz) },
            origin: if settings.reads_own_probe() { Origin::RoundTrip } else { Origin::Measured },
            compare: settings.compare,
            probed_at_hz: settings.method.reads_probe().then_some(rate_hz),
        }
    }

    pub(super) fn change(&mut self, settings: &Settings, change: Change) {
        // A phase curve has already taken out whatever a small step would, and would have to be learned again.
        let absorbs = |alignment: &Alignment, new: &Estimate| {
            let has_filter = alignment.with_phase(settings.phase_choice()).has_filter();
            let step_seconds = (alignment.delay_seconds - new.delay_seconds).abs();
            // That holds for the next lobe too, but a flip on the spot is a switch, and hits flip to fill the sum.
            let is_next_lobe = step_seconds > self.rate.seconds(1.0) && !new.from_hits;
            // A step to a fuller sum is what the curve does, so then the attack counts.
            let apart_seconds = step_seconds.min((alignment.delay_seconds - new.attack_seconds()).abs());
            has_filter && apart_seconds < SAME_ATTACK_SECONDS && (is_next_lobe || !alignment.is_flipped_by(new))
        };
        if self.stand_in.take().is_some() {
            self.lock = None;
            self.keeper.set(&Evidence::default());
        }
        match change {
            Change::Apply(new) if self.correction(settings).is_some_and(|alignment| absorbs(alignment, &new)) => {}
            Change::Apply(estimate) => {
                let is_first = self.lock.replace(self.lock_of(settings, &estimate)).is_none();
                self.steps = self.steps.wrapping_add(1);
                self.phase_gain_db = None;
                self.phase.stop();
                // A later answer, or one that moves, may not hold for the past.
                if is_first && settings.align == Align::Lock && self.learns_phase(settings) {
                    self.phase.start_on_past(self.rate, &self.front_end.history);
                }
                self.stop_following();
            }
            Change::Confirm { confidence } => {
                self.lock.iter_mut().for_each(|lock| lock.alignment.confidence = confidence)
            }
            Change::Withdraw => self.replace_lock(None),
        }
    }
}
