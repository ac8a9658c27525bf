//! What lies between each side of a stereo reference and each side of main, near a delay that is already known.

use crate::dsp::fft::{Fft, advancing_phasors, sine_window, zeros};
use crate::dsp::peak::{arg_max, at_lag, climb};
use crate::dsp::rate::Chunk;
use crate::dsp::ring::Ring;
use crate::dsp::vector::{has_sound, sum, total_power};
use crate::dsp::{Complex32, SILENCE, TINY};

/// The response has so many bands, a third of an octave wide.
pub const BANDS: usize = 28;
const LOWEST_HZ: f64 = 40.0;
/// A side may lie a quarter of this from the known delay.
const FRAME_SECONDS: f64 = 0.08;
/// With fewer frames, unrelated sounds look coherent.
const LEAST_FRAMES: usize = 12;
const FRAMES_IN_LOOK: usize = 4;
/// How fast the past fades, and so how soon a slip shows.
const MEMORY_SECONDS: f64 = 1.0;
/// Bins this far under the mean (30 dB) count for less.
const FLOOR_SHARE: f32 = 1e-3;
/// No bin counts as more coherent than 1 less this, so that a few cannot outweigh the rest.
const LEAST_INCOHERENCE: f32 = 0.003;
/// Points of the correlation for each sample. The pilot's lobes are a sample and a half apart.
const DENSITY: usize = 4;
/// A delay stands out if this share of the spectrum's weight agrees with it.
const LEAST_FIT: f32 = 0.5;
/// A band's response is known from this coherence on.
const BAND_COHERENCE: f32 = 0.7;
/// A known delay that changes by more than this at once is another delay.
const STEP_SAMPLES: f64 = 0.25;

pub fn band_hz(band: f64) -> f64 {
    LOWEST_HZ * (band / 3.0).exp2()
}

/// One side of main against the reference.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SideReading {
    /// Beyond the known delay. `None` if none stands out.
    pub late_samples: Option<f64>,
    pub(crate) deviation_samples: f64,
    pub inverted: bool,
    /// With the reference's left, and with its right.
    pub(crate) coherences: [f32; 2],
    /// The side of the reference that it is more like.
    pub source: usize,
    /// Its power, and that of its own side of the reference, on one scale.
    pub power: f32,
    pub reference_power: f32,
    /// Against its source, with its delay taken out.
    pub response: [Option<Complex32>; BANDS],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LoopReading {
    pub rate_hz: f64,
    /// The delay that it was given.
    pub known_samples: f64,
    pub sides: [SideReading; 2],
}

#[derive(Clone, Copy)]
enum Step {
    /// Of the reference's left and right, and then main's.
    Transform(usize),
    Add(usize),
    Look(usize),
}

/// It allocates when it is built, and does one bounded step for each chunk.
pub struct LoopMeter {
    rate_hz: f64,
    /// Each array of four holds the reference's left and right, and then main's.
    past: [Ring; 4],
    spectra: [Vec<Complex32>; 4],
    powers: [Vec<f32>; 4],
    /// For each side of main, against each side of the reference.
    crosses: [[Vec<Complex32>; 2]; 2],
    window: Vec<f32>,
    fft: Fft,
    dense_fft: Fft,
    weighted: Vec<Complex32>,
    turns: Vec<Complex32>,
    known_samples: Option<f64>,
    /// Where each side is read, beyond the known delay.
    offsets_samples: [f64; 2],
    /// Where the reference's next frame starts.
    position: i64,
    frames: usize,
    step: Step,
    reading: LoopReading,
}

impl LoopMeter {
    pub fn new(rate_hz: f64, most_delay_samples: usize) -> Self {
        let size = ((FRAME_SECONDS * rate_hz) as usize).next_power_of_two().clamp(1024, 8192);
        let (fft, bins) = (Fft::new(size), size / 2 + 1);
        Self {
            rate_hz,
            past: [(); 4].map(|()| Ring::new(most_delay_samples + LEAST_FRAMES * size)),
            spectra: [(); 4].map(|()| zeros(bins)),
            powers: [(); 4].map(|()| vec![0.0; bins]),
            crosses: [(); 2].map(|()| [(); 2].map(|()| zeros(bins))),
            window: sine_window(size, 2),
            fft,
            dense_fft: Fft::new(DENSITY * size),
            weighted: zeros(bins),
            turns: zeros(bins),
            known_samples: None,
            offsets_samples: [0.0; 2],
            position: 0,
            frames: 0,
            step: Step::Transform(0),
            reading: LoopReading::default(),
        }
    }

