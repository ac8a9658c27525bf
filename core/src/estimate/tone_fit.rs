//! Checks a reading of the tones against all 13 of them. A plain delay explains every phase, and a loop may not be one.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::verdict::Colouring;
use crate::probe::tones::{PERIOD, STEPS};

/// Feedback moves the first tone's reading by less than this, if the tones can be read at all.
const REACH_SAMPLES: f64 = 2.0;
/// It is named if it leaves under this share of what a plain delay leaves unexplained.
const FEEDBACK_SHARE: f64 = 0.2;
/// Less (-50 dB) is crosstalk, and moves no reading by a hundredth of a sample.
const LEAST_FEEDBACK: f64 = 0.003;
/// A filter is named if it leaves the reading this unsure. A converter's own high-pass does less.
const NOTABLE_SAMPLES: f64 = 0.25;

/// Each tone's gain and phase in main against the reference.
pub(crate) type Response = [Complex64; STEPS.len()];

#[derive(Clone, Copy)]
pub(crate) struct ToneFit {
    pub(crate) delay_samples: f64,
    /// How far the first tone would be off, if it were turned as much as the others are.
    pub(crate) deviation_samples: f64,
    pub(crate) colouring: Option<Colouring>,
}

fn radians_in_sample(tone: usize) -> f64 {
    TAU * STEPS[tone] as f64 / PERIOD as f64
}

/// The root of the mean square of the phases that are left between `response` and `model`, in samples of the first tone.
fn deviation_samples(response: &Response, model: impl Fn(usize) -> Complex64) -> f64 {
    let squares: f64 = response.iter().enumerate().map(|(tone, value)| (value / model(tone)).arg().powi(2)).sum();
    (squares / (STEPS.len() - 1) as f64).sqrt() / radians_in_sample(0)
}

/// With feedback, the inverse of the response is `a * exp(j w delay) + b`. Returns `a` and `b`, and the squared error.
fn with_feedback(response: &Response, delay_samples: f64) -> ([f64; 2], f64) {
    let pairs = std::array::from_fn::<_, { STEPS.len() }, _>(|tone| {
        (Complex64::cis(radians_in_sample(tone) * delay_samples), response[tone].inv())
    });
    let mean = |term: fn(&(Complex64, Complex64)) -> f64| pairs.iter().map(term).sum::<f64>() / pairs.len() as f64;
    let (cosine, along, level) =
        (mean(|(turn, _)| turn.re), mean(|(turn, value)| (value * turn.conj()).re), mean(|(_, value)| value.re));
    let a = (along - cosine * level) / (1.0 - cosine * cosine).max(1e-9);
    let b = level - a * cosine;
    ([a, b], pairs.iter().map(|(turn, value)| (value - turn * a - b).norm_sqr()).sum())
}

impl ToneFit {
    /// `delay_samples` is the first tone's reading.
    pub(crate) fn of(response: &Response, delay_samples: f64, inverted: bool) -> Self {
        let sign = if inverted { -1.0 } else { 1.0 };
        let plain = deviation_samples(response, |tone| sign * Complex64::cis(-radians_in_sample(tone) * delay_samples));
        // The error has one trough within reach, so thirds close in on it.
        let mut span = [delay_samples - REACH_SAMPLES, delay_samples + REACH_SAMPLES];
        for _ in 0..30 {
            let thirds = [1.0, 2.0].map(|third| span[0] + third * (span[1] - span[0]) / 3.0);
            let [early, late] = thirds.map(|samples| with_feedback(response, samples).1);
            span = if early < late { [span[0], thirds[1]] } else { [thirds[0], span[1]] };
        }
        let first_trip = span[0].midpoint(span[1]);
        let ([a, b], _) = with_feedback(response, first_trip);
        let left =
            deviation_samples(response, |tone| (Complex64::cis(radians_in_sample(tone) * first_trip) * a + b).inv());
        if left < FEEDBACK_SHARE * plain && (LEAST_FEEDBACK..1.0).contains(&(b / a).abs()) {
            let colouring = Some(Colouring::Feedback { db: 20.0 * (b / a).abs().log10() as f32 });
            return Self { delay_samples: first_trip, deviation_samples: left, colouring };
        }
        Self {
            delay_samples,
            deviation_samples: plain,
            colouring: (2.0 * plain > NOTABLE_SAMPLES).then_some(Colouring::Filter),
        }
    }
}
