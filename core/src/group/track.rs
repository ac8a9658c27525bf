//! What can be learned of one track by itself.

use super::excerpt::Excerpt;
use super::passage::PASSAGE_SAMPLES;
use super::sum::low_end::Bass;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::rate::CHUNK;
use crate::dsp::ring::Ring;
use crate::dsp::vector::{dot, peak, smooth, sum};
use crate::dsp::{Complex32, TINY, median};
use crate::estimate::hits::sources::{Strikes, strikes};
use crate::estimate::waveform::excerpt::DecimatedSignal;

/// Levels are taken over this many samples, about 10 ms.
pub const LEVEL_SAMPLES: usize = 512;
/// Quieter than this share of a track's loudest (-50 dB), all moments count alike.
const FLOOR_SHARE: f32 = 1e-5;
/// The flux is what is left of the level once its mean over so many cells each way, a quarter of a second, is taken
/// out.
const FLUX_REACH: usize = 24;
/// A hit's level is taken over so many cells: its attack, wherever in 10 ms that falls.
const HIT_CELLS: usize = 3;
/// A struck source's loudest hundredth lies this far above its usual level. A strummed guitar's does not.
const STRUCK_CREST_DB: f32 = 11.0;
/// No open microphone near a kit is this quiet between its hits.
const GATED_CREST_DB: f32 = 40.0;
/// Its usual hit falls by this. A plucked string, a horn or a voice holds its note.
const STRUCK_FALL_DB: f32 = 7.0;
/// And rises by this in 30 ms. A syllable dies away as quickly as a drum, but swells.
const STRUCK_RISE_DB: f32 = 10.0;
/// That fall is taken over 75 ms.
const FALL_CELLS: usize = 7;
/// Of its steepest rises, so many count as its hits for that.
const FALL_HITS: usize = 24;
/// And this share of its hits' power is in hits that recur.
const STRUCK_SHARE: f32 = 0.4;
/// A microphone with more of its power in the treble than this is at a cymbal, or under a snare.
const BRIGHT_TREBLE_DB: f32 = -7.0;
/// A source that has no hits is judged at so many of its loud moments.
const MOST_MOMENTS: usize = 96;
/// Each lasts about 100 ms.
const MOMENT_CELLS: usize = 10;
/// A moment is loud if it has this share (-12 dB) of the power of the loudest.
const LOUD_SHARE: f32 = 0.06;
/// A rise below this share of the steepest is no hit.
const LEAST_RISE_SHARE: f32 = 0.1;

pub struct TrackProfile {
    /// Its index in the excerpt.
    pub index: usize,
    pub strikes: Strikes,
    /// The spectrum of the whitened waveform, for each passage.
    pub spectra: Vec<Vec<Complex32>>,
    /// Samples in one of that waveform's.
    pub decimated_factor: usize,
    /// Its power in each `LEVEL_SAMPLES`.
    powers: Vec<f32>,
    floor_power: f32,
    /// Its level from moment to moment, in decibels above its mean.
    pub contour_db: Vec<f32>,
    /// The quick changes of that. A verse and a chorus move all tracks alike, but only a shared source does this.
    pub flux_db: Vec<f32>,
    /// How far its loudest moments lie above its usual one.
    pub crest_db: f32,
    usual_hit: HitShape,
    pub is_wide: bool,
    pub bass: Bass,
    /// How much treble its usual moment has, against its loudest. Cymbals raise it.
    pub brightness_db: f32,
    /// How much of all its power is treble. The microphone at a kick has the least.
    pub treble_db: f32,
}

struct HitShape {
    rise_db: f32,
    /// `FALL_CELLS` later.
    fall_db: f32,
}

/// Of the steepest rises.
fn usual_hit(powers: &[f32]) -> HitShape {
    let powers = Vec::from_iter(powers.windows(HIT_CELLS).map(|cells| sum(cells) + TINY));
    let rise = |cell: &usize| powers[*cell] - powers[cell - HIT_CELLS];
    let mut cells = Vec::from_iter(HIT_CELLS..powers.len().saturating_sub(FALL_CELLS));
    cells.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
    let mut hits: Vec<usize> = Vec::new();
    for cell in cells {
        if hits.len() < FALL_HITS && hits.iter().all(|hit| hit.abs_diff(cell) > FALL_CELLS) {
            hits.push(cell);
        }
    }
    // In a short take, the weakest of these are no hits.
    let least_rise = hits.first().map_or(0.0, |first| LEAST_RISE_SHARE * rise(first));
    hits.retain(|hit| rise(hit) >= least_rise);
    let db_over = |other: fn(usize) -> usize| {
        10.0 * median(hits.iter().map(|hit| powers[*hit] / powers[other(*hit)])).unwrap_or(1.0).log10()
    };
    HitShape { rise_db: db_over(|hit| hit - HIT_CELLS), fall_db: db_over(|hit| hit + FALL_CELLS) }
}

