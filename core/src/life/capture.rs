//! What each member has captured in a pass, by its place on the host's time line, and the part that all have in common.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::dsp::packed::{CELL, Cell};
use crate::dsp::rate::AnalysisRate;
use crate::group::excerpt::Excerpt;
use crate::group::passage::{PASSAGE_CELLS, PassageAudio};
use crate::group::signal::fade;

/// A pass ends by itself after this much sound, which takes 4.9 MB for each channel.
pub const PASS_SECONDS: f64 = 50.0;
/// The start of a run is not trusted for this long: hosts fade it in, and the tracks' own plugins are still filling.
const EDGE_SECONDS: f64 = 0.1;
/// A shorter run is scrubbing, or a member that has woken for a moment while others play.
const LEAST_RUN_SECONDS: f64 = 0.5;
/// A host renders some tracks at most this far ahead of others.
const MOST_AHEAD_SECONDS: f64 = 5.0;
/// A silent cell takes well under this share of the memory of one with sound.
const SILENT_CELL_SHARE: f64 = 0.05;

/// Where a cell lies. Some hosts take a plugin's latency off its position, so only equal latencies can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellPosition {
    /// The analysis rate, which the other two count at.
    pub rate_hz: u32,
    pub latency_samples: u32,
    pub index: i64,
}

impl CellPosition {
    pub fn later_by(self, cells: i64) -> Self {
        Self { index: self.index + cells, ..self }
    }

    pub fn seconds(self) -> f64 {
        self.index as f64 * self.cell_seconds()
    }

    fn cell_seconds(self) -> f64 {
        CELL as f64 / f64::from(self.rate_hz)
    }
}

/// One cell's time of one track. `None` is silence.
#[derive(Clone, Default)]
pub struct Sound {
    pub mid: Option<Arc<Cell>>,
    pub side: Option<Arc<Cell>>,
}

impl Sound {
    pub fn power(&self) -> f32 {
        [&self.mid, &self.side].into_iter().flatten().map(|cell| cell.power).sum()
    }
}

pub struct CapturedCell {
    pub position: CellPosition,
    /// Whether the audio before it is missing: after a start, a jump or a sleep.
    pub starts_run: bool,
    pub sound: Sound,
}

#[derive(Clone)]
struct StoredCell {
    sound: Sound,
    /// Whether it is from the middle of a long run. Any other counts only where another member's is.
    is_firm: bool,
}

/// Clones share their cells.
#[derive(Clone, Default)]
pub struct CaptureBuffer {
    cells: BTreeMap<CellPosition, StoredCell>,
    /// The first and the latest cell of the present run.
    run: Option<[CellPosition; 2]>,
    /// The cells of that run that are firm if it goes on.
    unconfirmed: Vec<(CellPosition, Sound)>,
    /// Of the firm cells. A loop counts each time that it is played.
    pub sound_seconds: f64,
    /// Of all cells, by their memory.
    pub stored_seconds: f64,
    pub top_power: f32,
}

impl CaptureBuffer {
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.sound_seconds >= PASS_SECONDS || self.stored_seconds >= 2.0 * PASS_SECONDS
    }

    pub fn latest(&self) -> Option<CellPosition> {
        self.run.map(|[_, latest]| latest)
    }

    pub fn sound_at(&self, position: CellPosition) -> Option<&Sound> {
        self.cells.get(&position).map(|cell| &cell.sound)
    }

    pub fn push(&mut self, CapturedCell { position, starts_run, sound }: CapturedCell) {
        if self.is_full() {
            return;
        }
        let goes_on = |[_, latest]: &[CellPosition; 2]| !starts_run && latest.later_by(1) == position;
        let [first, _] = self.run.filter(goes_on).unwrap_or_else(|| {
            self.unconfirmed.clear();
            [position; 2]
        });
        self.run = Some([first, position]);
        let cell_seconds = position.cell_seconds();
        let run_seconds = (position.index - first.index) as f64 * cell_seconds;
        // Nothing sounds before the song's start, so no fade or tail is missing there.
        if run_seconds >= EDGE_SECONDS || first.index <= 0 {
            self.unconfirmed.push((position, sound.clone()));
        }
        self.cells.entry(position).or_insert_with(|| {
            self.stored_seconds += cell_seconds * if sound.power() > 0.0 { 1.0 } else { SILENT_CELL_SHARE };
            StoredCell { sound, is_firm: false }
        });
        if run_seconds >= LEAST_RUN_SECONDS {
            while let Some((position, sound)) = self.unconfirmed.pop() {
                self.confirm(position, sound);
            }
        }
    }

    fn confirm(&mut self, position: CellPosition, sound: Sound) {
        self.sound_seconds += position.cell_seconds() * f64::from(sound.power() > 0.0);
        self.top_power = self.top_power.max(sound.power());
        // Silence may be a count-in, during which the position was false.
        if self.cells.get(&position).is_none_or(|old| !old.is_firm || old.sound.power() == 0.0) {
            self.cells.insert(position, StoredCell { sound, is_firm: true });
        }
    }
}

