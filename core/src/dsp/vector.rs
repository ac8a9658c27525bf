//! Inner loops. Sums have a fixed order, so instruction sets differ only where one fuses a multiplication.

use std::hint::black_box;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::{Complex32, SILENCE, TINY, mul_add};

/// The numbers in one AVX2 register.
pub(crate) const LANES: usize = 8;

/// The sum of `term` over two slices in step.
#[inline(always)]
fn sum_pairs(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| term(*a, *b)).sum();
    // If it saw the last sum, the compiler would shape the loop after that, and use a quarter of each register.
    sum_lanes(black_box(sums)) + rest
}

/// The sums of two terms over two slices in step.
#[inline(always)]
pub(crate) fn sum_two(a: &[f32], b: &[f32], terms: impl Fn(f32, f32) -> [f32; 2]) -> [f32; 2] {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let (mut firsts, mut seconds) = ([0.0; LANES], [0.0; LANES]);
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..LANES {
            let [first, second] = terms(a[lane], b[lane]);
            firsts[lane] += first;
            seconds[lane] += second;
        }
    }
    let sums = [sum_lanes(black_box(firsts)), sum_lanes(black_box(seconds))];
    a_rest.iter().zip(b_rest).map(|(a, b)| terms(*a, *b)).fold(sums, |sums, new| [sums[0] + new[0], sums[1] + new[1]])
}

#[inline(always)]
pub(crate) fn sum_lanes(lanes: [f32; LANES]) -> f32 {
    let half: [f32; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_pairs(a, b, |a, b| a * b)
}

/// The correlation coefficient, from -1 to 1. It is 0 for silence.
pub(crate) fn correlation(a: &[f32], b: &[f32]) -> f32 {
    dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt() + TINY)
}

#[inline(always)]
pub(crate) fn sum(a: &[f32]) -> f32 {
    sum_pairs(a, a, |a, _| a)
}

/// The larger of two numbers, in the one instruction that `f32::max` is not.
#[inline(always)]
pub(crate) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The largest magnitude.
#[inline(always)]
pub fn peak(a: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and integer maxima vectorize.
    f32::from_bits(a.iter().fold(0, |top, x| top.max(x.abs().to_bits())))
}

/// Whether its peak is above `SILENCE`. In sound, the first few samples tell.
#[inline]
pub fn has_sound(samples: &[f32]) -> bool {
    samples.chunks(LANES).any(|run| peak(run) > SILENCE)
}

/// `peak` for long slices, with the widest registers.
#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
pub(crate) fn long_peak(a: &[f32]) -> f32 {
    peak(a)
}

/// The summed power of a spectrum.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn total_power(spectrum: &[Complex32]) -> f32 {
    let (runs, rest) = spectrum.as_chunks::<LANES>();
    let add =
        |sums: [f32; LANES], run: &[Complex32; LANES]| std::array::from_fn(|lane| sums[lane] + run[lane].norm_sqr());
    sum_lanes(black_box(runs.iter().fold([0.0; LANES], add))) + rest.iter().map(Complex32::norm_sqr).sum::<f32>()
}

/// `sum = keep * sum + a * conj(b)`.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(crate) fn add_cross(sum: &mut [Complex32], keep: f32, a: &[Complex32], b: &[Complex32]) {
    let is_fused = target_cfg_f!(target_feature = "fma");
    let add = |sum: Complex32, a: Complex32, b: Complex32| {
        let part = |sum: f32, own: f32, swapped: f32| {
            mul_add(is_fused, swapped, b.im, mul_add(is_fused, own, b.re, sum * keep))
        };
        Complex32::new(part(sum.re, a.re, a.im), part(sum.im, a.im, -a.re))
    };
    let length = sum.len().min(a.len()).min(b.len());
    let [(a_runs, a_rest), (b_runs, b_rest)] = [a, b].map(|values| values[..length].as_chunks::<LANES>());
    let (runs, rest) = sum[..length].as_chunks_mut::<LANES>();
    for ((sum, a), b) in runs.iter_mut().zip(a_runs).zip(b_runs) {
        // Left to itself, the compiler parts the real and the imaginary numbers, which takes as long as the work.
        black_box(());
        *sum = std::array::from_fn(|n| add(sum[n], a[n], b[n]));
    }
    rest.iter_mut().zip(a_rest).zip(b_rest).for_each(|((sum, a), b)| *sum = add(*sum, *a, *b));
}

/// A moving average over `2 * REACH + 1` values, which repeats its first and last at the ends.
#[inline(always)]
pub(crate) fn smooth<const REACH: usize>(input: &[f32], output: &mut [f32]) {
    let (width, length) = (2 * REACH + 1, input.len());
    for (output, window) in output[REACH..].iter_mut().zip(input.windows(width)) {
        *output = window.iter().sum::<f32>() * (1.0 / width as f32);
    }
    let (first, last) = (output[REACH], output[length - REACH - 1]);
    output[..REACH].fill(first);
    output[length - REACH..length].fill(last);
}
