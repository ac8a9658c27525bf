//! Learns the phase difference that is left once the delay is out, where the two signals are coherent.

use std::f32::consts::{PI, TAU};

use super::all_pass::{AllPassFit, AllPassFitter, CrossBands, sum_gain_db};
use super::follow::frames::AlignedFrames;
use crate::dsp::fft::zeros;
use crate::dsp::phase_curve::{POINTS, PhaseCurve, PhaseDesign};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::dsp::{Complex32, TINY, ease};

/// A frame lasts about 170 ms, far longer than the delays that the curve can hold.
const FRAME_HOPS: usize = 128;
/// The curve fades in over this range of a band's phase coherence. Below it, the phase is mostly noise.
const COHERENCE: [f32; 2] = [0.45, 0.7];
/// The filter must be this flat, with a margin under the 0.1 dB that we promise.
const MAX_RIPPLE_DB: f32 = 0.06;
/// A frame with more than this share of its power in its first bins holds a step in DC or a thump.
const THUMP_SHARE: f32 = 0.3;
/// Those bins lie below 20 Hz.
const THUMP_BINS: usize = 3;
/// Rounds of fitting what the curve leaves over.
const REFINEMENTS: usize = 4;
/// A curve that is not flat in level after this many rounds is dropped.
const MAX_SMOOTHINGS: usize = 60;
/// Bins handled in one slice.
const SLICE: usize = 1024;
/// The first frames count in full: there is no past to compare them with.
const TRUSTED_FRAMES: usize = 4;
/// A frame with this share of the usual agreement in phase counts for nothing, and one with 0.5 more in full.
const DISAGREEING_SHARE: f32 = 0.4;
/// A lower agreement is chance, and no measure for a frame.
const LEAST_USUAL_AGREEMENT: f32 = 0.05;
/// So many times a band's power by chance is taken off before its phase coherence is judged.
const CHANCE_MARGIN: f32 = 3.0;
/// The slope of the lowest points, which are noisy, is continued to 0 Hz by at most this.
const MOST_FIRST_STEP_RADIANS: f32 = 0.7;

/// A user is told of a gain by Phase that is over this.
pub const WORTH_TELLING_DB: f32 = 0.5;
/// Auto takes the all-pass where the sum is within this of what the linear filter gives.
pub(crate) const NEARLY_AS_FULL_DB: f32 = 0.2;
/// It is the reference that needs the all-pass if that leaves under this share of what main's leaves.
const REFERENCE_ADVANTAGE: f32 = 0.5;
/// With an all-pass, a drum's delay may change by this. It may already lie beside its attack.
const STRUCK_REACH_SECONDS: f64 = 0.001;
/// That of any other source, by this.
const HELD_REACH_SECONDS: f64 = 0.002;
/// Frames overlap, so the halves take them in turns of this many.
const FRAMES_IN_TURN: usize = 4;

/// Both filters, for one pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PhaseFit {
    pub(crate) curve: PhaseCurve,
    pub(crate) all_pass: AllPassFit,
    /// Auto's choice.
    pub(crate) prefers_all_pass: bool,
    /// What that adds to the sum.
    pub gain_db: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum FitStep {
    Accumulate,
    /// Sums what the curve leaves over into bands: the round, and the next bin.
    Gather(usize, usize),
    Smooth(usize),
    /// Sums what the curve gains: the next bin.
    Check(usize),
    AllPass,
    /// The all-pass that would fit if the reference could be filtered.
    ReferenceAllPass,
}

/// What the curve leaves over around one of its points.
#[derive(Clone, Copy, Default)]
struct Residue {
    left_over: Complex32,
    /// The size that it would have if all frames agreed.
    size: f32,
    /// Its power by chance.
    chance: f32,
}