/// The positions that count, up to a pass's sound. Where a member has no cell among them, it slept through silence.
pub fn common_positions(buffers: &[CaptureBuffer]) -> BTreeSet<CellPosition> {
    let cells = buffers.iter().flat_map(|buffer| &buffer.cells);
    let mut positions = BTreeSet::from_iter(cells.filter(|(_, cell)| cell.is_firm).map(|(position, _)| *position));
    let ends = Vec::from_iter(positions.iter().copied().filter(|position| !positions.contains(&position.later_by(1))));
    for end in ends {
        // A member that ends in the middle of its sound was not rendered as far as the others.
        let reach = end.later_by(-(MOST_AHEAD_SECONDS / end.cell_seconds()) as i64)..=end;
        let lasts =
            buffers.iter().filter_map(|buffer| buffer.cells.range(reach.clone()).rfind(|(_, cell)| cell.is_firm));
        let cut = lasts.filter(|(_, cell)| cell.sound.power() > 0.0).map(|(position, _)| position.index).min();
        (0..end.index - cut.unwrap_or(end.index)).for_each(|back| _ = positions.remove(&end.later_by(-back)));
    }
    let mut sound_seconds = 0.0;
    positions.retain(|position| {
        let sounds = buffers.iter().any(|buffer| buffer.sound_at(*position).is_some_and(|sound| sound.power() > 0.0));
        sound_seconds += position.cell_seconds() * f64::from(sounds);
        sound_seconds <= PASS_SECONDS
    });
    positions
}

/// The buffers are all of one analysis rate. The excerpt keeps `capacity` passages.
pub fn excerpt_of(buffers: &[CaptureBuffer], rate: AnalysisRate, capacity: usize) -> Excerpt {
    let (positions, cells) = (common_positions(buffers), PASSAGE_CELLS as i64);
    // A cut is in all members at once, and would match at no delay. The excerpt itself fades a passage's ends.
    let faded = |cell: &Cell, position: CellPosition| {
        let is_cut = |step: i64| {
            let next = position.later_by(step);
            !positions.contains(&next) && next.index.div_euclid(cells) == position.index.div_euclid(cells)
        };
        let [starts, ends] = [-1, 1].map(is_cut);
        if !starts && !ends {
            return *cell;
        }
        let mut samples = cell.unpack();
        fade(samples.iter_mut().filter(|_| starts));
        fade(samples.iter_mut().rev().filter(|_| ends));
        Cell::pack(&samples)
    };
    let mut excerpt = Excerpt::new(rate, buffers.len(), capacity);
    for first in BTreeSet::from_iter(positions.iter().map(|one| one.later_by(-one.index.rem_euclid(cells)))) {
        let audio_of = |buffer: &CaptureBuffer| {
            let sound_at = |cell: i64| buffer.sound_at(*positions.get(&first.later_by(cell))?);
            let sounds = Vec::from_iter((0..cells).map(sound_at));
            let channel = |pick: fn(&Sound) -> Option<&Cell>| {
                let cell_at = |cell: usize| Some(faded(pick(sounds[cell]?)?, first.later_by(cell as i64)));
                (0..PASSAGE_CELLS).map(|cell| cell_at(cell).unwrap_or(Cell::SILENT)).collect()
            };
            let is_stereo = sounds.iter().flatten().any(|sound| sound.side.is_some());
            let side = if is_stereo { channel(|sound| sound.side.as_deref()) } else { Arc::default() };
            PassageAudio::new(channel(|sound| sound.mid.as_deref()), side)
        };
        excerpt.add(first.index / cells, buffers.iter().map(audio_of).collect());
    }
    excerpt
}
