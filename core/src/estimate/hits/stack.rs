//! The mean of one track over the times of a cluster's hits. Other sounds are never at quite the same offset, and
//! cancel.
//!
//! Each band of each row counts by the inverse of its own power at that moment, so a row that a cymbal has spoilt
//! counts for little there. Seismologists call this a diversity stack.

use std::ops::Range;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::bands::{BANDS, Bands, FilterBank};
use crate::dsp::TINY;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Samples;
use crate::dsp::vector::larger;

/// A stack keeps this many frames for each hop: 6 kHz. Rows are lined up to the sample, so aliases stack too.
pub(crate) const FRAMES_PER_HOP: usize = 8;
/// The filters settle for this long before a row begins.
const WARM_UP_HOPS: usize = 3;
/// What is left of a row's power after a hop. It bridges the zero crossings of the bass.
const HELD_SHARE: f32 = 0.85;
/// Rows quieter than this share of the usual peak count alike, or one that is gated shut would take all the weight.
const QUIET_SHARE: f32 = 0.003;

#[derive(Clone, Copy, Default)]
struct Frame {
    sample: Bands,
    power: Bands,
}

/// One track around one hit.
pub(crate) struct HitWindow {
    hop: usize,
    bank: FilterBank,
    samples: Vec<f32>,
    frames: Vec<Frame>,
    /// Each hop's mean power, held as it falls.
    held: Vec<Bands>,
}

impl HitWindow {
    pub(crate) fn new(rate: AnalysisRate, hops: usize) -> Self {
        Self {
            hop: rate.hop,
            bank: FilterBank::new(rate.hz),
            samples: vec![0.0; (WARM_UP_HOPS + hops) * rate.hop],
            frames: vec![Frame::default(); hops * FRAMES_PER_HOP],
            held: vec![[0.0; BANDS]; hops],
        }
    }

    pub(crate) fn read(&mut self, track: &impl Samples, position: i64) {
        track.read(position - (WARM_UP_HOPS * self.hop) as i64, &mut self.samples);
        filter(self);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn filter(row: &mut HitWindow) {
    let (mut bank, is_fused) = (row.bank, target_cfg_f!(target_feature = "fma"));
    let (warm_up, samples) = row.samples.split_at(WARM_UP_HOPS * row.hop);
    warm_up.iter().for_each(|sample| _ = bank.process(*sample, is_fused));
    let step = row.hop / FRAMES_PER_HOP;
    let mut held = [0.0; BANDS];
    let hops = samples.chunks(row.hop).zip(row.frames.chunks_mut(FRAMES_PER_HOP));
    for ((samples, frames), hop_held) in hops.zip(&mut row.held) {
        let mut total = [0.0; BANDS];
        for (samples, frame) in samples.chunks(step).zip(frames) {
            let (mut bands, mut power) = ([0.0; BANDS], [0.0; BANDS]);
            for sample in samples {
                bands = bank.process(*sample, is_fused);
                power = std::array::from_fn(|band| power[band] + bands[band] * bands[band]);
            }
            *frame = Frame { sample: bands, power: power.map(|power| power * (1.0 / step as f32)) };
            total = std::array::from_fn(|band| total[band] + frame.power[band]);
        }
        bank.flush();
        held = std::array::from_fn(|band| larger(HELD_SHARE * held[band], total[band] / FRAMES_PER_HOP as f32 + TINY));
        *hop_held = held;
    }
}

pub(crate) struct Stack {
    /// Weighted sums.
    frames: Vec<Frame>,
    /// For each hop: the summed weights, and the power that the summed samples would have if their signs were random.
    weights: Vec<Bands>,
    chance: Vec<Bands>,
    /// The mean of the rows' highest powers.
    top: Bands,
    rows: usize,
}

impl Stack {
    pub(crate) fn new(hops: usize) -> Self {
        Self {
            frames: vec![Frame::default(); hops * FRAMES_PER_HOP],
            weights: vec![[0.0; BANDS]; hops],
            chance: vec![[0.0; BANDS]; hops],
            top: [0.0; BANDS],
            rows: 0,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.top = [0.0; BANDS];
        self.frames.fill(Frame::default());
        self.weights.fill([0.0; BANDS]);
        self.chance.fill([0.0; BANDS]);
        self.rows = 0;
    }

    pub(crate) fn hops(&self) -> usize {
        self.weights.len()
    }

    /// `gain` is how hard this hit was struck, against the cluster's first.
    pub(crate) fn add(&mut self, row: &HitWindow, gain: f32) {
        accumulate(self, row, gain);
    }

    /// The mean waveform, in which only what repeats is left.
    #[inline(always)]
    pub(crate) fn sample(&self, frame: usize) -> Bands {
        let weight = &self.weights[frame / FRAMES_PER_HOP];
        std::array::from_fn(|band| self.frames[frame].sample[band] / weight[band])
    }

    /// The mean power, in which a noise is left too.
    #[inline(always)]
    pub(crate) fn power(&self, frame: usize) -> Bands {
        let weight = &self.weights[frame / FRAMES_PER_HOP];
        std::array::from_fn(|band| self.frames[frame].power[band] / weight[band])
    }

    /// For each band, how many rows' worth of the waveform agree over these hops. Chance gives 1.
    pub(crate) fn semblance(&self, hops: Range<usize>) -> Bands {
        let (mut summed, mut chance) = ([0.0; BANDS], [TINY; BANDS]);
        for hop in hops {
            for band in 0..BANDS {
                let frames = &self.frames[hop * FRAMES_PER_HOP..][..FRAMES_PER_HOP];
                summed[band] +=
                    frames.iter().map(|frame| frame.sample[band].powi(2)).sum::<f32>() / self.weights[hop][band];
                chance[band] += self.chance[hop][band] / self.weights[hop][band];
            }
        }
        std::array::from_fn(|band| summed[band] / chance[band])
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn accumulate(stack: &mut Stack, row: &HitWindow, gain: f32) {
    stack.rows += 1;
    let (scale, share) = (1.0 / gain, 1.0 / stack.rows as f32);
    let top = row.held.iter().fold([0.0; BANDS], |top, held| std::array::from_fn(|band| larger(top[band], held[band])));
    stack.top = std::array::from_fn(|band| stack.top[band] + share * (top[band] * scale * scale - stack.top[band]));
    let floor = stack.top.map(|top| QUIET_SHARE * top + 1e-16);
    let hops = stack.frames.chunks_mut(FRAMES_PER_HOP).zip(row.frames.chunks(FRAMES_PER_HOP));
    for (hop, (sums, frames)) in hops.enumerate() {
        let (now, next) = (row.held[hop], row.held[(hop + 1).min(row.held.len() - 1)]);
        let weight: Bands =
            std::array::from_fn(|band| 1.0 / (larger(now[band], next[band]) * scale * scale + floor[band]));
        let mut chance = stack.chance[hop];
        for (sum, frame) in sums.iter_mut().zip(frames) {
            for band in 0..BANDS {
                let term = weight[band] * scale * frame.sample[band];
                sum.sample[band] += term;
                sum.power[band] += weight[band] * scale * scale * frame.power[band];
                chance[band] += term * term;
            }
        }
        stack.chance[hop] = chance;
        stack.weights[hop] = std::array::from_fn(|band| stack.weights[hop][band] + weight[band]);
    }
}
