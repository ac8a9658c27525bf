//! The correlations of a drum's hits, summed in folds: runs of hits that follow one another.

use super::correlation::HitCorrelator;
use crate::dsp::rate::AnalysisRate;

/// Fewer would say little, and more would leave a rare tom none.
pub const FOLDS: usize = 4;

pub(crate) struct FoldedCorrelation {
    curves: [Vec<f32>; FOLDS],
    hits: [usize; FOLDS],
    hits_per_fold: usize,
}

impl FoldedCorrelation {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        Self { curves: [(); FOLDS].map(|()| HitCorrelator::empty_curve(rate)), hits: [0; FOLDS], hits_per_fold: 1 }
    }

    pub(crate) fn clear(&mut self) {
        self.curves.iter_mut().for_each(|curve| curve.fill(0.0));
        (self.hits, self.hits_per_fold) = ([0; FOLDS], 1);
    }

    /// The curve that the next hit is to be added to. How many will come is not known, so once all folds are full,
    /// neighbours become one and the last is free again.
    pub(crate) fn next_curve(&mut self) -> &mut [f32] {
        if self.hits[FOLDS - 1] >= self.hits_per_fold {
            let first = (0..FOLDS - 1).min_by_key(|fold| self.hits[*fold] + self.hits[fold + 1]).unwrap_or(0);
            let (kept, later) = self.curves.split_at_mut(first + 1);
            kept[first].iter_mut().zip(&mut later[0]).for_each(|(sum, value)| *sum += std::mem::take(value));
            self.hits[first] += std::mem::take(&mut self.hits[first + 1]);
            later.rotate_left(1);
            self.hits[first + 1..].rotate_left(1);
            self.hits_per_fold = self.hits.iter().sum::<usize>() / (FOLDS - 1);
        }
        let fold = self.hits.iter().position(|hits| *hits == 0).unwrap_or(FOLDS - 1);
        self.hits[fold] += 1;
        &mut self.curves[fold]
    }

    pub(crate) fn hits(&self, fold: usize) -> usize {
        self.hits[fold]
    }

    /// Over the hits of one fold.
    pub(crate) fn sum(&self, fold: usize, place: usize) -> f32 {
        self.curves[fold][place]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fold_is_a_run_of_hits_and_none_is_left_small() {
        let mut folded = FoldedCorrelation::new(AnalysisRate::for_input(48_000.0));
        (0..64).for_each(|hit| folded.next_curve()[hit] += 1.0);
        let folds =
            Vec::from_iter((0..64).map(|hit| (0..FOLDS).position(|fold| folded.sum(fold, hit) == 1.0).unwrap()));
        assert!(folds.is_sorted(), "{folds:?}");
        assert!((0..FOLDS).all(|fold| folded.hits(fold) == folds.iter().filter(|one| **one == fold).count()));
        assert!((0..FOLDS - 1).all(|fold| folded.hits(fold) >= 8), "{folds:?}");
    }
}
