//! Where a track's loud moments match its reference. A microphone that is moved shifts this profile, and another source
//! loses it.

use std::sync::LazyLock;

use super::excerpt::Excerpt;
use super::passage::PASSAGE_SAMPLES;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::peak::{arg_max, at_lag, interpolated};
use crate::dsp::vector::{dot, peak};
use crate::dsp::{TINY, median};

/// About 21 ms each way.
pub const POINTS: usize = 512;
/// Samples in a point.
const STEP: usize = 4;
/// About 170 ms.
const FRAME: usize = 8192;
/// Frames overlap by a quarter, so that no hit falls between two.
const HOP: usize = 6144;
/// Up to about 4 kHz, so that a peak is wider than a point.
const BINS: usize = FRAME / 12;
/// Two profiles that correlate by this much are of one arrival. Chance reaches a quarter.
const ALIKE: f32 = 0.5;
/// A lock fits while its own place has this share of the best likeness.
const FITTING_SHARE: f32 = 0.6;
/// A move of fewer points than this (0.25 ms) costs no drum anything.
const LEAST_MOVE_POINTS: f64 = 3.0;
/// Its own source is within this share (-7 dB) of its loudest. Anything quieter may be bleed, which has another delay.
const OWN_SOURCE_SHARE: f32 = 0.2;
/// Below this share (-30 dB) it may be only noise.
const SOUNDING_SHARE: f32 = 1e-3;
/// A peak of this many times the median is a match.
const CLEAR_PEAK: f32 = 12.0;
/// One under this is none: chance reaches about five.
const NO_PEAK: f32 = 6.0;
/// A change along a recording needs so many passages on each side of it.
const LEAST_PASSAGES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LagProfile {
    pub rate_hz: f64,
    /// The lag of the middle point.
    pub centre_samples: i64,
    /// That of the track's loudest frame.
    pub top_power: f32,
    pub values: [i8; POINTS],
}

/// How a later stretch of audio stands to a profile.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fit {
    /// Its source has not played.
    #[default]
    Unknown,
    Holds,
    /// Positive where the track has become later.
    Moved {
        seconds: f64,
    },
    Unrelated,
}

/// The whitened correlations of some frames, each weighted by the track's power.
#[derive(Clone)]
pub struct LagSum {
    curve: [f32; POINTS],
    weight: f32,
    top_power: f32,
}

impl LagSum {
    const EMPTY: Self = Self { curve: [0.0; POINTS], weight: 0.0, top_power: 0.0 };

    /// One for each `length` samples of the two signals.
    pub fn of_parts(reference: &[f32], main: &[f32], centre_samples: i64, length: usize) -> Vec<Self> {
        static WINDOW: LazyLock<Vec<f32>> = LazyLock::new(|| sine_window(FRAME, 1));
        let (mut fft, mut short_fft) = (Fft::new(FRAME), Fft::new(FRAME / STEP));
        let [mut own, mut other] = [(); 2].map(|()| zeros(fft.bins()));
        let mut part = |first: usize| {
            let (mut cross, mut sum) = (zeros(BINS), Self::EMPTY);
            for start in (first..first + length).step_by(HOP) {
                let frames = usize::try_from(start as i64 + centre_samples).ok().and_then(|its_start| {
                    reference.get(start..start + FRAME).zip(main.get(its_start..its_start + FRAME))
                });
                let Some((reference, main)) = frames.filter(|(reference, _)| peak(reference) > 0.0) else { continue };
                let power = dot(main, main) / FRAME as f32;
                for (frame, spectrum) in [(main, &mut own), (reference, &mut other)] {
                    fft.forward_frame(frame, &WINDOW, spectrum);
                }
                for (cross, (own, other)) in cross.iter_mut().zip(own.iter().zip(&other)) {
                    let product = own * other.conj();
                    *cross += product * (power / (product.norm_sqr().sqrt() + TINY));
                }
                (sum.weight, sum.top_power) = (sum.weight + power, sum.top_power.max(power));
            }
            let circular = short_fft.inverse(&cross);
            Self { curve: std::array::from_fn(|point| at_lag(circular, point as i64 - POINTS as i64 / 2)), ..sum }
        };
        (0..reference.len()).step_by(length.max(1)).map(&mut part).collect()
    }

    pub fn total(parts: &[Self]) -> Self {
        parts.iter().fold(Self::EMPTY, |sum, part| Self {
            curve: std::array::from_fn(|point| sum.curve[point] + part.curve[point]),
            weight: sum.weight + part.weight,
            top_power: sum.top_power.max(part.top_power),
        })
    }

    pub fn profile(&self, rate_hz: f64, centre_samples: i64) -> LagProfile {
        let scale = f32::from(i8::MAX) / (peak(&self.curve) + TINY);
        LagProfile {
            rate_hz,
            centre_samples,
            top_power: self.top_power,
            values: self.curve.map(|value| (scale * value).round() as i8),
        }
    }

