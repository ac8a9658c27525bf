//! An all-pass that is set by hand. Its integrators keep their meaning while the corner moves, so it can be automated.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::LN_2;

use crate::dsp::all_pass::{AllPassSection, warped};
use crate::dsp::ease;
use crate::dsp::rate::CHUNK;

/// As long as the corrector's.
const FADE_SECONDS: f64 = 0.02;
/// The time constant of each of the two steps that the corner glides in.
const GLIDE_SECONDS: f64 = 0.015;
/// A quicker sweep is heard as a chirp.
const MOST_OCTAVES_A_SECOND: f64 = 40.0;
/// That of the section of second order.
const Q: f32 = FRAC_1_SQRT_2;

/// Its phase at the corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rotation {
    #[default]
    Off,
    Quarter,
    Half,
}

impl Rotation {
    pub fn section(self, hertz: f32) -> Option<AllPassSection> {
        match self {
            Self::Off => None,
            Self::Quarter => Some(AllPassSection::First { hertz }),
            Self::Half => Some(AllPassSection::Second { hertz, q: Q }),
        }
    }
}

pub struct Rotator {
    rate_hz: f64,
    from: Rotation,
    to: Rotation,
    fade_position: usize,
    fade_samples: usize,
    /// The logarithm of the corner, after each step of its glide.
    corners: [f64; 2],
    /// The integrators' gain, and its growth in a sample.
    gain: f64,
    slope: f64,
    /// That of the first-order section, and the two of the second.
    states: [f64; 3],
}

impl Rotator {
    pub fn new(rate_hz: f64) -> Self {
        let (off, fade_samples) = (Rotation::Off, (FADE_SECONDS * rate_hz) as usize);
        Self {
            rate_hz,
            from: off,
            to: off,
            fade_position: fade_samples,
            fade_samples,
            corners: [0.0; 2],
            gain: 0.0,
            slope: 0.0,
            states: [0.0; 3],
        }
    }

    fn is_idle(&self) -> bool {
        self.to == Rotation::Off && self.fade_position >= self.fade_samples
    }

    /// Empties it, and takes a setting with no fade.
    pub fn set(&mut self, rotation: Rotation, hertz: f64) {
        *self = Self {
            to: rotation,
            corners: [hertz.ln(); 2],
            gain: warped(hertz, self.rate_hz),
            ..Self::new(self.rate_hz)
        };
    }

    /// Call at the start of every chunk. A change that comes during a fade waits for its end.
    pub fn aim(&mut self, rotation: Rotation, hertz: f64) {
        if self.is_idle() {
            if rotation == Rotation::Off {
                return;
            }
            self.set(Rotation::Off, hertz);
        }
        if rotation != self.to && self.fade_position >= self.fade_samples {
            (self.from, self.to, self.fade_position) = (self.to, rotation, 0);
        }
        // A section that fades out keeps its corner, since a sweep on top of the fade is heard.
        let wanted = if rotation == Rotation::Off { self.corners[0] } else { hertz.ln() };
        let share = (CHUNK as f64 / (GLIDE_SECONDS * self.rate_hz)).min(1.0);
        let longest = MOST_OCTAVES_A_SECOND * LN_2 * CHUNK as f64 / self.rate_hz;
        self.corners[0] += (share * (wanted - self.corners[0])).clamp(-longest, longest);
        self.corners[1] += share * (self.corners[0] - self.corners[1]);
        self.slope = (warped(self.corners[1].exp(), self.rate_hz) - self.gain) / CHUNK as f64;
        if !(1e-15..1e30).contains(&self.states.iter().map(|state| state.abs()).sum::<f64>()) {
            self.states = [0.0; 3];
        }
    }

    /// Works in place on the next part of the chunk.
    pub fn process(&mut self, samples: &mut [f32]) {
        for sample in samples {
            if self.is_idle() {
                return;
            }
            self.gain += self.slope;
            let (input, gain, damping, [first, band, low]) =
                (f64::from(*sample), self.gain, 1.0 / f64::from(Q), &mut self.states);
            let step = (input - *first) * gain / (1.0 + gain);
            let quarter = 2.0 * (*first + step) - input;
            *first += 2.0 * step;
            let band_pass = (*band + gain * (input - *low)) / (1.0 + gain * (gain + damping));
            (*band, *low) = (2.0 * band_pass - *band, *low + 2.0 * gain * band_pass);
            let outputs = [*sample, quarter as f32, (input - 2.0 * damping * band_pass) as f32];
            let [old, new] = [self.from, self.to].map(|rotation| outputs[rotation as usize]);
            let is_fading = self.fade_position < self.fade_samples;
            *sample = if is_fading {
                old + (new - old) * ease(self.fade_position as f32 / self.fade_samples as f32)
            } else {
                new
            };
            self.fade_position += usize::from(is_fading);
        }
    }
}

#[cfg(test)]
mod tests {
    use signals::{noise, null_db};

    use super::*;
    use crate::dsp::all_pass::{AllPass, AllPassFilter};

    #[test]
    fn it_is_the_section_that_it_says_at_both_ends_of_its_range() {
        for (rate_hz, hertz) in [(384_000.0, 20.0), (48_000.0, 200.0), (8000.0, 20_000.0)] {
            for rotation in [Rotation::Quarter, Rotation::Half] {
                let ([mut own, mut wanted], mut rotator) = ([(); 2].map(|()| noise(64_000, 1)), Rotator::new(rate_hz));
                rotator.set(rotation, hertz);
                for chunk in own.chunks_mut(CHUNK) {
                    rotator.aim(rotation, hertz);
                    rotator.process(chunk);
                }
                AllPassFilter::new(&AllPass::NONE.with(rotation.section(hertz as f32).unwrap()), rate_hz)
                    .process(&mut wanted);
                assert!(null_db(&wanted, &own) < -100.0);
            }
        }
    }
}
