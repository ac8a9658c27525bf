//! Band-limited reading between samples, with Kaiser-windowed sinc kernels.
//!
//! The filters take AVX-512 only where there is VBMI too: the processors before that lower their clock for it.

use std::f64::consts::PI;
use std::sync::{LazyLock, OnceLock};

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::mul_add;
use super::rate::{CHUNK, Chunk};
use super::ring::Ring;

/// A kernel reads this many samples each way at most. One that reaches `r` is flat to 0.001 dB up to `0.5 - 1.5 / r`
/// of the rate.
pub(crate) const MAX_REACH: usize = 256;
/// How far a shift may move in a chunk, in samples, for a curve through 2, 3, 4, ... fixed readings to stay within
/// -80 dB at 0.45 of the rate.
const TRAVEL_LIMITS: [f64; 7] = [0.01, 0.08, 0.23, 0.44, 0.7, 1.0, 1.3];
/// The fixed readings that the fastest movement takes.
const MAX_READINGS: usize = TRAVEL_LIMITS.len() + 1;
/// A moving delay is read several times over, so it takes a shorter kernel.
const MAX_MOVING_REACH: usize = 32;
/// Where there is room, the signal is first brought to twice its rate. Each reading then needs only this reach, for an
/// error of -85 dB.
const DOUBLED_REACH: usize = 6;
/// The Kaiser window that gives that.
const DOUBLED_BETA: f64 = 10.0;
/// Samples of the signal that those readings cover: a chunk, their reach each way, and the movement.
const DOUBLED_SPAN: usize = CHUNK + DOUBLED_REACH + 2;
/// Those, and the longer kernel's reach.
const MOVING_SPAN: usize = DOUBLED_SPAN + 2 * MAX_MOVING_REACH;
/// Fractions in a table. Interpolating between them errs by less than -100 dB.
const PHASES: usize = 512;
/// The numbers in the widest register.
const LANES: usize = 16;

/// Kernels that reach 1, 2, 4, ... `MAX_REACH` samples, shared by all instances.
static KERNELS: [OnceLock<Interpolator>; 9] = [const { OnceLock::new() }; 9];

/// The one for a signal at twice its rate.
static DOUBLED_KERNEL: LazyLock<Interpolator> = LazyLock::new(|| Interpolator::new(DOUBLED_REACH, DOUBLED_BETA));

/// For each count of readings, the weight of each reading at each sample of the chunk.
static READING_WEIGHTS: OnceLock<[[Chunk; MAX_READINGS]; TRAVEL_LIMITS.len()]> = OnceLock::new();

/// Lagrange's polynomial that is 1 at reading `index` of `count`, evenly spread over the chunk, and 0 at the others.
fn lagrange_weights(count: usize, index: usize) -> Chunk {
    std::array::from_fn(|n| {
        let place = (n * (count - 1)) as f64 / CHUNK as f64;
        let factor = |other: usize| (place - other as f64) / (index as f64 - other as f64);
        (0..count).filter(|other| *other != index).map(factor).product::<f64>() as f32
    })
}

fn reading_weights(count: usize) -> &'static [Chunk] {
    let all = || std::array::from_fn(|row| std::array::from_fn(|index| lagrange_weights(row + 2, index)));
    &READING_WEIGHTS.get_or_init(all)[count - 2][..count]
}

/// A low-pass at half the rate, `offset` samples from the middle of a window that reaches `reach` each way.
pub(crate) fn windowed_sinc(offset: f64, reach: f64, beta: f64) -> f64 {
    let bessel = |x: f64| (1..30).rev().fold(1.0, |sum, k| 1.0 + sum * (x / (2.0 * f64::from(k))).powi(2));
    let window = bessel(beta * (1.0 - (offset / reach).powi(2)).max(0.0).sqrt()) / bessel(beta);
    if offset == 0.0 { 1.0 } else { window * (PI * offset).sin() / (PI * offset) }
}

/// A short kernel cannot afford a deep stop band without losing the treble.
fn full_band_beta(reach: usize) -> f64 {
    (2.0 + reach as f64 / 2.0).min(9.5)
}

/// The `2 * reach` weights that read a signal `fraction` past the sample with weight number `reach - 1`.
pub(crate) fn kernel(reach: usize, fraction: f64) -> Vec<f32> {
    kaiser_kernel(reach, full_band_beta(reach), fraction)
}

fn kaiser_kernel(reach: usize, beta: f64, fraction: f64) -> Vec<f32> {
    let middle = (reach - 1) as f64 + fraction;
    let taps: Vec<f64> = (0..2 * reach).map(|tap| windowed_sinc(tap as f64 - middle, reach as f64, beta)).collect();
    let gain: f64 = taps.iter().sum();
    taps.iter().map(|tap| (tap / gain) as f32).collect()
}

pub(crate) struct Interpolator {
    reach: usize,
    table: Vec<f32>,
}

