//! What has been learned, and is saved with the project.

use super::settings::Compare;
use crate::learn::Alignment;

/// No method measures more: the tones reach 8.2 s at 8 kHz.
pub const MAX_DELAY_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Measured,
    /// Picked by the user among the candidates.
    Chosen,
    /// This instance's own output against its sidechain. It is a reading, and corrects nothing.
    RoundTrip,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lock {
    pub alignment: Alignment,
    pub origin: Origin,
    /// The pair that it was learned for. It applies to no other.
    pub compare: Compare,
    /// The rate at which a probe measured it. Hardware's round trip is mostly a count of samples, so it holds at no other.
    pub probed_at_hz: Option<f64>,
}

impl Lock {
    /// A measured one, for the sidechain.
    pub fn of(alignment: Alignment) -> Self {
        Self { alignment, ..Self::default() }
    }
}
