//! Whether main's left and right are corrected apart, and what is wrong between them.

use super::loop_meter::{LoopReading, SideReading};

/// Hardware is at least this coherent with what it is sent, and a microphone in a room is not.
const COPY_COHERENCE: f32 = 0.85;
/// A side copies one side of the reference, and not the other, if that leaves this many times as much unexplained.
const OTHER_SIDE_FACTOR: f32 = 2.0;
/// The least that counts as unexplained in that comparison. A mono signal leaves rounding alone.
const LEAST_UNEXPLAINED: f32 = 0.01;
/// A side with under this share (-40 dB) of the gain of the other is dead.
pub const DEAD_SHARE: f32 = 1e-4;
/// A side of the reference with under this share (-20 dB) of the power of the other has sent too little to tell.
const FAIR_SHARE: f32 = 0.01;
/// A smaller difference in level is not heard.
const LEAST_LEVEL_DB: f32 = 1.0;
/// A skew is made whole within its uncertainty, kept to this range.
const SNAP_SAMPLES: [f64; 2] = [0.002, 0.05];
/// A skew that is left in is named from this on. It costs 0.3 dB in mono at 16 kHz.
const NOTABLE_SAMPLES: f64 = 0.25;

/// Whether left and right each get their own delay and polarity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
pub enum Sides {
    /// Apart for a probe, and where each side is a copy of one side of the reference. Microphones stay together.
    #[default]
    Auto,
    Together,
    Apart,
}

/// One channel of a stereo track.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StereoSide {
    Left,
    Right,
}

/// How right differs from left. It is saved with a lock, under these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Skew {
    /// Positive where right is later.
    pub delay_seconds: f64,
    pub flips: bool,
}

/// What is wrong with a stereo loop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SideFault {
    /// Left comes back on the right, and right on the left.
    Swapped,
    Dead(StereoSide),
    Inverted(StereoSide),
    /// Positive where right has gained more.
    Level {
        db: f32,
    },
    /// Right is so much later than left, and the sides are kept together.
    Skewed {
        seconds: f64,
    },
}

/// At most one each of routing, polarity, level and delay.
pub type SideFaults = [Option<SideFault>; 4];

impl StereoSide {
    const BOTH: [Self; 2] = [Self::Left, Self::Right];

    #[doc(hidden)]
    pub fn text(self) -> &'static str {
        if self == Self::Left { "left" } else { "right" }
    }
}

impl std::fmt::Display for SideFault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match *self {
            Self::Swapped => write!(formatter, "left and right are swapped"),
            Self::Dead(side) => write!(formatter, "the {} side is dead", side.text()),
            Self::Inverted(side) => write!(formatter, "the {} side is inverted", side.text()),
            Self::Level { db } => write!(
                formatter,
                "right is {:.1} dB {} than left",
                db.abs(),
                if db > 0.0 { "louder" } else { "quieter" }
            ),
            Self::Skewed { seconds } => {
                write!(
                    formatter,
                    "right is {:.3} ms {} than left",
                    1e3 * seconds.abs(),
                    if seconds > 0.0 { "later" } else { "earlier" }
                )
            }
        }
    }
}

impl SideReading {
    pub fn is_copy(&self) -> bool {
        self.coherences[self.source] >= COPY_COHERENCE && self.late_samples.is_some()
    }

    fn copies_one_side(&self) -> bool {
        let [own, other] = [self.source, 1 - self.source].map(|side| 1.0 - self.coherences[side]);
        self.is_copy() && other > OTHER_SIDE_FACTOR * own.max(LEAST_UNEXPLAINED)
    }
}

impl LoopReading {
    /// Whether it is a stereo signal that has come back, and not the image of a pair of microphones.
    fn is_stereo_copy(&self) -> bool {
        self.sides.iter().all(SideReading::copies_one_side) && self.sides[0].source != self.sides[1].source
    }

    /// Crosstalk is all that it has.
    pub(crate) fn dead_side(&self) -> Option<StereoSide> {
        let is_dead = |side: &StereoSide| {
            let (own, other) = (&self.sides[*side as usize], &self.sides[1 - *side as usize]);
            other.is_copy()
                && own.reference_power > FAIR_SHARE * other.reference_power
                && own.power * other.reference_power < DEAD_SHARE * other.power * own.reference_power
        };
        StereoSide::BOTH.into_iter().find(is_dead)
    }

    pub fn are_apart(&self, sides: Sides, is_probe: bool) -> bool {
        self.dead_side().is_none()
            && self.sides.iter().all(|side| side.late_samples.is_some())
            && match sides {
                Sides::Auto => is_probe && self.sides.iter().all(SideReading::is_copy) || self.is_stereo_copy(),
                Sides::Together => false,
                Sides::Apart => true,
            }
    }

    /// A skew is known to about this.
    pub fn skew_tolerance_samples(&self) -> f64 {
        let [left, right] = &self.sides;
        (4.0 * left.deviation_samples.hypot(right.deviation_samples)).clamp(SNAP_SAMPLES[0], SNAP_SAMPLES[1])
    }

    /// `None` if the sides are alike, or either has no delay that stands out.
    pub fn skew(&self) -> Option<Skew> {
        let [left, right] = &self.sides;
        let samples = right.late_samples? - left.late_samples?;
        let samples =
            if (samples - samples.round()).abs() < self.skew_tolerance_samples() { samples.round() } else { samples };
        Some(Skew { delay_seconds: samples / self.rate_hz, flips: left.inverted != right.inverted })
            .filter(|skew| *skew != Skew::default())
    }

    /// Only copies can be said to be wrong. `are_apart` if a skew is taken out.
    pub fn faults(&self, is_probe: bool, are_apart: bool) -> SideFaults {
        let [left, right] = &self.sides;
        if self.dead_side().is_some() || !left.is_copy() || !right.is_copy() {
            return [self.dead_side().map(SideFault::Dead), None, None, None];
        }
        let gain = |side: &SideReading| side.power / self.sides[side.source].reference_power;
        let (db, is_loop) = (10.0 * (gain(right) / gain(left)).log10(), is_probe || self.is_stereo_copy());
        // Between two pairs of microphones, a skew is the image.
        let is_of_mono = left.coherences[0] == left.coherences[1];
        let skew_seconds = self.skew().filter(|_| is_loop || is_of_mono).map_or(0.0, |skew| skew.delay_seconds);
        [
            (self.is_stereo_copy() && left.source == 1).then_some(SideFault::Swapped),
            (left.inverted != right.inverted)
                .then_some(SideFault::Inverted(StereoSide::BOTH[usize::from(right.inverted)])),
            (is_loop && db.abs() >= LEAST_LEVEL_DB).then_some(SideFault::Level { db }),
            (!are_apart && skew_seconds.abs() * self.rate_hz >= NOTABLE_SAMPLES)
                .then_some(SideFault::Skewed { seconds: skew_seconds }),
        ]
    }
}
