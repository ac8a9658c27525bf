//! Splits both signals into bands, and finds in each the moments when a new sound arrives.

use std::f64::consts::PI;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use crate::dsp::front_end::Pair;
use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::vector::{larger, peak, sum_lanes};
use crate::dsp::{SILENCE, TINY, flushed, mul_add, quick_ln};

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
/// How far a band's power moves towards each hop's. More would leave the ripple of the bass in it.
const POWER_PACE: f32 = 0.3;

/// The reference's bands, then main's, so that both go through the same instructions.
type Lanes = [f32; 2 * BANDS];

/// What one hop of each signal holds.
pub struct BandLevels {
    /// The waveform of first arrivals: each band at an even level, let through only while its peak rises.
    pub attacks: [[f32; MAX_HOP]; 2],
    /// How much each band's peak rose in each frame.
    pub rises: [[BandValues; FRAMES_PER_HOP]; 2],
    /// The same for the whole hop, against its recent mean.
    pub onsets: [BandValues; 2],
    /// Each band's level in nepers, against its recent mean.
    pub loudness: [BandValues; 2],
    /// The loudest recent peak in any band, this hop's included.
    pub top: [f32; 2],
}

#[derive(Clone, Default)]
struct BandState {
    /// Two band-pass sections in series, with two values each.
    sections: [[Lanes; 2]; 2],
    held: Lanes,
    top: Lanes,
    power: Lanes,
    mean_onset: Lanes,
    mean_loudness: Lanes,
    hops: usize,
}

pub struct BandAnalyzer {
    gain: Lanes,
    back: [Lanes; 2],
    release: f32,
    top_release: f32,
    hop_seconds: f32,
    warm_up_hops: usize,
    state: BandState,
    /// The bands of each sample of a frame.
    frame: [Lanes; MAX_HOP / FRAMES_PER_HOP],
    levels: BandLevels,
}

impl BandAnalyzer {
    pub fn new(rate: AnalysisRate) -> Self {
        let highest_hz = HIGHEST_BAND_HZ.min(0.38 * rate.hz);
        let (mut gain, mut back) = (Lanes::default(), [Lanes::default(); 2]);
        for lane in 0..2 * BANDS {
            // Spaced evenly above an offset, so that fewer bands go to the bass, where attacks are slow.
            let (low, high) = (LOWEST_BAND_HZ + SPACING_OFFSET_HZ, highest_hz + SPACING_OFFSET_HZ);
            let centre_hz = low * (high / low).powf((lane % BANDS) as f64 / (BANDS - 1) as f64) - SPACING_OFFSET_HZ;
            let (sin, cos) = (2.0 * PI * centre_hz / rate.hz).sin_cos();
            let width = sin / 2.0;
            gain[lane] = (width / (1.0 + width)) as f32;
            back[0][lane] = (-2.0 * cos / (1.0 + width)) as f32;
            back[1][lane] = ((1.0 - width) / (1.0 + width)) as f32;
        }
        let hop_seconds = rate.seconds(rate.hop as f64);
        let (rises, onsets, loudness, top) = Default::default();
        Self {
            gain,
            back,
            release: (-RELEASE_PER_SECOND * hop_seconds / FRAMES_PER_HOP as f64).exp() as f32,
            top_release: (-TOP_RELEASE_PER_SECOND * hop_seconds).exp() as f32,
            hop_seconds: hop_seconds as f32,
            warm_up_hops: rate.hops(WARM_UP_SECONDS),
            state: BandState::default(),
            frame: Default::default(),
            levels: BandLevels { attacks: [[0.0; MAX_HOP]; 2], rises, onsets, loudness, top },
        }
    }

    pub fn clear(&mut self) {
        self.state = BandState::default();
    }

    /// The signals go on after a gap, and their levels are remembered.
    pub fn interrupt(&mut self) {
        self.state = BandState { top: self.state.top, ..BandState::default() };
    }

    pub fn process(&mut self, hop: Pair) -> &mut BandLevels {
        analyze(self, hop);
        &mut self.levels
    }

    /// Fills `frame`, and adds to `power`. Returns each band's held peak.
    #[inline(always)]
    fn filter(&mut self, [reference, main]: Pair, power: &mut Lanes, is_fused: bool) -> Lanes {
        let (gain, back, mut sections) = (self.gain, self.back, self.state.sections);
        let mut held = self.state.held.map(|held| flushed(held * self.release));
        for ((reference, main), output) in reference.iter().zip(main).zip(&mut self.frame) {
            let mut signal = spread([*reference, *main]);
            for [first, second] in &mut sections {
                for lane in 0..2 * BANDS {
                    let input = gain[lane] * signal[lane];
                    signal[lane] = input + first[lane];
                    first[lane] = mul_add(is_fused, -back[0][lane], signal[lane], second[lane]);
                    second[lane] = mul_add(is_fused, -back[1][lane], signal[lane], -input);
                }
            }
            for lane in 0..2 * BANDS {
                held[lane] = larger(held[lane], signal[lane].abs());
                power[lane] = mul_add(is_fused, signal[lane], signal[lane], power[lane]);
            }
            *output = signal;
        }
        for (kept, lanes) in self.state.sections.as_flattened_mut().iter_mut().zip(sections.as_flattened()) {
            *kept = std::array::from_fn(|lane| flushed(lanes[lane]));
        }
        held
    }
}

