//! What the two published envelope methods share: the correlation of the latest seconds of two envelopes.

use super::verdict::Refusal;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::arg_max;
use crate::dsp::ring::History;
use crate::dsp::vector::{dot, peak, sum};
use crate::dsp::{Complex32, SILENCE, TINY};

/// Both papers look at about four seconds.
const LEAST_WINDOW_SECONDS: f64 = 4.096;
/// Voran: the delay may be a quarter of the window at most.
const WINDOW_PER_RANGE: f64 = 4.0;
/// Neither paper refuses. We do below this correlation.
const LEAST_CORRELATION: f32 = 0.5;
/// We also refuse where another peak reaches this share of the best.
const CLOSEST_RIVAL: f32 = 0.9;
/// The envelope filters start alike in both signals, and that would match at zero.
const SETTLE_SECONDS: f64 = 0.1;
/// A full window's answer is locked on from this confidence.
pub(crate) const SURE_CONFIDENCE: f32 = 0.8;
/// The slices of one correlation.
pub(crate) const STEPS: usize = 3;
/// A shorter envelope holds too few syllables to match.
const LEAST_SECONDS: f64 = 0.5;
/// A rival lowers the confidence once the best peak's lead is under the inverse of this.
const FULL_LEAD: f32 = 2.5;

pub(crate) fn window_seconds(range_seconds: f64) -> f64 {
    LEAST_WINDOW_SECONDS.max(WINDOW_PER_RANGE * range_seconds)
}

pub(crate) struct WindowedCorrelation {
    envelopes: History,
    /// Values still to be dropped at the start.
    settling: usize,
    rate_hz: f64,
    window: usize,
    range: usize,
    /// The window being worked on, less its mean: the reference's, then main's.
    pub(crate) frozen: [Vec<f32>; 2],
    spectra: [Vec<Complex32>; 2],
    /// Correlation coefficients over the whole window, with zero lag in the middle.
    pub(crate) curve: Vec<f32>,
    fft: Fft,
}

impl WindowedCorrelation {
    pub(crate) fn new(rate_hz: f64, max_range_seconds: f64) -> Self {
        let window = (window_seconds(max_range_seconds) * rate_hz).round() as usize;
        let fft = Fft::new((window + window / 3).next_power_of_two());
        Self {
            envelopes: History::new(window),
            settling: 0,
            rate_hz,
            window,
            range: 0,
            frozen: [(); 2].map(|()| Vec::with_capacity(window)),
            spectra: [(); 2].map(|()| zeros(fft.bins())),
            curve: Vec::with_capacity(window),
            fft,
        }
    }

    pub(crate) fn restart(&mut self, range_seconds: f64) {
        self.envelopes.restart_at(0);
        self.window = (window_seconds(range_seconds) * self.rate_hz).round() as usize;
        self.range = (range_seconds * self.rate_hz).ceil() as usize;
        self.settling = (SETTLE_SECONDS * self.rate_hz) as usize;
        self.curve.clear();
    }

    pub(crate) fn push(&mut self, [reference, main]: [f32; 2]) {
        match self.settling.checked_sub(1) {
            Some(left) => self.settling = left,
            None => self.envelopes.push(&[reference], &[main]),
        }
    }

    /// Whether the window is long enough for the range, so that a result may be locked on.
    pub(crate) fn is_full(&self) -> bool {
        self.frozen[0].len() >= self.window / 2
    }

    /// The mean power of each envelope over the latest window.
    pub(crate) fn window_powers(&self) -> [f32; 2] {
        let length = self.window.min(self.envelopes.end() as usize) as i64;
        [&self.envelopes.reference, &self.envelopes.main].map(|ring| {
            let mut piece = [0.0; 256];
            let energy_from = |start: i64| {
                ring.read(start, &mut piece);
                dot(&piece, &piece)
            };
            (ring.end() - length..ring.end()).step_by(256).map(energy_from).sum::<f32>() / length.max(1) as f32
        })
    }

    /// Does slice `step` of `STEPS`.
    pub(crate) fn step(&mut self, step: usize) {
        if step == 0 {
            let length = self.window.min(self.envelopes.end() as usize);
            for (frozen, ring) in self.frozen.iter_mut().zip([&self.envelopes.reference, &self.envelopes.main]) {
                frozen.resize(length, 0.0);
                ring.read(ring.end() - length as i64, frozen);
                let mean = sum(frozen) / length.max(1) as f32;
                frozen.iter_mut().for_each(|value| *value -= mean);
            }
        }
        if let Some(frozen) = self.frozen.get(step) {
            return self.fft.forward_padded(frozen, &mut self.spectra[step]);
        }
        let [reference, main] = &mut self.spectra;
        main.iter_mut().zip(reference).for_each(|(main, reference)| *main *= reference.conj());
        let [reference_norm, main_norm] = self.frozen.each_ref().map(|frozen| dot(frozen, frozen).sqrt());
        let circular = self.fft.inverse(main);
        let scale = 1.0 / (reference_norm * main_norm * circular.len() as f32 + TINY);
        let reach = (self.window / 4 + 2).min(self.frozen[0].len() / 2);
        self.curve.clear();
        self.curve
            .extend(circular[circular.len() - reach..].iter().chain(&circular[..reach]).map(|value| value * scale));
    }

    /// The index in `curve` of the best match and a confidence in it, or why it is no answer.
    pub(crate) fn best(&self) -> Result<(usize, f32), Refusal> {
        if self.frozen[0].len() < (LEAST_SECONDS * self.rate_hz) as usize {
            return Err(Refusal::Listening);
        }
        for (frozen, refusal) in self.frozen.iter().zip([Refusal::NoReference, Refusal::NoMain]) {
            if peak(frozen) < 0.1 * SILENCE {
                return Err(refusal);
            }
        }
        let best = arg_max(self.curve.iter().copied());
        let height = self.curve[best];
        // The best peak's own slopes end where the curve has fallen to half.
        let outside = |side: &mut dyn Iterator<Item = &f32>| {
            side.skip_while(|value| **value > 0.5 * height).copied().reduce(f32::max)
        };
        let sides = [outside(&mut self.curve[..best].iter().rev()), outside(&mut self.curve[best..].iter())];
        let rival = sides.into_iter().flatten().reduce(f32::max).unwrap_or(height) / height;
        if height < LEAST_CORRELATION {
            Err(Refusal::NothingInCommon)
        } else if rival > CLOSEST_RIVAL {
            Err(Refusal::Ambiguous)
        } else if best.abs_diff(self.curve.len() / 2) > self.range {
            Err(Refusal::BeyondRange)
        } else {
            Ok((best, (height * (FULL_LEAD * (1.0 - rival)).min(1.0)).sqrt().min(0.99)))
        }
    }
}
