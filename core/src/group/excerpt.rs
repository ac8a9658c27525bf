//! The passages of a recording that tell the most, in bounded memory.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::passage::{PASSAGE_SAMPLES, PassageAudio, Signature};
use super::signal::Signal;
use crate::dsp::TINY;
use crate::dsp::all_pass::{AllPass, AllPassFilter};
use crate::dsp::packed::{CELL, Cell};
use crate::dsp::peak::arg_max;
use crate::dsp::phase_curve::PhaseCurve;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::dsp::ring::Ring;
use crate::dsp::sinc::Interpolator;
use crate::dsp::vector::{correlation, dot};
use crate::estimate::sides::StereoSide;
use crate::learn::Alignment;
use crate::learn::phase_fitting::fit_phase;

/// A recording is solved on about 40 s of every track. That holds every fill of a song, in 3.7 MB for each channel.
pub(crate) const PASSAGES: usize = 28;
/// Losing all of a track's loud moments costs only as much as keeping this share of them, so that the cost is finite.
const LEAST_KEPT_SHARE: f64 = 1e-3;

/// Sides that correlate below this are opposed. A spaced pair lies around zero.
const OPPOSED_CORRELATION: f32 = -0.25;
/// Sides that correlate below this are two microphones, and not one that is panned.
const WIDE_CORRELATION: f32 = 0.9;
/// Below this nothing is left of their sum, and the sum of a group takes their difference.
const CANCELLED_CORRELATION: f32 = -0.9;

/// Which of a track's two signals is read.
#[derive(Clone, Copy)]
enum MidOrSide {
    Mid,
    Side,
}

#[derive(Clone)]
struct Passage {
    /// Passages with neighbouring numbers join without a cut.
    number: i64,
    parts: Vec<PassageAudio>,
    /// How much of each track's loudest sound it holds.
    weights: Vec<f64>,
    signatures: Vec<Option<Signature>>,
}

impl Passage {
    fn new(number: i64, parts: Vec<PassageAudio>) -> Self {
        let (weights, signatures) = parts.iter().map(|part| (part.weight(), part.signature())).unzip();
        Self { number, parts, weights, signatures }
    }

    /// Whether most of its tracks have the very peaks of `other`'s, as where a part has been looped or pasted.
    fn repeats(&self, other: &Self) -> bool {
        let pairs = self.signatures.iter().zip(&other.signatures).filter_map(|(own, its)| own.zip(*its));
        2 * pairs.filter(|(own, its)| own.matches(its)).count() > self.signatures.iter().flatten().count()
    }
}

/// Clones share their audio.
#[derive(Clone)]
pub struct Excerpt {
    pub(crate) rate: AnalysisRate,
    tracks: usize,
    capacity: usize,
    passages: Vec<Passage>,
}

impl Excerpt {
    /// For audio at the analysis rate. It keeps `capacity` passages.
    pub(crate) fn new(rate: AnalysisRate, tracks: usize, capacity: usize) -> Self {
        Self { rate, tracks, capacity, passages: Vec::new() }
    }

    pub(crate) fn tracks(&self) -> usize {
        self.tracks
    }

    /// Takes a passage, with a part for each track. Of two with one number, as in a loop, the fuller stays.
    pub(crate) fn add(&mut self, number: i64, parts: Vec<PassageAudio>) {
        let (passage, place) =
            (Passage::new(number, parts), self.passages.partition_point(|kept| kept.number < number));
        let is_fuller = |kept: &Passage| passage.weights.iter().sum::<f64>() > kept.weights.iter().sum();
        match self.passages.get(place).filter(|kept| kept.number == number).map(is_fuller) {
            Some(true) => self.passages[place] = passage,
            Some(false) => {}
            None if passage.weights.iter().all(|weight| *weight == 0.0) => {}
            // A copy is no new evidence: it would crowd out the rest, and the check would try a choice on its own moments.
            None if self.passages.iter().any(|kept| passage.repeats(kept)) => {}
            None => self.passages.insert(place, passage),
        }
        self.shorten_to(self.capacity);
    }

    pub(crate) fn shorten_to(&mut self, passages: usize) {
        (passages..self.passages.len()).for_each(|_| self.drop_least_needed());
    }