pub(crate) struct PhaseLearner {
    frames: AlignedFrames,
    frame_seconds: f64,
    analyzed_frames: usize,
    usual_agreement: f32,
    transformed: bool,
    /// The latest frame's cross-spectrum, with the root of each cell's size.
    cells: Vec<(Complex32, f32)>,
    /// The cross-spectrum as it is, which decides how full the sum is.
    cross: Vec<Complex32>,
    /// The cross-spectrum with each cell at the root of its size, so that one loud hit does not pass for coherence.
    evened: Vec<Complex32>,
    evened_size: Vec<f32>,
    evened_chance: Vec<f32>,
    places: Vec<f32>,
    bands: [Residue; POINTS],
    trust: [f32; POINTS],
    draft: PhaseCurve,
    gain: f32,
    design: PhaseDesign,
    job: FitStep,
    /// Each frame counts by main's power, so that its own source decides. Then the sum of those powers in each half.
    cross_bands: CrossBands,
    half_weights: [f32; 2],
    band_of_bin: Vec<Option<usize>>,
    /// For main, and for the reference.
    fitters: Box<[AllPassFitter; 2]>,
}

impl PhaseLearner {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let frames = AlignedFrames::new(rate, FRAME_HOPS);
        let (size, bins) = (frames.size, frames.size / 2 + 1);
        AllPassFitter::prepare();
        Self {
            frames,
            frame_seconds: rate.seconds(size as f64 / 2.0),
            analyzed_frames: 0,
            usual_agreement: 0.0,
            transformed: false,
            cells: vec![Default::default(); bins],
            cross: zeros(bins),
            evened: zeros(bins),
            evened_size: vec![0.0; bins],
            evened_chance: vec![0.0; bins],
            places: PhaseCurve::places(size, rate.hz),
            bands: [Default::default(); POINTS],
            trust: [0.0; POINTS],
            draft: PhaseCurve::FLAT,
            gain: 0.0,
            design: PhaseDesign::new(rate.hz),
            cross_bands: CrossBands::ZERO,
            half_weights: [0.0; 2],
            band_of_bin: (0..bins)
                .map(|bin| CrossBands::band_of((bin as f64 * rate.hz / size as f64) as f32))
                .collect(),
            fitters: Box::new([(); 2].map(|()| AllPassFitter::new(&CrossBands::ZERO, 0.0..=0.0, false))),
            job: FitStep::Accumulate,
        }
    }

    pub(crate) fn restart_at(&mut self, position: i64) {
        self.frames.restart_at(position);
        (self.cross_bands, self.half_weights) = (CrossBands::ZERO, [0.0; 2]);
        [&mut self.cross, &mut self.evened].into_iter().for_each(|sums| sums.fill(Complex32::ZERO));
        [&mut self.evened_size, &mut self.evened_chance].into_iter().for_each(|sums| sums.fill(0.0));
        (self.analyzed_frames, self.usual_agreement, self.transformed, self.job) = (0, 0.0, false, FitStep::Accumulate);
    }

    pub(crate) fn analyzed_seconds(&self) -> f64 {
        self.analyzed_frames as f64 * self.frame_seconds
    }

    /// Does a slice of listening, with main `delay_seconds(time)` late.
    pub(crate) fn accumulate(&mut self, history: &History, delay_seconds: impl Fn(f64) -> f64, inverted: bool) {
        if std::mem::take(&mut self.transformed) {
            self.add_frame(if inverted { -1.0 } else { 1.0 });
        } else if self.frames.fill(history, delay_seconds) {
            self.transformed = self.frames.transform(history);
        }
    }

    fn add_frame(&mut self, sign: f32) {
        let [reference, main] = &self.frames.spectra;
        let power = |bins: &[Complex32]| bins.iter().map(Complex32::norm_sqr).sum::<f32>();
        if [reference, main].iter().any(|bins| power(&bins[..THUMP_BINS]) > THUMP_SHARE * power(bins)) {
            return;
        }
        for ((cell, main), reference) in self.cells.iter_mut().zip(main).zip(reference) {
            let size = (main.norm_sqr().sqrt() * reference.norm_sqr().sqrt()).sqrt() + TINY;
            *cell = (main * reference.conj() * sign, size);
        }
        // A frame that is less like the past than frames usually are holds a fault or another source.
        let (mut alike, mut total) = (0.0, TINY);
        for ((cross, size), (past, past_size)) in
            self.cells.iter().copied().zip(self.evened.iter().zip(&self.evened_size))
        {
            let past = past / (past_size + TINY);
            (alike, total) = (alike + (cross / size * past.conj()).re, total + size * past.norm_sqr());
        }
        let agreement = alike / total;
        let weight = if self.analyzed_frames < TRUSTED_FRAMES {
            1.0
        } else {
            ease(2.0 * (agreement / self.usual_agreement.max(LEAST_USUAL_AGREEMENT) - DISAGREEING_SHARE))
        };
        self.usual_agreement += (agreement - self.usual_agreement) / self.analyzed_frames.clamp(1, 30) as f32;
        let (half, [reference_power, main_power]) =
            (self.analyzed_frames / FRAMES_IN_TURN % 2, [reference, main].map(|bins| power(bins)));
        let own_weight = weight * (main_power / (reference_power + TINY)).sqrt();
        self.half_weights[half] += weight * main_power;
        for (bin, (cross, size)) in self.cells.iter().copied().enumerate() {
            if let Some(band) = self.band_of_bin[bin] {
                self.cross_bands.0[half][band] += cross * own_weight;
            }
            self.cross[bin] += cross * weight;
            self.evened[bin] += cross / size * weight;
            self.evened_size[bin] += size * weight;
            self.evened_chance[bin] += (size * weight).powi(2);
        }
        self.analyzed_frames += 1;
    }

    fn normalized_bands(&self) -> CrossBands {
        CrossBands([0, 1].map(|half| self.cross_bands.0[half].map(|value| value / (self.half_weights[half] + TINY))))
    }

    fn conclude(&self, is_struck: bool) -> PhaseFit {
        let (curve, cross, [own, its]) =
            (if self.gain > 0.0 { self.draft } else { PhaseCurve::FLAT }, self.normalized_bands(), &*self.fitters);
        let linear = cross
            .map(|hertz, value| value * Complex32::cis(curve.at(PhaseCurve::place_of(hertz.into()))))
            .correlation();
        let reference_needs_it = 1.0 - its.correlation.max(linear) < REFERENCE_ADVANTAGE * (1.0 - own.correlation)
            && its.correlation > own.correlation;
        let prefers_all_pass =
            !reference_needs_it && (is_struck || sum_gain_db(own.correlation, linear) < NEARLY_AS_FULL_DB);
        let gain_db = sum_gain_db(cross.correlation(), if prefers_all_pass { own.correlation } else { linear });
        PhaseFit { curve, all_pass: own.fit(), prefers_all_pass, gain_db }
    }

    /// Does a slice of fitting both filters to what has been heard. One that makes the sum no fuller changes nothing.
    pub(crate) fn fit(&mut self, is_struck: bool) -> Option<PhaseFit> {
        let bins = self.cross.len();
        self.job = match self.job {
            FitStep::Accumulate => {
                (self.draft, self.bands, self.gain) = (PhaseCurve::FLAT, [Default::default(); POINTS], 0.0);
                FitStep::Gather(0, 0)
            }
            FitStep::Gather(round, first) if first < bins => {
                (first..bins.min(first + SLICE)).for_each(|bin| self.gather(bin));
                FitStep::Gather(round, first + SLICE)
            }
            FitStep::Gather(round, _) => {
                self.refine(round < 2);
                if round < REFINEMENTS { FitStep::Gather(round + 1, 0) } else { FitStep::Smooth(0) }
            }
            FitStep::Smooth(MAX_SMOOTHINGS) => {
                self.draft = PhaseCurve::FLAT;
                FitStep::Check(bins)
            }
            FitStep::Smooth(round) => {
                if self.smooth_ripple(round) {
                    FitStep::Smooth(round + 1)
                } else {
                    FitStep::Check(0)
                }
            }
            FitStep::Check(first) if first < bins => {
                let gain = |bin: usize| (self.cross[bin] * (Complex32::cis(self.draft.at(self.places[bin])) - 1.0)).re;
                self.gain += (first..bins.min(first + SLICE)).map(gain).sum::<f32>();
                FitStep::Check(first + SLICE)
            }
            FitStep::Check(_) => {
                let (cross, reach) =
                    (self.normalized_bands(), if is_struck { STRUCK_REACH_SECONDS } else { HELD_REACH_SECONDS });
                *self.fitters = [cross, cross.map(|_, value| value.conj())]
                    .map(|cross| AllPassFitter::new(&cross, -reach..=reach, is_struck));
                FitStep::AllPass
            }
            FitStep::AllPass if self.fitters[0].work() => FitStep::ReferenceAllPass,
            FitStep::ReferenceAllPass if self.fitters[1].work() => {
                self.job = FitStep::Accumulate;
                return Some(self.conclude(is_struck));
            }
            step => step,
        };
        None
    }

    /// Shares a bin between the two points around it.
    fn gather(&mut self, bin: usize) {
        let place = self.places[bin];
        let (below, left_over) = (place as usize, self.evened[bin] * Complex32::cis(self.draft.at(place)));
        for (band, share) in self.bands[below..].iter_mut().zip([1.0 - place.fract(), place.fract()]) {
            band.left_over += left_over * share;
            band.size += self.evened_size[bin] * share;
            band.chance += self.evened_chance[bin] * share;
        }
    }

    /// Moves each point by what its band has left over. `afresh` also decides the trust and unwraps the curve.
    fn refine(&mut self, afresh: bool) {
        let bands = std::mem::replace(&mut self.bands, [Default::default(); POINTS]);
        let curve = &mut self.draft.0;
        for (point, Residue { left_over, size, chance }) in bands.into_iter().enumerate().skip(1) {
            if afresh {
                let coherence = (left_over.norm_sqr() - CHANCE_MARGIN * chance).max(0.0).sqrt() / (size + TINY);
                self.trust[point] = ease((coherence - COHERENCE[0]) / (COHERENCE[1] - COHERENCE[0]));
                // Coherent bands are unwrapped along the slope so far; the others go to the nearest whole turn.
                let before = if point == 1 { 0.0 } else { curve[point - 1] };
                let slope = if point > 2 { 0.5 * self.trust[point - 1] * (before - curve[point - 2]) } else { 0.0 };
                let measured = curve[point] - left_over.arg();
                let measured = measured - TAU * ((measured - before - slope) / TAU).round();
                let none = TAU * ((before + self.trust[point] * (measured - before)) / TAU).round();
                curve[point] = none + self.trust[point] * (measured - none);
            } else if self.trust[point] == 1.0 {
                curve[point] -= left_over.arg();
            }
        }
        // A real filter is in or out of phase at 0 Hz, and nothing between.
        curve[0] = PI
            * ((2.0 * curve[1] - curve[2])
                .clamp(curve[1] - MOST_FIRST_STEP_RADIANS, curve[1] + MOST_FIRST_STEP_RADIANS)
                / PI)
                .round();
    }

    /// Smooths the curve wherever the filter is not flat, more widely in later rounds. Returns false if it is flat.
    fn smooth_ripple(&mut self, round: usize) -> bool {
        self.design.taps(&self.draft);
        let ripple = self.design.ripple_db();
        let reach = 1 + round / 6;
        for _ in 0..=round / 4 {
            let old = self.draft.0;
            for point in 1..POINTS - 1 {
                let around = &ripple[point.saturating_sub(reach)..POINTS.min(point + reach + 1)];
                if around.iter().any(|ripple| *ripple > MAX_RIPPLE_DB) {
                    self.draft.0[point] = 0.25 * (old[point - 1] + old[point + 1]) + 0.5 * old[point];
                }
            }
        }
        ripple.iter().any(|ripple| *ripple > MAX_RIPPLE_DB)
    }
}
