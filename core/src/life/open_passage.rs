//! A passage whose cells are still arriving. Hosts run their tracks in any order, and some ahead of others.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::capture::{CellPosition, Sound};
use super::lock::MemberId;
use crate::dsp::packed::Cell;
use crate::group::passage::{PASSAGE_CELLS, PassageAudio};
use crate::group::signal::fade;

/// A bit for each cell of a passage.
pub(crate) type Cells = u64;
const _: () = assert!(PASSAGE_CELLS == Cells::BITS as usize);

/// One member's part.
#[derive(Clone)]
struct Part {
    sounds: [Option<Sound>; PASSAGE_CELLS],
    /// Those from the middle of a long run. Any other counts only where another member's is firm.
    firm: Cells,
}

#[derive(Clone)]
pub(crate) struct OpenPassage {
    pub(crate) first: CellPosition,
    parts: BTreeMap<MemberId, Part>,
}

/// Where the passage of a cell starts, and the cell's place in it.
pub(crate) fn passage_of(position: CellPosition) -> (CellPosition, usize) {
    let cell = position.index.rem_euclid(PASSAGE_CELLS as i64);
    (position.later_by(-cell), cell as usize)
}

impl OpenPassage {
    pub(crate) fn new(first: CellPosition) -> Self {
        Self { first, parts: BTreeMap::new() }
    }

    pub(crate) fn number(&self) -> i64 {
        self.first.index / PASSAGE_CELLS as i64
    }

    /// The first firm sound at a place stays. Silence may be a count-in, during which the position was false.
    pub(crate) fn store(&mut self, id: MemberId, cell: usize, sound: Sound, is_firm: bool) {
        let part = self.parts.entry(id).or_insert_with(|| Part { sounds: [const { None }; _], firm: 0 });
        if part.sounds[cell].as_ref().is_none_or(|old| is_firm && (part.firm >> cell & 1 == 0 || old.is_silent())) {
            part.sounds[cell] = Some(sound);
        }
        part.firm |= Cells::from(is_firm) << cell;
    }

    pub(crate) fn remove(&mut self, id: MemberId) {
        self.parts.remove(&id);
    }

    /// The cells that count. Where a member has none among them, it slept through silence.
    pub(crate) fn firm_cells(&self) -> Cells {
        self.parts.values().fold(0, |all, part| all | part.firm)
    }

    pub(crate) fn discount(&mut self, cell: usize) {
        self.parts.values_mut().for_each(|part| part.firm &= !(1 << cell));
    }

    /// The member's sound there, if it is firm.
    pub(crate) fn firm_sound(&self, id: MemberId, cell: usize) -> Option<&Sound> {
        self.parts.get(&id).filter(|part| part.firm >> cell & 1 == 1)?.sounds[cell].as_ref()
    }

    /// A cut is in all members at once, and would match at no delay, so it is faded. The excerpt fades a passage's ends.
    pub(crate) fn audio_of(&self, id: MemberId) -> PassageAudio {
        let counted = self.firm_cells();
        let is_cut = |cell: Option<usize>| cell.is_some_and(|cell| cell < PASSAGE_CELLS && counted >> cell & 1 == 0);
        let faded = |stored: &Cell, cell: usize| {
            let [starts, ends] = [cell.checked_sub(1), Some(cell + 1)].map(is_cut);
            if !starts && !ends {
                return *stored;
            }
            let mut samples = stored.unpack();
            fade(samples.iter_mut().filter(|_| starts));
            fade(samples.iter_mut().rev().filter(|_| ends));
            Cell::pack(&samples)
        };
        let part = self.parts.get(&id);
        let channel = |pick: fn(&Sound) -> Option<&Cell>| -> Option<Arc<[Cell]>> {
            let at = |cell: usize| pick(part?.sounds[cell].as_ref().filter(|_| counted >> cell & 1 == 1)?);
            let cells = (0..PASSAGE_CELLS).map(|cell| at(cell).map_or(Cell::SILENT, |stored| faded(stored, cell)));
            (0..PASSAGE_CELLS).any(|cell| at(cell).is_some()).then(|| cells.collect())
        };
        let mid = channel(|sound| sound.mid.as_deref()).unwrap_or(PassageAudio::silent().mid);
        PassageAudio::new(mid, channel(|sound| sound.side.as_deref()).unwrap_or_default())
    }
}
