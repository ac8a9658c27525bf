//! What one member has heard in this pass, by its place on the host's time line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use super::recorder::Stamp;
use crate::dsp::grid::Grid;
use crate::dsp::packed::{CELL, Cell};
use crate::group::excerpt::{Excerpt, PASSAGE_CELLS, fade};

/// A pass ends by itself after this much sound.
pub const PASS_SECONDS: f64 = 60.0;
/// About 27 s of it are solved: the time that takes is what the user waits for after a stop.
const PASSAGES: usize = 20;

/// Silence is not kept. Clones share their cells.
#[derive(Clone, Default)]
pub struct Tape {
    cells: BTreeMap<Stamp, Arc<Cell>>,
    /// A loop counts each time that it is played.
    pub sound_seconds: f64,
    pub top_power: f32,
    pub latest: Option<Stamp>,
    pub latest_at: Option<Instant>,
}

fn cell_seconds(stamp: Stamp) -> f64 {
    Grid::for_rate(stamp.rate_hz.into()).seconds(CELL as f64)
}

impl Tape {
    pub fn is_full(&self) -> bool {
        self.sound_seconds >= PASS_SECONDS
    }

    pub fn add(&mut self, stamp: Stamp, mut cell: Cell) {
        // A cut is in all members at once, and would match at no delay.
        if self.latest != Some(Stamp { index: stamp.index - 1, ..stamp }) {
            self.end_stretch();
            let mut samples = cell.unpack();
            fade(samples.iter_mut());
            cell = Cell::pack(&samples);
        }
        self.latest = Some(stamp);
        if !cell.is_silent() {
            self.sound_seconds += cell_seconds(stamp);
            self.top_power = self.top_power.max(cell.power);
            self.cells.entry(stamp).or_insert_with(|| Arc::new(cell));
        }
    }

    pub fn end_stretch(&mut self) {
        let Some(last) = self.latest.take() else { return };
        let goes_on = self.cells.contains_key(&Stamp { index: last.index + 1, ..last });
        if let Some(cell) = self.cells.get_mut(&last).filter(|_| !goes_on) {
            let mut samples = cell.unpack();
            fade(samples.iter_mut().rev());
            *cell = Arc::new(Cell::pack(&samples));
        }
    }
}

/// The first minute that any of the tapes has sound in. `None` if they have none.
pub fn excerpt_of(tapes: &[Tape]) -> Option<Excerpt> {
    // Members at another rate are of another project, and count as silent.
    let fullest = *tapes.iter().max_by_key(|tape| tape.cells.len())?.cells.keys().next()?;
    let stamps =
        tapes.iter().flat_map(|tape| tape.cells.keys().copied()).filter(|stamp| stamp.rate_hz == fullest.rate_hz);
    let heard: BTreeSet<Stamp> =
        BTreeSet::from_iter(stamps).into_iter().take((PASS_SECONDS / cell_seconds(fullest)) as usize).collect();
    let passage_of = |stamp: &Stamp| Stamp { index: stamp.index.div_euclid(PASSAGE_CELLS as i64), ..*stamp };
    let mut excerpt = Excerpt::new(Grid::for_rate(fullest.rate_hz.into()), tapes.len(), PASSAGES);
    for passage in BTreeSet::from_iter(heard.iter().map(passage_of)) {
        let stamps = || {
            (0..PASSAGE_CELLS as i64)
                .map(|cell| Stamp { index: passage.index * PASSAGE_CELLS as i64 + cell, ..passage })
        };
        let cell_of = |tape: &Tape, stamp: Stamp| {
            tape.cells.get(&stamp).filter(|_| heard.contains(&stamp)).map_or(Cell::SILENT, |cell| **cell)
        };
        excerpt.add(
            passage.index,
            tapes.iter().map(|tape| stamps().map(|stamp| cell_of(tape, stamp)).collect()).collect(),
        );
    }
    Some(excerpt)
}
