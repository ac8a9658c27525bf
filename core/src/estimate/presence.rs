//! How close the sound in main is: the one rule that tells a microphone's own source from bleed.

use crate::dsp::TINY;
use crate::dsp::front_end::Pair;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::vector::{dot, peak};

/// Powers are taken over stretches this long: about one drum hit.
pub const CELL_SECONDS: f64 = 0.2;
/// The meter looks back over this many: longer than an estimator takes to turn to a new source.
const CELLS: usize = 30;
/// Bleed is both this much quieter and this much weaker against the reference. Softer playing is only the first, and
/// a louder band only the second.
const BLEED_DB: f32 = 6.0;

/// The loudest moment of a stretch of sound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Presence {
    pub(crate) level_db: f32,
    /// Main's loudest moment against the reference's.
    pub(crate) balance_db: f32,
}

impl Presence {
    /// From the mean powers of a run of cells.
    pub(crate) fn of(reference_powers: &[f32], main_powers: &[f32]) -> Self {
        let level_db = |powers: &[f32]| 10.0 * (peak(powers) + TINY).log10();
        Self { level_db: level_db(main_powers), balance_db: level_db(main_powers) - level_db(reference_powers) }
    }

    pub(crate) fn is_bleed_beside(&self, other: &Self) -> bool {
        self.is_behind(other, BLEED_DB)
    }

    /// Whether it is both so much quieter and so much weaker against the reference.
    pub(crate) fn is_behind(&self, other: &Self, db: f32) -> bool {
        self.level_db <= other.level_db - db && self.balance_db <= other.balance_db - db
    }

    pub(crate) fn louder(self, other: Self) -> Self {
        if other.level_db > self.level_db { other } else { self }
    }
}

pub(crate) struct PresenceMeter {
    cell_hops: usize,
    hops: usize,
    reference_powers: [f32; CELLS],
    main_powers: [f32; CELLS],
}

impl PresenceMeter {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        Self { cell_hops: rate.hops(CELL_SECONDS), hops: 0, reference_powers: [0.0; CELLS], main_powers: [0.0; CELLS] }
    }

    pub(crate) fn clear(&mut self) {
        self.hops = 0;
        self.reference_powers.fill(0.0);
        self.main_powers.fill(0.0);
    }

    pub(crate) fn process_hop(&mut self, hop: Pair) {
        let cell = self.hops / self.cell_hops % CELLS;
        for (powers, samples) in [&mut self.reference_powers, &mut self.main_powers].into_iter().zip(hop) {
            if self.hops.is_multiple_of(self.cell_hops) {
                powers[cell] = 0.0;
            }
            powers[cell] += dot(samples, samples) / (self.cell_hops * samples.len()) as f32;
        }
        self.hops += 1;
    }

    pub(crate) fn recent(&self) -> Presence {
        Presence::of(&self.reference_powers, &self.main_powers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_both_quieter_and_further_is_bleed() {
        let own = Presence::of(&[1.0, 0.1], &[0.2, 1.0]);
        assert!(Presence::of(&[1.0], &[0.01]).is_bleed_beside(&own));
        assert!(!Presence::of(&[0.01], &[0.01]).is_bleed_beside(&own), "softer playing");
        assert!(!Presence::of(&[100.0], &[1.0]).is_bleed_beside(&own), "a louder band");
    }
}
