//! The first milliseconds of one hit in its own track: when exactly it starts, how loud it is, and what it is like.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::bands::{BANDS, BODY, BROAD, Bands, FilterBank, MIDDLE, TREBLE};
use crate::dsp::TINY;
use crate::dsp::peak::arg_max;
use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::ring::Ring;
use crate::dsp::vector::{dot, larger};

/// So much is read before the detected onset.
const LEAD_HOPS: usize = 12;
/// So much is read in all.
const HOPS: usize = 36;
/// A hit's start lies within this many hops from the detected onset on.
const START_HOPS: usize = 8;
/// Waveforms are compared over this many hops, from one before the start.
const SHAPE_HOPS: usize = 10;
/// They are moved by up to this each way to fit.
const SLIDE_HOPS: usize = 4;
/// They are first compared at this many points in a hop: 6 kHz.
const POINTS_PER_HOP: usize = 8;
/// The points of a shape.
const SHAPE_POINTS: usize = SHAPE_HOPS * POINTS_PER_HOP;
/// The last digits of the timing come from this many hops: later ones move with the drum's pitch.
const EDGE_HOPS: usize = 3;
/// Room for those hops at any rate.
const EDGE_SAMPLES: usize = EDGE_HOPS * MAX_HOP;
/// The power that a hit adds is taken over this many hops.
const POWER_HOPS: usize = 15;
/// The start is where a band first reaches this share of its peak, or more where an earlier hit still rings.
const START_SHARE: f32 = 0.2;
/// A band whose peak is this many times what came before is clear enough to take the start from.
const CLEAR_RATIO: f32 = 8.0;
/// How much of the whole band goes into the waveform that is compared, beside the band above the bass.
const BASS_GAIN: f32 = 0.3;
/// A cymbal's treble has more than this share of the power of its middle.
const BRIGHT_OVER_MIDDLE: f32 = 0.5;
/// It must have this share of the whole band's power besides, which bleed fills.
const BRIGHT_OVER_BROAD: f32 = 0.03;
/// The start lies this far above what still rings.
const RING_MARGIN: f32 = 1.5;
/// However loud that is, the start is no later than where the band reaches this share of its peak.
const HIGHEST_START_SHARE: f32 = 0.7;
/// A hit adds at least this share of a band's power, so that its level stays finite under a louder ring.
const LEAST_ADDED_SHARE: f32 = 0.1;

/// What a hit is like, whatever its level.
#[derive(Clone)]
pub(crate) struct Shape {
    /// The waveform at a low rate, and at unit size.
    decimated: [f32; SHAPE_POINTS],
    /// The start of it at the full rate, and at unit size.
    edge: [f32; EDGE_SAMPLES],
}

impl Shape {
    /// The shape of no hit.
    pub(crate) const NONE: Self = Self { decimated: [0.0; SHAPE_POINTS], edge: [0.0; EDGE_SAMPLES] };

    /// Moves `share` of the way towards `other`.
    pub(crate) fn blend(&mut self, other: &Self, share: f32) {
        for (own, other) in [(&mut self.decimated[..], &other.decimated[..]), (&mut self.edge[..], &other.edge[..])] {
            own.iter_mut().zip(other).for_each(|(own, other)| *own += share * (other - *own));
            normalize(own);
        }
    }
}

fn normalize(values: &mut [f32]) {
    let scale = 1.0 / (dot(values, values) + TINY).sqrt();
    values.iter_mut().for_each(|value| *value *= scale);
}

/// How well a hit fits a shape, and where it must start to do so.
#[derive(Clone, Copy)]
pub(crate) struct ShapeFit {
    pub(crate) correlation: f32,
    pub(crate) start: i64,
}

pub(crate) struct Attack {
    hop: usize,
    bank: FilterBank,
    /// The position of the first sample that was read.
    origin: i64,
    /// The index of the hit's start.
    start: usize,
    samples: Vec<f32>,
    bands: Vec<Bands>,
    /// The waveform with its bass turned down, since the ring of the hit before lies there; and that at a low rate.
    waveform: Vec<f32>,
    decimated: [f32; HOPS * POINTS_PER_HOP],
    /// The power that the hit adds to each band.
    pub(crate) power: Bands,
}

