//! Splits both signals into bands, and finds in each the moments when a new sound arrives.

use std::f64::consts::PI;

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use crate::dsp::front_end::Pair;
use crate::dsp::rate::{AnalysisRate, MAX_HOP};
use crate::dsp::vector::{larger, peak, sum_lanes};
use crate::dsp::{SILENCE, TINY, flushed, mul_add, quick_ln};

/// Evidence fades with this time constant while there is signal.
pub(crate) const MEMORY_SECONDS: f64 = 20.0;
/// As many as one register holds.
pub(crate) const BANDS: usize = 8;
pub(crate) type BandValues = [f32; BANDS];

/// Below this, a band rises too slowly to time an attack.
const LOWEST_BAND_HZ: f64 = 150.0;
/// Above this, many microphones and codecs have nothing.
const HIGHEST_BAND_HZ: f64 = 14_000.0;
/// Peaks are taken in frames of a quarter hop, about 0.3 ms.
pub(crate) const FRAMES_PER_HOP: usize = 4;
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
/// Changes of the loudness that are slower than this are taken out.
const LOUDNESS_MEAN_SECONDS: f64 = 0.06;
/// The bands are spaced evenly in pitch once this is added.
const SPACING_OFFSET_HZ: f64 = 400.0;
/// 13 dB.
const MOST_LOUDNESS_NEPERS: f32 = 1.5;
/// How far a band's power moves towards each hop's. More would leave the ripple of the bass in it.
const POWER_PACE: f32 = 0.3;

/// Every band has the same zeros, two at 0 Hz and two at half the rate. They are applied once, ahead of the poles.
const ZEROS: usize = 4;

/// What one hop of each signal holds.
pub(crate) struct BandLevels {
    /// The waveform of first arrivals: each band at an even level, let through only while its peak rises.
    pub(crate) attacks: [[f32; MAX_HOP]; 2],
    /// How much each band's peak rose in each frame.
    pub(crate) rises: [[BandValues; FRAMES_PER_HOP]; 2],
    /// How much each band's peak rose in the whole hop, against its recent mean.
    pub(crate) onsets: [BandValues; 2],
    /// Each band's level in nepers, against its recent mean.
    pub(crate) loudness: [BandValues; 2],
    /// The loudest recent peak in any band, this hop's included.
    pub(crate) top: [f32; 2],
}

/// For each of two sections in series, its last output and the one before.
#[derive(Clone, Copy, Default)]
struct Poles([[BandValues; 2]; 2]);

impl Poles {
    #[inline(always)]
    fn process(&mut self, back: &[BandValues; 2], sample: f32, is_fused: bool) -> BandValues {
        let mut signal = [sample; BANDS];
        for [last, before] in &mut self.0 {
            for band in 0..BANDS {
                let input = mul_add(is_fused, back[1][band], before[band], signal[band]);
                signal[band] = mul_add(is_fused, back[0][band], last[band], input);
            }
            (*last, *before) = (signal, *last);
        }
        signal
    }

    #[inline(always)]
    fn flush(&mut self) {
        self.0.as_flattened_mut().as_flattened_mut().iter_mut().for_each(|value| *value = flushed(*value));
    }
}

/// Of one signal.
#[derive(Clone, Copy, Default)]
struct BandState {
    /// The end of the last hop.
    recent: [f32; ZEROS],
    poles: Poles,
    held: BandValues,
    top: BandValues,
    power: BandValues,
    mean_onset: BandValues,
    mean_loudness: BandValues,
}

pub(crate) struct BandAnalyzer {
    /// Of both sections. It is applied to each frame's results, and not to each sample.
    gain: BandValues,
    back: [BandValues; 2],
    release: f32,
    top_release: f32,
    hop_seconds: f32,
    warm_up_hops: usize,
    hops: usize,
    states: [BandState; 2],
    /// The bands of each sample of a hop, before `gain`.
    bands: [BandValues; MAX_HOP],
    levels: BandLevels,
}

impl BandAnalyzer {
    pub(crate) fn new(rate: AnalysisRate) -> Self {
        let highest_hz = HIGHEST_BAND_HZ.min(0.38 * rate.hz);
        let (mut gain, mut back) = (BandValues::default(), [BandValues::default(); 2]);
        for band in 0..BANDS {
            // Spaced evenly above an offset, so that fewer bands go to the bass, where attacks are slow.
            let (low, high) = (LOWEST_BAND_HZ + SPACING_OFFSET_HZ, highest_hz + SPACING_OFFSET_HZ);
            let centre_hz = low * (high / low).powf(band as f64 / (BANDS - 1) as f64) - SPACING_OFFSET_HZ;
            let (sin, cos) = (2.0 * PI * centre_hz / rate.hz).sin_cos();
            let width = sin / 2.0;
            gain[band] = (width / (1.0 + width)).powi(2) as f32;
            back[0][band] = (2.0 * cos / (1.0 + width)) as f32;
            back[1][band] = ((width - 1.0) / (1.0 + width)) as f32;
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
            hops: 0,
            states: Default::default(),
            bands: [[0.0; BANDS]; MAX_HOP],
            levels: BandLevels { attacks: [[0.0; MAX_HOP]; 2], rises, onsets, loudness, top },
        }
    }

    pub(crate) fn clear(&mut self) {
        (self.hops, self.states) = Default::default();
    }

    /// The signals go on after a gap, and their levels are remembered.
    pub(crate) fn interrupt(&mut self) {
        (self.hops, self.states) = (0, self.states.map(|state| BandState { top: state.top, ..BandState::default() }));
    }