    /// For a gap in the audio.
    pub fn clear(&mut self) {
        self.past.iter_mut().for_each(Ring::clear);
        self.known_samples = None;
    }

    fn hop(&self) -> i64 {
        self.window.len() as i64 / 2
    }

    fn delay_samples(&self, side: usize) -> f64 {
        self.known_samples.unwrap_or(0.0) + self.offsets_samples[side]
    }

    /// The latest frame of the reference that both sides have whole.
    fn last_position(&self) -> i64 {
        let latest_samples = self.delay_samples(0).max(self.delay_samples(1)).max(0.0);
        self.past[0].end() - 2 * self.hop() - latest_samples.ceil() as i64
    }

    /// From far enough back that a reading comes soon.
    fn start_again(&mut self) {
        (self.frames, self.step) = (0, Step::Transform(0));
        self.position = (self.last_position() - LEAST_FRAMES as i64 * self.hop()).max(self.past[0].start());
    }

    /// Forgets its sums, and hears nothing for so long.
    pub fn rest(&mut self, seconds: f64) {
        (self.frames, self.step) = (0, Step::Transform(0));
        self.position += (seconds * self.rate_hz) as i64;
    }

    /// `known_samples` is how late main is, as far as that is known. Returns a new reading, several times a second.
    pub fn process(
        &mut self,
        reference: &[Chunk; 2],
        main: &[Chunk; 2],
        known_samples: Option<f64>,
    ) -> Option<&LoopReading> {
        self.past.iter_mut().zip(reference.iter().chain(main)).for_each(|(ring, chunk)| ring.push(chunk));
        let earlier = std::mem::replace(&mut self.known_samples, known_samples);
        let known_samples = known_samples?;
        if earlier.is_none_or(|earlier| (earlier - known_samples).abs() > STEP_SAMPLES) {
            self.offsets_samples = [0.0; 2];
            self.start_again();
        }
        let step = self.step;
        self.step = match step {
            Step::Transform(0) if self.position > self.last_position() => return None,
            Step::Transform(signal) if !self.transform(signal) => {
                self.position += self.hop();
                Step::Transform(0)
            }
            Step::Transform(3) => Step::Add(0),
            Step::Transform(signal) => Step::Transform(signal + 1),
            Step::Add(0) => {
                self.add(0);
                Step::Add(1)
            }
            Step::Add(side) => {
                self.add(side);
                (self.position, self.frames) = (self.position + self.hop(), self.frames + 1);
                let is_due = self.frames >= LEAST_FRAMES && self.frames.is_multiple_of(FRAMES_IN_LOOK);
                if is_due { Step::Look(0) } else { Step::Transform(0) }
            }
            Step::Look(side) => {
                self.reading.sides[side] = self.look(side);
                if side == 0 { Step::Look(1) } else { Step::Transform(0) }
            }
        };
        matches!(step, Step::Look(1)).then_some(())?;
        // A frame that is read beside the delay holds other sound at its edges, which blurs the reading.
        let mut is_beside = false;
        for (offset, side) in self.offsets_samples.iter_mut().zip(&self.reading.sides) {
            if let Some(late_samples) = side.late_samples.filter(|late| (late - *offset).abs() > 1.0) {
                (*offset, is_beside) =
                    (late_samples.clamp(-(self.window.len() as f64), self.window.len() as f64), true);
            }
        }
        if is_beside {
            self.start_again();
            return None;
        }
        (self.reading.rate_hz, self.reading.known_samples) = (self.rate_hz, known_samples);
        Some(&self.reading)
    }

    /// Returns false if the reference has turned out to be silent.
    fn transform(&mut self, signal: usize) -> bool {
        let delay_samples = signal.checked_sub(2).map_or(0.0, |side| self.delay_samples(side));
        self.past[signal].read(self.position + delay_samples.round() as i64, &mut self.fft.time);
        let sounds = has_sound(&self.fft.time);
        self.fft.forward_windowed(&self.window, &mut self.spectra[signal]);
        if signal >= 2 {
            advancing_phasors(delay_samples - delay_samples.round(), self.window.len(), &mut self.turns);
            self.spectra[signal].iter_mut().zip(&self.turns).for_each(|(bin, turn)| *bin *= turn);
        }
        signal != 1 || sounds || total_power(&self.spectra[0]) > SILENCE.powi(2) * self.window.len() as f32
    }

