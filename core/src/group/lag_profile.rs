//! Where a track's loud moments match its reference. A microphone that is moved shifts this profile, and another source
//! loses it.

use super::excerpt::Excerpt;
use super::passage::PASSAGE_SAMPLES;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::peak::{arg_max, at_lag, interpolated};
use crate::dsp::vector::{dot, peak};
use crate::dsp::{Complex32, TINY};

/// About 21 ms each way.
pub const POINTS: usize = 512;
/// Samples in a point.
const STEP: usize = 4;
/// About 170 ms.
pub const FRAME: usize = 8192;
/// Frames overlap by a quarter, so that no hit falls between two.
pub const FRAME_STEP: usize = 6144;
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
    /// Its polarity, or its reference's, has been switched ahead of the plugin.
    Flipped,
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

/// Adds frames up to a `LagSum`. It allocates only when it is made.
pub struct LagMeter {
    window: Vec<f32>,
    fft: Fft,
    short_fft: Fft,
    /// Of the reference's frame and of main's.
    spectra: [Vec<Complex32>; 2],
    cross: Vec<Complex32>,
    weight: f32,
    top_power: f32,
    frames: usize,
}

impl Default for LagMeter {
    fn default() -> Self {
        Self {
            window: sine_window(FRAME, 1),
            fft: Fft::new(FRAME),
            short_fft: Fft::new(FRAME / STEP),
            spectra: [(); 2].map(|()| zeros(FRAME / 2 + 1)),
            cross: zeros(BINS),
            weight: 0.0,
            top_power: 0.0,
            frames: 0,
        }
    }
}

impl LagMeter {
    pub fn clear(&mut self) {
        self.cross.fill(Complex32::ZERO);
        (self.weight, self.top_power, self.frames) = (0.0, 0.0, 0);
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// A frame counts only if the reference has signal.
    pub fn add(&mut self, reference: &[f32], main: &[f32]) {
        if peak(reference) == 0.0 {
            return;
        }
        for (frame, spectrum) in [reference, main].into_iter().zip(&mut self.spectra) {
            self.fft.forward_frame(frame, &self.window, spectrum);
        }
        let (power, [others, owns]) = (dot(main, main) / FRAME as f32, &self.spectra);
        for (cross, (own, other)) in self.cross.iter_mut().zip(owns.iter().zip(others)) {
            let product = own * other.conj();
            *cross += product * (power / (product.norm_sqr().sqrt() + TINY));
        }
        (self.weight, self.top_power, self.frames) = (self.weight + power, self.top_power.max(power), self.frames + 1);
    }

    pub fn sum(&mut self) -> LagSum {
        let circular = self.short_fft.inverse(&self.cross);
        let curve = std::array::from_fn(|point| at_lag(circular, point as i64 - POINTS as i64 / 2));
        LagSum { curve, weight: self.weight, top_power: self.top_power }
    }
}

impl LagSum {
    const EMPTY: Self = Self { curve: [0.0; POINTS], weight: 0.0, top_power: 0.0 };

    /// One for each `length` samples of the two signals.
    pub fn of_parts(reference: &[f32], main: &[f32], centre_samples: i64, length: usize) -> Vec<Self> {
        let mut meter = LagMeter::default();
        let frames_at = |start: usize| {
            let its_start = usize::try_from(start as i64 + centre_samples).ok()?;
            reference.get(start..start + FRAME).zip(main.get(its_start..its_start + FRAME))
        };
        let part = |first: usize| {
            meter.clear();
            let frames = (first..first + length).step_by(FRAME_STEP).filter_map(frames_at);
            frames.for_each(|(reference, main)| meter.add(reference, main));
            meter.sum()
        };
        (0..reference.len()).step_by(length.max(1)).map(part).collect()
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
        let mut sizes = self.values.map(i8::unsigned_abs);
        f32::from(i8::MAX) / f32::from(*sizes.select_nth_unstable(POINTS / 2).1).max(0.5)
    }

    /// Whether a frame of the track with this mean power holds its own source.
    pub fn is_own_level(&self, power: f32) -> bool {
        power > OWN_SOURCE_SHARE * self.top_power
    }

    /// Whether a delay lies well within it.
    pub fn covers(&self, delay_seconds: f64) -> bool {
        (delay_seconds * self.rate_hz - self.centre_samples as f64).abs() < (POINTS * STEP / 4) as f64
    }

    /// `later` has the same rate and centre.
    pub fn fit_of(&self, later: &Self) -> Fit {
        let [own, its] = [self, later].map(|profile| profile.values.map(f32::from));
        let (size, reach) = ((dot(&own, &own) * dot(&its, &its)).sqrt() + TINY, POINTS / 2);
        let correlations: [f32; POINTS + 1] = std::array::from_fn(|shift| {
            let [own_start, its_start] = [reach.saturating_sub(shift), shift.saturating_sub(reach)];
            dot(&own[own_start..POINTS - its_start], &its[its_start..POINTS - own_start]) / size
        });
        let sizes = correlations.map(f32::abs);
        let best = arg_max(sizes);
        let moved_points = interpolated(&sizes, best) - reach as f64;
        let is_near = moved_points.abs() < LEAST_MOVE_POINTS;
        let in_place = correlations[if is_near { best } else { reach }];
        match sizes[best] > ALIKE {
            true if in_place > FITTING_SHARE * sizes[best] => Fit::Holds,
            _ if !self.is_own_level(later.top_power) => Fit::Unknown,
            true if is_near => Fit::Flipped,
            true => Fit::Moved { seconds: moved_points * STEP as f64 / self.rate_hz },
            false if self.peak_to_median() > CLEAR_PEAK && later.peak_to_median() < NO_PEAK => Fit::Unrelated,
            false => Fit::Unknown,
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