    /// How much of its frames one curve explains. Two halves that differ explain more apart than together.
    fn explained(&self) -> f64 {
        self.curve.iter().map(|value| f64::from(*value).powi(2)).sum::<f64>() / f64::from(self.weight + TINY)
    }
}

impl LagProfile {
    fn peak_to_median(&self) -> f32 {
        f32::from(i8::MAX) / median(self.values.map(|value| f32::from(value).abs())).unwrap_or(0.0).max(0.5)
    }

    /// `later` has the same rate and centre.
    pub fn fit_of(&self, later: &Self) -> Fit {
        let [own, its] = [self, later].map(|profile| profile.values.map(f32::from));
        let (size, reach) = ((dot(&own, &own) * dot(&its, &its)).sqrt() + TINY, POINTS / 2);
        let likeness_at = |shift: usize| {
            let [own_start, its_start] = [reach.saturating_sub(shift), shift.saturating_sub(reach)];
            dot(&own[own_start..POINTS - its_start], &its[its_start..POINTS - own_start]) / size
        };
        let likeness = Vec::from_iter((0..=2 * reach).map(likeness_at));
        let best = arg_max(likeness.iter().copied());
        let moved_points = interpolated(&likeness, best) - reach as f64;
        let is_in_place = moved_points.abs() < LEAST_MOVE_POINTS || likeness[reach] > FITTING_SHARE * likeness[best];
        let level = later.top_power / (self.top_power + TINY);
        match likeness[best] > ALIKE {
            true if is_in_place => Fit::Holds,
            true if level > OWN_SOURCE_SHARE => Fit::Moved { seconds: moved_points * STEP as f64 / self.rate_hz },
            false
                if level > SOUNDING_SHARE && self.peak_to_median() > CLEAR_PEAK && later.peak_to_median() < NO_PEAK =>
            {
                Fit::Unrelated
            }
            _ => Fit::Unknown,
        }
    }
}

/// A step in a track's delay.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DelayChange {
    /// Good to a passage, or to the gap between two that were kept.
    pub at_seconds: f64,
    pub by_seconds: f64,
}

/// A track's profile over a whole excerpt, and the place where it changes, if it does.
pub fn along(
    excerpt: &Excerpt,
    track: usize,
    reference: usize,
    delay_seconds: f64,
) -> (LagProfile, Option<DelayChange>) {
    let (rate_hz, centre_samples) = (excerpt.rate.hz, (delay_seconds * excerpt.rate.hz).round() as i64);
    let [reference, main] = [reference, track].map(|one| excerpt.signal(one).to_vec());
    let parts = LagSum::of_parts(&reference, &main, centre_samples, PASSAGE_SAMPLES);
    let halves = |split: usize| [&parts[..split], &parts[split..]].map(LagSum::total);
    let explained = |split: &usize| halves(*split).iter().map(LagSum::explained).sum::<f64>();
    let splits = LEAST_PASSAGES..(parts.len() + 1).saturating_sub(LEAST_PASSAGES);
    let change = splits.max_by(|a, b| explained(a).total_cmp(&explained(b))).and_then(|split| {
        let [before, after] = halves(split).map(|half| half.profile(rate_hz, centre_samples));
        match (before.fit_of(&after), after.fit_of(&before)) {
            (Fit::Moved { seconds }, Fit::Moved { .. }) => {
                Some(DelayChange { at_seconds: excerpt.seconds_before(split), by_seconds: seconds })
            }
            _ => None,
        }
    });
    (LagSum::total(&parts).profile(rate_hz, centre_samples), change)
}

#[cfg(test)]
mod tests {
    use signals::*;

    use super::*;

    const RATE: f64 = 48_000.0;

    fn profile(reference: &[f32], main: &[f32]) -> LagProfile {
        LagSum::total(&LagSum::of_parts(reference, main, -150, reference.len())).profile(RATE, -150)
    }

    #[test]
    fn another_song_fits_and_a_move_or_another_source_does_not() {
        let [first, second] = [1, 2].map(|seed| Performance::new(RATE, 6.0, seed));
        let locked = profile(&first.track(&Microphone::OVERHEAD), &first.track(&Microphone::SNARE));
        let (overhead, snare) = (second.track(&Microphone::OVERHEAD), second.track(&Microphone::SNARE));
        let fit = |main: &[f32]| locked.fit_of(&profile(&overhead, main));
        assert_eq!(
            [&snare, &music(RATE, 6.0, 3), &scaled(&noise(snare.len(), 4), 1e-3)].map(|main| fit(main)),
            [Fit::Holds, Fit::Unrelated, Fit::Unknown]
        );
        assert!(matches!(fit(&delayed(&snare, 55.2)), Fit::Moved { seconds } if (seconds - 0.00115).abs() < 5e-5));
    }
}