/// One value for all bands of each signal.
#[inline(always)]
fn spread(values: [f32; 2]) -> Lanes {
    std::array::from_fn(|lane| values[lane / BANDS])
}

#[inline(always)]
fn of_side(lanes: &Lanes, side: usize) -> BandValues {
    lanes.as_chunks().0[side]
}

#[multiversion(targets("x86_64+avx512f+avx512vbmi", "x86_64+avx2+fma"))]
fn analyze(analyzer: &mut BandAnalyzer, hop: Pair) {
    let BandAnalyzer { top_release, hop_seconds, warm_up_hops, .. } = *analyzer;
    let tops = |state: &BandState| [peak(&of_side(&state.top, 0)), peak(&of_side(&state.top, 1))];
    let least = spread(tops(&analyzer.state).map(|top| EMPTY_FLOOR * top + 0.01 * SILENCE));
    let warm = if analyzer.state.hops < warm_up_hops { 0.0 } else { 1.0 };
    let (mut power, mut onsets, length) = (Lanes::default(), Lanes::default(), hop[0].len() / FRAMES_PER_HOP);
    analyzer.levels.attacks = [[0.0; MAX_HOP]; 2];
    for frame in 0..FRAMES_PER_HOP {
        let samples = hop.map(|samples| &samples[frame * length..][..length]);
        let held = analyzer.filter(samples, &mut power, target_cfg_f!(target_feature = "fma"));
        let BandAnalyzer { state, levels, frame: outputs, .. } = analyzer;
        let (mut rises, mut gates) = (Lanes::default(), Lanes::default());
        for lane in 0..2 * BANDS {
            let floor = BAND_FLOOR * state.top[lane] + least[lane];
            rises[lane] = warm * quick_ln(larger((held[lane] + floor) / (state.held[lane] + floor), 1.0));
            state.top[lane] = larger(state.top[lane], held[lane]);
            onsets[lane] += rises[lane];
            gates[lane] = rises[lane] / (held[lane] + least[lane]);
        }
        state.held = held;
        for side in 0..2 {
            levels.rises[side][frame] = of_side(&rises, side);
            // In most frames nothing rises.
            if peak(&levels.rises[side][frame]) > 0.0 {
                let gates = of_side(&gates, side);
                for (attack, bands) in levels.attacks[side][frame * length..][..length].iter_mut().zip(&*outputs) {
                    *attack = sum_lanes(std::array::from_fn(|band| of_side(bands, side)[band] * gates[band]));
                }
            }
        }
    }
    let BandAnalyzer { state, levels, .. } = analyzer;
    let pace = if state.hops < 3 * warm_up_hops { 1.0 } else { hop_seconds / LOUDNESS_MEAN_SECONDS as f32 };
    for lane in 0..2 * BANDS {
        state.top[lane] = flushed(state.top[lane] * top_release);
        state.mean_onset[lane] += (onsets[lane] - state.mean_onset[lane]) * hop_seconds / ONSET_MEAN_SECONDS as f32;
        state.mean_onset[lane] = flushed(state.mean_onset[lane]);
        levels.onsets.as_flattened_mut()[lane] = onsets[lane] - state.mean_onset[lane];
        state.power[lane] =
            (1.0 - POWER_PACE) * state.power[lane] + POWER_PACE * power[lane] / hop[0].len() as f32 + TINY;
        let floor = LOUDNESS_FLOOR * state.top[lane] + least[lane];
        let loudness = 0.5 * quick_ln(state.power[lane] + floor * floor);
        state.mean_loudness[lane] += (loudness - state.mean_loudness[lane]) * pace;
        // The jump out of digital silence would outweigh everything else.
        levels.loudness.as_flattened_mut()[lane] =
            (loudness - state.mean_loudness[lane]).clamp(-MOST_LOUDNESS_NEPERS, MOST_LOUDNESS_NEPERS);
    }
    levels.top = tops(state);
    state.hops = state.hops.saturating_add(1);
}

impl BandLevels {
    /// A microphone's loudest hits are its own source, so the bleed or hiss before them is made to count for less.
    #[inline(always)]
    pub fn weigh_by_top(&mut self) {
        for (side, top) in self.top.into_iter().enumerate() {
            self.attacks[side].iter_mut().for_each(|value| *value *= top);
            self.onsets[side].iter_mut().for_each(|value| *value *= top);
            self.rises[side].as_flattened_mut().iter_mut().for_each(|value| *value *= top);
        }
    }
}
