//! The fine stage's evidence: cross-spectra of the two signals, lined up at the coarse delay.

use std::hint::black_box;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::bands::{BANDS, FRAMES_PER_HOP, MEMORY_SECONDS};
use super::drift::Drift;
use crate::dsp::fft::{Fft, advancing_phasors, sine_window, zeros};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::dsp::vector::{has_sound, larger, peak, sum, sum_lanes};
use crate::dsp::{Complex32, TINY, mul_add};

/// A frame lasts about 85 ms: long enough to part a bass note's partials and to hold early reflections.
const FRAME_HOPS: usize = 64;
/// Cells this far below the frame's strongest hold only rounding and the window's leakage.
const EMPTY_SHARE: f32 = 1e-10;

/// A cell's weight if nothing has grown in it. One that is all new gets 1 more: it holds no reverberation yet.
const STEADY_WEIGHT: f32 = 0.15;
/// A cell counts only for what it has above this many times its bin's floor, which is hum, buzz or hiss.
const FLOOR_MARGIN: f32 = 2.5;
/// A floor rises by this factor in a frame, about 3 dB a second, and falls at once.
const FLOOR_RISE: f32 = 1.03;
/// Every frame counts as a chance cell of this weight too, so that a bin with next to no weight agrees with nothing.
const CHANCE_WEIGHT: f32 = 0.02;
/// For drift, cells this far below the frame's strongest (-60 dB) are the window's leakage.
const LEAKAGE_SHARE: f32 = 1e-6;
/// A cell is main's own where main, against the reference, has this many times its usual power.
const OWN_RATIO: f32 = 3.0;
/// A frame is bleed where that falls below this share.
const BLEED_RATIO: f32 = 0.3;
/// The rises are correlated at so many lags at once, each in a register.
const LAGS_AT_ONCE: usize = 8;

/// What the front end has made of both signals, on the clock of their history.
pub(crate) struct Traces {
    pub(crate) attacks: History,
    /// `BANDS` values for each quarter hop.
    pub(crate) rises: History,
}

/// A weighted sum of cross-spectra, with the power that it would have if their phases were random.
#[derive(Clone)]
pub(crate) struct CrossSpectrum {
    pub(crate) sum: Vec<Complex32>,
    pub(crate) chance: Vec<f32>,
}

impl CrossSpectrum {
    fn new(bins: usize) -> Self {
        Self { sum: zeros(bins), chance: vec![0.0; bins] }
    }

    fn clear(&mut self) {
        self.sum.fill(Complex32::ZERO);
        self.chance.fill(0.0);
    }

    #[inline(always)]
    fn add(&mut self, keep: f32, cross: &[Complex32], weights: &[f32], least_weight: f32) {
        for (((sum, chance), cross), weight) in self.sum.iter_mut().zip(&mut self.chance).zip(cross).zip(weights) {
            let term = cross * weight;
            *sum = *sum * keep + term;
            *chance = *chance * (keep * keep) + term.norm_sqr() + (least_weight * least_weight + TINY);
        }
    }
}

/// The delay that frames are lined up at, which moves with the drift.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LagLine {
    pub(crate) lag_samples: f64,
    pub(crate) at_sample: i64,
    pub(crate) slope: f64,
}

impl LagLine {
    pub(crate) fn at(&self, sample: i64) -> f64 {
        self.lag_samples + self.slope * (sample - self.at_sample) as f64
    }
}

