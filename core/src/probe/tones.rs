//! The 13 tones of Fons Adriaensen's `jack_delay`: the first gives a delay's fraction, each other one a bit.

use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The tones repeat after this many samples, which is their range.
pub const PERIOD: usize = 65_536;
/// Each tone's cycles in a period.
pub const STEPS: [usize; 13] = [4096, 2048, 3072, 2560, 2304, 2176, 1088, 1312, 1552, 1800, 3332, 3586, 3841];
/// RMS level in dBFS. Their peak is at most 13 dB higher.
pub const DEFAULT_LEVEL_DB: f32 = -30.0;
/// The first tone sets the precision, so it is stronger than the rest.
const FIRST_WEIGHT: f32 = 3.0;

static SINES: LazyLock<Vec<f32>> =
    LazyLock::new(|| (0..PERIOD).map(|n| (TAU * n as f64 / PERIOD as f64).sin() as f32).collect());

#[derive(Clone, Copy)]
pub struct Tones {
    sines: &'static [f32],
}

impl Default for Tones {
    fn default() -> Self {
        Self { sines: &SINES }
    }
}

impl Tones {
    /// The sine and cosine of the tone with `step` at sample `position`.
    #[inline]
    pub(crate) fn sin_cos(&self, step: usize, position: u64) -> (f32, f32) {
        let phase = position as usize % PERIOD * step;
        (self.sines[phase % PERIOD], self.sines[(phase + PERIOD / 4) % PERIOD])
    }

    /// Their sum, with an RMS of 1.
    pub fn sample(&self, position: u64) -> f32 {
        let rest: f32 = STEPS[1..].iter().map(|step| self.sin_cos(*step, position).0).sum();
        (FIRST_WEIGHT * self.sin_cos(STEPS[0], position).0 + rest) / (0.5 * (FIRST_WEIGHT * FIRST_WEIGHT + 12.0)).sqrt()
    }
}
