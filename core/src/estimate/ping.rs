//! The delay between two recordings of one short event: two impulse responses, or a ping and its return. Not for the
//! audio thread.

use super::verdict::Estimate;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::{arg_max, at_lag, climb};
use crate::dsp::vector::{add_cross, dot, peak};
use crate::dsp::{Complex32, TINY};

/// An event starts where it first reaches this share of its peak.
const ONSET_SHARE: f32 = 0.3;
/// It is compared from this long before that.
const LEAD_SECONDS: f64 = 0.005;
/// A ping is compared for this long, which holds a cabinet's whole response and few of a room's reflections.
const EVENT_SECONDS: f64 = 0.05;
/// A recording is one event if that span holds this share of its energy.
const LEAST_SHARE: f32 = 0.5;
/// A shorter recording has too few samples for a match to be more than chance.
const SHORTEST_SECONDS: f64 = 0.015;
/// The two must also be front-loaded: the first third of the span has this many times the energy of the last.
const LEAST_DECAY: f32 = 3.0;
/// The waveforms are matched within this of their onsets.
const REACH_SECONDS: f64 = 0.001;
/// Two microphones on two cabinets correlate by more than this.
const LEAST_CORRELATION: f32 = 0.4;

struct Ping {
    onset: i64,
    samples: Vec<f32>,
}

impl Ping {
    fn of(signal: &[f32], rate_hz: f64) -> Option<Self> {
        let (least, samples_of) = (ONSET_SHARE * peak(signal), |seconds: f64| (seconds * rate_hz) as usize);
        let onset = signal.iter().position(|sample| sample.abs() > least)?;
        let span = &signal[onset..signal.len().min(onset + samples_of(EVENT_SECONDS))];
        let [first, last] = [&span[..span.len() / 3], &span[2 * span.len() / 3..]].map(|part| dot(part, part));
        let lead = &signal[onset.saturating_sub(samples_of(LEAD_SECONDS))..onset];
        let is_one =
            dot(span, span) + dot(lead, lead) > LEAST_SHARE * dot(signal, signal) && first > LEAST_DECAY * last;
        let samples = [&vec![0.0; samples_of(LEAD_SECONDS) - lead.len()], lead, span].concat();
        (is_one && signal.len() >= samples_of(SHORTEST_SECONDS)).then_some(Self { onset: onset as i64, samples })
    }
}

/// `None` unless each is one event, and the two are alike.
pub(crate) fn measure(reference: &[f32], main: &[f32], rate_hz: f64) -> Option<Estimate> {
    let events = [Ping::of(reference, rate_hz)?, Ping::of(main, rate_hz)?];
    let size = ((4.0 * EVENT_SECONDS * rate_hz) as usize).next_power_of_two();
    let mut fft = Fft::new(size);
    let spectra = events.each_ref().map(|event| {
        let mut spectrum = zeros(fft.bins());
        fft.forward_padded(&event.samples, &mut spectrum);
        spectrum
    });
    let mut cross = zeros(fft.bins());
    add_cross(&mut cross, 1.0, &spectra[1], &spectra[0]);
    let reach = (REACH_SECONDS * rate_hz) as i64;
    let curve = fft.inverse(&cross);
    let lag = arg_max((-reach..=reach).map(|lag| at_lag(curve, lag).abs())) as i64 - reach;
    let sizes = events.each_ref().map(|event| dot(&event.samples, &event.samples).sqrt());
    let correlation = at_lag(curve, lag) / (size as f32 * sizes[0] * sizes[1] + TINY);
    let top = climb(&cross, size, lag as f64, &mut vec![Complex32::ZERO; cross.len()]);
    (correlation.abs() > LEAST_CORRELATION).then(|| Estimate {
        delay_seconds: ((events[1].onset - events[0].onset) as f64 + top.lag) / rate_hz,
        uncertainty_seconds: 2.0 * top.deviation.min(top.half_cycle) / rate_hz,
        inverted: Some(correlation < 0.0),
        // No fit stands behind this: it grows from the least that is an answer, with their correlation.
        confidence: (0.35 + 0.65 * correlation.abs()).min(0.99),
        sure: true,
        ..Estimate::default()
    })
}

#[cfg(test)]
mod tests {
    use signals::{delayed, music, noise, scaled};

    use super::*;

    #[test]
    fn two_responses_of_20_ms_are_measured_and_two_notes_are_not() {
        let response = Vec::from_iter(
            noise(960, 1)
                .iter()
                .enumerate()
                .map(|(n, sample)| if n < 90 { 0.0 } else { sample * (-(n as f32) / 120.0).exp() }),
        );
        let found = measure(&response, &scaled(&delayed(&response, 37.3), -1.0), 48_000.0).unwrap();
        assert!((found.delay_seconds * 48_000.0 - 37.3).abs() < 0.05 && found.inverted == Some(true), "{found:?}");
        assert!(
            (1..20)
                .all(|seed| measure(&music(48_000.0, 0.2, seed), &music(48_000.0, 0.2, seed + 50), 48_000.0).is_none())
        );
    }
}
