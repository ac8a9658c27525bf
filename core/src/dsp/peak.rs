//! Where a correlation peaks, between samples.

use std::f64::consts::{PI, TAU};

use multiversion::multiversion;

use super::Complex32;
use super::fft::advancing_phasors;

/// The index of the first largest value; 0 if there is none.
pub fn arg_max(values: impl IntoIterator<Item = f32>) -> usize {
    let mut best = (0, f32::NEG_INFINITY);
    for (index, value) in values.into_iter().enumerate() {
        if value > best.1 {
            best = (index, value);
        }
    }
    best.0
}

/// The offset from the middle value and the height of the parabola's vertex. Good for oversampled curves only.
pub(crate) fn vertex(before: f32, at: f32, after: f32) -> (f32, f32) {
    let curvature = before - 2.0 * at + after;
    if curvature >= 0.0 {
        return (0.0, at);
    }
    let offset = (0.5 * (before - after) / curvature).clamp(-0.5, 0.5);
    (offset, at + 0.25 * (after - before) * offset)
}

/// `index` moved to the vertex of `curve` there.
pub(crate) fn interpolated(curve: &[f32], index: usize) -> f64 {
    match curve.get(index.wrapping_sub(1)..index.saturating_add(2)) {
        Some(&[before, at, after]) => index as f64 + f64::from(vertex(before, at, after).0),
        _ => index as f64,
    }
}

/// The value of a circular correlation at a lag of either sign. Its length is a power of two.
#[inline(always)]
pub fn at_lag<T: Copy>(circular: &[T], lag: i64) -> T {
    circular[lag as usize & (circular.len() - 1)]
}

/// A band-limited peak of the correlation that a weighted cross-spectrum stands for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub(crate) lag: f64,
    /// The share of the spectrum's weight that agrees with `lag`; negative for opposite polarity.
    pub(crate) fit: f32,
    /// One standard deviation of `lag`, from how the phases scatter around its slope.
    pub(crate) deviation: f64,
    /// How far `lag` would move if the phases were free to be turned alike too, as by a filter. Scatter does not show that.
    pub(crate) bend: f64,
    /// The height against the spread that the same weights would have with random phases.
    pub(crate) peak_to_rms: f32,
    /// How far the lobes of the other sign lie, each way.
    pub(crate) half_cycle: f64,
}

/// Climbs from `lag` to the nearest extreme, of either sign, by Newton's method on the phase slope.
/// `turns` is scratch as long as `cross`, which comes from frames of `size` samples.
pub(crate) fn climb(cross: &[Complex32], size: usize, mut lag: f64, turns: &mut [Complex32]) -> Peak {
    let bin_radians = TAU / size as f64;
    let mut peak = Peak::default();
    for _ in 0..4 {
        advancing_phasors(lag, size, turns);
        let [height, slope, curvature, scatter, weight, power, turn, lever] = moments(cross, turns).map(f64::from);
        if curvature * height <= 0.0 {
            return Peak { lag, fit: 0.0, deviation: size as f64, ..Peak::default() };
        }
        // A step of more than a radian at the typical frequency would leave the lobe.
        let longest = (height / curvature).sqrt() / bin_radians;
        let step = (-slope / curvature / bin_radians).clamp(-longest, longest);
        lag += step;
        // Neighbouring bins of a windowed frame are not independent: hence the 2.
        let deviation = (2.0 * scatter).sqrt() / curvature.abs() / bin_radians;
        let peak_to_rms = (height.abs() / power.sqrt()) as f32;
        let bend =
            (lever * (turn + lever * step * bin_radians) / (height * curvature - lever * lever) / bin_radians).abs();
        peak = Peak { lag, fit: (height / weight) as f32, deviation, bend, peak_to_rms, half_cycle: PI * longest };
        if step.abs() < 0.1 * deviation {
            break;
        }
    }
    peak
}

#[multiversion(targets("x86_64+avx2"))]
fn moments(cross: &[Complex32], turns: &[Complex32]) -> [f32; 8] {
    let mut sums = [[0.0f32; 8]; 8];
    for (group, (cross, turns)) in cross.as_chunks::<8>().0.iter().zip(turns.as_chunks::<8>().0).enumerate() {
        for lane in 0..8 {
            let (bin, value) = ((8 * group + lane) as i32 as f32, cross[lane] * turns[lane]);
            sums[0][lane] += value.re;
            sums[1][lane] += value.im * bin;
            sums[2][lane] += value.re * bin * bin;
            sums[3][lane] += (value.im * bin).powi(2);
            sums[4][lane] += value.norm_sqr().sqrt();
            sums[5][lane] += value.norm_sqr();
            sums[6][lane] += value.im;
            sums[7][lane] += value.re * bin;
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::fft::zeros;

    #[test]
    fn climbs_to_a_fractional_lag_of_either_sign() {
        let (mut cross, mut turns) = (zeros(513), zeros(513));
        advancing_phasors(-7.31, 1024, &mut cross);
        assert!((climb(&cross, 1024, 7.0, &mut turns).lag - 7.31).abs() < 1e-4);
        cross.iter_mut().for_each(|value| *value = -*value);
        let peak = climb(&cross, 1024, 7.5, &mut turns);
        assert!((peak.lag - 7.31).abs() < 1e-4 && peak.fit < -0.99, "{peak:?}");
    }
}
