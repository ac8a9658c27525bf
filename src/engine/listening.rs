//! Ways of listening that are no part of the correction. Each change is a fade.

use coincide_core::dsp::ease;

/// As long as the corrector's.
const FADE_SECONDS: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Listen {
    /// No sample changes.
    #[default]
    Normal,
    /// Another member is soloed.
    Muted,
}

impl Listen {
    fn gain(self) -> f32 {
        f32::from(self == Self::Normal)
    }
}

pub struct Listening {
    from: Listen,
    to: Listen,
    fade_position: usize,
    fade_samples: usize,
}

impl Listening {
    pub fn new(rate_hz: f64) -> Self {
        let fade_samples = (FADE_SECONDS * rate_hz) as usize;
        Self { from: Listen::Normal, to: Listen::Normal, fade_position: fade_samples, fade_samples }
    }

    /// With no fade, for when no audio has passed yet.
    pub fn set(&mut self, listen: Listen) {
        (self.to, self.fade_position) = (listen, self.fade_samples);
    }

    /// A change that comes during a fade waits for its end.
    pub fn aim(&mut self, listen: Listen) {
        if listen != self.to && self.fade_position >= self.fade_samples {
            (self.from, self.to, self.fade_position) = (self.to, listen, 0);
        }
    }

    pub fn process(&mut self, track: &mut [&mut [f32]], span: std::ops::Range<usize>) {
        if self.to == Listen::Normal && self.fade_position >= self.fade_samples {
            return;
        }
        for index in span {
            let share = ease(self.fade_position as f32 / self.fade_samples as f32);
            let gain = self.from.gain() + share * (self.to.gain() - self.from.gain());
            track.iter_mut().for_each(|channel| channel[index] *= gain);
            self.fade_position = self.fade_samples.min(self.fade_position + 1);
        }
    }
}
