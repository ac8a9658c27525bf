//! The mean of both tracks around the hits of main's own source: the evidence that is shown, and saved with a lock.

use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::dsp::vector::{long_peak, peak};
use crate::dsp::{SILENCE, TINY};

/// About 85 ms, up to 12 kHz.
pub const POINTS: usize = 2048;
/// The point at which the hit starts.
pub(crate) const START_POINT: usize = 384;
/// More hits than this change the picture no more.
const ENOUGH_HITS: usize = 24;
/// A hit this many times the peak of those before it is a closer source, and the mean starts again with it.
const CLOSER_GAIN: f32 = 3.0;
/// Where no hits are known, a moment counts only if it reaches this share of the loudest.
const LOUD_SHARE: f32 = 0.5;
/// It must also be this many times the recent past.
const LEAST_RISE: f32 = 1.2;
/// What is left of the recent past after a hop.
const RECENT_SHARE: f32 = 0.98;

/// Each track is scaled to its own peak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AveragedHit {
    /// Points in a second.
    pub rate_hz: f64,
    /// Main was read this much later than the reference.
    pub delay_seconds: f64,
    pub hits: usize,
    pub reference: [i16; POINTS],
    pub main: [i16; POINTS],
}

/// Makes an averaged hit. It allocates only when it is built.
pub struct Averager {
    rate: AnalysisRate,
    /// Samples in a point.
    step: usize,
    delay_samples: i64,
    hits: usize,
    top: f32,
    /// The start of the latest hit that was offered.
    last_start: i64,
    reference: Vec<f32>,
    main: Vec<f32>,
    samples: Vec<f32>,
}

impl Averager {
    pub fn new(rate: AnalysisRate) -> Self {
        let step = if rate.hz > 32_000.0 { 2 } else { 1 };
        Self {
            rate,
            step,
            delay_samples: 0,
            hits: 0,
            top: 0.0,
            last_start: i64::MIN,
            reference: vec![0.0; POINTS],
            main: vec![0.0; POINTS],
            samples: vec![0.0; step * POINTS],
        }
    }

    pub fn restart(&mut self, delay_seconds: f64) {
        self.delay_samples = (delay_seconds * self.rate.hz).round() as i64;
        self.last_start = i64::MIN;
        self.empty();
    }

    fn empty(&mut self) {
        self.hits = 0;
        self.top = 0.0;
        self.reference.fill(0.0);
        self.main.fill(0.0);
    }

    pub fn delay_seconds(&self) -> f64 {
        self.rate.seconds(self.delay_samples as f64)
    }

    pub(crate) fn has_enough(&self) -> bool {
        self.hits >= ENOUGH_HITS
    }

    /// The history's clock has started again.
    pub fn interrupt(&mut self) {
        self.last_start = i64::MIN;
    }

    /// Takes a hit that starts at `start` in main, if it is new and the history holds all of it.
    /// Returns whether the mean has changed.
    pub fn add(&mut self, history: &History, start: i64) -> bool {
        let from = start - (self.step * START_POINT) as i64;
        let is_held = from.min(from - self.delay_samples) >= history.start()
            && from.max(from - self.delay_samples) + self.samples.len() as i64 <= history.end();
        if start <= self.last_start || !is_held {
            return false;
        }
        self.last_start = start;
        history.main.read(from, &mut self.samples);
        let level = long_peak(&self.samples);
        if level > CLOSER_GAIN * self.top {
            self.empty();
        }
        if self.has_enough() || level < SILENCE {
            return false;
        }
        self.top = self.top.max(level);
        self.hits += 1;
        add_points(&self.samples, &mut self.main);
        history.reference.read(from - self.delay_samples, &mut self.samples);
        add_points(&self.samples, &mut self.reference);
        true
    }

    pub fn averaged_hit(&self) -> Option<AveragedHit> {
        let scaled = |sums: &[f32]| {
            let scale = f32::from(i16::MAX) / (peak(sums) + TINY);
            std::array::from_fn(|point| (scale * sums[point]) as i16)
        };
        (self.hits > 0).then(|| AveragedHit {
            rate_hz: self.rate.hz / self.step as f64,
            delay_seconds: self.delay_seconds(),
            hits: self.hits,
            reference: scaled(&self.reference),
            main: scaled(&self.main),
        })
    }
}

fn add_points(samples: &[f32], sums: &mut [f32]) {
    let runs = samples.chunks_exact(samples.len() / POINTS);
    sums.iter_mut().zip(runs).for_each(|(sum, run)| *sum += run.iter().sum::<f32>());
}

/// Finds loud moments in a source that has no hits, to stand in for them.
#[derive(Clone, Copy, Default)]
pub struct LoudMoments {
    recent: f32,
    loudest: f32,
    /// The latest one, and where the next may begin.
    latest: Option<i64>,
    free_from: i64,
}

impl LoudMoments {
    /// Takes the hop of main that ends at `end`. Returns the latest moment.
    pub fn process_hop(&mut self, rate: AnalysisRate, hop: &[f32], end: i64) -> Option<i64> {
        /// Longer than an averaged hit, and than most delays.
        const APART_SECONDS: f64 = 0.25;
        let level = peak(hop);
        if end >= self.free_from && level > (LEAST_RISE * self.recent).max(LOUD_SHARE * self.loudest).max(SILENCE) {
            let rise = hop.iter().position(|sample| sample.abs() > 0.5 * level).unwrap_or(0);
            self.latest = Some(end - (hop.len() - rise) as i64);
            self.free_from = end + rate.samples(APART_SECONDS) as i64;
        }
        self.recent = level.max(RECENT_SHARE * self.recent + TINY);
        self.loudest = self.loudest.max(level);
        self.latest
    }
}