pub(crate) struct CrossSpectra {
    pub(crate) size: usize,
    pub(crate) line: LagLine,
    /// Where the next frame starts in the reference.
    pub(crate) position: i64,
    /// Frames with signal since the restart.
    pub(crate) frames: usize,
    /// GCC-PHAT: every cell alike, a little more where both signals have just grown.
    pub(crate) phat: CrossSpectrum,
    /// The cells where main is loud against the reference: those of its own source.
    pub(crate) own: CrossSpectrum,
    /// The waveform of first arrivals.
    pub(crate) attacks: CrossSpectrum,
    /// The signals as they are.
    pub(crate) plain: CrossSpectrum,
    /// The summed power of the reference and of main.
    pub(crate) power: [Vec<f32>; 2],
    /// The latest frame's cross-spectrum at unit size.
    phasors: Vec<Complex32>,
    /// The correlation of the bands' rises, at every quarter hop within a quarter frame of the line.
    rises: Vec<f32>,
    rise_frames: [Vec<f32>; 2],
    rising_frames: Vec<usize>,
    rise_step: usize,
    /// The weight of the frame's attacks: less where main hears only bleed.
    frame_weight: f32,
    /// The next slice of the frame's work.
    slice: usize,
    keep: f32,
    /// Each cell's power over the last few frames.
    recent_power: [Vec<f32>; 2],
    /// The least that it has lately been.
    floor_power: [Vec<f32>; 2],
    frame_power: [Vec<f32>; 2],
    frame: [Vec<Complex32>; 2],
    cross: Vec<Complex32>,
    turns: Vec<Complex32>,
    weights: Vec<f32>,
    window: Vec<f32>,
    fft: Fft,
}

