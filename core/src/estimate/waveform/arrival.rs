//! Lets the weightings vote: which arrival, then which lobe of it, then exactly where.

use std::ops::Range;

use super::cross_spectra::CrossSpectra;
use super::edge::first_arrival;
use super::weightings::{WeightingKind, Weightings};
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::{Peak, arg_max, at_lag, climb, vertex};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::vector::{larger, peak};
use crate::dsp::{Complex32, TINY};
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

struct Voter {
    kind: WeightingKind,
    /// Its vote when it is sure, and the evidence at which it casts half of that.
    vote: f32,
    half_evidence: f32,
    /// How much of its vote is lost at a lag that the onsets rule out.
    deference: f32,
}

/// Main's own cells overrule the rest, but only on strong evidence: they are few, and often only the bass.
const VOTERS: [Voter; 4] = [
    Voter { kind: WeightingKind::Phat, vote: 1.0, half_evidence: 30.0, deference: 0.9 },
    Voter { kind: WeightingKind::Own, vote: 30.0, half_evidence: 150.0, deference: 0.5 },
    Voter { kind: WeightingKind::Attacks, vote: 2.0, half_evidence: 30.0, deference: 0.9 },
    Voter { kind: WeightingKind::MaximumLikelihood, vote: 0.3, half_evidence: 60.0, deference: 0.9 },
];
/// The onsets' vote, beside those of the `VOTERS`. They are sure of the arrival, but coarse.
const ONSET_VOTE: f32 = 0.5;
/// The onsets' contrast at which they count by half. Drums are far above it, held notes far below.
const HALF_ONSET_CONTRAST: f32 = 15.0;
/// Noise alone gives a weighting about this much evidence somewhere.
const CHANCE_EVIDENCE: f32 = 15.0;
/// At this evidence, the waveform's own choice of a lobe counts as much as the onsets'.
const HALF_EXACT_EVIDENCE: f32 = 200.0;
/// Lobes are compared on a grid this much finer than the samples.
const OVERSAMPLING: usize = 2;
/// An arrival is at least this wide, each way.
const LEAST_WIDTH_SECONDS: f64 = 0.00017;
/// Above this fit, a delay alone explains what the signals share, and the most exact weighting is safe.
const COPY_FIT: f32 = 0.9;
/// Below this phase coherence of the frames, noise has spoilt the fit and not a room.
const NOISY_COHERENCE: f32 = 2.5;
/// In such noise, this fit is enough for a copy.
const NOISY_COPY_FIT: f32 = 0.75;
/// A copy's lobes are compared up to this many half cycles each way.
const MOST_LOBE_STEPS: usize = 6;
/// That is done if the other polarity's lobe reaches this share of the best.
const ALIKE_LOBES: f32 = 0.8;
/// Frames must agree this well for their impulse response to have a start.
const REFLECTION_COHERENCE: f32 = 1.3;
/// An arrival that explains this much leaves no room for an earlier one.
const WHOLE_FIT: f32 = 0.9;
/// What the onsets' doubt at each of a lobe's two samples takes from its height, before that is cubed.
const ONSET_DOUBT: f32 = 0.45;
/// A copy's peak lies within a sample, and so many standard deviations, of the blend's.
const COPY_DEVIATIONS: f64 = 4.0;
/// From this weight of the onsets on, frames disagree because of bleed, and not of noise.
const PERCUSSIVE: f32 = 0.5;
/// A reflection counts as at most this much of a rival to a clear first arrival.
const MOST_LATER_RIVAL: f32 = 0.3;
/// Main's own cells are split if they fit the common arrival by this share of their best.
const SPLIT_OWN_SHARE: f32 = 0.5;
/// Their best is only an image if all cells together fit it by under this share of the common arrival.
const IMAGE_SHARE: f32 = 0.25;

/// The evidence for an arrival in each of the weightings that vote.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByWeighting {
    pub(crate) phat: f32,
    pub(crate) own: f32,
    pub(crate) attacks: f32,
    pub(crate) copy: f32,
}

impl ByWeighting {
    pub(crate) fn best(&self) -> f32 {
        self.phat.max(self.own).max(self.attacks).max(self.copy)
    }
}

