//! Where a hit first leaves the noise in two stacks, and so how much sooner one track hears it than the other.
//!
//! Two microphones hear different waveforms of one drum, and no one threshold suits every drum. So the hit's start is
//! taken at several shares of its peak, in every band, and all that stand clear of the noise vote.

use multiversion::multiversion;

use super::bands::{BANDS, BODY, Bands};
use super::stack::{FRAMES_PER_HOP, Stack};
use crate::dsp::peak::arg_max;
use crate::dsp::vector::{larger, peak, sum_lanes};
use crate::dsp::{TINY, quick_ln};

/// The noise is measured over this long.
const NOISE_HOPS: usize = 5;
/// A break may come this long before the rough start.
const EARLY_HOPS: usize = 3;
/// What a stack needs before the rough start.
pub(crate) const HOPS_BEFORE: usize = NOISE_HOPS + EARLY_HOPS;
/// A hit peaks within this long after it.
pub(crate) const HOPS_AFTER: usize = 11;
/// The frames of the noise.
const NOISE_FRAMES: usize = NOISE_HOPS * FRAMES_PER_HOP;
/// The frames around one start.
const FRAMES: usize = (HOPS_BEFORE + HOPS_AFTER) * FRAMES_PER_HOP;
/// The longest stack.
pub(crate) const MAX_HOPS: usize = 72;
/// The rough start is where the power of this many hops rises most over what came before.
const RISE_HOPS: usize = 4;
/// A rise counts from this share of the hit's power, so that the stir of a hit out of silence does not outdo the hit.
const RISE_FLOOR: f32 = 0.005;

/// Breaks are taken at these shares of the hit's peak.
const THRESHOLDS: [f32; 6] = [0.04, 0.065, 0.1, 0.16, 0.25, 0.4];
/// The lowest is near the noise, and the highest may be a reflection. They are heuristic: halving or doubling any one
/// changes little.
const THRESHOLD_WEIGHTS: [f32; THRESHOLDS.len()] = [0.6, 1.0, 1.0, 0.8, 0.5, 0.3];
/// The bass alone is slow to rise, and the treble alone may be the wires' and not the drum's.
const BAND_WEIGHTS: Bands = [0.5, 1.0, 2.0, 1.0, 1.0, 0.5, 0.5, 0.5];
/// The mean power keeps the other drums in it, so it counts less than the mean waveform. A cymbal has nothing else.
const POWER_WEIGHT: f32 = 0.35;
/// A band this far below the hit's strongest (-40 dB) holds little but the filter's leakage.
const EMPTY_SHARE: f32 = 1e-4;
/// Votes within this many frames (0.7 ms) support one another.
const VOTE_WIDTH_FRAMES: f32 = 4.0;

/// Where one band of an envelope crosses each threshold.
#[derive(Clone, Copy, Default)]
struct Breaks {
    /// The highest value before the hit, as a share of its peak.
    noise: f32,
    frames: [f32; THRESHOLDS.len()],
}

impl Breaks {
    /// A threshold counts in full from twice the noise, and not at all within it.
    #[inline(always)]
    fn clearance(&self, other: &Self, share: f32) -> f32 {
        (share / larger(self.noise, other.noise) - 1.0).clamp(0.0, 1.0)
    }
}

/// A hit in one stack.
#[derive(Clone, Copy, Default)]
pub(crate) struct StackArrival {
    /// The hop at which it roughly starts.
    pub(crate) hop: usize,
    /// The mean rise of the bands there, in nepers of power, and the highest anywhere else.
    pub(crate) rise: f32,
    pub(crate) rival_rise: f32,
    /// The power that it adds to each band.
    pub(crate) power: Bands,
    of_waveform: [Breaks; BANDS],
    of_power: [Breaks; BANDS],
}

#[inline(always)]
fn mean(values: &[Bands]) -> Bands {
    let add = |total: Bands, value: &Bands| std::array::from_fn(|band| total[band] + value[band]);
    values.iter().fold([TINY; BANDS], add).map(|total| total * (1.0 / values.len() as f32))
}

