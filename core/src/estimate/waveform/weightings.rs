//! Turns each cross-spectrum of the fine stage into evidence against lag.

use std::sync::Arc;

use multiversion::multiversion;
use rustfft::FftPlanner;

use super::cross_spectra::{CrossSpectra, CrossSpectrum};
use crate::dsp::fft::zeros;
use crate::dsp::vector::{dot, larger, peak, smooth, sum};
use crate::dsp::{Complex32, TINY};

/// Bins whose frames agree no better than this are left out; chance gives 1 on average.
const CHANCE_COHERENCE: f32 = 1.3;
/// Keeps a few nearly perfect bins from taking all of a copy's weight.
const LEAST_INCOHERENCE: f32 = 1e-3;
/// The share of the bins that is used. Above it, converters and resamplers alias.
const USED_SHARE: f32 = 0.88;

/// The first three are the cross-spectra of the same names; the rest are made from the plain one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WeightingKind {
    Phat,
    Own,
    Attacks,
    /// The maximum-likelihood weighting for a copy in noise (Hannan and Thomson).
    MaximumLikelihood,
    /// The impulse response from the reference to main: silent before the first arrival if the reference is dry.
    Forward,
    /// The impulse response from main to the reference, mirrored in time.
    Backward,
}

/// In the order in which they are worked out.
pub(crate) const KINDS: [WeightingKind; 6] = [
    WeightingKind::Phat,
    WeightingKind::Own,
    WeightingKind::Attacks,
    WeightingKind::MaximumLikelihood,
    WeightingKind::Forward,
    WeightingKind::Backward,
];
/// The weight that an attack's bin has before any frames agree.
const ATTACK_CREDIT: f32 = 0.2;
/// For a copy, one bin must agree this well by itself.
const REAL_COHERENCE: f32 = 2.5;
/// For a copy, its neighbours' phase coherence counts by only this share.
const NEIGHBOUR_SHARE: f32 = 0.7;
/// Just over 1, so that a perfect fit has finite evidence.
const FIT_CEILING: f32 = 1.01;

pub(crate) struct Weighting {
    /// The weighted cross-spectrum, with sizes that sum to 1.
    pub(crate) spectrum: Vec<Complex32>,
    /// For each lag within a quarter frame, the log-likelihood that sound arrives there, in any phase.
    pub(crate) evidence: Vec<f32>,
    /// The highest of `evidence`.
    pub(crate) strength: f32,
    /// How many independent bins carry the weight.
    pub(crate) breadth: f32,
    /// The mean phase coherence between frames, where chance gives 1.
    pub(crate) coherence: f32,
}

impl Weighting {
    /// The share of the spectrum that an arrival at `index` explains, in power.
    pub(crate) fn fit(&self, index: usize) -> f32 {
        self.evidence[index] / (self.evidence[index] + self.breadth + TINY)
    }
}

pub(crate) struct Weightings {
    weightings: [Weighting; 6],
    analytic: Vec<Complex32>,
    scratch: Vec<Complex32>,
    work: [Vec<f32>; 3],
    inverse: Arc<dyn rustfft::Fft<f32>>,
}

impl std::ops::Index<WeightingKind> for Weightings {
    type Output = Weighting;

    fn index(&self, kind: WeightingKind) -> &Weighting {
        &self.weightings[kind as usize]
    }
}

impl Weightings {
    pub(crate) fn new(size: usize) -> Self {
        let bins = size / 2 + 1;
        let inverse = FftPlanner::new().plan_fft_inverse(size);
        let weighting = || Weighting {
            spectrum: zeros(bins),
            evidence: vec![0.0; size / 2],
            strength: 0.0,
            breadth: 0.0,
            coherence: 0.0,
        };
        Self {
            weightings: KINDS.map(|_| weighting()),
            analytic: zeros(size),
            scratch: zeros(inverse.get_inplace_scratch_len()),
            work: [(); 3].map(|()| vec![0.0; bins]),
            inverse,
        }
    }

    pub(crate) fn update(&mut self, kind: WeightingKind, spectra: &CrossSpectra) {
        let weighting = &mut self.weightings[kind as usize];
        weigh(kind, spectra, weighting, &mut self.work);
        let (size, bins) = (self.analytic.len(), weighting.spectrum.len());
        self.analytic[..bins].copy_from_slice(&weighting.spectrum);
        self.analytic[bins..].fill(Complex32::ZERO);
        self.inverse.process_with_scratch(&mut self.analytic, &mut self.scratch);
        let (earlier, later) = weighting.evidence.split_at_mut(size / 4);
        let strengths = [(&self.analytic[size - size / 4..], earlier), (&self.analytic[..size / 4], later)]
            .map(|(fits, evidence)| evidence_of(fits, weighting.breadth, evidence));
        weighting.strength = peak(&strengths);
    }
}

