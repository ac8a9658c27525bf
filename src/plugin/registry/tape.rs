//! What one member has heard in this pass, by its place on the host's time line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use coincide_core::dsp::packed::{CELL, Cell};
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::group::excerpt::{Excerpt, fade};
use coincide_core::group::passage::{PASSAGE_CELLS, PassageAudio};

use super::recorder::CellPosition;

/// A pass ends by itself after this much sound.
pub const PASS_SECONDS: f64 = 60.0;
/// About 27 s of it are solved: the time that takes is what the user waits for after a stop.
const PASSAGES: usize = 20;

/// One cell's time. `None` is silence.
#[derive(Clone)]
struct Sound {
    mid: Option<Arc<Cell>>,
    side: Option<Arc<Cell>>,
}

impl Sound {
    fn change(&mut self, change: impl Fn(&mut [f32; CELL])) {
        for cell in [&mut self.mid, &mut self.side].into_iter().flatten() {
            let mut samples = cell.unpack();
            change(&mut samples);
            *cell = Arc::new(Cell::pack(&samples));
        }
    }

    fn power(&self) -> f32 {
        [&self.mid, &self.side].into_iter().flatten().map(|cell| cell.power).sum()
    }
}

/// Silence is not kept. Clones share their cells.
#[derive(Clone, Default)]
pub struct CaptureBuffer {
    cells: BTreeMap<CellPosition, Sound>,
    /// That of the next cell.
    pub side: Option<Arc<Cell>>,
    /// A loop counts each time that it is played.
    pub sound_seconds: f64,
    pub top_power: f32,
    pub latest: Option<CellPosition>,
    pub latest_at: Option<Instant>,
}

fn cell_seconds(stamp: CellPosition) -> f64 {
    AnalysisRate::for_input(stamp.rate_hz.into()).seconds(CELL as f64)
}

impl CaptureBuffer {
    pub fn is_full(&self) -> bool {
        self.sound_seconds >= PASS_SECONDS
    }

    pub fn add(&mut self, stamp: CellPosition, mid: Cell) {
        let mut sound = Sound { mid: (!mid.is_silent()).then(|| Arc::new(mid)), side: self.side.take() };
        // A cut is in all members at once, and would match at no delay.
        if self.latest != Some(CellPosition { index: stamp.index - 1, ..stamp }) {
            self.end_stretch();
            sound.change(|samples| fade(samples.iter_mut()));
        }
        self.latest = Some(stamp);
        if sound.power() > 0.0 {
            self.sound_seconds += cell_seconds(stamp);
            self.top_power = self.top_power.max(sound.power());
            self.cells.entry(stamp).or_insert(sound);
        }
    }

    pub fn end_stretch(&mut self) {
        let Some(last) = self.latest.take() else { return };
        let goes_on = self.cells.contains_key(&CellPosition { index: last.index + 1, ..last });
        if let Some(sound) = self.cells.get_mut(&last).filter(|_| !goes_on) {
            sound.change(|samples| fade(samples.iter_mut().rev()));
        }
    }
}

/// The first minute that any of the tapes has sound in. `None` if they have none.
pub fn excerpt_of(tapes: &[CaptureBuffer]) -> Option<Excerpt> {
    // Members at another rate are of another project, and count as silent.
    let fullest = *tapes.iter().max_by_key(|tape| tape.cells.len())?.cells.keys().next()?;
    let stamps =
        tapes.iter().flat_map(|tape| tape.cells.keys().copied()).filter(|stamp| stamp.rate_hz == fullest.rate_hz);
    let heard: BTreeSet<CellPosition> =
        BTreeSet::from_iter(stamps).into_iter().take((PASS_SECONDS / cell_seconds(fullest)) as usize).collect();
    let passage_of =
        |stamp: &CellPosition| CellPosition { index: stamp.index.div_euclid(PASSAGE_CELLS as i64), ..*stamp };
    let mut excerpt = Excerpt::new(AnalysisRate::for_input(fullest.rate_hz.into()), tapes.len(), PASSAGES);
    for passage in BTreeSet::from_iter(heard.iter().map(passage_of)) {
        let stamps = || {
            (0..PASSAGE_CELLS as i64)
                .map(|cell| CellPosition { index: passage.index * PASSAGE_CELLS as i64 + cell, ..passage })
        };
        let part_of = |tape: &CaptureBuffer| {
            let sounds =
                Vec::from_iter(stamps().map(|stamp| tape.cells.get(&stamp).filter(|_| heard.contains(&stamp))));
            let cells = |pick: fn(&Sound) -> Option<&Cell>| {
                sounds.iter().map(|sound| sound.and_then(pick).copied().unwrap_or(Cell::SILENT)).collect()
            };
            PassageAudio::new(cells(|sound| sound.mid.as_deref()), cells(|sound| sound.side.as_deref()))
        };
        excerpt.add(passage.index, tapes.iter().map(part_of).collect());
    }
    Some(excerpt)
}
