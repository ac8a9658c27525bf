//! Correlation, phase and coherence in sixth-octave bands, which add up to thirds and to octaves.

use std::ops::Range;

use super::Moments;
use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;

/// Third-octaves from 25 Hz to 20 kHz: ten octaves.
pub const THIRDS: usize = 30;
/// Two in each third.
pub const SIXTHS: usize = 2 * THIRDS;
/// A frame lasts about 170 ms, which just resolves the lowest band.
const FRAME_HOPS: usize = 128;
/// A band this far below the whole signal (80 dB) holds only leakage.
const EMPTY_SHARE: f64 = 1e-8;
/// A band below -130 dBFS is empty.
const EMPTY_POWER: f64 = 1e-13;

pub(crate) fn centre_hz(third: usize) -> f64 {
    1000.0 * 10f64.powf((third as f64 - 16.0) / 10.0)
}

/// The round figure that a band is called by.
pub(crate) fn nominal_hz(third: usize) -> f64 {
    /// From ISO 266.
    const DECADE: [f64; 10] = [25.0, 31.5, 40.0, 50.0, 63.0, 80.0, 100.0, 125.0, 160.0, 200.0];
    DECADE[third % 10] * 10f64.powi((third / 10) as i32)
}

/// Where a sixth-octave starts.
pub fn edge_hz(sixth: usize) -> f64 {
    centre_hz(0) * 10f64.powf((sixth as f64 - 1.0) / 20.0)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BandWidth {
    Sixth,
    #[default]
    Third,
    TwoThirds,
    Octave,
}

impl BandWidth {
    /// From the finest.
    pub const ALL: [Self; 4] = [Self::Sixth, Self::Third, Self::TwoThirds, Self::Octave];

    pub fn sixths(self) -> usize {
        match self {
            Self::Sixth => 1,
            Self::Third => 2,
            Self::TwoThirds => 4,
            Self::Octave => 6,
        }
    }

    pub fn centre_hz(self, band: usize) -> f64 {
        (edge_hz(band * self.sixths()) * edge_hz((band + 1) * self.sixths())).sqrt()
    }

    /// What a band is called: by ISO 266 where that has a name for it.
    pub fn nominal_hz(self, band: usize) -> f64 {
        match self {
            Self::Third => nominal_hz(band),
            Self::Octave => nominal_hz(3 * band + 1),
            _ => self.centre_hz(band).round(),
        }
    }

    pub fn join(self, sixths: &[Band; SIXTHS]) -> impl Iterator<Item = Band> {
        sixths.chunks(self.sixths()).map(Band::joined)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Band {
    /// All zero where either signal has nothing in the band.
    pub(crate) moments: Moments,
    quadrature: f64,
}

impl Band {
    pub(crate) fn joined(bands: &[Self]) -> Self {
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

/// The samples in a frame.
pub(crate) fn frame_samples(rate: AnalysisRate) -> usize {
    FRAME_HOPS * rate.hop
}

#[derive(Clone, Copy)]
pub struct MeterFrame<'a> {
    pub bands: &'a [Band; SIXTHS],
    pub(crate) spectra: &'a [Vec<Complex32>; 2],
    /// On the history's clock.
    pub centre_samples: i64,
    pub stride_seconds: f64,
}

pub struct BandMeter {
    bins: [Range<usize>; SIXTHS],
    sums: [Band; SIXTHS],
    latest: [Band; SIXTHS],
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
        let size = frame_samples(rate);
        let edge = |sixth: usize| ((edge_hz(sixth) * size as f64 / rate.hz).round() as usize).min(size / 2);
        Self {
            bins: std::array::from_fn(|sixth| edge(sixth)..edge(sixth + 1)),
            sums: [Band::default(); SIXTHS],
            latest: [Band::default(); SIXTHS],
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
        (self.sums, self.frames, self.position, self.slice) = ([Band::default(); SIXTHS], 0.0, position, 0);
    }

    /// Does a slice of work; call it every hop. An infinite time averages everything. Returns whether a frame is new.
    pub fn step(&mut self, history: &History, time_seconds: f64) -> bool {
        if self.position + self.window.len() as i64 > history.end() {
            return false;
        }
        if let Some(ring) = [&history.reference, &history.main].get(self.slice) {
            ring.read(self.position, &mut self.fft.time);
            self.fft.forward_windowed(&self.window, &mut self.spectra[self.slice]);
            self.slice += 1;
            return false;
        }
        let keep = (-self.stride_seconds / time_seconds).exp();
        for ((sum, latest), bins) in self.sums.iter_mut().zip(&mut self.latest).zip(&self.bins) {
            let (mut cross, mut power) = (Complex32::ZERO, [crate::dsp::TINY; 2]);
            for (x, y) in self.spectra[0][bins.clone()].iter().zip(&self.spectra[1][bins.clone()]) {
                cross += y * x.conj();
                power = [power[0] + x.norm_sqr(), power[1] + y.norm_sqr()];
            }
            *latest = Band {
                moments: Moments { cross: cross.re.into(), power: power.map(f64::from) },
                quadrature: cross.im.into(),
            };
            sum.moments.add(keep, &latest.moments);
            sum.quadrature = keep * sum.quadrature + latest.quadrature;
        }
        self.frames = keep * self.frames + 1.0;
        (self.position, self.slice) = (self.position + self.window.len() as i64 / 2, 0);
        true
    }

    /// The newest frame alone, until the next step.
    pub fn frame(&self) -> MeterFrame<'_> {
        MeterFrame {
            bands: &self.latest,
            spectra: &self.spectra,
            centre_samples: self.position,
            stride_seconds: self.stride_seconds,
        }
    }

    /// How much audio the averages hold.
    pub fn held_seconds(&self) -> f64 {
        self.frames * self.stride_seconds
    }

    pub fn thirds(&self) -> [Band; THIRDS] {
        let sixths = self.sixths();
        std::array::from_fn(|third| Band::joined(&sixths[2 * third..][..2]))
    }

    pub fn sixths(&self) -> [Band; SIXTHS] {
        let floors =
            Band::joined(&self.sums).moments.power.map(|total| EMPTY_SHARE * total + EMPTY_POWER * self.frames);
        let has_sound = |band: &Band| band.moments.power.iter().zip(floors).all(|(power, floor)| *power > floor);
        self.sums.map(|band| if has_sound(&band) { band } else { Band::default() })
    }
}
