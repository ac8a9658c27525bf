//! What can be learned of one track by itself.

use super::excerpt::Excerpt;
use super::passage::PASSAGE_SAMPLES;
use super::signal::Signal;
use super::stereo;
use super::sum::low_end::Bass;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::rate::CHUNK;
use crate::dsp::ring::Ring;
use crate::dsp::vector::{dot, peak, smooth, sum, total_power};
use crate::dsp::{Complex32, TINY, median};
use crate::estimate::hits::strikes::Strikes;
use crate::estimate::waveform::excerpt::DecimatedSignal;

/// Levels are taken over this many samples, about 10 ms.
pub(crate) const LEVEL_SAMPLES: usize = 512;
/// Quieter than this share of a track's loudest (-50 dB), all moments count alike.
const FLOOR_SHARE: f32 = 1e-5;
/// The flux is what is left of the level once its mean over so many cells each way, a quarter of a second, is taken
/// out.
const FLUX_REACH: usize = 24;
/// A hit's level is taken over so many cells: its attack, wherever in 10 ms that falls.
const HIT_CELLS: usize = 3;
/// Its fall is taken over 75 ms.
const FALL_CELLS: usize = 7;
/// Of a track's steepest rises, so many give the shape of its usual hit.
const USUAL_HITS: usize = 24;
/// A rise below this share of the steepest is no hit. In a short take there are fewer than `USUAL_HITS`.
const LEAST_RISE_SHARE: f32 = 0.1;
/// A microphone with more of its power in the treble than this is at a cymbal, or under a snare.
pub(crate) const BRIGHT_TREBLE_DB: f32 = -7.0;
/// A source that has no hits is judged at so many of its loud moments.
const MOST_MOMENTS: usize = 96;
/// Each lasts about 100 ms.
const MOMENT_CELLS: usize = 10;
/// Turns are told over about a second. Within that, bleed makes any two levels go alike.
const TURN_CELLS: usize = 96;
/// A moment is loud if it has this share (-12 dB) of the power of the loudest.
const LOUD_SHARE: f32 = 0.06;

/// What is needed to tell whether two tracks have anything in common.
pub(crate) struct Outline {
    /// The spectrum of the whitened waveform, for each passage.
    pub(crate) spectra: Vec<Vec<Complex32>>,
    /// The root of their summed power.
    pub(crate) whitened_size: f32,
    /// Samples in one of that waveform's.
    pub(crate) decimated_factor: usize,
    /// Its power in each `LEVEL_SAMPLES`.
    powers: Vec<f32>,
    /// The quick changes of its level. A verse and a chorus move all tracks alike, but only a shared source does this.
    pub(crate) flux_db: Vec<f32>,
}

fn level_db(power: f32, top_power: f32) -> f32 {
    10.0 * (power / top_power + FLOOR_SHARE).log10()
}

impl Outline {
    pub(crate) fn of(signal: &[f32], rate_hz: f64) -> Self {
        let mut decimated = DecimatedSignal::new(rate_hz);
        signal.chunks_exact(CHUNK).for_each(|chunk| decimated.process(chunk));
        let mut fft = Fft::new(PASSAGE_SAMPLES / decimated.factor);
        let spectrum_of = |samples: &[f32]| {
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(samples, &mut spectrum);
            spectrum
        };
        let spectra =
            Vec::from_iter(decimated.samples.chunks_exact(PASSAGE_SAMPLES / decimated.factor).map(spectrum_of));
        let whitened_size = spectra.iter().map(|spectrum| total_power(spectrum)).sum::<f32>().sqrt();
        let powers = Vec::from_iter(signal.chunks_exact(LEVEL_SAMPLES).map(|cell| dot(cell, cell)));
        let top_power = peak(&powers) + TINY;
        let levels_db = Vec::from_iter(powers.iter().map(|power| level_db(*power, top_power)));
        let mut flux_db = vec![0.0; levels_db.len()];
        smooth::<FLUX_REACH>(&levels_db, &mut flux_db);
        flux_db.iter_mut().zip(&levels_db).for_each(|(flux, level)| *flux = level - *flux);
        Self { spectra, whitened_size, decimated_factor: decimated.factor, powers, flux_db }
    }

    /// Whether one is loud while the other is not, as two talkers' microphones are.
    pub(crate) fn takes_turns_with(&self, other: &Self) -> bool {
        let [own, its] = [self, other].map(|track| {
            let powers = Vec::from_iter(track.powers.chunks(TURN_CELLS).map(sum));
            let mean = sum(&powers) / powers.len() as f32;
            Vec::from_iter(powers.iter().map(|power| power / (mean + TINY) - 1.0))
        });
        dot(&own, &its) < 0.0
    }
}

/// Medians over some hits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HitShape {
    /// In 30 ms.
    pub(crate) rise_db: f32,
    /// In the 75 ms after that.
    pub(crate) fall_db: f32,
}

pub(crate) struct TrackProfile<'a> {
    /// What its sources are sought in. Sides that are opposed are turned to agree.
    pub(crate) signal: Signal<'a>,
    /// Whether its hits reach one side inverted.
    pub(crate) has_inverted_side: bool,
    pub(crate) outline: Outline,
    pub(crate) strikes: Strikes,
    /// How far its loudest hundredth lies above its usual level.
    pub(crate) crest_db: f32,
    pub(crate) usual_hit: HitShape,
    /// Whether it is digital silence most of the time. Its crest is then that of the little that is left.
    pub(crate) is_edited: bool,
    pub(crate) is_wide: bool,
    pub(crate) bass: Bass,
    /// How much treble its usual moment has, against its loudest. Cymbals raise it.
    pub(crate) brightness_db: f32,
    /// How much of all its power is treble. The microphone at a kick has the least.
    pub(crate) treble_db: f32,
    /// The size of its loudest moments, which its fader in a rough mix stands against.
    pub(crate) loud_size: f32,
}