impl CrossSpectra {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let size = FRAME_HOPS * rate.hop;
        let bins = size / 2 + 1;
        let rise_step = rate.hop / FRAMES_PER_HOP;
        let rise_frames = size / 2 / rise_step;
        let powers = || [(); 2].map(|()| vec![0.0; bins]);
        Self {
            size,
            line: LagLine::default(),
            position: 0,
            frames: 0,
            phat: CrossSpectrum::new(bins),
            own: CrossSpectrum::new(bins),
            attacks: CrossSpectrum::new(bins),
            plain: CrossSpectrum::new(bins),
            power: powers(),
            phasors: zeros(bins),
            rises: vec![0.0; rise_frames + 1],
            rise_frames: [rise_frames, 2 * rise_frames + LAGS_AT_ONCE].map(|frames| vec![0.0; frames * BANDS]),
            rising_frames: Vec::with_capacity(rise_frames),
            rise_step,
            frame_weight: 0.0,
            slice: 0,
            keep: (-rate.seconds(size as f64 / 2.0) / MEMORY_SECONDS).exp() as f32,
            recent_power: powers(),
            floor_power: powers(),
            frame_power: powers(),
            frame: [(); 2].map(|()| zeros(bins)),
            cross: zeros(bins),
            turns: zeros(bins),
            weights: vec![0.0; bins],
            window: sine_window(size, 2).iter().map(|weight| weight / (size as f32).sqrt()).collect(),
            fft: Fft::new(size),
        }
    }

    /// Starts again on `line`, from the oldest signal at or after `start`.
    pub(crate) fn restart(&mut self, line: LagLine, start: i64) {
        (self.line, self.frames) = (line, 0);
        self.resume_at(start);
        [&mut self.phat, &mut self.own, &mut self.attacks, &mut self.plain].into_iter().for_each(CrossSpectrum::clear);
        self.power.iter_mut().chain(&mut self.recent_power).for_each(|power| power.fill(0.0));
        self.floor_power.iter_mut().for_each(|power| power.fill(1e30));
        self.rises.fill(0.0);
    }

    /// The next frame is the first that lies at or after `start` in both signals.
    pub(crate) fn resume_at(&mut self, start: i64) {
        (self.position, self.slice) = (start + (-self.line.at(start)).max(0.0).ceil() as i64, 0);
    }

    /// The rises' correlation at each of `curve`'s lags, with the line in the middle, scaled from 0 to 1.
    pub(crate) fn onset_curve(&self, curve: &mut [f32]) {
        let (step, lag) = (self.rise_step as f64, self.line.at(self.position));
        let rounding = if self.line.slope == 0.0 { lag / step - (lag / step).round() } else { 0.0 } as f32;
        let least = self.rises.iter().copied().fold(f32::MAX, f32::min);
        let (scale, last) = (1.0 / (peak(&self.rises) - least + TINY), (self.rises.len() - 1) as f32);
        for (index, value) in (0i32..).zip(curve) {
            let place = (index as f32 / step as f32 + rounding).clamp(0.0, last - 1e-3);
            let (below, above) = (self.rises[place as i32 as usize], self.rises[place as i32 as usize + 1]);
            *value = (below + (place - place as i32 as f32) * (above - below) - least) * scale;
        }
    }

    /// The correlation coefficient of the signals as they are, `offset_samples` from the line. `turns` is scratch.
    pub(crate) fn correlation(&self, offset_samples: f64, turns: &mut [Complex32]) -> f32 {
        advancing_phasors(offset_samples, self.size, turns);
        let cross: f32 = self.plain.sum.iter().zip(turns).map(|(value, turn)| (value * *turn).re).sum();
        cross / (sum(&self.power[0]).sqrt() * sum(&self.power[1]).sqrt() + TINY)
    }

    /// Does a slice of the next frame. Returns false if the history does not hold one yet.
    pub(crate) fn step(&mut self, history: &History, traces: &Traces, drift: &mut Drift) -> bool {
        let (stride, lag) = (self.size as i64 / 2, self.line.at(self.position + self.size as i64 / 2));
        self.slice = match self.slice {
            0 if self.position + 2 * stride + lag.max(0.0) as i64 + 1 > history.end() => return false,
            0 => usize::from(self.transform(history, lag, true)),
            1 => {
                accumulate_cells(self);
                drift.add(&self.phasors, self.position + stride, lag);
                self.frames += 1;
                2
            }
            2 => {
                self.transform(&traces.attacks, lag, false);
                3
            }
            _ => {
                let step = self.rise_step as i64;
                let (inner, offset) =
                    ((self.position + stride / 2) / step, (lag / step as f64).round() as i64 - stride / 2 / step);
                traces.rises.reference.read(inner * BANDS as i64, &mut self.rise_frames[0]);
                traces.rises.main.read((inner + offset) * BANDS as i64, &mut self.rise_frames[1]);
                accumulate_attacks(self);
                0
            }
        };
        if self.slice == 0 {
            self.position += stride;
        }
        true
    }

    /// With `needs_sound`, it gives up and returns false if either frame is silent.
    fn transform(&mut self, signals: &History, lag: f64, needs_sound: bool) -> bool {
        let frames = [(&signals.reference, self.position), (&signals.main, self.position + lag.round() as i64)];
        for ((ring, start), spectrum) in frames.into_iter().zip(&mut self.frame) {
            ring.read(start, &mut self.fft.time);
            if needs_sound && !has_sound(&self.fft.time) {
                return false;
            }
            self.fft.forward_windowed(&self.window, spectrum);
        }
        if lag != lag.round() {
            advancing_phasors(lag - lag.round(), self.size, &mut self.turns);
            self.frame[1].iter_mut().zip(&self.turns).for_each(|(value, turn)| *value *= turn);
        }
        true
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
fn accumulate_cells(spectra: &mut CrossSpectra) {
    let bins = spectra.cross.len();
    let [reference, main] = spectra.frame.each_ref().map(|spectrum| &spectrum[..bins]);
    let (keep, cross, weights) = (spectra.keep, &mut spectra.cross[..bins], &mut spectra.weights[..bins]);
    for (side, spectrum) in [reference, main].into_iter().enumerate() {
        let power = &mut spectra.frame_power[side];
        power.iter_mut().zip(spectrum).for_each(|(power, value)| *power = value.norm_sqr());
        let floor = EMPTY_SHARE * peak(power) + TINY;
        for (power, total) in power.iter_mut().zip(&mut spectra.power[side]) {
            *power += floor;
            *total = *total * keep + *power;
        }
    }
    let [reference_power, main_power] = spectra.frame_power.each_ref().map(|power| &power[..bins]);
    if spectra.frames == 0 {
        spectra.recent_power[0].copy_from_slice(reference_power);
        spectra.recent_power[1].copy_from_slice(main_power);
    }
    let [reference_before, main_before] = spectra.recent_power.each_mut().map(|power| &mut power[..bins]);
    let phasors = &mut spectra.phasors[..bins];
    for bin in 0..bins {
        cross[bin] = main[bin] * reference[bin].conj();
        phasors[bin] = cross[bin] * (1.0 / (reference_power[bin].sqrt() * main_power[bin].sqrt()));
        let old_share = larger(reference_before[bin] / reference_power[bin], main_before[bin] / main_power[bin]);
        weights[bin] = STEADY_WEIGHT + larger(1.0 - old_share, 0.0).powi(2);
        reference_before[bin] = 0.5 * (reference_before[bin] + reference_power[bin]);
        main_before[bin] = 0.5 * (main_before[bin] + main_power[bin]);
    }
    let [reference_floor, main_floor] = spectra.floor_power.each_mut().map(|power| &mut power[..bins]);
    let smaller = |a: f32, b: f32| if a < b { a } else { b };
    for bin in 0..bins {
        reference_floor[bin] = smaller(FLOOR_RISE * reference_floor[bin], reference_before[bin]);
        main_floor[bin] = smaller(FLOOR_RISE * main_floor[bin], main_before[bin]);
        let floor_share = smaller(reference_floor[bin] / reference_power[bin], main_floor[bin] / main_power[bin]);
        weights[bin] *= larger(1.0 - FLOOR_MARGIN * floor_share, 0.0);
    }
    spectra.phat.add(keep, phasors, weights, CHANCE_WEIGHT);

    // Scaling by the ratio itself lets a source that enters later, and is closer, outweigh what came before.
    let usual_ratio = sum(&spectra.power[1]) / sum(&spectra.power[0]);
    let scale = usual_ratio.clamp(1e-12, 1e12);
    for bin in 0..bins {
        let shortfall = (OWN_RATIO * usual_ratio * reference_power[bin] / main_power[bin]).min(100.0);
        weights[bin] *= scale / (1.0 + shortfall.powi(4));
    }
    spectra.own.add(keep, phasors, weights, 0.0);

    weights.fill(1.0);
    spectra.plain.add(keep, cross, weights, 0.0);

    let leakage = LEAKAGE_SHARE * peak(reference_power);
    for bin in 0..bins {
        phasors[bin] *= reference_power[bin] / (reference_power[bin] + leakage);
    }

    let shortfall = BLEED_RATIO * usual_ratio * sum(reference_power) / sum(main_power);
    spectra.frame_weight = 1.0 / (1.0 + shortfall.min(100.0).powi(2));
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
fn accumulate_attacks(spectra: &mut CrossSpectra) {
    let [reference, main] = &spectra.frame;
    for ((cross, main), reference) in spectra.cross.iter_mut().zip(main).zip(reference) {
        *cross = main * reference.conj();
    }
    spectra.weights.fill(spectra.frame_weight);
    spectra.attacks.add(spectra.keep, &spectra.cross, &spectra.weights, 0.0);
    correlate_rises(spectra);
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn correlate_rises(spectra: &mut CrossSpectra) {
    let [reference, main] = spectra.rise_frames.each_ref().map(|frames| frames.as_chunks::<BANDS>().0);
    // In most frames nothing rises.
    spectra.rising_frames.clear();
    spectra.rising_frames.extend((0..reference.len()).filter(|frame| reference[*frame] != [0.0; BANDS]));
    for (first_lag, totals) in (0..).step_by(LAGS_AT_ONCE).zip(spectra.rises.chunks_mut(LAGS_AT_ONCE)) {
        let mut sums = [[0.0; BANDS]; LAGS_AT_ONCE];
        for frame in &spectra.rising_frames {
            let (own, is_fused) = (reference[*frame], target_cfg_f!(target_feature = "fma"));
            for (sums, other) in sums.iter_mut().zip(&main[frame + first_lag..][..LAGS_AT_ONCE]) {
                *sums = std::array::from_fn(|band| mul_add(is_fused, own[band], other[band], sums[band]));
            }
        }
        for (total, sums) in totals.iter_mut().zip(black_box(sums)) {
            *total = *total * spectra.keep + spectra.frame_weight * sum_lanes(sums) + TINY;
        }
    }
}
