//! Correlation, phase and coherence in third-octave bands, which also add up to octaves.

use std::ops::Range;

use super::Moments;
use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;

/// Third-octaves from 25 Hz to 20 kHz: ten octaves.
pub const THIRDS: usize = 30;
/// A frame lasts about 170 ms, which just resolves the lowest band.
const FRAME_HOPS: usize = 128;
/// A band this far below the whole signal (80 dB) holds only leakage.
const EMPTY_SHARE: f64 = 1e-8;
/// So does one below -130 dBFS.
const EMPTY_POWER: f64 = 1e-13;

pub fn centre_hz(third: usize) -> f64 {
    1000.0 * 10f64.powf((third as f64 - 16.0) / 10.0)
}

/// The round figure that a band is called by.
pub fn nominal_hz(third: usize) -> f64 {
    /// From ISO 266.
    const DECADE: [f64; 10] = [25.0, 31.5, 40.0, 50.0, 63.0, 80.0, 100.0, 125.0, 160.0, 200.0];
    DECADE[third % 10] * 10f64.powi((third / 10) as i32)
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Band {
    /// All zero where either signal has nothing in the band.
    moments: Moments,
    quadrature: f64,
}

impl Band {
    pub fn joined(bands: &[Self]) -> Self {
        bands.iter().fold(Self::default(), |mut sum, band| {
            sum.moments.add(1.0, &band.moments);
            Self { quadrature: sum.quadrature + band.quadrature, ..sum }
        })
    }

    pub fn correlation(&self) -> Option<f32> {
        self.moments.correlation()
    }

    /// How far main leads the reference, in radians, and the coherence, from 0 to 1.
    pub fn phase_and_coherence(&self) -> Option<(f32, f32)> {
        let Moments { cross, power } = self.moments;
        let coherence = (cross * cross + self.quadrature * self.quadrature) / (power[0] * power[1]);
        self.correlation().map(|_| (self.quadrature.atan2(cross) as f32, coherence.min(1.0) as f32))
    }
}

pub struct BandMeter {
    bins: [Range<usize>; THIRDS],
    sums: [Band; THIRDS],
    /// The frames' worth that the sums hold.
    frames: f64,
    stride_seconds: f64,
    spectra: [Vec<Complex32>; 2],
    window: Vec<f32>,
    fft: Fft,
    /// Where the next frame starts, and which of its three slices is due.
    position: i64,
    slice: usize,
}

impl BandMeter {
    pub fn new(rate: AnalysisRate) -> Self {
        let size = FRAME_HOPS * rate.hop;
        let edge = |third: usize| {
            ((centre_hz(third) / 10f64.powf(0.05) * size as f64 / rate.hz).round() as usize).min(size / 2)
        };
        Self {
            bins: std::array::from_fn(|third| edge(third)..edge(third + 1)),
            sums: Default::default(),
            frames: 0.0,
            stride_seconds: rate.seconds(size as f64 / 2.0),
            spectra: [(); 2].map(|()| zeros(size / 2 + 1)),
            window: sine_window(size, 2).iter().map(|weight| 2.0 * weight / size as f32).collect(),
            fft: Fft::new(size),
            position: 0,
            slice: 0,
        }
    }

    pub fn restart_at(&mut self, position: i64) {
        (self.sums, self.frames, self.position, self.slice) = (Default::default(), 0.0, position, 0);
    }

    /// Does a slice of work; call it every hop. An infinite time averages everything.
    pub fn step(&mut self, history: &History, time_seconds: f64) {
        if self.position + self.window.len() as i64 > history.end() {
            return;
        }
        if let Some(ring) = [&history.reference, &history.main].get(self.slice) {
            ring.read(self.position, &mut self.fft.time);
            self.fft.forward_windowed(&self.window, &mut self.spectra[self.slice]);
            self.slice += 1;
            return;
        }
        let keep = (-self.stride_seconds / time_seconds).exp();
        for (sum, bins) in self.sums.iter_mut().zip(&self.bins) {
            let (mut cross, mut power) = (Complex32::ZERO, [crate::dsp::TINY; 2]);
            for (x, y) in self.spectra[0][bins.clone()].iter().zip(&self.spectra[1][bins.clone()]) {
                cross += y * x.conj();
                power = [power[0] + x.norm_sqr(), power[1] + y.norm_sqr()];
            }
            sum.moments.add(keep, &Moments { cross: cross.re.into(), power: power.map(f64::from) });
            sum.quadrature = keep * sum.quadrature + f64::from(cross.im);
        }
        self.frames = keep * self.frames + 1.0;
        (self.position, self.slice) = (self.position + self.window.len() as i64 / 2, 0);
    }

    pub fn thirds(&self) -> [Band; THIRDS] {
        let floors =
            Band::joined(&self.sums).moments.power.map(|total| EMPTY_SHARE * total + EMPTY_POWER * self.frames);
        let has_sound = |band: &Band| band.moments.power.iter().zip(floors).all(|(power, floor)| *power > floor);
        self.sums.map(|band| if has_sound(&band) { band } else { Band::default() })
    }
}
