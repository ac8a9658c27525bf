//! Measures two tracks of an excerpt as any pair is measured.

use super::excerpt::Excerpt;
use super::track::Track;
use crate::dsp::grid::{CHUNK, Grid};
use crate::dsp::listener::Listener;
use crate::estimate::auto::Auto;
use crate::estimate::verdict::{Estimate, Verdict};
use crate::estimate::{Estimator, history_seconds};
use crate::learn::Learning;

/// Nothing less ties in a track whose waveform matches no other. Another drummer's hits reach 0.77.
pub const UNLINKED_CONFIDENCE: f32 = 0.85;
/// It hears so many passages, about as long as the waveform is remembered.
const PASSAGES: usize = 12;

/// Over the passages in which `main` is loudest.
pub fn measure(excerpt: &Excerpt, range_seconds: f64, reference: &Track, main: &Track) -> Verdict {
    let passages = excerpt.loudest(main.index, PASSAGES);
    let [reference, main] = [reference, main].map(|track| excerpt.signal_of(track.index, &passages));
    let grid = Grid::for_rate(excerpt.grid.rate_hz);
    let (mut auto, mut listener) =
        (Auto::of_attacks(grid, range_seconds), Listener::new(grid, history_seconds(range_seconds)));
    auto.restart(range_seconds, &listener.history);
    let mut learning = Learning::default();
    for (reference, main) in reference.chunks_exact(CHUNK).zip(main.chunks_exact(CHUNK)) {
        listener.push([reference, main], |tick, history| auto.hear_tick(tick, history));
        learning.hear(&auto.verdict());
    }
    auto.finish(&listener.history);
    // The passages' clock is not the recording's.
    learning.final_answer(&auto.verdict()).map(|estimate| Estimate { drift_ppm: None, at_seconds: 0.0, ..estimate })
}
