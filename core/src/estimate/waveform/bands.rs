//! Splits a signal into bands, and finds in each the moments when a new sound arrives.

use std::f64::consts::PI;

use multiversion::multiversion;

use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::vector::{larger, sum_lanes};
use crate::dsp::{SILENCE, TINY, flushed, quick_ln};

/// Evidence fades with this time constant while there is signal.
pub const MEMORY_SECONDS: f64 = 20.0;
/// As many as one register holds.
pub const BANDS: usize = 8;
pub type BandValues = [f32; BANDS];

/// Below this, a band rises too slowly to time an attack.
const LOWEST_BAND_HZ: f64 = 150.0;
/// Above this, many microphones and codecs have nothing.
const HIGHEST_BAND_HZ: f64 = 14_000.0;
/// Peaks are taken in frames of a quarter hop, about 0.3 ms.
pub const FRAMES_PER_HOP: usize = 4;
/// How fast a band's held peak falls, in nepers a second. Slower hides more reflections, and more notes.
const RELEASE_PER_SECOND: f64 = 25.0;
/// How fast the memory of the loudest sound falls. It must outlast the wait for a drum's next hit.
const TOP_RELEASE_PER_SECOND: f64 = 0.1;
/// Rises below this share of the band's loudest sound are noise. A higher floor would miss the faint first step of a
/// drum's attack.
const BAND_FLOOR: f32 = 0.005;
/// Loudness below this share of the band's loudest sound is noise.
const LOUDNESS_FLOOR: f32 = 0.01;
/// Keeps an empty band quiet, as a share of the loudest band.
const EMPTY_FLOOR: f32 = 3e-4;
/// The start of the stream is a cut, not an attack.
const WARM_UP_SECONDS: f64 = 0.015;
/// Changes of the onsets that are slower than this say little about timing, and are taken out.
const ONSET_MEAN_SECONDS: f64 = 0.05;
/// The same for the loudness.
const LOUDNESS_MEAN_SECONDS: f64 = 0.06;
/// The bands are spaced evenly in pitch once this is added.
const SPACING_OFFSET_HZ: f64 = 400.0;
/// 13 dB.
const MOST_LOUDNESS_NEPERS: f32 = 1.5;

/// What one hop of a signal holds.
pub struct BandLevels {
    /// The waveform of first arrivals: each band at an even level, let through only while its peak rises.
    pub attacks: [f32; MAX_HOP],
    /// How much each band's peak rose in each frame.
    pub rises: [BandValues; FRAMES_PER_HOP],
    /// The same for the whole hop, against its recent mean.
    pub onsets: BandValues,
    /// Each band's level in nepers, against its recent mean.
    pub loudness: BandValues,
    /// The loudest recent peak in any band, this hop's included.
    pub top: f32,
}

#[derive(Clone, Default)]
struct BandState {
    /// Two band-pass sections in series, with two values each.
    sections: [[BandValues; 2]; 2],
    held: BandValues,
    top: BandValues,
    power: BandValues,
    mean_onset: BandValues,
    mean_loudness: BandValues,
    hops: usize,
}

#[derive(Clone)]
pub struct BandAnalyzer {
    gain: BandValues,
    back: [BandValues; 2],
    release: f32,
    top_release: f32,
    hop_seconds: f32,
    warm_up_hops: usize,
    state: BandState,
}

impl BandAnalyzer {
    pub fn new(rate: AnalysisRate) -> Self {
        let highest_hz = HIGHEST_BAND_HZ.min(0.38 * rate.hz);
        let (mut gain, mut back) = ([0.0; BANDS], [[0.0; BANDS]; 2]);
        for band in 0..BANDS {
            // Spaced evenly above an offset, so that fewer bands go to the bass, where attacks are slow.
            let (low, high) = (LOWEST_BAND_HZ + SPACING_OFFSET_HZ, highest_hz + SPACING_OFFSET_HZ);
            let centre_hz = low * (high / low).powf(band as f64 / (BANDS - 1) as f64) - SPACING_OFFSET_HZ;
            let (sin, cos) = (2.0 * PI * centre_hz / rate.hz).sin_cos();
            let width = sin / 2.0;
            gain[band] = (width / (1.0 + width)) as f32;
            back[0][band] = (-2.0 * cos / (1.0 + width)) as f32;
            back[1][band] = ((1.0 - width) / (1.0 + width)) as f32;
        }
        let hop_seconds = rate.seconds(rate.hop as f64);
        Self {
            gain,
            back,
            release: (-RELEASE_PER_SECOND * hop_seconds / FRAMES_PER_HOP as f64).exp() as f32,
            top_release: (-TOP_RELEASE_PER_SECOND * hop_seconds).exp() as f32,
            hop_seconds: hop_seconds as f32,
            warm_up_hops: rate.hops(WARM_UP_SECONDS),
            state: BandState::default(),
        }
    }