/// The arrival that the evidence favours. Lags count from the spectra's line.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrival {
    pub(crate) peak: Peak,
    /// How far the next best arrival stands out, as a share of this one's score.
    pub(crate) rival: f32,
    /// The best lobe of the other polarity, as a share of this one's height.
    pub(crate) rival_lobe: f32,
    /// Half the width of the arrival.
    pub(crate) width_seconds: f64,
    /// How much clear onsets agree with it, from 0 to 1.
    pub(crate) onsets: f32,
    pub(crate) evidence: ByWeighting,
    pub(crate) is_copy: bool,
    /// Whether it is at the clear start of the response.
    pub(crate) is_first: bool,
    /// The plain correlation that aligning to it would give.
    pub(crate) correlation: f32,
}

pub(crate) struct ArrivalPicker {
    rate: AnalysisRate,
    /// The joined evidence for each lag within a quarter frame.
    pub(crate) score: Vec<f32>,
    /// How firmly the onsets rule out each of those lags, from 0 to `percussive`.
    doubt: Vec<f32>,
    percussive: f32,
    /// How much the onsets count in the choice of a lobe, from 0 to 1.
    onsets_say: f32,
    best: usize,
    /// Whether the best arrival was taken from the start of the response, and whether it is at that start at all.
    at_edge: bool,
    is_first: bool,
    blend: Vec<Complex32>,
    turns: Vec<Complex32>,
    fft: Fft,
}

impl ArrivalPicker {
    pub(crate) fn new(rate: AnalysisRate, size: usize) -> Self {
        let ([score, doubt], [blend, turns]) =
            ([(); 2].map(|()| vec![0.0; size / 2]), [(); 2].map(|()| zeros(size / 2 + 1)));
        Self {
            rate,
            score,
            doubt,
            percussive: 0.0,
            onsets_say: 1.0,
            best: 0,
            at_edge: false,
            is_first: false,
            blend,
            turns,
            fft: Fft::new(OVERSAMPLING * size),
        }
    }

    pub(crate) fn score(&mut self, weightings: &Weightings, spectra: &CrossSpectra, onset_contrast: f32) {
        self.percussive = saturating(onset_contrast, HALF_ONSET_CONTRAST);
        spectra.onset_curve(&mut self.doubt);
        for (score, doubt) in self.score.iter_mut().zip(&mut self.doubt) {
            *score = ONSET_VOTE * self.percussive * *doubt;
            *doubt = self.percussive * (1.0 - *doubt);
        }
        for voter in &VOTERS {
            let weighting = &weightings[voter.kind];
            let vote = if voter.kind == WeightingKind::Own && own_is_split(weightings) { 1.0 } else { voter.vote };
            let scale = vote * saturating(weighting.strength, voter.half_evidence) / (weighting.strength + TINY);
            for ((score, evidence), doubt) in self.score.iter_mut().zip(&weighting.evidence).zip(&self.doubt) {
                *score += scale * evidence * (1.0 - voter.deference * doubt);
            }
        }
        (self.best, self.at_edge, self.is_first) = (arg_max(self.score.iter().copied()), false, false);
    }

    /// Whether the best match leaves room for reflections. If it does not, `prefer_first` has nothing to find.
    pub(crate) fn may_be_reflection(&self, weightings: &Weightings) -> bool {
        weightings[WeightingKind::Phat].coherence > REFLECTION_COHERENCE
            && weightings[WeightingKind::Phat].fit(self.best) < WHOLE_FIT
    }

    /// Needs the weightings `Forward` and `Backward`.
    pub(crate) fn prefer_first(&mut self, weightings: &Weightings) {
        let millisecond = self.rate.samples(0.001);
        let edge = first_arrival(weightings, self.best, millisecond);
        self.is_first = edge.is_some();
        if let Some(edge) = edge.filter(|edge| edge.abs_diff(self.best) > millisecond) {
            (self.best, self.at_edge) = (edge, true);
        }
    }

