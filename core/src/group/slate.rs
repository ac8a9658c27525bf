//! A recorder may put one microphone or a tone on all its tracks for a moment. That slate matches at no delay, and
//! tells nothing of the scene.

use super::excerpt::Excerpt;
use super::passage::{PASSAGE_CELLS, PassageAudio};
use crate::dsp::packed::Cell;
use crate::dsp::vector::correlation;

/// No two microphones correlate as well as this, sample for sample.
const SLATE_CORRELATION: f32 = 0.99;
/// A slate fills at least so many cells of a passage, a fifth of a second. Fewer are a low note that all hear.
const LEAST_CELLS: usize = 8;

/// Whether all tracks that sound are one signal for a good part of the passage.
fn has_slate(parts: &[PassageAudio]) -> bool {
    let is_slate = |cell: &usize| {
        let mut cells = parts.iter().filter_map(|part| part.mid.get(*cell)).filter(|cell| !cell.is_silent());
        let steps = |cell: &Cell| Vec::from_iter(cell.unpack().windows(2).map(|pair| pair[1] - pair[0]));
        let Some((first, second)) = cells.next().map(steps).zip(cells.next()) else { return false };
        std::iter::once(second).chain(cells).all(|cell| correlation(&first, &steps(cell)) > SLATE_CORRELATION)
    };
    (0..PASSAGE_CELLS).step_by(2).filter(is_slate).count() >= LEAST_CELLS / 2
}

/// Without the passages that hold a slate, and those beside them, which may hold its ends. If most do, the tracks are copies, and all are kept.
pub(crate) fn removed_from(excerpt: &Excerpt) -> Excerpt {
    let slates = Vec::from_iter(excerpt.passages().map(has_slate));
    let are_copies = 2 * slates.iter().filter(|has_slate| **has_slate).count() >= slates.len();
    excerpt.keeping(|passage| {
        are_copies || !slates.iter().take(passage + 2).skip(passage.saturating_sub(1)).any(|has_slate| *has_slate)
    })
}
