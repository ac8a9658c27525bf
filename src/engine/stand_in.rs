//! A lock that plays on while its take listens for a new one: the take's own from before a Relearn, or an earlier take's.

use coincide_core::life::lock::{Evidence, OWN_SOURCE_SHARE};

use super::takes::LEAD_SECONDS;

/// An inherited lock becomes its take's own once so much has played there with no sign of the track's source.
const TELLING_SECONDS: f64 = 1.0;

#[derive(Clone, Copy)]
pub struct StandIn {
    pub is_inherited: bool,
    /// Until main has reached this, it hears only bleed, and no answer counts.
    least_peak: f32,
    heard_peak: f32,
    heard_seconds: f64,
}

impl StandIn {
    /// Any answer replaces it.
    pub const UNTIL_ANY_ANSWER: Self =
        Self { is_inherited: false, least_peak: 0.0, heard_peak: 0.0, heard_seconds: 0.0 };

    pub fn until_own_source(evidence: &Evidence, is_inherited: bool) -> Self {
        Self { is_inherited, least_peak: OWN_SOURCE_SHARE * evidence.peak.unwrap_or(0.0), ..Self::UNTIL_ANY_ANSWER }
    }

    pub fn hear(&mut self, main_peak: f32, seconds: f64) {
        self.heard_seconds += seconds;
        // A take is entered a little before its start, and that sound is still the earlier take's.
        if self.heard_seconds > 2.0 * LEAD_SECONDS {
            self.heard_peak = self.heard_peak.max(main_peak);
        }
    }

    pub fn has_heard_source(&self) -> bool {
        self.heard_peak >= self.least_peak
    }

    /// Whether it is the take's lock again, if the listening ends here with no answer.
    pub fn becomes_final(&self) -> bool {
        !self.is_inherited || !self.has_heard_source() && self.heard_seconds >= TELLING_SECONDS
    }
}
