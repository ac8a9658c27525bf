//! One track's part of a passage, as mid and side.

use std::sync::{Arc, LazyLock};

use crate::dsp::packed::{CELL, Cell};
use crate::dsp::peak::arg_max;
use crate::estimate::sides::StereoSide;

/// A passage lasts about 1.4 s.
pub(crate) const PASSAGE_CELLS: usize = 64;
/// A passage's length.
pub(crate) const PASSAGE_SAMPLES: usize = PASSAGE_CELLS * CELL;

/// `PASSAGE_CELLS` cells of each, or fewer if the rest is silent. Clones share them.
#[derive(Clone, Default)]
pub struct PassageAudio {
    /// Half the sum of left and right.
    pub(crate) mid: Arc<[Cell]>,
    /// Half their difference.
    pub(crate) side: Arc<[Cell]>,
}

/// A signature looks at so many stretches each way from the peak.
const STRETCHES: i64 = 4;
/// The length of each: about 170 ms.
const STRETCH_SAMPLES: i64 = 8192;
/// It reads one in so many of their samples, to be cheap.
const STRETCH_STEP: usize = 16;

/// What lies around a part's peak. No player repeats it.
#[derive(Clone, Copy)]
pub(crate) struct Signature {
    samples: [f32; 4],
    /// The size of each stretch that lies within the part, with its later samples counting more. A drum sample repeats
    /// its waveform, but not the time until the next hit.
    stretches: [Option<f32>; 2 * STRETCHES as usize],
}

impl Signature {
    pub(crate) fn matches(&self, other: &Self) -> bool {
        /// Above the error of packing, and of dither.
        const TOLERANCE: f32 = 1e-3;
        let agree = |own: f32, its: f32, size: f32| (own - its).abs() < TOLERANCE * size;
        let largest = self.stretches.iter().flatten().copied().fold(0.0, f32::max);
        let mut stretches = self.stretches.iter().zip(other.stretches).filter_map(|(own, its)| own.zip(its));
        self.samples.iter().zip(other.samples).all(|(own, its)| agree(*own, its, self.samples[0].abs()))
            && stretches.all(|(own, its)| agree(own, its, largest))
    }
}

fn unpacked(cells: &[Cell], cell: usize) -> [f32; CELL] {
    cells.get(cell).map_or([0.0; CELL], Cell::unpack)
}

impl PassageAudio {
    pub(crate) fn new(mid: Arc<[Cell]>, side: Arc<[Cell]>) -> Self {
        Self { mid, side: if side.iter().all(Cell::is_silent) { Arc::default() } else { side } }
    }

    /// It is as long as any other, and takes no memory of its own.
    pub(crate) fn silent() -> Self {
        static CELLS: LazyLock<Arc<[Cell]>> = LazyLock::new(|| vec![Cell::SILENT; PASSAGE_CELLS].into());
        Self { mid: CELLS.clone(), side: Arc::default() }
    }

    /// As one stereo track, with `left` on its left and `right` on its right, each with a gain.
    pub(crate) fn joining([left, right]: [&Self; 2], [left_gain, right_gain]: [f32; 2]) -> Self {
        let combined = |sign: f32| {
            let cell = |cell: usize| {
                let [left, right] = [left, right].map(|part| unpacked(&part.mid, cell));
                Cell::pack(&std::array::from_fn(|n| 0.5 * (left_gain * left[n] + sign * right_gain * right[n])))
            };
            (0..left.mid.len().max(right.mid.len())).map(cell).collect()
        };
        Self::new(combined(1.0), combined(-1.0))
    }

    /// Mid and side change places, and for the left their signs too.
    pub(crate) fn with_inverted(&self, side: StereoSide) -> Self {
        let sign = if side == StereoSide::Left { -1.0 } else { 1.0 };
        let signed = |cells: &[Cell]| {
            (0..self.mid.len()).map(|cell| Cell::pack(&unpacked(cells, cell).map(|sample| sign * sample))).collect()
        };
        Self::new(signed(&self.side), signed(&self.mid))
    }

    /// Its mid, for a whole passage.
    pub(crate) fn mid_samples(&self) -> Vec<f32> {
        let mut samples = Vec::with_capacity(PASSAGE_SAMPLES);
        self.mid.iter().for_each(|cell| cell.append_to(&mut samples));
        samples.resize(PASSAGE_SAMPLES, 0.0);
        samples
    }

    /// The size of its largest sample, in mid or side.
    pub(crate) fn peak(&self) -> f32 {
        self.mid.iter().chain(self.side.iter()).map(Cell::peak).fold(0.0, f32::max)
    }

    /// How much loud sound it holds. The square lets a drum's own hits outweigh any amount of bleed.
    pub(crate) fn weight(&self) -> f64 {
        self.mid.iter().chain(self.side.iter()).map(|cell| f64::from(cell.power).powi(2)).sum()
    }

    /// `None` for silence.
    pub(crate) fn signature(&self) -> Option<Signature> {
        let cell = arg_max(self.mid.iter().map(Cell::peak));
        let top = (cell * CELL + arg_max(unpacked(&self.mid, cell).map(f32::abs))) as i64;
        let at = |position: i64| {
            self.mid.get(position as usize / CELL).map_or(0.0, |cell| cell.sample(position as usize % CELL))
        };
        let stretch = |index: usize| {
            let start = top + (index as i64 - STRETCHES) * STRETCH_SAMPLES;
            let is_within = start >= 0 && start + STRETCH_SAMPLES <= PASSAGE_SAMPLES as i64;
            is_within.then(|| (0..STRETCH_SAMPLES).step_by(STRETCH_STEP).map(|n| n as f32 * at(start + n).abs()).sum())
        };
        let samples = [0, 37, 211, 503].map(|later| at(top + later));
        (samples[0] != 0.0).then(|| Signature { samples, stretches: std::array::from_fn(stretch) })
    }
}
