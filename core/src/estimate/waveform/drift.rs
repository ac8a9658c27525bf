//! Measures clock drift by how the whole cross-spectrum turns from one stretch of time to the next.
//! It keeps the frames in line while they are summed, before there is any delay that the segmenter could fit a line to.
//! It needs no clear peak, so reverberation helps it as much as the direct sound does.

use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::{arg_max, at_lag, climb};
use crate::estimate::verdict::MAX_DRIFT_PPM;

/// Frames in a stretch, about half a second. A longer one smears the treble.
const STRETCH_FRAMES: usize = 12;
/// A comparison below this peak-to-RMS ratio is noise.
const LEAST_PEAK_TO_RMS: f32 = 4.5;
/// A comparison with another peak this share as high is noise.
const RIVAL_SHARE: f32 = 0.8;
/// The slope must be this many standard errors from zero, since a false one would move a fixed delay.
const SIGNIFICANCE: f64 = 5.0;
/// About 24 s of comparisons.
const KEPT_SLOPES: usize = 48;
/// 0.2 ppm. A slower drift moves a delay by under a sample in a song.
const LEAST_SLOPE: f64 = 2e-7;
/// The inner three fifths of a normal distribution span 1.7 standard deviations.
const SPREAD_TO_DEVIATION: f64 = 0.6;

pub(crate) struct Drift {
    stretch: Vec<Complex32>,
    previous: Vec<Complex32>,
    turns: Vec<Complex32>,
    frames: usize,
    /// The summed positions of the stretch's frames, and the summed lags that they were lined up at.
    sums: [f64; 2],
    /// The mean position and the mean lag of the stretch before.
    previous_means: Option<[f64; 2]>,
    slopes: [f64; KEPT_SLOPES],
    count: usize,
    fft: Fft,
}

impl Drift {
    pub(crate) fn new(size: usize) -> Self {
        let [stretch, previous, turns] = [(); 3].map(|()| zeros(size / 2 + 1));
        let (slopes, fft) = ([0.0; KEPT_SLOPES], Fft::new(size));
        Self { stretch, previous, turns, frames: 0, sums: [0.0; 2], previous_means: None, slopes, count: 0, fft }
    }

    pub(crate) fn clear(&mut self) {
        self.count = 0;
        self.interrupt();
    }

    /// The next frame does not follow the last one.
    pub(crate) fn interrupt(&mut self) {
        self.stretch.fill(Complex32::ZERO);
        (self.frames, self.sums, self.previous_means) = (0, [0.0; 2], None);
    }

    /// Takes a frame at `position` that was lined up at `lag_samples`.
    pub(crate) fn add(&mut self, phasors: &[Complex32], position: i64, lag_samples: f64) {
        self.stretch.iter_mut().zip(phasors).for_each(|(sum, value)| *sum += value);
        self.sums = [self.sums[0] + position as f64, self.sums[1] + lag_samples];
        self.frames += 1;
    }

    /// Compares a finished stretch with the one before. Returns false if none is finished.
    pub(crate) fn step(&mut self) -> bool {
        if self.frames < STRETCH_FRAMES {
            return false;
        }
        let means = self.sums.map(|sum| sum / self.frames as f64);
        if let Some(before) = self.previous_means {
            let (span, size) = (means[0] - before[0], self.fft.time.len());
            self.previous.iter_mut().zip(&self.stretch).for_each(|(value, now)| *value = now * value.conj());
            let curve = self.fft.inverse(&self.previous);
            let reach = ((1e-6 * MAX_DRIFT_PPM * span) as i64).min(size as i64 / 4);
            let start = arg_max((-reach..=reach).map(|lag| at_lag(curve, lag))) as i64 - reach;
            // In a narrow band, such as two stretches of a sweep share, every cycle fits.
            let is_top = |lag: &i64| at_lag(curve, *lag) > at_lag(curve, lag - 1).max(at_lag(curve, lag + 1));
            let rivals = (-2 * reach..=2 * reach).filter(|lag| *lag != start).filter(is_top);
            let stands_out =
                rivals.map(|lag| at_lag(curve, lag)).all(|rival| rival < RIVAL_SHARE * at_lag(curve, start));
            let top = climb(&self.previous, size, start as f64, &mut self.turns);
            if stands_out && top.peak_to_rms > LEAST_PEAK_TO_RMS && top.fit > 0.0 {
                self.slopes[self.count % KEPT_SLOPES] = (top.lag + means[1] - before[1]) / span;
                self.count += 1;
            }
        }
        std::mem::swap(&mut self.previous, &mut self.stretch);
        self.interrupt();
        self.previous_means = Some(means);
        true
    }

    pub(crate) fn is_known(&self) -> bool {
        self.count >= 5
    }

    /// Samples of delay gained for each sample of time; zero unless it is clearly not.
    pub(crate) fn slope(&self) -> f64 {
        let mut slopes = self.slopes;
        let slopes = &mut slopes[..self.count.min(KEPT_SLOPES)];
        if !self.is_known() {
            return 0.0;
        }
        // Dropping the outer fifths keeps a jump or another source from passing for drift.
        slopes.sort_unstable_by(f64::total_cmp);
        let inner = &slopes[slopes.len() / 5..slopes.len() - slopes.len() / 5];
        let mean = inner.iter().sum::<f64>() / inner.len() as f64;
        let error = (inner[inner.len() - 1] - inner[0]) * SPREAD_TO_DEVIATION / (inner.len() as f64).sqrt();
        if mean.abs() > SIGNIFICANCE * error + LEAST_SLOPE { mean } else { 0.0 }
    }
}
