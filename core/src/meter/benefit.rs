//! What a correction does to the sum of both tracks, at equal levels, for the source in an averaged hit. Not for the
//! audio thread.

use crate::dsp::fft::{Fft, advancing_phasors, zeros};
use crate::dsp::vector::dot;
use crate::dsp::{Complex32, TINY, ease};
use crate::estimate::averaged_hit::{AveragedHit, POINTS, START_POINT};
use crate::learn::Alignment;

/// Bands are a sixth of an octave apart, from 40 Hz to 10 kHz, and twice as wide.
pub const BANDS: usize = 49;
/// The centre of the lowest band.
const LOWEST_HZ: f64 = 40.0;
/// Fine enough to show a comb's first notches.
const BANDS_PER_OCTAVE: f64 = 6.0;
/// The transform leaves room for main to move out of the picture.
const SIZE: usize = 4 * POINTS;
/// A sum that cancels counts as this share of the two tracks' power (-40 dB).
const LEAST_SHARE: f32 = 1e-4;
/// A band with less than this share (-30 dB) of the strongest has no phase to show.
const LEAST_CROSS_SHARE: f32 = 1e-3;
/// The time that a picture shows, with the hit at 0.
pub const SHOWN_SECONDS: std::ops::Range<f64> = -0.012..0.028;

pub fn band_hz(band: f64) -> f64 {
    LOWEST_HZ * (band / BANDS_PER_OCTAVE).exp2()
}

pub fn band_of(hertz: f64) -> f64 {
    BANDS_PER_OCTAVE * (hertz / LOWEST_HZ).log2()
}

/// Both tracks, with main corrected in one way.
#[derive(Clone, PartialEq)]
pub struct Sum {
    /// Main over `SHOWN_SECONDS`, at most 1 in size.
    pub main: Vec<f32>,
    /// The sum's power in each band, and in all, against the two tracks' own.
    pub bands_db: [f32; BANDS],
    pub(crate) total_db: f32,
    /// How far main leads the reference in each band. `None` where they have next to nothing in common.
    pub radians: [Option<f32>; BANDS],
}

#[derive(Clone, PartialEq)]
pub struct Benefit {
    pub reference: Vec<f32>,
    pub before: Sum,
    pub after: Sum,
    /// With the delay and the polarity of `after`, and no filter.
    pub unfiltered: Sum,
}

/// At most 1 in size, and faded at both ends.
fn waveform(points: &[i16; POINTS]) -> Vec<f32> {
    let fade = |point: usize| ease(point as f32 / 32.0) * ease((POINTS - point) as f32 / (POINTS / 4) as f32);
    points.iter().enumerate().map(|(point, value)| f32::from(*value) / f32::from(i16::MAX) * fade(point)).collect()
}

impl Benefit {
    /// `of_reference` is what is done to the reference, in a group.
    pub fn of(averaged_hit: &AveragedHit, correction: &Alignment, of_reference: &Alignment) -> Self {
        let (reference, main) = (waveform(&averaged_hit.reference), waveform(&averaged_hit.main));
        let mut fft = Fft::new(SIZE);
        let [reference_spectrum, main_spectrum] = [&reference, &main].map(|signal| {
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(signal, &mut spectrum);
            spectrum
        });
        let [reference_gain, main_gain] = [&reference, &main].map(|signal| 1.0 / (dot(signal, signal) + TINY).sqrt());
        let point = |seconds: f64| ((START_POINT as f64 + seconds * averaged_hit.rate_hz) as usize).min(POINTS);
        let shown = point(SHOWN_SECONDS.start)..point(SHOWN_SECONDS.end);
        let bin_hz = averaged_hit.rate_hz / SIZE as f64;
        let mut sum_with = |correction: &Alignment, of_reference: &Alignment| {
            let earlier_points = (correction.delay_seconds - of_reference.delay_seconds - averaged_hit.delay_seconds)
                * averaged_hit.rate_hz;
            let mut moved = zeros(fft.bins());
            advancing_phasors(earlier_points.clamp(-2.0 * POINTS as f64, 2.0 * POINTS as f64), SIZE, &mut moved);
            for (bin, (value, main)) in moved.iter_mut().zip(&main_spectrum).enumerate() {
                *value *=
                    main * correction.turn_at(bin as f64 * bin_hz) * of_reference.turn_at(bin as f64 * bin_hz).conj();
            }
            let power = |(reference, main): (&Complex32, &Complex32)| {
                (reference * reference_gain + main * main_gain).norm_sqr() / SIZE as f32
            };
            let powers: Vec<f32> = reference_spectrum.iter().zip(&moved).map(power).collect();
            let band_db = |band: usize| {
                let bin = |band: f64| ((band_hz(band) / bin_hz) as usize).min(powers.len());
                10.0 * (powers[bin(band as f64 - 1.0)..bin(band as f64 + 1.0)].iter().sum::<f32>() + 1e-9).log10()
            };
            let cross: [Complex32; BANDS] = std::array::from_fn(|band| {
                let bins = [-1.0, 1.0].map(|side| ((band_hz(band as f64 + side) / bin_hz) as usize).min(powers.len()));
                (bins[0]..bins[1]).map(|bin| moved[bin] * reference_spectrum[bin].conj()).sum()
            });
            let least = LEAST_CROSS_SHARE * cross.iter().map(|value| value.norm()).fold(0.0, f32::max);
            Sum {
                radians: cross.map(|value| (value.norm() > least).then(|| value.arg())),
                main: fft.inverse(&moved)[shown.clone()].iter().map(|value| value / SIZE as f32).collect(),
                bands_db: std::array::from_fn(band_db),
                total_db: 10.0 * powers.iter().sum::<f32>().max(LEAST_SHARE).log10(),
            }
        };
        let (before, after) = (sum_with(&Alignment::NONE, &Alignment::NONE), sum_with(correction, of_reference));
        let unfiltered = sum_with(&correction.with_phase(None), &of_reference.with_phase(None));
        Self { reference: reference[shown].to_vec(), before, after, unfiltered }
    }

    /// How much louder the source is in the sum for the correction.
    pub fn gain_db(&self) -> f32 {
        self.after.total_db - self.before.total_db
    }

    /// The level of the highest band, before or after.
    pub fn top_db(&self) -> f32 {
        self.before.bands_db.into_iter().chain(self.after.bands_db).fold(f32::MIN, f32::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lining_up_a_copy_gains_3_db_and_cancelling_it_loses_all() {
        let noise = signals::noise(POINTS, 1);
        let reference: [i16; POINTS] = std::array::from_fn(|point| (5e4 * noise[point]) as i16);
        let averaged_hit = AveragedHit {
            rate_hz: 24_000.0,
            delay_seconds: 0.004,
            hits: 1,
            reference,
            main: reference.map(|value| -value),
        };
        let gain_db = |inverted: bool| {
            let correction = Alignment { delay_seconds: 0.004, inverted: Some(inverted), ..Alignment::default() };
            Benefit::of(&averaged_hit, &correction, &Alignment::NONE).gain_db()
        };
        assert!((gain_db(true) - 3.0).abs() < 0.3 && gain_db(false) < -35.0, "{} {}", gain_db(true), gain_db(false));
    }
}
