//! A recorder may put one microphone or a tone on all its tracks for a moment. That slate matches at no delay, and
//! tells nothing of the scene.

use super::excerpt::Excerpt;
use super::passage::{PASSAGE_CELLS, PassageAudio};
use crate::dsp::packed::CELL;
use crate::dsp::vector::{correlation, has_sound};

/// No two microphones correlate as well as this, sample for sample.
const SLATE_CORRELATION: f32 = 0.99;
/// A slate fills at least so many cells of a passage, a fifth of a second. Fewer are a low note that all hear.
const LEAST_CELLS: usize = 8;

/// Whether all tracks that sound are one signal for a good part of a passage. `cell_of` gives a track's cell of it.
pub(crate) fn has_slate<Track>(tracks: &[Track], cell_of: impl Fn(&Track, usize) -> Option<[f32; CELL]>) -> bool {
    let is_slate = |cell: &usize| {
        let mut cells = tracks.iter().filter_map(|track| cell_of(track, *cell)).filter(|cell| has_sound(cell));
        let steps = |cell: [f32; CELL]| Vec::from_iter(cell.windows(2).map(|pair| pair[1] - pair[0]));
        let Some((first, second)) = cells.next().map(steps).zip(cells.next()) else { return false };
        std::iter::once(second).chain(cells).all(|cell| correlation(&first, &steps(cell)) > SLATE_CORRELATION)
    };
    (0..PASSAGE_CELLS).step_by(2).filter(is_slate).count() >= LEAST_CELLS / 2
}

/// Whether a passage holds no slate, and is not beside one, whose ends it may hold. If most have one, the tracks are
/// copies, and all count.
pub(crate) fn is_evidence(slates: &[bool], passage: usize) -> bool {
    let are_copies = 2 * slates.iter().filter(|has_slate| **has_slate).count() >= slates.len();
    are_copies || !slates.iter().take(passage + 2).skip(passage.saturating_sub(1)).any(|has_slate| *has_slate)
}

pub(crate) fn removed_from(excerpt: &Excerpt) -> Excerpt {
    let cell_of = |part: &PassageAudio, cell: usize| Some(part.mid.get(cell)?.unpack());
    let slates = Vec::from_iter(excerpt.passages().map(|parts| has_slate(parts, cell_of)));
    excerpt.keeping(|passage| is_evidence(&slates, passage))
}
