//! The signals that we send round a loop to measure it.

pub mod pilot;
pub mod tones;

use crate::dsp::ease;

/// Long enough that the start of the tones spreads less than -80 dB of their energy.
const FADE_SECONDS: f64 = 0.05;

/// A gain that moves smoothly between 0 and 1.
pub struct Fade {
    progress: f32,
    step: f32,
}

impl Fade {
    pub fn new(rate_hz: f64) -> Self {
        Self { progress: 0.0, step: (1.0 / (FADE_SECONDS * rate_hz)) as f32 }
    }

    /// The samples that a whole fade takes.
    pub fn length_samples(&self) -> u64 {
        (1.0 / self.step).ceil() as u64 + 2
    }

    pub fn close(&mut self) {
        self.progress = 0.0;
    }

    pub fn is_closed(&self) -> bool {
        self.progress == 0.0
    }

    pub fn next(&mut self, open: bool) -> f32 {
        self.progress = (self.progress + if open { self.step } else { -self.step }).clamp(0.0, 1.0);
        ease(self.progress)
    }
}