impl Interpolator {
    /// Builds the tables up to `reach`, so that the audio thread never does.
    pub(crate) fn prepare(reach: usize) {
        (0..=reach.ilog2()).for_each(|order| _ = Self::within(1 << order));
        reading_weights(MAX_READINGS);
        LazyLock::force(&DOUBLED_KERNEL);
    }

    /// The longest kernel that reads at most `reach` samples past the one before the position.
    pub(crate) fn within(reach: usize) -> &'static Self {
        let order = reach.clamp(1, MAX_REACH).ilog2();
        KERNELS[order as usize].get_or_init(|| Self::new(1 << order, full_band_beta(1 << order)))
    }

    fn new(reach: usize, beta: f64) -> Self {
        let table = (0..=PHASES).flat_map(|phase| kaiser_kernel(reach, beta, phase as f64 / PHASES as f64)).collect();
        Self { reach, table }
    }

    #[inline(always)]
    fn blend_kernel<'a>(&self, fraction: f64, taps: &'a mut [f32]) -> &'a [f32] {
        let (width, scaled) = (2 * self.reach, fraction * PHASES as f64);
        let phase = (scaled as i32 as usize).min(PHASES - 1);
        let (below, above) = self.table[phase * width..(phase + 2) * width].split_at(width);
        let blend = (scaled - phase as i32 as f64) as f32;
        for ((tap, below), above) in taps.iter_mut().zip(below).zip(above) {
            *tap = below + blend * (above - below);
        }
        &taps[..width]
    }

    /// Output `n` is the signal at `position + n + shift`. A whole `shift` copies bit for bit.
    pub(crate) fn read(&self, ring: &Ring, position: i64, shift: f64, output: &mut [f32]) {
        let (whole, fraction) = (position + shift.floor() as i64, shift - shift.floor());
        if fraction == 0.0 {
            return ring.read(whole, output);
        }
        // Clearing room for the longest kernel would cost as much as a short one's work.
        if self.reach <= CHUNK {
            self.read_between::<{ 2 * CHUNK }>(ring, whole, fraction, output);
        } else {
            self.read_between::<{ 2 * MAX_REACH }>(ring, whole, fraction, output);
        }
    }

    fn read_between<const MOST_TAPS: usize>(&self, ring: &Ring, whole: i64, fraction: f64, output: &mut [f32]) {
        let mut taps = [0.0; MOST_TAPS];
        let taps = self.blend_kernel(fraction, &mut taps);
        for (batch, output) in output.chunks_mut(CHUNK).enumerate() {
            let first = whole + (batch * CHUNK) as i64 + 1 - self.reach as i64;
            let filter = |input: &[f32]| filter_chunk(input, taps);
            let chunk = ring.with::<{ CHUNK + 2 * MAX_REACH }, _>(first, CHUNK + taps.len(), filter);
            output.copy_from_slice(&chunk[..output.len()]);
        }
    }

    /// The shift goes in a straight line from `shifts[0]` at `position` to `shifts[1]` a chunk later, by at most
    /// 1.3 samples. `output` is the part of that chunk from `offset` on.
    pub(crate) fn read_moving(&self, ring: &Ring, position: i64, shifts: [f64; 2], offset: usize, output: &mut [f32]) {
        // A kernel for every sample would cost far more than a curve through a few fixed readings.
        let (first, travel) = (shifts[0].min(shifts[1]).floor(), shifts[1] - shifts[0]);
        let count = (2 + TRAVEL_LIMITS.partition_point(|limit| *limit < travel.abs())).min(MAX_READINGS);
        let readings = Readings {
            first_shift: shifts[0] - first,
            step: travel / (count - 1) as f64,
            weights: reading_weights(count),
        };
        let (interpolator, doubles) = (Self::within(self.reach.min(MAX_MOVING_REACH)), self.reach > MAX_MOVING_REACH);
        let reach = interpolator.reach + usize::from(doubles) * DOUBLED_REACH / 2;
        let blend = if doubles { blend_doubled_readings } else { blend_readings };
        let start = position + first as i64 + 1 - reach as i64;
        let chunk = ring.with::<MOVING_SPAN, _>(start, MOVING_SPAN, |input| blend(interpolator, input, &readings));
        output.copy_from_slice(&chunk[offset..offset + output.len()]);
    }
}

/// Their shifts lie `step` apart, and none is negative.
struct Readings {
    first_shift: f64,
    step: f64,
    weights: &'static [Chunk],
}

impl Readings {
    #[inline(always)]
    fn shift(&self, index: usize) -> f64 {
        (self.first_shift + self.step * f64::from(index as i32)).max(0.0)
    }