impl Attack {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let length = HOPS * rate.hop;
        Self {
            hop: rate.hop,
            bank: FilterBank::new(rate.hz),
            origin: 0,
            start: 0,
            samples: vec![0.0; length],
            bands: vec![[0.0; BANDS]; length],
            waveform: vec![0.0; length],
            decimated: [0.0; HOPS * POINTS_PER_HOP],
            power: [0.0; BANDS],
        }
    }

    pub(crate) fn read(&mut self, track: &Ring, onset: i64) {
        self.origin = onset - (LEAD_HOPS * self.hop) as i64;
        track.read(self.origin, &mut self.samples);
        analyse(self);
    }

    pub(crate) fn start(&self) -> i64 {
        self.origin + self.start as i64
    }

    /// Whether it is a cymbal's, or the like: a noise, whose waveform does not repeat.
    pub(crate) fn is_bright(&self) -> bool {
        self.power[TREBLE] > BRIGHT_OVER_MIDDLE * self.power[MIDDLE] + BRIGHT_OVER_BROAD * self.power[BROAD]
    }

    /// The power of all that it holds.
    pub(crate) fn loudness(&self) -> f32 {
        self.power[BROAD].max(self.power[TREBLE])
    }

    pub(crate) fn shape_from(&self, start: i64) -> Shape {
        let from = (start - self.origin) as usize - self.hop;
        let step = self.hop / POINTS_PER_HOP;
        let mut shape = Shape::NONE;
        for (point, samples) in shape.decimated.iter_mut().zip(self.waveform[from..].chunks(step)) {
            *point = samples.iter().sum();
        }
        let length = EDGE_HOPS * self.hop;
        shape.edge[..length].copy_from_slice(&self.waveform[from..from + length]);
        normalize(&mut shape.decimated);
        normalize(&mut shape.edge);
        shape
    }

    pub(crate) fn fit_to(&self, shape: &Shape) -> ShapeFit {
        let step = self.hop / POINTS_PER_HOP;
        let first = self.start / step - (1 + SLIDE_HOPS) * POINTS_PER_HOP;
        let slid = &self.decimated[first..][..SHAPE_POINTS + 2 * SLIDE_HOPS * POINTS_PER_HOP];
        let (offset, correlation) = best_fit(slid, &shape.decimated);
        ShapeFit { correlation, start: self.origin + ((first + offset) * step + self.hop) as i64 }
    }

    /// Moves a start that `fit_to` gave to the sample at which the hit's edge fits best.
    pub(crate) fn retimed(&self, shape: &Shape, start: i64) -> i64 {
        let (slack, length) = (self.hop / 2, EDGE_HOPS * self.hop);
        let first = (start - self.origin) as usize - self.hop - slack;
        let (offset, _) = best_fit(&self.waveform[first..][..length + 2 * slack], &shape.edge[..length]);
        start + offset as i64 - slack as i64
    }
}

/// The offset in `signal` at which `template`, of unit size, correlates best, and that correlation.
#[multiversion(targets("x86_64+avx2"))]
fn best_fit(signal: &[f32], template: &[f32]) -> (usize, f32) {
    let mut best = (0, -1.0);
    for (offset, window) in signal.windows(template.len()).enumerate() {
        let correlation = dot(window, template) / (dot(window, window) + TINY).sqrt();
        if correlation > best.1 {
            best = (offset, correlation);
        }
    }
    best
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn analyse(attack: &mut Attack) {
    let hop = attack.hop;
    let mut bank = attack.bank;
    let mut peaks = [[0.0f32; BANDS]; HOPS];
    let mut powers = [[0.0f32; BANDS]; HOPS];
    for (index, (samples, bands)) in attack.samples.chunks(hop).zip(attack.bands.chunks_mut(hop)).enumerate() {
        let (mut peak, mut power) = ([0.0; BANDS], [0.0; BANDS]);
        for (sample, bands) in samples.iter().zip(bands) {
            *bands = bank.process(*sample, target_cfg_f!(target_feature = "fma"));
            peak = std::array::from_fn(|band| larger(peak[band], bands[band].abs()));
            power = std::array::from_fn(|band| power[band] + bands[band] * bands[band]);
        }
        bank.flush();
        peaks[index] = peak;
        powers[index] = power;
    }
    let (before, after) = (2..LEAD_HOPS - 1, LEAD_HOPS..LEAD_HOPS + POWER_HOPS);
    let mean = |hops: &[Bands], band: usize| hops.iter().map(|hop| hop[band]).sum::<f32>() / (hops.len() * hop) as f32;
    attack.power = std::array::from_fn(|band| {
        let power = mean(&powers[after.clone()], band);
        larger(power - mean(&powers[before.clone()], band), LEAST_ADDED_SHARE * power) + TINY
    });

    let highest = |hops: &[Bands], band: usize| hops.iter().fold(TINY, |top, hop| larger(top, hop[band]));
    let top = |band: usize| highest(&peaks[LEAD_HOPS..LEAD_HOPS + START_HOPS], band);
    let noise = |band: usize| highest(&peaks[before.clone()], band);
    let candidates = if attack.is_bright() { [TREBLE; 3] } else { [BROAD, MIDDLE, TREBLE] };
    // The broadest band that stands clear of what rang before, or else the clearest.
    let band = candidates[arg_max(candidates.map(|band| (top(band) / noise(band)).min(CLEAR_RATIO)))];
    let threshold = (RING_MARGIN * noise(band)).clamp(START_SHARE * top(band), HIGHEST_START_SHARE * top(band));
    let from = (LEAD_HOPS - 1) * hop;
    let mut rising = attack.bands[from..(LEAD_HOPS + START_HOPS) * hop].iter();
    attack.start = from + rising.position(|bands| bands[band].abs() >= threshold).unwrap_or(0);

    for (sample, bands) in attack.waveform.iter_mut().zip(&attack.bands) {
        *sample = bands[BODY] + BASS_GAIN * bands[BROAD];
    }
    for (point, samples) in attack.decimated.iter_mut().zip(attack.waveform.chunks(hop / POINTS_PER_HOP)) {
        *point = samples.iter().sum();
    }
}