    /// Every frame counts alike, so that no one hit is taken for a coherent whole.
    fn add(&mut self, side: usize) {
        let keep =
            if self.frames == 0 { 0.0 } else { (-self.hop() as f64 / self.rate_hz / MEMORY_SECONDS).exp() as f32 };
        let weight = 1.0 / (self.spectra.iter().map(|spectrum| total_power(spectrum)).sum::<f32>() + TINY);
        for signal in [side, 2 + side] {
            for (power, bin) in self.powers[signal].iter_mut().zip(&self.spectra[signal]) {
                *power = keep * *power + weight * bin.norm_sqr() + TINY;
            }
        }
        for (crosses, reference) in self.crosses[side].iter_mut().zip(&self.spectra) {
            for ((cross, main), reference) in crosses.iter_mut().zip(&self.spectra[2 + side]).zip(reference) {
                *cross = *cross * keep + main * reference.conj() * weight + Complex32::new(TINY, TINY);
            }
        }
    }

    /// For each bin: the cross-spectrum, its coherence, and how far the reference is above its floor, from 0 to 1.
    fn bins(&self, side: usize, source: usize) -> impl Iterator<Item = (Complex32, f32, f32)> {
        let floor = FLOOR_SHARE * sum(&self.powers[source]) / self.powers[source].len() as f32;
        let powers = self.powers[source].iter().zip(&self.powers[2 + side]);
        self.crosses[side][source].iter().zip(powers).map(move |(cross, (reference, main))| {
            let coherence = (cross.norm_sqr() / (reference * main + TINY)).min(1.0);
            (*cross, coherence, reference / (reference + floor))
        })
    }

    fn look(&mut self, side: usize) -> SideReading {
        let coherences = [0, 1].map(|source| {
            let (coherent, all) =
                self.bins(side, source).fold((0.0, TINY), |(coherent, all), (_, coherence, share)| {
                    (coherent + share * coherence, all + share)
                });
            coherent / all
        });
        let source = if coherences[1 - side] > coherences[side] + LEAST_INCOHERENCE { 1 - side } else { side };
        let (size, mut weighted) = (self.window.len(), std::mem::take(&mut self.weighted));
        for (weighted, (cross, coherence, share)) in weighted.iter_mut().zip(self.bins(side, source)) {
            *weighted =
                cross * (share * coherence / (1.0 - coherence + LEAST_INCOHERENCE) / (cross.norm_sqr().sqrt() + TINY));
        }
        // The bins beside a steady tone have its phase and not their own, which would favour a delay near the known one.
        for (weighted, [below, own, above]) in weighted[1..].iter_mut().zip(self.powers[source].array_windows()) {
            *weighted *= f32::from(own > below && own >= above);
        }
        let (curve, reach) = (self.dense_fft.inverse(&weighted), (DENSITY * size / 4) as i64);
        let point = arg_max((-reach..=reach).map(|point| at_lag(curve, point).abs())) as i64 - reach;
        let peak = climb(&weighted, size, point as f64 / DENSITY as f64, &mut self.turns);
        self.weighted = weighted;
        advancing_phasors(peak.lag, size, &mut self.turns);
        let floor = FLOOR_SHARE * FLOOR_SHARE * sum(&self.powers[source]);
        let response = std::array::from_fn(|band| {
            let edge = |place: f64| {
                ((band_hz(band as f64 + place) / self.rate_hz * size as f64).round() as usize).min(size / 2)
            };
            let bins = edge(-0.5)..edge(0.5);
            let cross: Complex32 = bins.clone().map(|bin| self.crosses[side][source][bin] * self.turns[bin]).sum();
            let [reference, main] = [source, 2 + side].map(|signal| sum(&self.powers[signal][bins.clone()]));
            (reference > floor && cross.norm_sqr() > BAND_COHERENCE * reference * main).then(|| cross / reference)
        });
        SideReading {
            late_samples: (peak.fit.abs() > LEAST_FIT).then_some(self.offsets_samples[side] + peak.lag),
            deviation_samples: peak.deviation,
            inverted: peak.fit < 0.0,
            coherences,
            source,
            power: sum(&self.powers[2 + side]),
            reference_power: sum(&self.powers[side]),
            response,
        }
    }
}
