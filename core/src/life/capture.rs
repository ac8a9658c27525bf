//! What a member hands over while it plays: cells of sound, each with its place on the host's time line.

use std::sync::Arc;

use crate::dsp::packed::{CELL, Cell};

/// Where a cell lies. Some hosts take a plugin's latency off its position, so only equal latencies can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellPosition {
    /// The analysis rate, which the other two count at.
    pub rate_hz: u32,
    pub latency_samples: u32,
    pub index: i64,
}

impl CellPosition {
    pub(crate) fn later_by(self, cells: i64) -> Self {
        Self { index: self.index + cells, ..self }
    }

    pub fn seconds(self) -> f64 {
        self.index as f64 * self.cell_seconds()
    }

    pub(crate) fn cell_seconds(self) -> f64 {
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
    pub(crate) fn is_silent(&self) -> bool {
        self.mid.is_none() && self.side.is_none()
    }

    pub(crate) fn peak(&self) -> f32 {
        [&self.mid, &self.side].into_iter().flatten().map(|cell| cell.peak()).fold(0.0, f32::max)
    }
}

pub struct CapturedCell {
    pub position: CellPosition,
    /// Whether the audio before it is missing: after a start, a jump or a sleep.
    pub starts_run: bool,
    pub sound: Sound,
}
