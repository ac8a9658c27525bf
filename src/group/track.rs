//! What can be learned of one track by itself.

use super::excerpt::{Excerpt, PASSAGE_SAMPLES};
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::grid::CHUNK;
use crate::dsp::ring::Ring;
use crate::dsp::vector::{dot, peak, sum};
use crate::dsp::{Complex32, TINY};
use crate::estimate::hits::sources::{Strikes, strikes};
use crate::estimate::waveform::excerpt::Outline;

/// Levels are taken over this many samples, about 10 ms.
const LEVEL_SAMPLES: usize = 512;
/// Quieter than this share of a track's loudest (-50 dB), all moments count alike.
const FLOOR_SHARE: f32 = 1e-5;

pub struct Track {
    /// Its index in the excerpt.
    pub index: usize,
    pub strikes: Strikes,
    /// The spectrum of the whitened waveform, for each passage.
    pub spectra: Vec<Vec<Complex32>>,
    /// Samples in one of that waveform's.
    pub outline_factor: usize,
    /// Its level from moment to moment, in decibels above its mean.
    pub contour_db: Vec<f32>,
    /// How much treble its usual moment has, against its loudest. Cymbals raise it.
    pub brightness_db: f32,
    /// How much of all its power is treble. The microphone at a kick has the least.
    pub treble_db: f32,
}

impl Track {
    pub fn of(excerpt: &Excerpt, index: usize) -> Self {
        let signal = excerpt.signal(index);
        let mut outline = Outline::new(excerpt.grid.rate_hz);
        signal.chunks_exact(CHUNK).for_each(|chunk| outline.hear(chunk));
        let mut fft = Fft::new(PASSAGE_SAMPLES / outline.factor);
        let spectrum_of = |samples: &[f32]| {
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(samples, &mut spectrum);
            spectrum
        };
        let spectra = outline.samples.chunks_exact(PASSAGE_SAMPLES / outline.factor).map(spectrum_of).collect();

        let cells = || signal.chunks_exact(LEVEL_SAMPLES);
        let powers: Vec<f32> = cells().map(|cell| dot(cell, cell)).collect();
        let top = peak(&powers) + TINY;
        let level_db = |power: f32| 10.0 * (power / top + FLOOR_SHARE).log10();
        let levels_db: Vec<f32> = powers.iter().copied().map(level_db).collect();
        let mean_db = sum(&levels_db) / levels_db.len() as f32;
        // The power of the steps from sample to sample is the treble's, from about 7 kHz up.
        let treble = |cell: &[f32]| 2.0 * (dot(cell, cell) - dot(&cell[1..], &cell[..LEVEL_SAMPLES - 1]));
        let treble_levels_db = cells().map(|cell| level_db(treble(cell).max(0.0)));
        Self {
            index,
            spectra,
            outline_factor: outline.factor,
            contour_db: levels_db.iter().map(|db| db - mean_db).collect(),
            brightness_db: treble_levels_db.sum::<f32>() / powers.len() as f32,
            treble_db: 10.0
                * (cells().map(treble).sum::<f32>().max(0.0) / (powers.iter().sum::<f32>() + TINY) + FLOOR_SHARE)
                    .log10(),
            strikes: strikes(excerpt.grid, &Ring::holding(signal)),
        }
    }
}