    #[inline(always)]
    fn add(&self, index: usize, reading: &Chunk, output: &mut Chunk) {
        for n in 0..CHUNK {
            output[n] += reading[n] * self.weights[index][n];
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2+fma"))]
fn blend_readings(interpolator: &Interpolator, input: &[f32], readings: &Readings) -> Chunk {
    let (mut output, mut taps) = ([0.0; CHUNK], [0.0; 2 * MAX_MOVING_REACH]);
    for index in 0..readings.weights.len() {
        let shift = readings.shift(index);
        let taps = interpolator.blend_kernel(shift - f64::from(shift as i32), &mut taps);
        let input = input.get(shift as i32 as usize..).unwrap_or_default();
        readings.add(index, &convolved(input, taps, target_cfg_f!(target_feature = "fma")), &mut output);
    }
    output
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2+fma"))]
fn blend_doubled_readings(interpolator: &Interpolator, input: &[f32], readings: &Readings) -> Chunk {
    let (mut output, mut taps) = ([0.0; CHUNK], [0.0; 2 * DOUBLED_REACH]);
    let (width, is_fused) = (2 * interpolator.reach, target_cfg_f!(target_feature = "fma"));
    let halfway: [f32; DOUBLED_SPAN] = convolved(input, &interpolator.table[PHASES / 2 * width..][..width], is_fused);
    // The even and the odd samples of the doubled signal.
    let doubled = [&input[interpolator.reach - 1..], &halfway];
    for index in 0..readings.weights.len() {
        let (shift, mut reading) = (2.0 * readings.shift(index), [0.0; CHUNK]);
        let taps = DOUBLED_KERNEL.blend_kernel(shift - f64::from(shift as i32), &mut taps);
        for (place, tap) in (shift as i32 as usize + 1..).zip(taps) {
            let Some(window) = doubled[place % 2].get(place / 2..place / 2 + CHUNK) else { break };
            for n in 0..CHUNK {
                reading[n] = mul_add(is_fused, *tap, window[n], reading[n]);
            }
        }
        readings.add(index, &reading, &mut output);
    }
    output
}

/// It is not fused, so that a fixed delay gives the same bits on every processor.
#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
fn filter_chunk(input: &[f32], taps: &[f32]) -> Chunk {
    convolved(input, taps, false)
}

#[inline(always)]
fn convolved<const LENGTH: usize>(input: &[f32], taps: &[f32], is_fused: bool) -> [f32; LENGTH] {
    if taps.len().is_multiple_of(4 * LANES) {
        convolved_in::<LENGTH, 4, LANES>(input, taps, is_fused)
    } else if taps.len().is_multiple_of(2 * LANES) {
        convolved_in::<LENGTH, 2, LANES>(input, taps, is_fused)
    } else {
        convolved_in::<LENGTH, 1, 1>(input, taps, is_fused)
    }
}

/// Takes `COUNT` taps at once, which lie `APART`. Taps a register apart share their loads, which are the slow part.
#[inline(always)]
fn convolved_in<const LENGTH: usize, const COUNT: usize, const APART: usize>(
    input: &[f32],
    taps: &[f32],
    is_fused: bool,
) -> [f32; LENGTH] {
    let mut output = [0.0; LENGTH];
    for (index, taps) in taps.chunks_exact(COUNT * APART).enumerate() {
        let windows = input[index * COUNT * APART..].windows(LENGTH + (COUNT - 1) * APART);
        for (first, window) in (0..APART).zip(windows) {
            for offset in (0..COUNT).map(|number| number * APART) {
                for n in 0..LENGTH {
                    output[n] = mul_add(is_fused, taps[first + offset], window[offset + n], output[n]);
                }
            }
        }
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    /// An error of 0.0005 bounds both the level (0.005 dB) and the phase, at any slope that the corrector takes.
    #[test]
    fn is_flat_and_on_time_up_to_20_khz() {
        let travels = TRAVEL_LIMITS.into_iter().chain([0.01 * CHUNK as f64]).flat_map(|travel| [travel, -travel]);
        for rate in [44_100.0, 48_000.0] {
            for hertz in [20.0, 1000.0, 9000.0, 17_000.0, 19_000.0, 20_000.0] {
                let sine = |n: f64| (TAU * hertz / rate * n).sin();
                let mut ring = Ring::new(1024);
                ring.push(&(0..1024).map(|n| sine(f64::from(n)) as f32).collect::<Vec<_>>());
                for shift in [-3.999, -0.5, -0.001, 0.013, 0.25, 7.77] {
                    let check = |output: &[f32], slope: f64| {
                        for (n, sample) in (0..).map(f64::from).zip(output) {
                            let error = f64::from(*sample) - sine(200.0 + n + shift + slope * n);
                            assert!(error.abs() < 5e-4, "{error} at {rate} {hertz} {shift} {slope}");
                        }
                    };
                    let (mut fixed, mut moving) = ([0.0; 300], [0.0; CHUNK]);
                    Interpolator::within(64).read(&ring, 200, shift, &mut fixed);
                    check(&fixed, 0.0);
                    for travel in travels.clone() {
                        for interpolator in [MAX_MOVING_REACH, 2 * MAX_MOVING_REACH].map(Interpolator::within) {
                            interpolator.read_moving(&ring, 200, [shift, shift + travel], 0, &mut moving);
                            check(&moving, travel / CHUNK as f64);
                        }
                    }
                }
            }
        }
    }
}