    /// The indices around `index` that belong to the same arrival.
    fn extent(&self, index: usize) -> Range<usize> {
        let least = self.rate.samples(LEAST_WIDTH_SECONDS).max(1);
        let high = |score: &&f32| !self.at_edge && **score > 0.5 * self.score[index];
        let before = self.score[..index].iter().rev().take_while(high).count();
        let after = self.score[index..].iter().take_while(high).count();
        index.saturating_sub(before.max(least))..self.score.len().min(index + after.max(least + 1))
    }

    /// Joins the weightings' spectra for the best arrival, each by the slope of its log-likelihood against its fit.
    pub(crate) fn blend(&mut self, weightings: &Weightings) {
        let extent = self.extent(self.best);
        // The onsets are coarse, so they have no say where one delay explains a broad spectrum.
        let phat = &weightings[WeightingKind::Phat];
        self.onsets_say = 1.0 - saturating(phat.evidence[self.best], HALF_EXACT_EVIDENCE) * phat.fit(self.best).powi(2);
        self.blend.fill(Complex32::ZERO);
        for voter in &VOTERS {
            let weighting = &weightings[voter.kind];
            let evidence = peak(&weighting.evidence[extent.clone()]);
            let belief = saturating(evidence, CHANCE_EVIDENCE) * evidence / (weighting.strength + TINY);
            let weight = belief * (evidence * (evidence + weighting.breadth)).sqrt();
            self.blend.iter_mut().zip(&weighting.spectrum).for_each(|(sum, value)| *sum += value * weight);
        }
        self.fft.inverse(&self.blend);
    }

    /// The lag and the signed height of the blend's best lobe within `extent`, and the best height of the other sign.
    fn best_lobe(&self, extent: Range<usize>) -> (f64, f32, f32) {
        let middle = (OVERSAMPLING * self.score.len() / 2) as i64;
        let height = |place: i64| {
            let [below, above] =
                [place, place + 1].map(|n| self.doubt[(n.max(0) as usize / OVERSAMPLING).min(self.doubt.len() - 1)]);
            at_lag(&self.fft.time, place - middle) * (1.0 - ONSET_DOUBT * self.onsets_say * (below + above)).powi(3)
        };
        let mut tops = [((OVERSAMPLING * (extent.start + extent.end) / 2) as f64, TINY); 2];
        for place in (OVERSAMPLING * extent.start) as i64..(OVERSAMPLING * extent.end) as i64 {
            let sign = height(place).signum();
            let [before, at, after] = [-1, 0, 1].map(|step| height(place + step) * sign);
            let ((offset, top), best) = (vertex(before, at, after), &mut tops[usize::from(sign < 0.0)]);
            if top > best.1 {
                *best = (place as f64 + f64::from(offset), top);
            }
        }
        let (best, other, sign) =
            if tops[0].1 >= tops[1].1 { (tops[0], tops[1], 1.0) } else { (tops[1], tops[0], -1.0) };
        ((best.0 - middle as f64) / OVERSAMPLING as f64, sign * best.1, other.1)
    }

    /// Call after `blend`.
    pub(crate) fn decide(&mut self, weightings: &Weightings, spectra: &CrossSpectra) -> Arrival {
        let extent = self.extent(self.best);
        let (lag, height, other_height) = self.best_lobe(extent.clone());
        let mut blended = climb(&self.blend, 2 * self.score.len(), lag, &mut self.turns);
        // On a broad lobe the onsets have moved the choice, and the climb would undo that.
        if (blended.lag - lag).abs() > 1.0 || blended.fit * height <= 0.0 {
            blended = Peak {
                lag,
                fit: blended.fit.abs().max(TINY).copysign(height),
                deviation: extent.len() as f64 / 4.0,
                ..blended
            };
        }
        let mut copy = self.climb_copy(weightings, blended.lag);
        let coherence = weightings[WeightingKind::Phat].coherence;
        let least_fit =
            if coherence < NOISY_COHERENCE && self.percussive < PERCUSSIVE { NOISY_COPY_FIT } else { COPY_FIT };
        let is_copy = copy.fit * height.signum() > least_fit
            && (copy.lag - blended.lag).abs() < 1.0 + COPY_DEVIATIONS * blended.deviation;
        let rival_lobe = other_height / height.abs();
        if is_copy && rival_lobe > ALIKE_LOBES {
            copy = self.best_copy_lobe(weightings, copy);
        }
        let [phat, own, attacks, copy_evidence] =
            VOTERS.map(|voter| peak(&weightings[voter.kind].evidence[extent.clone()]));
        let chosen = if is_copy { copy } else { blended };
        Arrival {
            peak: chosen,
            correlation: spectra.correlation(chosen.lag, &mut self.turns) * chosen.fit.signum(),
            // Later arrivals are no rivals to a clear first one, however strong they are.
            rival: if self.is_first { self.rival().min(MOST_LATER_RIVAL) } else { self.rival() },
            rival_lobe: if is_copy { 0.0 } else { rival_lobe },
            width_seconds: self.rate.seconds(extent.len() as f64 / 2.0),
            onsets: self.percussive - self.doubt[self.best],
            evidence: ByWeighting { phat, own, attacks, copy: copy_evidence },
            is_copy,
            is_first: self.is_first,
        }
    }

