//! Where along a song the two sides cancel: a reading for each quarter of a second, and the worst moments.

use super::Moments;
use super::bands::{Band, BandWidth, MeterFrame, SIXTHS};

/// About a beat's half: short enough to find a bar, and three frames of the bands.
pub const CELL_SECONDS: f64 = 0.25;
/// A quieter cell is a pause.
const LEAST_LEVEL_DB: f32 = -100.0;
/// An octave that cancels counts from this share of the power on. A smaller one is not missed in mono.
const LEAST_BAND_SHARE: f64 = 0.05;
/// A correlation below this is cancellation. Unrelated sides stray about as far in a cell.
const CANCELLING: f32 = -0.2;
/// One octave cancels below this correlation: it strays further than the whole signal.
const BAND_CANCELLING: f32 = -0.5;
/// A moment that loses less than this in mono is not heard to, whatever one octave does.
const LEAST_LOSS_DB: f32 = 1.0;
/// What lies this far under the loudest cell is a tail or a fade, and is not listed.
const LISTED_SPAN_DB: f32 = 40.0;
/// Cancelling cells this close are one moment.
const JOINED_CELLS: i64 = 3;
/// More would not be read.
const MOST_MOMENTS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SongCell {
    /// Counted from the time line's zero.
    pub index: i64,
    pub correlation: f32,
    pub mono_loss_db: f32,
    pub level_db: f32,
    /// The octave in which most power cancels, and its correlation.
    pub octave: u8,
    pub octave_correlation: f32,
}

impl SongCell {
    fn of(index: i64, sixths: &[Band; SIXTHS], frames: usize) -> Option<Self> {
        let (whole, power) = (Band::joined(sixths).moments, |moments: &Moments| moments.power[0] + moments.power[1]);
        let level_db = 10.0 * (whole.power[0].min(whole.power[1]) / frames as f64).log10() as f32;
        let (octave, band) = BandWidth::Octave
            .join(sixths)
            .enumerate()
            .filter(|(_, band)| power(&band.moments) >= LEAST_BAND_SHARE * power(&whole))
            .min_by(|(_, a), (_, b)| a.moments.cross.total_cmp(&b.moments.cross))?;
        let (correlation, mono_loss_db) =
            whole.correlation().zip(whole.mono_loss_db()).filter(|_| level_db > LEAST_LEVEL_DB)?;
        Some(Self {
            index,
            correlation,
            mono_loss_db,
            level_db,
            octave: octave as u8,
            octave_correlation: band.correlation()?,
        })
    }

    pub fn start_seconds(&self) -> f64 {
        self.index as f64 * CELL_SECONDS
    }

    pub fn band_hz(&self) -> f64 {
        BandWidth::Octave.nominal_hz(self.octave.into())
    }

    pub(crate) fn cancels(&self) -> bool {
        self.mono_loss_db > LEAST_LOSS_DB
            && (self.correlation < CANCELLING || self.octave_correlation < BAND_CANCELLING)
    }
}

/// A cell that has been played through. `None` if it was silent.
#[derive(Clone, Copy)]
pub struct PlayedCell {
    pub index: i64,
    pub cell: Option<SongCell>,
}

pub struct CellMeter {
    index: i64,
    sums: [Band; SIXTHS],
    frames: usize,
}

impl Default for CellMeter {
    fn default() -> Self {
        Self { index: 0, sums: [Band::default(); SIXTHS], frames: 0 }
    }
}

impl CellMeter {
    /// `seconds` is the time of the frame's centre.
    pub fn push(&mut self, frame: MeterFrame, seconds: f64) -> Option<PlayedCell> {
        let index = (seconds / CELL_SECONDS).floor() as i64;
        let played = if index == self.index { None } else { self.finish() };
        self.sums.iter_mut().zip(frame.bands).for_each(|(sum, band)| sum.moments.add(1.0, &band.moments));
        (self.index, self.frames) = (index, self.frames + 1);
        played
    }

    pub fn is_begun(&self) -> bool {
        self.frames > 0
    }

    pub fn finish(&mut self) -> Option<PlayedCell> {
        let Self { index, sums, frames } = std::mem::take(self);
        (frames > 0).then(|| PlayedCell { index, cell: SongCell::of(index, &sums, frames) })
    }
}

/// A stretch that cancels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BadMoment {
    pub from_seconds: f64,
    pub to_seconds: f64,
    pub worst: SongCell,
}

/// Those that lose most in mono come first. The cells are in order.
pub fn worst_moments(cells: &[SongCell]) -> Vec<BadMoment> {
    let least_db = cells.iter().map(|cell| cell.level_db).fold(f32::MIN, f32::max) - LISTED_SPAN_DB;
    let cancelling = Vec::from_iter(cells.iter().filter(|cell| cell.cancels() && cell.level_db > least_db));
    let moment = |run: &[&SongCell]| {
        Some(BadMoment {
            from_seconds: run.first()?.start_seconds(),
            to_seconds: run.last()?.start_seconds() + CELL_SECONDS,
            worst: **run.iter().max_by(|a, b| a.mono_loss_db.total_cmp(&b.mono_loss_db))?,
        })
    };
    let mut moments = Vec::from_iter(cancelling.chunk_by(|a, b| b.index - a.index <= JOINED_CELLS).filter_map(moment));
    moments.sort_by(|a, b| b.worst.mono_loss_db.total_cmp(&a.worst.mono_loss_db));
    moments.truncate(MOST_MOMENTS);
    moments
}
