//! Building blocks that know nothing of delays or hosts. All but `parallel` and `median` allocate in their
//! constructors only.

pub mod all_pass;
pub mod biquad;
pub(crate) mod block_filter;
pub(crate) mod correlator;
pub mod decimator;
pub mod downmix;
pub mod fft;
pub mod front_end;
pub(crate) mod long_fft;
pub mod packed;
pub mod parallel;
pub mod peak;
pub mod phase_curve;
pub mod rate;
pub mod ring;
pub(crate) mod sinc;
pub mod vector;
pub(crate) mod whitener;

pub use rustfft::num_complex::Complex32;

/// Keeps a division by a power finite in digital silence, far below any real signal.
pub const TINY: f32 = 1e-30;

/// Peaks below this (-120 dBFS) count as no signal.
pub(crate) const SILENCE: f32 = 1e-6;

/// The square of anything less is near the denormals.
const FLUSHED_BELOW: f32 = 1e-15;

pub fn gain_from_db(decibels: f64) -> f64 {
    10f64.powf(decibels / 20.0)
}

/// Finite for silence too.
pub(crate) fn decibels(power: f32) -> f32 {
    10.0 * (power + TINY).log10()
}

pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> Option<f32> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f32::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// Zero for a value on its way to the denormals, which are slow.
#[inline(always)]
pub fn flushed(value: f32) -> f32 {
    if value.abs() < FLUSHED_BELOW { 0.0 } else { value }
}

/// `a * b + c`, in one instruction where the processor has it: on every 64-bit ARM, and on x86 if `is_fused`.
#[inline(always)]
pub(crate) fn mul_add(is_fused: bool, a: f32, b: f32, c: f32) -> f32 {
    if is_fused || cfg!(target_arch = "aarch64") { a.mul_add(b, c) } else { a * b + c }
}

/// Rises smoothly from 0 to 1 as `progress` does, with no corner at either end.
pub fn ease(progress: f32) -> f32 {
    let x = progress.clamp(0.0, 1.0);
    x * x * x * (10.0 + x * (6.0 * x - 15.0))
}

/// A natural logarithm good to 0.005, which vectorizes.
#[inline(always)]
pub(crate) fn quick_ln(value: f32) -> f32 {
    let bits = value.to_bits();
    let fraction = f32::from_bits(bits & 0x007f_ffff | 0x3f80_0000) - 1.0;
    (((bits >> 23) as i32 - 127) as f32 + fraction * (1.3466 - 0.3466 * fraction)) * std::f32::consts::LN_2
}

/// Subnormal numbers slow down whatever processes them next. Every other sample keeps its bits.
pub fn flush_subnormals(samples: &mut [f32]) {
    samples.iter_mut().for_each(|sample| *sample = if sample.is_subnormal() { 0.0 } else { *sample });
}