    /// With these of its tracks, in this order. `None` is a silent one.
    pub(crate) fn with_tracks(&self, tracks: &[Option<usize>]) -> Self {
        let passage = |old: &Passage| Passage {
            number: old.number,
            parts: tracks
                .iter()
                .map(|one| one.map_or_else(PassageAudio::silent, |one| old.parts[one].clone()))
                .collect(),
            weights: tracks.iter().map(|one| one.map_or(0.0, |one| old.weights[one])).collect(),
            signatures: tracks.iter().map(|one| one.and_then(|one| old.signatures[one])).collect(),
        };
        Self { tracks: tracks.len(), passages: self.passages.iter().map(passage).collect(), ..*self }
    }

    /// A passage costs each track the logarithm of what it loses, so a tom's only fill outweighs one more bar of
    /// groove.
    fn drop_least_needed(&mut self) {
        let total_of = |track: usize| self.passages.iter().map(|passage| passage.weights[track]).sum::<f64>();
        let totals: Vec<f64> = (0..self.tracks).map(total_of).collect();
        let loss = |passage: &Passage| -> i64 {
            let kept =
                passage.weights.iter().zip(&totals).map(|(weight, total)| 1.0 - weight / total.max(f64::MIN_POSITIVE));
            // Whole numbers sum to the same in any order of the tracks.
            kept.map(|share| (-1e9 * (share + LEAST_KEPT_SHARE).ln()) as i64).sum()
        };
        if let Some(least) = (0..self.passages.len()).min_by_key(|index| loss(&self.passages[*index])) {
            self.passages.remove(least);
        }
    }

    /// With one track for each of `units`. The tracks of a unit become one stereo track, at equal levels.
    pub(crate) fn linked(&self, units: &[Vec<usize>]) -> Self {
        let gain = |track: usize| 1.0 / (self.power(track, MidOrSide::Mid) + TINY).sqrt();
        let gains = Vec::from_iter((0..self.tracks).map(gain));
        let part = |parts: &[PassageAudio], unit: &Vec<usize>| {
            let join = |part: PassageAudio, other: &usize| {
                PassageAudio::joining([&part, &parts[*other]], [1.0, (gains[*other] / gains[unit[0]]).min(1e3)])
            };
            unit[1..].iter().fold(parts[unit[0]].clone(), join)
        };
        let passage = |passage: &Passage| {
            let parts = Vec::from_iter(units.iter().map(|unit| part(&passage.parts, unit)));
            let weights = parts.iter().map(PassageAudio::weight).collect();
            Passage { number: passage.number, parts, weights, signatures: Vec::new() }
        };
        Self { tracks: units.len(), passages: self.passages.iter().map(passage).collect(), ..*self }
    }

    /// With a side of one track inverted, if one is given.
    pub(crate) fn with_inverted(&self, track: usize, side: Option<StereoSide>) -> Self {
        let mut mended = self.keeping(|_| true);
        for (passage, side) in mended.passages.iter_mut().filter_map(|passage| Some((passage, side?))) {
            passage.parts[track] = passage.parts[track].with_inverted(side);
        }
        mended
    }

    /// With only the passages whose indices pass `keeps`.
    pub(crate) fn keeping(&self, keeps: impl Fn(usize) -> bool) -> Self {
        Self {
            passages: self
                .all()
                .into_iter()
                .filter(|index| keeps(*index))
                .map(|index| self.passages[index].clone())
                .collect(),
            ..*self
        }
    }

    /// Without the passages in which every track is 20 dB under its peak, as behind an intro. They hold only bleed, and
    /// would pass for each track's usual sound. If only a few are louder, those are clicks or a clapper, and all stay.
    pub(crate) fn without_rests(&self) -> Self {
        const LEAST_SHARE: f32 = 0.1;
        const LEAST_PASSAGES: usize = 4;
        let least = Vec::from_iter((0..self.tracks).map(|track| LEAST_SHARE * self.peak(track)));
        let loud =
            self.keeping(|one| self.passages[one].parts.iter().zip(&least).any(|(part, least)| part.peak() > *least));
        if loud.passages.len() < LEAST_PASSAGES { self.clone() } else { loud }
    }

    /// Counted through all the passages.
    pub(crate) fn loudest_cell(&self, track: usize) -> usize {
        arg_max(self.passages.iter().flat_map(|passage| passage.parts[track].mid.iter().map(|cell| cell.power)))
    }

    /// Each passage's parts.
    pub(crate) fn passages(&self) -> impl Iterator<Item = &[PassageAudio]> {
        self.passages.iter().map(|passage| &passage.parts[..])
    }

    pub(crate) fn samples(&self) -> usize {
        self.passages.len() * PASSAGE_SAMPLES
    }

