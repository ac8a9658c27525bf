//! Tries a lock on what plays later. It allocates only when it is made, so an audio thread may run it.

use std::mem::discriminant;

use super::fit::Fit;
use super::profile::{FRAME, LagMeter, LagProfile};
use crate::dsp::vector::dot;

/// So many frames make one try: about four hits, or a second of a held sound. In about 2,900 such tries on 19 pairs of five
/// unchanged songs, none found a change.
const TRIED_FRAMES: usize = 6;

#[derive(Default)]
pub struct FitCheck {
    meter: LagMeter,
    /// The latest try that told anything.
    last: Fit,
    /// What two tries in a row have found, or one that the lock holds.
    pub fit: Fit,
}

impl FitCheck {
    pub fn clear(&mut self) {
        self.meter.clear();
        (self.last, self.fit) = Default::default();
    }

    /// Takes a frame of each, with the profile's middle lag between them. Only the track's own source counts: its bleed
    /// has other delays, and its noise none.
    pub fn add(&mut self, profile: &LagProfile, reference: &[f32], main: &[f32]) {
        if profile.is_own_level(dot(main, main) / FRAME as f32) {
            self.meter.add(reference, main);
        }
        if self.meter.frames() < TRIED_FRAMES {
            return;
        }
        let fit = profile.fit_of(&self.meter.profile(profile.rate_hz, profile.centre_samples));
        self.meter.clear();
        if fit != Fit::Unknown {
            let before = std::mem::replace(&mut self.last, fit);
            if fit == Fit::Holds || discriminant(&before) == discriminant(&fit) {
                self.fit = fit;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use signals::*;

    use super::*;
    use crate::estimate::segmenter::profile::frames_of;

    const RATE: f64 = 48_000.0;

    /// Every change of the verdict.
    fn fits(profile: &LagProfile, reference: &[f32], main: &[f32]) -> Vec<Fit> {
        let mut check = FitCheck::default();
        let frames = frames_of(reference, main, 0);
        let mut fits = Vec::from_iter(frames.map(|(reference, main)| {
            check.add(profile, reference, main);
            check.fit
        }));
        fits.dedup_by_key(|fit| discriminant(fit));
        fits.split_off(1)
    }

    #[test]
    fn only_a_real_change_is_reported() {
        let [first, second] = [1, 2].map(|seed| Performance::new(RATE, 24.0, seed));
        let [overhead, bottom] = [Microphone::OVERHEAD, Microphone::SNARE_BOTTOM].map(|one| first.track(&one));
        let mut meter = LagMeter::default();
        meter.add_all(&overhead, &bottom, 0);
        let profile = meter.profile(RATE, 0);
        let [overhead, bottom] = [Microphone::OVERHEAD, Microphone::SNARE_BOTTOM].map(|one| second.track(&one));
        assert_eq!(fits(&profile, &overhead, &bottom), [Fit::Holds]);
        assert_eq!(fits(&profile, &overhead, &scaled(&bottom, -1.0)), [Fit::Flipped]);
        assert_eq!(fits(&profile, &overhead, &music(RATE, 24.0, 3)), [Fit::Unrelated]);
        let moved = fits(&profile, &overhead, &delayed(&bottom, 55.2));
        assert!(matches!(moved[..], [Fit::Moved { seconds }] if (seconds - 0.00115).abs() < 5e-5), "{moved:?}");
        let (bleed, hiss) = (scaled(&delayed(&overhead, 200.0), 0.1), scaled(&noise(overhead.len(), 4), 0.02));
        assert_eq!([bleed, hiss].map(|rest| fits(&profile, &overhead, &rest)), [[], []]);
    }
}