    pub fn clear(&mut self) {
        self.state = BandState::default();
    }

    pub fn process(&mut self, samples: &[f32]) -> BandLevels {
        analyse(self, samples)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn analyse(analyzer: &mut BandAnalyzer, samples: &[f32]) -> BandLevels {
    let BandAnalyzer { gain, back, release, top_release, hop_seconds, warm_up_hops, .. } = *analyzer;
    let state = &mut analyzer.state;
    let top = state.top.into_iter().fold(0.0, larger);
    let mut hop = BandLevels {
        attacks: [0.0; MAX_HOP],
        rises: [[0.0; BANDS]; FRAMES_PER_HOP],
        onsets: [0.0; BANDS],
        loudness: [0.0; BANDS],
        top: 0.0,
    };
    let warm = if state.hops < warm_up_hops { 0.0 } else { 1.0 };
    let least = EMPTY_FLOOR * top + 0.01 * SILENCE;
    let (mut sections, mut power) = (state.sections, [0.0; BANDS]);
    let mut bands = [[0.0; BANDS]; MAX_HOP / FRAMES_PER_HOP];
    let frame = samples.len() / FRAMES_PER_HOP;
    for ((samples, attacks), rises) in samples.chunks(frame).zip(hop.attacks.chunks_mut(frame)).zip(&mut hop.rises) {
        let mut held = state.held.map(|held| held * release);
        for (sample, output) in samples.iter().zip(&mut bands) {
            let mut signal = [*sample; BANDS];
            for [first, second] in &mut sections {
                for band in 0..BANDS {
                    let input = gain[band] * signal[band];
                    signal[band] = input + first[band];
                    first[band] = second[band] - back[0][band] * signal[band];
                    second[band] = -input - back[1][band] * signal[band];
                }
            }
            for band in 0..BANDS {
                held[band] = larger(held[band], signal[band].abs());
                power[band] += signal[band] * signal[band];
            }
            *output = signal;
        }
        let mut gates = [0.0; BANDS];
        for band in 0..BANDS {
            let floor = BAND_FLOOR * state.top[band] + least;
            let rise = warm * quick_ln(larger((held[band] + floor) / (state.held[band] + floor), 1.0));
            state.top[band] = larger(state.top[band], held[band]);
            rises[band] = rise;
            hop.onsets[band] += rise;
            gates[band] = rise / (held[band] + least);
        }
        state.held = held;
        for (attack, bands) in attacks.iter_mut().zip(&bands) {
            *attack = sum_lanes(std::array::from_fn(|band| bands[band] * gates[band]));
        }
    }
    for (band, power) in power.into_iter().enumerate() {
        state.top[band] = flushed(state.top[band] * top_release);
        state.held[band] = flushed(state.held[band]);
        state.mean_onset[band] += (hop.onsets[band] - state.mean_onset[band]) * hop_seconds / ONSET_MEAN_SECONDS as f32;
        state.mean_onset[band] = flushed(state.mean_onset[band]);
        hop.onsets[band] -= state.mean_onset[band];
        state.power[band] = 0.7 * state.power[band] + 0.3 * power / samples.len() as f32 + TINY;
        let floor = LOUDNESS_FLOOR * state.top[band] + least;
        let loudness = 0.5 * quick_ln(state.power[band] + floor * floor);
        let pace =
            larger(hop_seconds / LOUDNESS_MEAN_SECONDS as f32, if state.hops < 3 * warm_up_hops { 1.0 } else { 0.0 });
        state.mean_loudness[band] += (loudness - state.mean_loudness[band]) * pace;
        // The jump out of digital silence would outweigh everything else.
        hop.loudness[band] = (loudness - state.mean_loudness[band]).clamp(-MOST_LOUDNESS_NEPERS, MOST_LOUDNESS_NEPERS);
    }
    hop.top = state.top.into_iter().fold(0.0, larger);
    state.sections = sections.map(|section| section.map(|values| values.map(flushed)));
    state.hops = state.hops.saturating_add(1);
    hop
}