/// The mean over the bands of how much `powers` rises at `hop`.
#[inline(always)]
fn rise_at(powers: &[Bands], hop: usize) -> f32 {
    let behind = mean(&powers[hop - HOPS_BEFORE..hop]);
    let ahead = mean(&powers[hop..hop + RISE_HOPS]);
    let floor = mean(&powers[hop..hop + HOPS_AFTER]).map(|power| RISE_FLOOR * power);
    let rise = |band: usize| quick_ln(larger((ahead[band] + floor[band]) / (behind[band] + floor[band]), 1.0));
    sum_lanes(std::array::from_fn(rise)) / BANDS as f32
}

/// `envelope` starts at frame `first` of its stack.
fn breaks(envelope: &[Bands; FRAMES], first: usize) -> [Breaks; BANDS] {
    std::array::from_fn(|band| {
        let highest = |frames: &[Bands]| frames.iter().fold(TINY, |top, frame| larger(top, frame[band]));
        let top = highest(&envelope[NOISE_FRAMES..]);
        let mut frame = NOISE_FRAMES;
        let crossing = |share: f32| {
            while frame < FRAMES - 1 && envelope[frame][band] < share * top {
                frame += 1;
            }
            let (below, above) = (envelope[frame - 1][band], envelope[frame][band]);
            (first + frame) as f32 - ((above - share * top) / larger(above - below, TINY)).clamp(0.0, 1.0)
        };
        Breaks { noise: highest(&envelope[..NOISE_FRAMES]) / top, frames: THRESHOLDS.map(crossing) }
    })
}

/// The hit that rises most in `stack`.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn arrival(stack: &Stack) -> StackArrival {
    let mut repeated = [[0.0f32; BANDS]; MAX_HOPS];
    let mut whole = [[0.0f32; BANDS]; MAX_HOPS];
    for frame in 0..stack.hops() * FRAMES_PER_HOP {
        let (sample, power) = (stack.sample(frame), stack.power(frame));
        for band in 0..BANDS {
            repeated[frame / FRAMES_PER_HOP][band] += sample[band] * sample[band] / FRAMES_PER_HOP as f32;
            whole[frame / FRAMES_PER_HOP][band] += power[band] / FRAMES_PER_HOP as f32;
        }
    }
    let mut rises = [0.0; MAX_HOPS];
    for (hop, rise) in rises.iter_mut().enumerate().take(stack.hops() - HOPS_AFTER + 1).skip(HOPS_BEFORE) {
        *rise = 0.5 * (rise_at(&repeated, hop) + rise_at(&whole, hop));
    }
    let hop = arg_max(rises).max(HOPS_BEFORE);
    let rival_rise = larger(peak(&rises[..hop - RISE_HOPS]), peak(&rises[hop + RISE_HOPS + 1..]));

    let behind = mean(&whole[hop - HOPS_BEFORE..hop - 1]);
    let [ahead, repeated] = [&whole, &repeated].map(|powers| mean(&powers[hop..hop + HOPS_AFTER]));
    let power = std::array::from_fn(|band| larger(ahead[band] - behind[band], repeated[band]));

    let first = (hop - HOPS_BEFORE) * FRAMES_PER_HOP;
    let waveform: [Bands; FRAMES] = std::array::from_fn(|frame| stack.sample(first + frame));
    // The slow ring of earlier hits does not cancel, and is taken for the base line.
    let base = mean(&waveform[..NOISE_FRAMES]);
    let sizes = waveform.map(|sample| std::array::from_fn(|band| (sample[band] - base[band]).abs()));
    let levels = std::array::from_fn(|frame| stack.power(first + frame).map(f32::sqrt));
    let (of_waveform, of_power) = (breaks(&sizes, first), breaks(&levels, first));
    StackArrival { hop, rise: rises[hop], rival_rise, power, of_waveform, of_power }
}

/// For each band and threshold, whether the waveform first swings up (1) or down (-1).
pub(crate) type FirstMotion = [[f32; THRESHOLDS.len()]; BANDS];

