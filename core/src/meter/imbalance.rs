//! Whether left and right carry one sound with a steady delay, polarity or level between them.

use super::bands::{MeterFrame, frame_samples};
use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, advancing_phasors, zeros};
use crate::dsp::peak::{arg_max, at_lag, climb};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::vector::add_cross;

/// A longer delay is an effect, and no fault.
const RANGE_SECONDS: f64 = 0.025;
/// Less audio says nothing of what is steady.
const LEAST_SECONDS: f64 = 2.0;
/// The share of the whitened spectrum that one delay must explain. A wide mix leaves about this much in its middle.
const LEAST_SHARE: f32 = 0.4;
/// Bins this far under the mean (30 dB) count for less, since they may be noise.
const WHITENING_FLOOR: f32 = 1e-3;
/// If no delay explains this much of what the best explains, there is none. A tone fits many.
const NO_DELAY_SHARE: f32 = 0.95;
/// A delay is named only if none further than `LOBE_SECONDS` from it explains this share as much.
const RIVAL_SHARE: f32 = 0.8;
/// Nearer than this, another peak is a side lobe of the same delay.
const LOBE_SECONDS: f64 = 0.001;
/// Once a delay or a polarity is taken out, the sides must be within this of being in phase. A quarter turn is no delay.
const MOST_LEFT_RADIANS: f32 = std::f32::consts::FRAC_PI_6;
/// A smaller difference in level is not heard.
const LEAST_LEVEL_DB: f32 = 1.0;

/// Of right against left. Each is `None` or false where they do not differ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Imbalance {
    /// Positive is later.
    pub delay_seconds: Option<f64>,
    pub inverted: bool,
    /// Positive is louder.
    pub level_db: Option<f32>,
}

impl Imbalance {
    /// Whether aligning right with left would mend it.
    pub fn can_be_aligned(&self) -> bool {
        self.delay_seconds.is_some() || self.inverted
    }

    /// As in "right is 0.50 ms late and inverted". `None` if there is nothing to say.
    pub fn text(&self) -> Option<String> {
        let parts = [
            self.delay_seconds.map(|seconds| {
                format!("{:.3} ms {}", 1e3 * seconds.abs(), if seconds > 0.0 { "late" } else { "early" })
            }),
            self.inverted.then(|| "inverted".to_owned()),
            self.level_db.map(|db| format!("{:.1} dB {}", db.abs(), if db > 0.0 { "louder" } else { "quieter" })),
        ];
        let mut parts = Vec::from_iter(parts.into_iter().flatten());
        let last = parts.pop()?;
        Some(if parts.is_empty() { last } else { format!("{} and {last}", parts.join(", ")) })
    }
}

pub struct ImbalanceMeter {
    rate: AnalysisRate,
    cross: Vec<Complex32>,
    powers: [Vec<f32>; 2],
    seconds: f64,
    whitened: Vec<Complex32>,
    turns: Vec<Complex32>,
    fft: Fft,
}

impl ImbalanceMeter {
    pub fn new(rate: AnalysisRate) -> Self {
        let fft = Fft::new(frame_samples(rate));
        let [cross, whitened, turns] = [(); 3].map(|()| zeros(fft.bins()));
        Self { rate, cross, powers: [(); 2].map(|()| vec![0.0; fft.bins()]), seconds: 0.0, whitened, turns, fft }
    }

    pub fn clear(&mut self) {
        self.seconds = 0.0;
    }

    /// An infinite time averages everything.
    pub fn push(&mut self, frame: MeterFrame, time_seconds: f64) {
        let keep = if self.seconds > 0.0 { (-frame.stride_seconds / time_seconds).exp() as f32 } else { 0.0 };
        add_cross(&mut self.cross, keep, &frame.spectra[1], &frame.spectra[0]);
        for (powers, spectrum) in self.powers.iter_mut().zip(frame.spectra) {
            powers
                .iter_mut()
                .zip(spectrum)
                .for_each(|(power, bin)| *power = keep * *power + bin.norm_sqr() + crate::dsp::TINY);
        }
        self.seconds += frame.stride_seconds;
    }

    pub fn imbalance(&mut self) -> Imbalance {
        let [left, right] = self.powers.each_ref().map(|powers| powers.iter().sum::<f32>());
        let floor = WHITENING_FLOOR * left.sqrt() * right.sqrt() / self.cross.len() as f32;
        let mut most = 0.0;
        for (((whitened, cross), left), right) in
            self.whitened.iter_mut().zip(&self.cross).zip(&self.powers[0]).zip(&self.powers[1])
        {
            let size = left.sqrt() * right.sqrt();
            *whitened = cross / (size + floor);
            most += 2.0 * size / (size + floor);
        }
        let (reach, lobe) = (self.rate.samples(RANGE_SECONDS) as i64, self.rate.samples(LOBE_SECONDS) as i64);
        let curve = self.fft.inverse(&self.whitened);
        let size_at = |lag: i64| at_lag(curve, lag).abs();
        let best = arg_max((-reach..=reach).map(size_at)) as i64 - reach;
        let rival = (-reach..=reach).filter(|lag| (lag - best).abs() > lobe).map(size_at).fold(0.0, f32::max);
        let lag = if size_at(0) >= NO_DELAY_SHARE * size_at(best) { 0 } else { best };
        let is_sure = size_at(lag) > LEAST_SHARE * most && (lag == 0 || rival < RIVAL_SHARE * size_at(lag));
        if self.seconds < LEAST_SECONDS || !is_sure {
            return Imbalance::default();
        }
        let (inverted, size) = (at_lag(curve, lag) < 0.0, curve.len());
        let late_samples = if lag == 0 { 0.0 } else { climb(&self.whitened, size, lag as f64, &mut self.turns).lag };
        advancing_phasors(late_samples, size, &mut self.turns);
        let mended: Complex32 = self.cross.iter().zip(&self.turns).map(|(cross, turn)| cross * turn).sum();
        let mends = (if inverted { -mended } else { mended }).arg().abs() < MOST_LEFT_RADIANS;
        Imbalance {
            delay_seconds: (lag != 0 && mends).then(|| self.rate.seconds(late_samples)),
            inverted: inverted && mends,
            level_db: Some(10.0 * (right / left).log10()).filter(|db| db.abs() >= LEAST_LEVEL_DB),
        }
    }
}