    pub(crate) fn process(&mut self, hop: Pair) -> &mut BandLevels {
        hop.into_iter().enumerate().for_each(|(side, samples)| analyze(self, side, samples));
        self.hops = self.hops.saturating_add(1);
        &mut self.levels
    }
}

impl BandState {
    #[inline(always)]
    fn through_zeros(&mut self, hop: &[f32]) -> [f32; MAX_HOP] {
        let (mut samples, mut output) = ([0.0; ZEROS + MAX_HOP], [0.0; MAX_HOP]);
        samples[..ZEROS].copy_from_slice(&self.recent);
        samples[ZEROS..][..hop.len()].copy_from_slice(hop);
        self.recent.copy_from_slice(&hop[hop.len() - ZEROS..]);
        for n in 0..MAX_HOP {
            output[n] = (samples[n + 4] - samples[n + 2]) - (samples[n + 2] - samples[n]);
        }
        output
    }
}

/// Short steps over all bands are vectorized, where one long loop over them is not.
#[inline(always)]
fn per_band(value: impl Fn(usize) -> f32) -> BandValues {
    let mut values = BandValues::default();
    for (band, slot) in values.iter_mut().enumerate() {
        *slot = value(band);
    }
    values
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn analyze(analyzer: &mut BandAnalyzer, side: usize, hop: &[f32]) {
    let BandAnalyzer { gain, back, release, top_release, hop_seconds, warm_up_hops, hops, .. } = *analyzer;
    let (state, levels, is_fused) =
        (&mut analyzer.states[side], &mut analyzer.levels, target_cfg_f!(target_feature = "fma"));
    let (least, warm) = (EMPTY_FLOOR * peak(&state.top) + 0.01 * SILENCE, f32::from(hops >= warm_up_hops));
    let (input, length) = (state.through_zeros(hop), hop.len() / FRAMES_PER_HOP);
    let (mut poles, mut energy, mut peaks) = (state.poles, [0.0; BANDS], [[0.0; BANDS]; FRAMES_PER_HOP]);
    for (frame, frame_peaks) in peaks.iter_mut().enumerate() {
        let mut peaks = [0.0; BANDS];
        for (sample, bands) in input[frame * length..][..length].iter().zip(&mut analyzer.bands[frame * length..]) {
            let output = poles.process(&back, *sample, is_fused);
            peaks = per_band(|band| larger(peaks[band], output[band].abs()));
            energy = per_band(|band| mul_add(is_fused, output[band], output[band], energy[band]));
            *bands = output;
        }
        poles.flush();
        *frame_peaks = peaks;
    }

    let (mut held, mut top, mut onsets, mut gates) = (state.held, state.top, [0.0; BANDS], peaks);
    for (frame, peaks) in peaks.iter().enumerate() {
        let (before, floor) = (held, per_band(|band| BAND_FLOOR * top[band] + least));
        held = per_band(|band| larger(flushed(before[band] * release), gain[band] * peaks[band]));
        top = per_band(|band| larger(top[band], held[band]));
        let ratio = per_band(|band| larger((held[band] + floor[band]) / (before[band] + floor[band]), 1.0));
        let rises = per_band(|band| warm * quick_ln(ratio[band]));
        onsets = per_band(|band| onsets[band] + rises[band]);
        (levels.rises[side][frame], gates[frame]) =
            (rises, per_band(|band| gain[band] * rises[band] / (held[band] + least)));
    }

    let top = per_band(|band| flushed(top[band] * top_release));
    let (onset_pace, power_pace) = (hop_seconds / ONSET_MEAN_SECONDS as f32, POWER_PACE / hop.len() as f32);
    let pace = if hops < 3 * warm_up_hops { 1.0 } else { hop_seconds / LOUDNESS_MEAN_SECONDS as f32 };
    let BandState { power, mean_onset, mean_loudness, recent, .. } = *state;
    let power =
        per_band(|band| (1.0 - POWER_PACE) * power[band] + power_pace * gain[band].powi(2) * energy[band] + TINY);
    let loudness = per_band(|band| 0.5 * quick_ln(power[band] + (LOUDNESS_FLOOR * top[band] + least).powi(2)));
    let mean_onset = per_band(|band| flushed(mean_onset[band] + (onsets[band] - mean_onset[band]) * onset_pace));
    let mean_loudness = per_band(|band| mean_loudness[band] + (loudness[band] - mean_loudness[band]) * pace);
    *state = BandState { recent, poles, held, top, power, mean_onset, mean_loudness };
    (levels.top[side], levels.onsets[side]) = (peak(&top), per_band(|band| onsets[band] - mean_onset[band]));
    // The jump out of digital silence would outweigh everything else.
    levels.loudness[side] =
        per_band(|band| (loudness[band] - mean_loudness[band]).clamp(-MOST_LOUDNESS_NEPERS, MOST_LOUDNESS_NEPERS));

    levels.attacks[side] = [0.0; MAX_HOP];
    for (frame, gates) in gates.iter().enumerate() {
        // In most frames nothing rises.
        if peak(gates) > 0.0 {
            for n in frame * length..MAX_HOP.min((frame + 1) * length) {
                levels.attacks[side][n] = sum_lanes(per_band(|band| analyzer.bands[n][band] * gates[band]));
            }
        }
    }
}

impl BandLevels {
    /// A microphone's loudest hits are its own source, so the bleed or hiss before them is made to count for less.
    #[inline(always)]
    pub(crate) fn weigh_by_top(&mut self) {
        for (side, top) in self.top.into_iter().enumerate() {
            self.attacks[side].iter_mut().for_each(|value| *value *= top);
            self.onsets[side].iter_mut().for_each(|value| *value *= top);
            self.rises[side].as_flattened_mut().iter_mut().for_each(|value| *value *= top);
        }
    }
}