/// With phases that scatter as a wrapped normal does, a fit of f is worth f² / (1 - f²) for each bin. Returns the highest.
#[multiversion(targets("x86_64+avx2"))]
fn evidence_of(fits: &[Complex32], breadth: f32, evidence: &mut [f32]) -> f32 {
    for (evidence, fit) in evidence.iter_mut().zip(fits) {
        *evidence = breadth * fit.norm_sqr() / (FIT_CEILING - fit.norm_sqr());
    }
    peak(evidence)
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2"))]
fn weigh(
    kind: WeightingKind,
    spectra: &CrossSpectra,
    weighting: &mut Weighting,
    [raw, weights, broad]: &mut [Vec<f32>; 3],
) {
    let CrossSpectrum { sum: sums, chance } = match kind {
        WeightingKind::Phat => &spectra.phat,
        WeightingKind::Own => &spectra.own,
        WeightingKind::Attacks => &spectra.attacks,
        WeightingKind::MaximumLikelihood | WeightingKind::Forward | WeightingKind::Backward => &spectra.plain,
    };
    let bins = sums.len();
    let used = (USED_SHARE * bins as f32) as usize;
    let (raw, weights, chance) = (&mut raw[..bins], &mut weights[..bins], &chance[..bins]);
    for bin in 0..bins {
        raw[bin] = sums[bin].norm_sqr() / (chance[bin] + TINY);
    }
    weighting.coherence = sum(&raw[..used]) / used as f32;
    smooth::<4>(raw, weights);
    let trust = |coherence: f32| larger(1.0 - CHANCE_COHERENCE / (coherence + TINY), 0.0);
    match kind {
        WeightingKind::Phat => {
            for bin in 0..bins {
                weights[bin] = trust(weights[bin]) / ((weights[bin] * chance[bin]).sqrt() + TINY);
            }
        }
        WeightingKind::Own => weights.iter_mut().for_each(|weight| *weight = trust(*weight)),
        // One hit cannot agree with itself, so some weight is given on credit.
        WeightingKind::Attacks => weights.iter_mut().for_each(|weight| *weight = ATTACK_CREDIT + trust(*weight)),
        WeightingKind::Forward | WeightingKind::Backward => {
            let source = &spectra.power[usize::from(kind == WeightingKind::Backward)][..bins];
            for bin in 0..bins {
                weights[bin] = trust(weights[bin]) / (source[bin] + TINY);
                raw[bin] = sums[bin].norm_sqr().sqrt() / (source[bin] + TINY);
            }
            // Dividing by a broad average takes out the colour and leaves the ripple that reflections make.
            smooth::<16>(raw, broad);
            for bin in 0..bins {
                weights[bin] /= broad[bin] + TINY;
            }
        }
        WeightingKind::MaximumLikelihood => {
            let [reference, main] = spectra.power.each_ref().map(|power| &power[..bins]);
            for bin in 0..bins {
                let scale = 1.0 / (reference[bin].sqrt() * main[bin].sqrt() + TINY);
                let coherence = (sums[bin] * scale).norm_sqr();
                // A few treble bins that agree by chance would roughen the broad peak of a bass note.
                let real =
                    larger(1.0 - REAL_COHERENCE / (raw[bin] + TINY), 0.0) * trust(NEIGHBOUR_SHARE * weights[bin]);
                weights[bin] = real * coherence.sqrt() * scale / larger(1.0 - coherence, LEAST_INCOHERENCE);
            }
        }
    }
    weights[0] = 0.0;
    weights[used..].fill(0.0);
    let spectrum = &mut weighting.spectrum[..bins];
    for bin in 0..bins {
        raw[bin] = sums[bin].norm_sqr().sqrt() * weights[bin];
        // What underflows in the sum of sizes must not count in the spectrum.
        weights[bin] = if raw[bin] > 0.0 { weights[bin] } else { 0.0 };
    }
    let scale = 1.0 / (sum(raw) + TINY);
    for bin in 0..bins {
        spectrum[bin] = sums[bin] * weights[bin] * scale;
        raw[bin] *= scale;
    }
    let concentration = dot(raw, raw);
    // A Hann window makes about two neighbouring bins say the same.
    weighting.breadth = if concentration > 0.0 { 0.5 / concentration } else { 0.0 };
}
