//! While a window is open, a locked pair is measured afresh again and again, to see whether its lock still fits.

use coincide_core::estimate::verdict::{Refusal, SAME_ATTACK_SECONDS, Verdict};
use coincide_core::group::lag_profile::Fit;
use coincide_core::learn::Alignment;

/// Each measurement hears this much sound. A longer one would remember the place that a microphone has left.
const CHECK_SECONDS: f64 = 8.0;
/// A track's own source reaches this share of the peak that it was learned with.
const OWN_SOURCE_SHARE: f32 = 0.45;

#[derive(Default)]
pub struct LockCheck {
    sound_seconds: f64,
    peak: f32,
    pub fit: Fit,
}

impl LockCheck {
    /// Counts a chunk in which both tracks sound. Returns whether the measurement is to be judged and started again.
    pub fn count(&mut self, seconds: f64, main_peak: f32) -> bool {
        (self.sound_seconds, self.peak) = (self.sound_seconds + seconds, self.peak.max(main_peak));
        self.sound_seconds >= CHECK_SECONDS
    }

    pub fn judge(&mut self, verdict: Verdict, lock: &Alignment, learned_peak: Option<f32>) {
        let has_own_source = learned_peak.is_none_or(|peak| self.peak > OWN_SOURCE_SHARE * peak);
        let fit = match verdict {
            Ok(now) if now.sure => {
                let seconds = now.delay_seconds - lock.delay_seconds;
                let apart_seconds = seconds.abs().min((now.attack_seconds() - lock.delay_seconds).abs());
                match apart_seconds < SAME_ATTACK_SECONDS + now.uncertainty_seconds {
                    true => Fit::Holds,
                    false if has_own_source => Fit::Moved { seconds },
                    false => self.fit,
                }
            }
            Err(Refusal::NothingInCommon) => Fit::Unrelated,
            _ => self.fit,
        };
        *self = Self { fit, ..Self::default() };
    }
}
