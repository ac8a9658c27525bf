//! Measures two tracks of an excerpt as any pair is measured.

use super::excerpt::Excerpt;
use super::track::TrackProfile;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::estimate::auto::Auto;
use crate::estimate::verdict::{Estimate, Verdict};
use crate::learn::measurer::Measurer;

/// Nothing less ties in a track whose waveform matches no other. Another drummer's hits reach 0.77.
pub const UNLINKED_CONFIDENCE: f32 = 0.85;
/// It hears so many passages, about as long as the waveform is remembered.
const PASSAGES: usize = 12;

/// Over the passages in which `main` is loudest.
pub fn measure(excerpt: &Excerpt, range_seconds: f64, reference: &TrackProfile, main: &TrackProfile) -> Verdict {
    let passages = excerpt.loudest(main.index, PASSAGES);
    let [reference, main] = [reference, main].map(|track| excerpt.signal_of(track.index, &passages));
    let rate = AnalysisRate::for_input(excerpt.rate.hz);
    let mut measurer = Measurer::new(rate, range_seconds, Box::new(Auto::of_attacks(rate, range_seconds)));
    for (reference, main) in reference.chunks_exact(CHUNK).zip(main.chunks_exact(CHUNK)) {
        measurer.process([reference, main]);
    }
    // The passages' clock is not the recording's.
    measurer.finish().map(|estimate| Estimate { drift_ppm: None, at_seconds: 0.0, ..estimate })
}
