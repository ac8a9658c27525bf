//! Numbers about signals.

use crate::mixed;

fn inner(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from(*a) * f64::from(*b)).sum()
}

pub fn rms(signal: &[f32]) -> f32 {
    (inner(signal, signal) / signal.len() as f64).sqrt() as f32
}

pub fn peak(signal: &[f32]) -> f32 {
    signal.iter().fold(0.0, |peak, sample| peak.max(sample.abs()))
}

/// Over the length of the shorter one.
pub fn correlation(a: &[f32], b: &[f32]) -> f64 {
    let length = a.len().min(b.len());
    inner(a, b) / (inner(&a[..length], a) * inner(&b[..length], b)).sqrt()
}

/// What is left of `reference` less `other`, against `reference`, over the length of the shorter one.
pub fn null_db(reference: &[f32], other: &[f32]) -> f32 {
    let difference = mixed(reference, other, -1.0);
    20.0 * (rms(&difference) / rms(&reference[..difference.len()])).log10()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
