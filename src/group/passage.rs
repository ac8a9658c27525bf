//! One track's part of a passage, as mid and side.

use std::sync::Arc;

use crate::dsp::packed::{CELL, Cell};
use crate::dsp::peak::arg_max;

/// A passage lasts about 1.4 s.
pub const PASSAGE_CELLS: usize = 64;
pub const PASSAGE_SAMPLES: usize = PASSAGE_CELLS * CELL;

/// `PASSAGE_CELLS` cells of each, or fewer if the rest is silent. Clones share them.
#[derive(Clone, Default)]
pub struct Part {
    /// Half the sum of left and right.
    pub mid: Arc<[Cell]>,
    /// Half their difference.
    pub side: Arc<[Cell]>,
}

/// The samples around a part's peak. No player repeats them.
#[derive(Clone, Copy)]
pub struct Signature([f32; 4]);

impl Signature {
    pub fn matches(&self, other: &Self) -> bool {
        /// Of the peak: above the error of packing, and of dither.
        const TOLERANCE: f32 = 1e-3;
        self.0.iter().zip(other.0).all(|(own, its)| (own - its).abs() < TOLERANCE * self.0[0].abs())
    }
}

fn unpacked(cells: &[Cell], cell: usize) -> [f32; CELL] {
    cells.get(cell).map_or([0.0; CELL], Cell::unpack)
}

impl Part {
    pub fn new(mid: Vec<Cell>, side: Vec<Cell>) -> Self {
        Self { mid: mid.into(), side: if side.iter().all(Cell::is_silent) { Arc::default() } else { side.into() } }
    }

    /// As one stereo track, with `left` on its left and `right` on its right, each with a gain.
    pub fn joining([left, right]: [&Self; 2], [left_gain, right_gain]: [f32; 2]) -> Self {
        let combined = |sign: f32| {
            let cell = |cell: usize| {
                let [left, right] = [left, right].map(|part| unpacked(&part.mid, cell));
                Cell::pack(&std::array::from_fn(|n| 0.5 * (left_gain * left[n] + sign * right_gain * right[n])))
            };
            (0..left.mid.len().max(right.mid.len())).map(cell).collect()
        };
        Self::new(combined(1.0), combined(-1.0))
    }

    /// How much loud sound it holds. The square lets a drum's own hits outweigh any amount of bleed.
    pub fn weight(&self) -> f64 {
        self.mid.iter().chain(self.side.iter()).map(|cell| f64::from(cell.power).powi(2)).sum()
    }

    /// `None` for silence.
    pub fn signature(&self) -> Option<Signature> {
        let cell = arg_max(self.mid.iter().map(Cell::peak));
        let samples = [cell, cell + 1].map(|cell| unpacked(&self.mid, cell));
        let top = arg_max(samples[0].map(f32::abs));
        let signature = [0, 37, 211, 503].map(|later| samples.as_flattened()[top + later]);
        (signature[0] != 0.0).then_some(Signature(signature))
    }
}
