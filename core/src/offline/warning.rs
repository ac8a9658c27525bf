//! What speaks against an answer, or limits it.

use crate::estimate::sides::SideFault;
use crate::estimate::verdict::Colouring;

/// One of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Reference,
    Main,
}

/// What a user should know of an answer. Where it holds for only some of the time, the measurement's parts say so.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A track's two channels together gave no answer, so it is that of this one, counted from 0.
    SingleChannel { side: Side, channel: usize },
    /// Main's loudest part, from this time on, gave no answer. The delay may be that of bleed.
    MayBeBleed { from_seconds: f64 },
    /// One channel of a stereo track is inverted. These are the channels' correlations, once aligned.
    InvertedChannel { side: Side, left: f32, right: f32 },
    /// The tracks match too faintly to be followed, and may be out of step.
    TooFaintToFollow,
    /// The two clocks differ by this, although the delay also changes from part to part.
    Drifts { ppm: f64 },
    /// The tones were running before both recordings began, so this delay fits as well.
    OtherReading { delay_seconds: f64 },
    /// The tones have found more in the loop than a delay.
    Coloured(Colouring),
    /// Main's sides differ, where both are copies of the reference.
    Sides(SideFault),
    /// The sides were to be apart, and one of them has no delay of its own that stands out.
    SidesNotFound,
    /// The answer would change the sum of the two by this, so its correction takes nothing out.
    WouldBeThinner { gain_db: f32 },
}