    /// Those of its passages, in order.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = i64> {
        self.passages.iter().map(|passage| passage.number)
    }

    fn cells(&self, passage: usize, track: usize, signal: MidOrSide) -> &[Cell] {
        let part = &self.passages[passage].parts[track];
        match signal {
            MidOrSide::Mid => &part.mid,
            MidOrSide::Side => &part.side,
        }
    }

    fn power(&self, track: usize, signal: MidOrSide) -> f32 {
        (0..self.passages.len()).flat_map(|passage| self.cells(passage, track, signal)).map(|cell| cell.power).sum()
    }

    /// How its left and right correlate, if they are equally loud. It is 1 for a mono track.
    pub(crate) fn stereo_correlation(&self, track: usize) -> f32 {
        let [mid, side] = [MidOrSide::Mid, MidOrSide::Side].map(|signal| self.power(track, signal));
        1.0 - 2.0 * side / (mid + side + TINY)
    }

    pub(crate) fn has_opposed_sides(&self, track: usize) -> bool {
        self.stereo_correlation(track) < OPPOSED_CORRELATION
    }

    pub(crate) fn is_wide(&self, track: usize) -> bool {
        // A host may give a mono track a silent second channel, and mid and side are then the same.
        let mid_with_side = || {
            let passages = self.loudest(track, 1);
            let [mid, side] =
                [MidOrSide::Mid, MidOrSide::Side].map(|signal| self.read(track, signal, &passages).to_vec());
            correlation(&mid, &side)
        };
        self.stereo_correlation(track) < WIDE_CORRELATION && mid_with_side().abs() < WIDE_CORRELATION
    }

    pub(crate) fn is_silent(&self, track: usize) -> bool {
        self.passages.iter().all(|passage| passage.weights[track] == 0.0)
    }

    pub(crate) fn peak(&self, track: usize) -> f32 {
        self.passages.iter().map(|passage| passage.parts[track].peak()).fold(0.0, f32::max)
    }

    /// The share of its power that its loudest cell has. Neither a fader nor a file's format changes it.
    pub(crate) fn peak_share(&self, track: usize) -> f32 {
        let powers = self.passages.iter().flat_map(|passage| passage.parts[track].mid.iter().map(|cell| cell.power));
        powers.fold(0.0, f32::max) / (self.power(track, MidOrSide::Mid) + TINY)
    }

    /// Tells tracks apart by their sound alone.
    pub fn fingerprint(&self, track: usize) -> u64 {
        let mut hasher = DefaultHasher::new();
        for cell in self.passages.iter().flat_map(|passage| passage.parts[track].mid.iter()) {
            cell.power.to_bits().hash(&mut hasher);
            cell.sample(0).to_bits().hash(&mut hasher);
        }
        hasher.finish()
    }

    /// The indices of the `count` passages in which a track is loudest, in order.
    pub(crate) fn loudest(&self, track: usize, count: usize) -> Vec<usize> {
        self.best(count, |passage| passage.weights[track])
    }

    /// The indices of the `count` passages in which the most tracks are loud, in order.
    pub(crate) fn busiest(&self, count: usize) -> Vec<usize> {
        // Whole numbers sum to the same in any order of the tracks.
        self.best(count, |passage| passage.weights.iter().map(|weight| (10.0 * (weight + 1e-30).ln()).round()).sum())
    }

    fn all(&self) -> Vec<usize> {
        (0..self.passages.len()).collect()
    }

    fn best(&self, count: usize, merit: impl Fn(&Passage) -> f64) -> Vec<usize> {
        let mut indices = self.all();
        indices.sort_by(|a, b| merit(&self.passages[*b]).total_cmp(&merit(&self.passages[*a])));
        indices.truncate(count);
        indices.sort_unstable();
        indices
    }

    /// That of a track, with `correction` taken out, and another.
    pub(crate) fn correlation(
        &self,
        track: usize,
        other: usize,
        correction: &Alignment,
        other_filter: &AllPass,
    ) -> Option<f32> {
        /// A short kernel is enough for a correlation's three digits.
        const REACH: usize = 16;
        let mut signal = self.mono(track).to_vec();
        filter(&mut signal, &correction.sections(), self.rate.hz);
        let (signal, mut other) = (Ring::holding(signal), self.mono(other).to_vec());
        filter(&mut other, other_filter, self.rate.hz);
        let samples = correction.delay_seconds * self.rate.hz;
        let mut moved = vec![0.0; other.len()];
        Interpolator::prepare(REACH);
        Interpolator::within(REACH).read(
            &signal,
            0,
            if correction.from_hits { samples.round() } else { samples },
            &mut moved,
        );
        let sum =
            |a: &[f32], b: &[f32]| a.chunks(CELL).zip(b.chunks(CELL)).map(|(a, b)| f64::from(dot(a, b))).sum::<f64>();
        let scale =
            (sum(&moved, &moved) * sum(&other, &other)).sqrt() * if correction.is_inverted() { -1.0 } else { 1.0 };
        (scale != 0.0).then(|| (sum(&moved, &other) / scale).clamp(-1.0, 1.0) as f32)
    }

    /// The phase that is left between a track and its reference once it is aligned. Flat if none can be learned.
    pub(crate) fn phase(&self, track: usize, reference: usize, alignment: &Alignment) -> PhaseCurve {
        /// About as long as a pair takes over it.
        const FITTED_PASSAGES: usize = 8;
        let passages = self.loudest(track, FITTED_PASSAGES);
        let [reference, main] = [reference, track].map(|one| self.mono_of(one, &passages).to_vec());
        let chunks = reference.chunks_exact(CHUNK).zip(main.chunks_exact(CHUNK));
        let (rate, delay_seconds) = (AnalysisRate::for_input(self.rate.hz), alignment.delay_seconds);
        fit_phase(
            rate,
            0.0,
            |_| delay_seconds,
            alignment.is_inverted(),
            alignment.from_hits,
            |process| chunks.for_each(|(reference, main)| process([reference, main])),
        )
        .curve
    }

    /// All of one track, for finding its sources and their attacks. Opposed sides are turned to agree.
    pub(crate) fn signal(&self, track: usize) -> Signal<'_> {
        self.read(track, if self.has_opposed_sides(track) { MidOrSide::Side } else { MidOrSide::Mid }, &self.all())
    }

    /// Half the sum of a track's left and right, and half their difference.
    pub(crate) fn mid_and_side(&self, track: usize) -> [Signal<'_>; 2] {
        [MidOrSide::Mid, MidOrSide::Side].map(|which| self.read(track, which, &self.all()))
    }

    fn summed_signal(&self, track: usize) -> MidOrSide {
        if self.stereo_correlation(track) < CANCELLED_CORRELATION { MidOrSide::Side } else { MidOrSide::Mid }
    }

    /// All of one track, as it meets the others in a mix.
    pub(crate) fn mono(&self, track: usize) -> Signal<'_> {
        self.mono_of(track, &self.all())
    }

    pub(crate) fn mono_of(&self, track: usize, passages: &[usize]) -> Signal<'_> {
        self.read(track, self.summed_signal(track), passages)
    }

    /// The size of `mono` against the whole track's. The sides of a stereo track partly cancel.
    pub(crate) fn share_in_sum(&self, track: usize) -> f32 {
        let whole = self.power(track, MidOrSide::Mid) + self.power(track, MidOrSide::Side) + TINY;
        (self.power(track, self.summed_signal(track)) / whole).sqrt()
    }

    /// The size of half the difference of its sides, against the whole track's.
    pub(crate) fn share_of_side(&self, track: usize) -> f32 {
        (0.5 - 0.5 * self.stereo_correlation(track)).sqrt()
    }

    fn read(&self, track: usize, which: MidOrSide, indices: &[usize]) -> Signal<'_> {
        Signal::joining(indices.iter().map(|index| (self.passages[*index].number, self.cells(*index, track, which))))
    }
}

pub(crate) fn filter(signal: &mut [f32], all_pass: &AllPass, rate_hz: f64) {
    let mut filter = AllPassFilter::new(all_pass, rate_hz);
    for cell in signal.chunks_mut(CELL) {
        filter.flush();
        filter.process(cell);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_hit_outlasts_any_amount_of_groove() {
        let part = |level: f32| PassageAudio::new([Cell::pack(&[level; CELL]); 64].into(), Default::default());
        let mut excerpt = Excerpt::new(AnalysisRate::for_input(48_000.0), 2, 4);
        for number in 0..200 {
            let (snare, tom) = if number == 3 { (0.01, 0.1) } else { (0.5 + 0.001 * number as f32, 0.01) };
            excerpt.add(number, vec![part(snare), part(tom)]);
        }
        assert_eq!((excerpt.passages.len(), excerpt.passages[0].number), (4, 3));
    }
}
