//! How well a cluster's hits correlate with the reference at each delay: how full the sum of the two would be.

use crate::dsp::fft::{Fft, zeros};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Ring;
use crate::dsp::vector::{add_cross, dot};
use crate::dsp::{Complex32, TINY};

/// A hit is correlated over this many hops, about 80 ms, from just before its start.
const HIT_HOPS: usize = 60;
/// It starts this long before the hit.
const LEAD_HOPS: usize = 2;
/// The transform's length: the hit, and the reach each way.
const TRANSFORM_HOPS: usize = 128;
/// The curve reaches this many hops each way from the centre.
pub(crate) const REACH_HOPS: usize = (TRANSFORM_HOPS - HIT_HOPS) / 2;

/// How far past a hit's start the reference is read.
pub(crate) const NEEDED_HOPS: usize = HIT_HOPS + REACH_HOPS;
/// The middle of the reference's frame counts as holding at least this share of its energy.
const LEAST_MIDDLE_SHARE: f32 = 0.2;

/// Correlates one hit, in three slices.
pub(crate) struct HitCorrelator {
    hop: usize,
    fft: Fft,
    main: Vec<Complex32>,
    reference: Vec<Complex32>,
    cross: Vec<Complex32>,
    scale: f32,
}

impl HitCorrelator {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let fft = Fft::new(TRANSFORM_HOPS * rate.hop);
        let bins = fft.bins();
        Self { hop: rate.hop, fft, main: zeros(bins), reference: zeros(bins), cross: zeros(bins), scale: 0.0 }
    }

    /// A curve of zeros, for `add_to`.
    pub(crate) fn empty_curve(rate: AnalysisRate) -> Vec<f32> {
        vec![0.0; 2 * REACH_HOPS * rate.hop]
    }

    fn read_hit(&mut self, track: &Ring, position: i64, length: usize) {
        track.read(position, &mut self.fft.time[..length]);
        self.fft.time[length..].fill(0.0);
    }

    pub(crate) fn transform_main(&mut self, main: &Ring, start: i64) {
        self.read_hit(main, start - (LEAD_HOPS * self.hop) as i64, HIT_HOPS * self.hop);
        self.scale = 1.0 / (dot(&self.fft.time, &self.fft.time) + TINY).sqrt();
        self.fft.forward(&mut self.main);
    }

    /// `start` is where the hit starts in the reference, if its delay is the centre's.
    pub(crate) fn transform_reference(&mut self, reference: &Ring, start: i64) {
        let size = self.fft.time.len();
        self.read_hit(reference, start - ((LEAD_HOPS + REACH_HOPS) * self.hop) as i64, size);
        let middle = &self.fft.time[REACH_HOPS * self.hop..][..HIT_HOPS * self.hop];
        // The floor is for a hit that lies at the very end of the reach, with silence before it.
        let energy = dot(middle, middle).max(LEAST_MIDDLE_SHARE * dot(&self.fft.time, &self.fft.time));
        self.scale /= (energy + TINY).sqrt() * size as f32;
        self.fft.forward(&mut self.reference);
    }

    /// Index `n` of the curve is for a reference that is `n` samples later than the earliest in reach.
    pub(crate) fn add_to(&mut self, curve: &mut [f32]) {
        add_cross(&mut self.cross, 0.0, &self.reference, &self.main);
        curve.iter_mut().zip(self.fft.inverse(&self.cross)).for_each(|(sum, value)| *sum += self.scale * value);
    }
}
