//! Short pictures of two waveforms: a vectorscope's points, and the latest hit.

use crate::dsp::grid::Grid;
use crate::dsp::ring::{History, Ring};
use crate::dsp::vector::peak;
use crate::dsp::{SILENCE, TINY};

/// A hit is a tick this much louder than the recent past, and the second share of the loudest lately.
const HIT_RISE: f32 = 1.8;
const HIT_SHARE: f32 = 0.4;
/// The picture holds for at least the first time, and is renewed after the second even with no hit.
const HOLD_SECONDS: [f64; 2] = [0.3, 2.0];

/// Fills `points` from every `stride`-th sample from `start` on, and returns their peak.
fn sample(ring: &Ring, start: i64, stride: f64, points: &mut [f32]) -> f32 {
    for (n, point) in points.chunks_mut(1).enumerate() {
        ring.read(start + (n as f64 * stride) as i64, point);
    }
    peak(points)
}

/// The latest pairs of samples, scaled together to a peak of 1.
pub fn vectorscope<const POINTS: usize>(history: &History) -> [[f32; 2]; POINTS] {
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

/// Finds hits in the reference.
pub struct HitFinder {
    grid: Grid,
    /// The samples that a picture spans.
    span: usize,
    recent: f32,
    loudest: f32,
    /// Where the latest picture starts, and whether it is still to be taken.
    start: i64,
    pending: bool,
}

impl HitFinder {
    pub fn new(grid: Grid, seconds: f64) -> Self {
        Self { grid, span: grid.samples(seconds), recent: 0.0, loudest: 0.0, start: 0, pending: false }
    }

    pub fn clear(&mut self) {
        (self.recent, self.loudest, self.start, self.pending) = (0.0, 0.0, 0, false);
    }

    /// Takes the tick that `history` ends with. Returns both waveforms, each at a peak of 1, once a hit has passed.
    pub fn hear<const POINTS: usize>(&mut self, tick: &[f32], history: &History) -> Option<[[f32; POINTS]; 2]> {
        let (level, age_seconds) = (peak(tick), self.grid.seconds((history.end() - self.start) as f64));
        let is_hit =
            level > HIT_RISE * self.recent && level > HIT_SHARE * self.loudest && age_seconds > HOLD_SECONDS[0];
        if level > SILENCE && (is_hit || age_seconds > HOLD_SECONDS[1] && level > 0.7 * self.loudest) {
            (self.start, self.pending) = (history.end() - (self.grid.tick + self.span / 3) as i64, true);
        }
        (self.recent, self.loudest) = (level.max(0.97 * self.recent + TINY), level.max(0.9995 * self.loudest + TINY));
        if !self.pending || history.end() < self.start + self.span as i64 {
            return None;
        }
        self.pending = false;
        Some([&history.reference, &history.main].map(|ring| {
            let mut points = [0.0; POINTS];
            let top = sample(ring, self.start, self.span as f64 / POINTS as f64, &mut points);
            points.map(|point| point / top.max(SILENCE))
        }))
    }
}