/// Of the hits that start in these cells.
fn shape_at(powers: &[f32], cells: &[usize]) -> HitShape {
    let power = |cell: usize| powers.iter().skip(cell).take(HIT_CELLS).sum::<f32>() + TINY;
    let db_over = |other: fn(usize) -> usize| {
        10.0 * median(cells.iter().map(|cell| power(*cell) / power(other(*cell)))).unwrap_or(1.0).log10()
    };
    HitShape { rise_db: db_over(|cell| cell.saturating_sub(HIT_CELLS)), fall_db: db_over(|cell| cell + FALL_CELLS) }
}

fn steepest_rises(powers: &[f32]) -> Vec<usize> {
    let powers = Vec::from_iter(powers.windows(HIT_CELLS).map(sum));
    let rise = |cell: &usize| powers[*cell] - powers[cell - HIT_CELLS];
    let mut cells = Vec::from_iter(HIT_CELLS..powers.len().saturating_sub(FALL_CELLS));
    cells.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
    let (mut hits, least_rise) =
        (Vec::<usize>::new(), cells.first().map_or(0.0, |first| LEAST_RISE_SHARE * rise(first)));
    for cell in cells.into_iter().take_while(|cell| rise(cell) >= least_rise) {
        if hits.len() < USUAL_HITS && hits.iter().all(|hit| hit.abs_diff(cell) > FALL_CELLS) {
            hits.push(cell);
        }
    }
    hits
}

impl<'a> TrackProfile<'a> {
    pub(crate) fn of(excerpt: &'a Excerpt, track: usize) -> Self {
        let profile = Self::of_signal(excerpt, track, excerpt.signal(track));
        if !stereo::has_inverted_side(excerpt, track, &profile.strikes) {
            return profile;
        }
        let [_, side] = excerpt.mid_and_side(track);
        let rewired = if excerpt.has_opposed_sides(track) { profile } else { Self::of_signal(excerpt, track, side) };
        Self { has_inverted_side: true, ..rewired }
    }

    fn of_signal(excerpt: &'a Excerpt, track: usize, signal: Signal<'a>) -> Self {
        let samples = signal.to_vec();
        let outline = Outline::of(&samples, excerpt.rate.hz);
        let (powers, top_power) = (&outline.powers, peak(&outline.powers) + TINY);
        // The power of the steps from sample to sample is the treble's, from about 7 kHz up.
        let treble =
            |(cell, power): (&[f32], &f32)| (2.0 * (power - dot(&cell[1..], &cell[..LEVEL_SAMPLES - 1]))).max(0.0);
        // Where a track is muted or has ended, it tells nothing of its sound.
        let sounding = || samples.chunks_exact(LEVEL_SAMPLES).zip(powers).filter(|(_, power)| **power > 0.0);
        let trebles = Vec::from_iter(sounding().map(treble));
        let loudest_first = |mut powers: Vec<f32>| {
            powers.sort_by(|a, b| b.total_cmp(a));
            powers
        };
        let sorted = loudest_first(sounding().map(|(_, power)| *power).collect());
        let db_at = |rank: usize| level_db(sorted.get(rank).copied().unwrap_or(0.0), top_power);
        Self {
            crest_db: db_at(sorted.len() / 100) - db_at(sorted.len() / 2),
            is_edited: 2 * sorted.len() < powers.len(),
            usual_hit: shape_at(powers, &steepest_rises(powers)),
            is_wide: excerpt.is_wide(track),
            bass: Bass::of(&excerpt.mono(track), excerpt.samples(), excerpt.rate.hz),
            brightness_db: trebles.iter().map(|power| level_db(*power, top_power)).sum::<f32>()
                / trebles.len().max(1) as f32,
            treble_db: level_db(sum(&trebles), sum(powers) + TINY),
            loud_size: (loudest_first(powers.chunks(MOMENT_CELLS / 2).map(sum).collect())[2] + TINY).sqrt(),
            strikes: Strikes::of(excerpt.rate, &Ring::holding(samples)),
            signal,
            has_inverted_side: false,
            outline,
        }
    }

    pub(crate) fn is_bright(&self) -> bool {
        self.treble_db > BRIGHT_TREBLE_DB
    }

    pub(crate) fn shape_of(&self, starts: &[i64]) -> HitShape {
        let cells = Vec::from_iter(starts.iter().map(|start| (*start).max(0) as usize / LEVEL_SAMPLES));
        shape_at(&self.outline.powers, &cells)
    }

    /// Reverberation fills the gaps between sounds, and so smooths the level.
    pub(crate) fn is_wetter_than(&self, other: &Self) -> bool {
        let [own, its] = [self, other].map(|track| dot(&track.outline.flux_db, &track.outline.flux_db));
        own < its
    }

    /// Spread evenly over all that is loud.
    pub(crate) fn loud_moments(&self) -> Vec<i64> {
        let powers = Vec::from_iter(self.outline.powers.chunks(MOMENT_CELLS).map(sum));
        let least = LOUD_SHARE * peak(&powers);
        let loud = (0..powers.len()).filter(|moment| powers[*moment] > least);
        spread(&Vec::from_iter(loud.map(|moment| (moment * MOMENT_CELLS * LEVEL_SAMPLES) as i64)), MOST_MOMENTS)
    }
}

/// At most `count` of them, evenly apart.
pub(crate) fn spread<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    (0..count).map(|index| items[index * items.len() / count]).collect()
}