    /// In a narrow band the lobes differ by less than the grid can tell, so each is climbed.
    fn best_copy_lobe(&mut self, weightings: &Weightings, mut best: Peak) -> Peak {
        for direction in [-1.0, 1.0] {
            for _ in 0..MOST_LOBE_STEPS {
                let next = self.climb_copy(weightings, best.lag + direction * best.half_cycle);
                if next.fit.abs() <= best.fit.abs() {
                    break;
                }
                best = next;
            }
        }
        best
    }

    pub(crate) fn climb_copy(&mut self, weightings: &Weightings, lag: f64) -> Peak {
        climb(&weightings[WeightingKind::MaximumLikelihood].spectrum, 2 * self.score.len(), lag, &mut self.turns)
    }

    fn rival(&self) -> f32 {
        let rise = |(dip, top): (f32, f32), score: &f32| (dip.min(*score), larger(top, score - dip));
        let margin = self.rate.samples(2.0 * LEAST_WIDTH_SECONDS);
        let before = self.score[..self.best.saturating_sub(margin)].iter().rev().fold((f32::MAX, 0.0), rise).1;
        let after = self.score.iter().skip(self.best + margin).fold((f32::MAX, 0.0), rise).1;
        before.max(after) / (self.score[self.best] + TINY)
    }

    /// The best few arrivals: each one's lag, whether it is inverted, and its score against the best.
    pub(crate) fn arrivals<const COUNT: usize>(&self) -> [(f64, bool, f32); COUNT] {
        let (mut taken, apart) = ([usize::MAX; COUNT], self.rate.samples(SAME_ATTACK_SECONDS));
        std::array::from_fn(|rank| {
            let is_free = |index: usize| taken.iter().all(|other| other.abs_diff(index) > apart);
            let (mut best, mut best_score) = (0, f32::MIN);
            for (index, [before, at, after]) in (1..).zip(self.score.array_windows()) {
                // The first test is the one that nearly always fails.
                if *at >= best_score && at >= before && at > after && is_free(index) {
                    (best, best_score) = (index, *at);
                }
            }
            taken[rank] = best;
            let (lag, height, _) = self.best_lobe(taken[rank].saturating_sub(apart / 4)..taken[rank] + apart / 4 + 1);
            (lag, height < 0.0, self.score[taken[rank]] / (self.score[taken[0]] + TINY))
        })
    }
}

/// A strong reflection in the reference makes notches, where main is louder with no source of its own. Those cells
/// then fit the common arrival nearly as well as another, which is only its image.
fn own_is_split(weightings: &Weightings) -> bool {
    let [common, own] =
        [WeightingKind::Phat, WeightingKind::Own].map(|kind| arg_max(weightings[kind].evidence.iter().copied()));
    let (own_view, phat_view) = (&weightings[WeightingKind::Own], &weightings[WeightingKind::Phat]);
    own_view.fit(common) > SPLIT_OWN_SHARE * own_view.fit(own)
        && phat_view.fit(own) < IMAGE_SHARE * phat_view.fit(common)
}

/// Rises from 0 to 1, passing a half at `half`.
fn saturating(value: f32, half: f32) -> f32 {
    let squared = value.min(1e6).powi(2);
    squared / (squared + half * half)
}
