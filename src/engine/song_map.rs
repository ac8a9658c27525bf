//! The meter's readings along the host's time line. The audio thread writes them, and a window reads them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use coincide_core::meter::song::{PlayedCell, SongCell};

/// Two hours and a quarter. A later cell takes the place of one that much earlier.
const CELLS: usize = 1 << 15;

/// How one value is packed.
struct Field {
    bits: u32,
    least: f32,
    step: f32,
}

/// The lap around the cells (never zero, so that zero is an empty cell), then a cell's values in their order.
const FIELDS: [Field; 6] = [
    Field { bits: 8, least: -1.0, step: 1.0 },
    Field { bits: 12, least: -1.0, step: 0.0005 },
    Field { bits: 13, least: 0.0, step: 0.01 },
    Field { bits: 8, least: -128.0, step: 1.0 },
    Field { bits: 4, least: 0.0, step: 1.0 },
    Field { bits: 12, least: -1.0, step: 0.0005 },
];

fn packed(cell: SongCell) -> u64 {
    let lap = (cell.index / CELLS as i64) as f32;
    let values = [lap, cell.correlation, cell.mono_loss_db, cell.level_db, cell.octave.into(), cell.octave_correlation];
    FIELDS.iter().zip(values).rev().fold(0, |word, (field, value)| {
        word << field.bits | (((value - field.least) / field.step).round() as u64).min((1 << field.bits) - 1)
    })
}

fn unpacked(place: usize, mut word: u64) -> SongCell {
    let [lap, correlation, mono_loss_db, level_db, octave, octave_correlation] = FIELDS.map(|field| {
        let steps = word & ((1 << field.bits) - 1);
        word >>= field.bits;
        field.least + field.step * steps as f32
    });
    let index = lap as i64 * CELLS as i64 + place as i64;
    SongCell { index, correlation, mono_loss_db, level_db, octave: octave as u8, octave_correlation }
}

pub struct SongMap {
    words: Box<[AtomicU64]>,
    revision: AtomicU32,
}

impl Default for SongMap {
    fn default() -> Self {
        Self { words: (0..CELLS).map(|_| AtomicU64::new(0)).collect(), revision: AtomicU32::new(0) }
    }
}

impl SongMap {
    /// What is played again replaces what was there.
    pub fn put(&self, PlayedCell { index, cell }: PlayedCell) {
        let Ok(index) = usize::try_from(index) else { return };
        let word = cell.map_or(0, packed);
        if self.words[index % CELLS].swap(word, Relaxed) != word {
            self.revision.fetch_add(1, Relaxed);
        }
    }

    pub fn clear(&self) {
        self.words.iter().for_each(|word| word.store(0, Relaxed));
        self.revision.fetch_add(1, Relaxed);
    }

    /// It changes whenever a cell does.
    pub fn revision(&self) -> u32 {
        self.revision.load(Relaxed)
    }

    /// In order of time.
    pub fn cells(&self) -> Vec<SongCell> {
        let words = self.words.iter().map(|word| word.load(Relaxed)).enumerate();
        let mut cells = Vec::from_iter(words.filter(|(_, word)| *word != 0).map(|(place, word)| unpacked(place, word)));
        cells.sort_by_key(|cell| cell.index);
        cells
    }
}
