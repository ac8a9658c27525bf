//! The passages of a recording that tell the most, in bounded memory.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::dsp::ease;
use crate::dsp::grid::Grid;
use crate::dsp::packed::{CELL, Cell};
use crate::dsp::phase_curve::PhaseCurve;
use crate::dsp::ring::{History, Ring};
use crate::dsp::sinc::Interpolator;
use crate::dsp::vector::{dot, sum};
use crate::estimate::phase::PhaseLearner;
use crate::learn::Alignment;

/// A passage lasts about 1.4 s.
pub const PASSAGE_CELLS: usize = 64;
pub const PASSAGE_SAMPLES: usize = PASSAGE_CELLS * CELL;
/// Losing all of a track's loud moments costs only as much as keeping this share of them, so that the cost is finite.
const LEAST_KEPT_SHARE: f64 = 1e-3;
/// A steady offset is taken out from this share of the power on. Less is the bass, cut off in the middle of a cycle.
const OFFSET_SHARE: f32 = 0.01;

/// One track's part of a passage: `PASSAGE_CELLS` cells, or fewer if the rest is silent.
pub type Part = Vec<Cell>;

struct Passage {
    /// Passages with neighbouring numbers join without a cut.
    number: i64,
    parts: Vec<Part>,
    /// How much of each track's loudest sound it holds.
    weights: Vec<f64>,
}

pub struct Excerpt {
    pub grid: Grid,
    tracks: usize,
    capacity: usize,
    passages: Vec<Passage>,
}

impl Excerpt {
    /// For audio at the grid's own rate. It keeps `capacity` passages.
    pub fn new(grid: Grid, tracks: usize, capacity: usize) -> Self {
        Self { grid, tracks, capacity, passages: Vec::new() }
    }

    pub fn tracks(&self) -> usize {
        self.tracks
    }

    /// Takes the next passage, with a part for each track.
    pub fn add(&mut self, number: i64, parts: Vec<Part>) {
        // The square lets a drum's own hits outweigh any amount of bleed.
        let weight = |part: &Part| part.iter().map(|cell| f64::from(cell.power).powi(2)).sum();
        let weights: Vec<f64> = parts.iter().map(weight).collect();
        if weights.iter().any(|weight| *weight > 0.0) {
            self.passages.push(Passage { number, parts, weights });
        }
        if self.passages.len() > self.capacity {
            self.drop_least_needed();
        }
    }

    /// A passage costs each track the logarithm of what it loses, so a tom's only fill outweighs one more bar of groove.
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

    pub fn is_silent(&self, track: usize) -> bool {
        self.passages.iter().all(|passage| passage.weights[track] == 0.0)
    }

    /// Tells tracks apart by their sound alone.
    pub fn fingerprint(&self, track: usize) -> u64 {
        let mut hasher = DefaultHasher::new();
        for cell in self.passages.iter().flat_map(|passage| &passage.parts[track]) {
            cell.power.to_bits().hash(&mut hasher);
            cell.first_sample().to_bits().hash(&mut hasher);
        }
        hasher.finish()
    }

    /// The indices of the `count` passages in which a track is loudest, in order.
    pub fn loudest(&self, track: usize, count: usize) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..self.passages.len()).collect();
        indices.sort_by(|a, b| self.passages[*b].weights[track].total_cmp(&self.passages[*a].weights[track]));
        indices.truncate(count);
        indices.sort_unstable();
        indices
    }

    /// That of a track, with `correction` taken out, and another.
    pub fn correlation(&self, track: usize, other: usize, correction: &Alignment) -> Option<f32> {
        const REACH: usize = 16;
        let (signal, other) = (Ring::holding(self.signal(track)), self.signal(other));
        let samples = correction.delay_seconds * self.grid.rate_hz;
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
    pub fn phase(&self, track: usize, reference: usize, alignment: &Alignment) -> PhaseCurve {
        /// About as long as a pair takes over it.
        const PASSAGES: usize = 8;
        let passages = self.loudest(track, PASSAGES);
        let (reference, main) = (self.joined(reference, &passages), self.joined(track, &passages));
        let (mut learner, mut history) = (PhaseLearner::new(self.grid), History::new(2 * PASSAGE_SAMPLES));
        for (reference, main) in reference.chunks(self.grid.tick).zip(main.chunks(self.grid.tick)) {
            history.push(reference, main);
            learner.listen(&history, |_| alignment.delay_seconds, alignment.is_inverted());
        }
        std::iter::repeat_with(|| learner.fit()).flatten().next().unwrap_or(PhaseCurve::FLAT)
    }

    /// All of one track.
    pub fn signal(&self, track: usize) -> Vec<f32> {
        self.joined(track, &Vec::from_iter(0..self.passages.len()))
    }

    /// These passages of one track, with a fade at every cut: a cut is in all tracks at once, and would match at no delay.
    pub fn joined(&self, track: usize, indices: &[usize]) -> Vec<f32> {
        let mut signal = Vec::with_capacity(indices.len() * PASSAGE_SAMPLES);
        let number_at = |place: usize| indices.get(place).map(|index| self.passages[*index].number);
        for (place, index) in indices.iter().enumerate() {
            let Passage { number, parts, .. } = &self.passages[*index];
            parts[track].iter().for_each(|cell| signal.extend_from_slice(&cell.unpack()));
            signal.resize((place + 1) * PASSAGE_SAMPLES, 0.0);
            let samples = &mut signal[place * PASSAGE_SAMPLES..];
            let offset = sum(samples) / PASSAGE_SAMPLES as f32;
            if offset.powi(2) > OFFSET_SHARE * dot(samples, samples) / PASSAGE_SAMPLES as f32 {
                samples.iter_mut().for_each(|sample| *sample -= offset);
            }
            if number_at(place.wrapping_sub(1)) != Some(number - 1) {
                fade(samples.iter_mut());
            }
            if number_at(place + 1) != Some(number + 1) {
                fade(samples.iter_mut().rev());
            }
        }
        signal
    }
}

/// Fades in over the first cell of `samples`.
pub fn fade<'a>(samples: impl Iterator<Item = &'a mut f32>) {
    samples.take(CELL).enumerate().for_each(|(index, sample)| *sample *= ease(index as f32 / CELL as f32));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_hit_outlasts_any_amount_of_groove() {
        let part = |level: f32| vec![Cell::pack(&[level; CELL]); PASSAGE_CELLS];
        let mut excerpt = Excerpt::new(Grid::for_rate(48_000.0), 2, 4);
        for number in 0..200 {
            let (snare, tom) = if number == 3 { (0.01, 0.1) } else { (0.5 + 0.001 * number as f32, 0.01) };
            excerpt.add(number, vec![part(snare), part(tom)]);
        }
        assert_eq!((excerpt.passages.len(), excerpt.passages[0].number), (4, 3));
    }
}
