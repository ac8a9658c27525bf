//! Compares a passage's whitened correlation with the usual one. A microphone that is moved shifts that curve, and
//! another source loses it. Reflections and bleed are part of it, so it needs no clear peak. It never allocates.

use crate::dsp::TINY;
use crate::dsp::peak::{arg_max, interpolated};
use crate::dsp::vector::{dot, peak};

/// About 21 ms each way.
pub const POINTS: usize = 512;
/// A curve is found at another place, or inverted, if it correlates by this much there. Chance reaches a quarter.
const LEAST_MOVED_CORRELATION: f32 = 0.5;
/// In its own place it needs only this, which is four standard deviations of chance.
const LEAST_HOLDING_CORRELATION: f32 = 0.3;
/// It holds while its own place has this share of the best correlation. A reflection may be the stronger.
const HOLDING_SHARE: f32 = 0.6;
/// A smaller step than this costs no pair of microphones anything.
pub(crate) const LEAST_STEP_SECONDS: f64 = 0.000_25;
/// Between near copies a step counts from this, which costs their sum 1 dB at 5 kHz.
pub(crate) const LEAST_COPY_STEP_SECONDS: f64 = 0.000_03;
/// A peak of this many times the median is a match.
const CLEAR_PEAK_TO_MEDIAN: f32 = 12.0;
/// One under this is none: chance reaches about five.
const NO_PEAK_TO_MEDIAN: f32 = 6.0;

pub type Curve = [f32; POINTS];

/// How a stretch of audio stands to the usual curve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fit {
    /// Its source has not played, or matches too faintly to tell.
    #[default]
    Unknown,
    Holds,
    /// Its polarity, or its reference's, has been switched.
    Flipped,
    /// Positive where the track has become later.
    Moved {
        seconds: f64,
    },
    Unrelated,
}

fn peak_to_median(curve: &Curve) -> f32 {
    peak(curve) / (*curve.map(f32::abs).select_nth_unstable_by(POINTS / 2, f32::total_cmp).1 + TINY)
}

impl Fit {
    /// The points of both curves lie `point_seconds` apart.
    pub(crate) fn of(usual: &Curve, later: &Curve, point_seconds: f64, are_copies: bool) -> Self {
        let (size, reach) = (dot(usual, usual).sqrt() * dot(later, later).sqrt() + TINY, POINTS / 2);
        let correlations: [f32; POINTS + 1] = std::array::from_fn(|shift| {
            let [own_start, its_start] = [reach.saturating_sub(shift), shift.saturating_sub(reach)];
            dot(&usual[own_start..POINTS - its_start], &later[its_start..POINTS - own_start]) / size
        });
        let sizes = correlations.map(f32::abs);
        let best = arg_max(sizes);
        let seconds = (interpolated(&sizes, best) - reach as f64) * point_seconds;
        let is_near = seconds.abs() < if are_copies { LEAST_COPY_STEP_SECONDS } else { LEAST_STEP_SECONDS };
        let in_place = if is_near { correlations[best] } else { f32::from(!are_copies) * correlations[reach] };
        match sizes[best] > LEAST_MOVED_CORRELATION {
            _ if in_place > LEAST_HOLDING_CORRELATION.max(HOLDING_SHARE * sizes[best]) => Self::Holds,
            true if is_near => Self::Flipped,
            true => Self::Moved { seconds },
            false if peak_to_median(usual) > CLEAR_PEAK_TO_MEDIAN && peak_to_median(later) < NO_PEAK_TO_MEDIAN => {
                Self::Unrelated
            }
            false => Self::Unknown,
        }
    }

    pub(crate) fn is_change(self) -> bool {
        !matches!(self, Self::Unknown | Self::Holds)
    }
}