impl TrackProfile {
    pub fn of(excerpt: &Excerpt, index: usize) -> Self {
        let signal = excerpt.signal(index);
        let mut decimated = DecimatedSignal::new(excerpt.rate.hz);
        signal.chunks_exact(CHUNK).for_each(|chunk| decimated.process(chunk));
        let mut fft = Fft::new(PASSAGE_SAMPLES / decimated.factor);
        let spectrum_of = |samples: &[f32]| {
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(samples, &mut spectrum);
            spectrum
        };
        let spectra = decimated.samples.chunks_exact(PASSAGE_SAMPLES / decimated.factor).map(spectrum_of).collect();

        let cells = || signal.chunks_exact(LEVEL_SAMPLES);
        let powers: Vec<f32> = cells().map(|cell| dot(cell, cell)).collect();
        let top = peak(&powers) + TINY;
        let level_db = |power: f32| 10.0 * (power / top + FLOOR_SHARE).log10();
        let levels_db: Vec<f32> = powers.iter().copied().map(level_db).collect();
        let mean_db = sum(&levels_db) / levels_db.len() as f32;
        // The power of the steps from sample to sample is the treble's, from about 7 kHz up.
        let treble = |cell: &[f32]| 2.0 * (dot(cell, cell) - dot(&cell[1..], &cell[..LEVEL_SAMPLES - 1]));
        let treble_levels_db = cells().map(|cell| level_db(treble(cell).max(0.0)));
        let mut flux_db = vec![0.0; levels_db.len()];
        smooth::<FLUX_REACH>(&levels_db, &mut flux_db);
        flux_db.iter_mut().zip(&levels_db).for_each(|(flux, level)| *flux = level - *flux);
        let mut sorted_db = levels_db.clone();
        sorted_db.sort_by(|a, b| b.total_cmp(a));
        Self {
            index,
            flux_db,
            crest_db: sorted_db[sorted_db.len() / 100] - sorted_db[sorted_db.len() / 2],
            usual_hit: usual_hit(&powers),
            is_wide: excerpt.is_wide(index),
            bass: Bass::of(&excerpt.mono(index), excerpt.rate.hz),
            spectra,
            decimated_factor: decimated.factor,
            contour_db: levels_db.iter().map(|db| db - mean_db).collect(),
            brightness_db: treble_levels_db.sum::<f32>() / powers.len() as f32,
            treble_db: 10.0
                * (cells().map(treble).sum::<f32>().max(0.0) / (powers.iter().sum::<f32>() + TINY) + FLOOR_SHARE)
                    .log10(),
            strikes: strikes(excerpt.rate, &Ring::holding(signal)),
            powers,
            floor_power: FLOOR_SHARE * top,
        }
    }

    /// Whether something is struck, again and again, near it.
    pub fn is_struck(&self) -> bool {
        self.usual_hit.fall_db > STRUCK_FALL_DB && self.has_hits()
    }

    /// Whether it is silent but for some hits, which may ring on: an edited tom, or else a stab.
    pub fn is_gated(&self) -> bool {
        self.crest_db > GATED_CREST_DB && self.usual_hit.fall_db > 0.5 * STRUCK_FALL_DB && self.has_hits()
    }

    fn has_hits(&self) -> bool {
        self.crest_db > STRUCK_CREST_DB
            && self.usual_hit.rise_db > STRUCK_RISE_DB
            && self.strikes.sources.iter().map(|source| source.share).sum::<f32>() > STRUCK_SHARE
    }

    pub fn is_bright(&self) -> bool {
        self.treble_db > BRIGHT_TREBLE_DB
    }

    /// Of a hit that starts at about `position`.
    pub fn level_db(&self, position: i64) -> f32 {
        let cells = self.powers.iter().skip(position.max(0) as usize / LEVEL_SAMPLES).take(HIT_CELLS);
        10.0 * (cells.sum::<f32>() + self.floor_power).log10()
    }

    pub fn loudest_onsets(&self, count: usize) -> Vec<i64> {
        let mut onsets = self.strikes.onsets.clone();
        onsets.sort_by(|a, b| self.level_db(*b).total_cmp(&self.level_db(*a)));
        onsets.truncate(count);
        onsets
    }

    pub fn usual_level_db(&self, positions: &[i64], later_samples: i64) -> f32 {
        median(positions.iter().map(|position| self.level_db(position + later_samples))).unwrap_or(f32::MIN)
    }

    /// The size of its loudest moments, which its fader in a rough mix stands against.
    pub fn loud_size(&self) -> f32 {
        let mut powers = Vec::from_iter(self.powers.chunks(MOMENT_CELLS / 2).map(sum));
        powers.sort_by(|a, b| b.total_cmp(a));
        (powers[2] + TINY).sqrt()
    }

    /// Of each 100 ms, against its loudest.
    pub fn moment_levels_db(&self) -> Vec<f32> {
        let loud_power = 2.0 * self.loud_size().powi(2);
        self.powers.chunks(MOMENT_CELLS).map(|cells| 10.0 * (sum(cells) / loud_power + FLOOR_SHARE).log10()).collect()
    }

    /// Reverberation fills the gaps between sounds, and so smooths the level.
    pub fn is_wetter_than(&self, other: &Self) -> bool {
        dot(&self.flux_db, &self.flux_db) < dot(&other.flux_db, &other.flux_db)
    }

    /// Spread evenly over all that is loud.
    pub fn loud_moments(&self) -> Vec<i64> {
        let powers = Vec::from_iter(self.powers.chunks(MOMENT_CELLS).map(sum));
        let least = LOUD_SHARE * peak(&powers);
        let loud = Vec::from_iter((0..powers.len()).filter(|moment| powers[*moment] > least));
        let spread = loud.iter().step_by(loud.len().div_ceil(MOST_MOMENTS).max(1));
        spread.map(|moment| (moment * MOMENT_CELLS * LEVEL_SAMPLES) as i64).collect()
    }
}
