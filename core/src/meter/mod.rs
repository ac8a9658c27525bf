//! How well two signals agree.

pub mod bands;
pub mod benefit;
pub mod imbalance;
pub mod scope;
pub mod song;
pub mod tracker;

/// The sums that a correlation coefficient and a mono sum are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub(crate) cross: f64,
    pub(crate) power: [f64; 2],
}

impl Moments {
    pub(crate) fn of([x, y]: [&[f32]; 2]) -> Self {
        use crate::dsp::vector::dot;
        Self { cross: dot(x, y).into(), power: [dot(x, x).into(), dot(y, y).into()] }
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        Self { cross: factor * self.cross, power: self.power.map(|power| factor * power) }
    }

    /// `self = keep * self + other`.
    pub(crate) fn add(&mut self, keep: f64, other: &Self) {
        self.cross = keep * self.cross + other.cross;
        self.power = [0, 1].map(|side| keep * self.power[side] + other.power[side]);
    }

    pub fn correlation(&self) -> Option<f32> {
        let scale = (self.power[0] * self.power[1]).sqrt();
        (scale > 0.0).then(|| (self.cross / scale).clamp(-1.0, 1.0) as f32)
    }

    /// How much quieter their sum is than if they were in phase, down to 60 dB.
    pub fn mono_loss_db(&self) -> Option<f32> {
        let (apart, in_phase) = (self.power[0] + self.power[1], 2.0 * (self.power[0] * self.power[1]).sqrt());
        (in_phase > 0.0)
            .then(|| 10.0 * ((apart + in_phase) / (apart + 2.0 * self.cross).max(0.0)).clamp(1.0, 1e6).log10() as f32)
    }
}