impl StackArrival {
    /// `stack` is the one that it was found in.
    pub(crate) fn first_motion(&self, stack: &Stack) -> FirstMotion {
        let first = (self.hop - HOPS_BEFORE) * FRAMES_PER_HOP;
        let base = mean(&std::array::from_fn::<_, NOISE_FRAMES, _>(|frame| stack.sample(first + frame)));
        let sign_at = |band: usize, frame: f32| (stack.sample(frame.ceil() as usize)[band] - base[band]).signum();
        std::array::from_fn(|band| self.of_waveform[band].frames.map(|frame| sign_at(band, frame)))
    }
}

/// How far the first motions agree, from -1 to 1, over the breaks that lie `frames` apart. The treble's have no sign
/// that two microphones share.
pub(crate) fn polarity(
    main: (&StackArrival, &FirstMotion),
    reference: (&StackArrival, &FirstMotion),
    frames: f32,
) -> f32 {
    let (mut agreeing, mut turnout) = (0.0, 1.0);
    for (band, level) in (0..=BODY).flat_map(|band| (0..THRESHOLDS.len()).map(move |level| (band, level))) {
        let [here, there] = [main.0, reference.0].map(|arrival| &arrival.of_waveform[band]);
        let is_near = (here.frames[level] - there.frames[level] - frames).abs() < VOTE_WIDTH_FRAMES;
        let weight = BAND_WEIGHTS[band]
            * THRESHOLD_WEIGHTS[level]
            * here.clearance(there, THRESHOLDS[level])
            * f32::from(is_near);
        agreeing += weight * main.1[band][level] * reference.1[band][level];
        turnout += weight;
    }
    agreeing / turnout
}

/// How much later a hit breaks in one stack than in another, in frames of those stacks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lag {
    pub(crate) frames: f32,
    /// The weight of the votes for it, and of all votes. Both are zero if no break stands clear.
    pub(crate) support: f32,
    pub(crate) turnout: f32,
}

/// One for each band and threshold, of the waveform and of the power.
const VOTES: usize = 2 * BANDS * THRESHOLDS.len();

struct Ballot {
    frames: [f32; VOTES],
    weights: [f32; VOTES],
}

impl Ballot {
    /// The weight of the votes near `frames`, and their mean.
    #[inline(always)]
    fn near(&self, frames: f32) -> (f32, f32) {
        let (mut support, mut moment) = ([0.0; BANDS], [0.0; BANDS]);
        for (others, weights) in self.frames.as_chunks::<BANDS>().0.iter().zip(self.weights.as_chunks::<BANDS>().0) {
            for lane in 0..BANDS {
                let apart = others[lane] - frames;
                let weight = weights[lane] * larger(1.0 - (apart / VOTE_WIDTH_FRAMES).powi(2), 0.0);
                support[lane] += weight;
                moment[lane] += weight * apart;
            }
        }
        (sum_lanes(support), frames + sum_lanes(moment) / (sum_lanes(support) + TINY))
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn lag(main: &StackArrival, reference: &StackArrival) -> Lag {
    let mut ballot = Ballot { frames: [0.0; VOTES], weights: [0.0; VOTES] };
    let mut index = 0;
    let traces =
        [(&main.of_waveform, &reference.of_waveform, 1.0), (&main.of_power, &reference.of_power, POWER_WEIGHT)];
    for (here, there, trace_weight) in traces {
        for band in 0..BANDS {
            let filled = main.power[band] / (main.power[band] + EMPTY_SHARE * peak(&main.power));
            for (level, share) in THRESHOLDS.into_iter().enumerate() {
                let clearance = here[band].clearance(&there[band], share);
                ballot.frames[index] = here[band].frames[level] - there[band].frames[level];
                ballot.weights[index] =
                    trace_weight * BAND_WEIGHTS[band] * THRESHOLD_WEIGHTS[level] * filled * clearance;
                index += 1;
            }
        }
    }
    let turnout = ballot.weights.iter().sum();
    if turnout == 0.0 {
        return Lag { frames: (main.hop as f32 - reference.hop as f32) * FRAMES_PER_HOP as f32, ..Lag::default() };
    }
    let mode = ballot.frames[arg_max(ballot.frames.iter().map(|frames| ballot.near(*frames).0))];
    let (support, frames) = ballot.near(ballot.near(mode).1);
    Lag { frames, support, turnout }
}
