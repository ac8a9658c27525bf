//! A vectorscope's points.

use crate::dsp::SILENCE;
use crate::dsp::ring::{History, Ring};
use crate::dsp::vector::peak;

/// Fills `points` from every `stride`-th sample from `start` on, and returns their peak.
fn sample(ring: &Ring, start: i64, stride: f64, points: &mut [f32]) -> f32 {
    for (n, point) in points.chunks_mut(1).enumerate() {
        ring.read(start + (n as f64 * stride) as i64, point);
    }
    peak(points)
}

/// The latest pairs of samples, scaled together to a peak of 1.
pub fn vectorscope<const POINTS: usize>(history: &History) -> [[f32; 2]; POINTS] {
    /// One sample in so many is shown, so that the points span a cycle of the bass.
    const STRIDE: usize = 3;
    let (mut x, mut y, start) = ([0.0; POINTS], [0.0; POINTS], history.end() - (STRIDE * POINTS) as i64);
    let top = sample(&history.reference, start, STRIDE as f64, &mut x).max(sample(
        &history.main,
        start,
        STRIDE as f64,
        &mut y,
    ));
    let scale = if top > SILENCE { 1.0 / top } else { 0.0 };
    std::array::from_fn(|n| [x[n] * scale, y[n] * scale])
}
