//! From an arrival and the evidence for it to a delay with its uncertainty.

use super::arrival::Arrival;
use super::decision::{Basis, WaveformEvidence};
use super::weightings::WeightingKind;
use super::{Match, Waveform};
use crate::estimate::verdict::{Estimate, Refusal};

/// Evidence this many times the count of bins that carry it is that of a perfect match.
const PERFECT_EVIDENCE: f32 = 3.0;
/// The plain waveform's match is confirmed only with more evidence than noise gives.
const CONFIRMING_EVIDENCE: f32 = 15.0;
/// The peak that confirms it fits this well.
const CONFIRMING_FIT: f32 = 0.8;
/// That peak lies this near it: the plain waveform's own resolution.
const CONFIRMING_SAMPLES: f64 = 3.0;
/// Where the waveform is lost, onsets that agree this well place the delay better than the loudness does.
const TIMED_ONSETS: f32 = 0.6;
/// They do so to within this, beyond the arrival's width.
const ONSET_UNCERTAINTY_SECONDS: f64 = 0.0005;
/// The loudness places a delay to within this at best. It is heuristic, for matches from 0.42 to 1.
const LOUDNESS_UNCERTAINTY_SECONDS: f64 = 0.002;
/// What a match of 0 would add to that.
const UNLIKE_UNCERTAINTY_SECONDS: f64 = 0.006;

/// A high-pass puts a copy off by about as much as its phases bend, so twice that is as safe as two deviations.
const BEND_MARGIN: f64 = 2.0;

impl Waveform {
    pub(super) fn weigh(&mut self, arrival: &Arrival, now: i64) -> Result<Match, Refusal> {
        let (coarse_result, centre, line) = (self.coarse_result, self.centre(), self.spectra.line);
        let plain_offset = coarse_result.plain.lag_samples - centre;
        let plain = (plain_offset.abs() < self.spectra.size as f64 / 4.0)
            .then(|| self.picker.climb_copy(&self.weightings, plain_offset));
        let loudness = self.search.loudness_match(coarse_result.chosen.lag_samples);
        let evidence = WaveformEvidence {
            coarse_result,
            arrival: *arrival,
            coarse: self.search.support(coarse_result.chosen.lag_samples),
            fine: self.search.support(centre + arrival.peak.lag),
            loudness_nearby: loudness.nearby,
            loudness_elsewhere: loudness.elsewhere,
            coherence: self.weightings[WeightingKind::Phat].coherence,
            plain_is_confirmed: arrival.evidence.copy > CONFIRMING_EVIDENCE
                && plain.is_some_and(|top| {
                    top.fit.abs() > CONFIRMING_FIT && (top.lag - plain_offset).abs() < CONFIRMING_SAMPLES
                }),
            analyzed_seconds: self.analyzed_seconds(centre),
        };
        self.sole_source = evidence.has_sole_source().then(|| Estimate {
            delay_seconds: self.rate.seconds(line.at(now) + arrival.peak.lag),
            uncertainty_seconds: arrival.width_seconds,
            inverted: Some(arrival.peak.fit < 0.0),
            at_seconds: self.rate.seconds(now as f64),
            ..Estimate::default()
        });
        let (basis, features) = evidence.decide()?;
        let top = plain.filter(|_| basis == Basis::Plain).unwrap_or(arrival.peak);
        let scatter_seconds = self.rate.seconds(2.0 * top.deviation);
        let (offset, uncertainty_seconds) = match basis {
            Basis::Envelope if arrival.onsets > TIMED_ONSETS => {
                (top.lag, arrival.width_seconds + ONSET_UNCERTAINTY_SECONDS)
            }
            Basis::Envelope => (
                loudness.lag_samples - centre,
                LOUDNESS_UNCERTAINTY_SECONDS + UNLIKE_UNCERTAINTY_SECONDS * f64::from(1.0 - evidence.coarse.loudness),
            ),
            // In a room the scatter understates the doubt: the arrival itself has a width.
            Basis::Arrival if !arrival.is_copy => {
                (top.lag, scatter_seconds + arrival.width_seconds * f64::from(1.0 - top.fit.abs()))
            }
            _ if arrival.is_copy => {
                (top.lag, scatter_seconds + self.rate.seconds((BEND_MARGIN * top.bend).min(top.half_cycle)))
            }
            _ => (top.lag, scatter_seconds),
        };
        let estimate = Estimate {
            delay_seconds: self.rate.seconds(line.at(now) + offset),
            uncertainty_seconds,
            inverted: (basis != Basis::Envelope).then_some(top.fit < 0.0),
            repeats: coarse_result.repeats,
            drift_ppm: self.drift.is_known().then_some(1e6 * line.slope),
            at_seconds: self.rate.seconds(now as f64),
            ..Estimate::default()
        };
        let bass_cycle = evidence.has_fullest_bass_cycle(centre + offset, self.rate.hz).then(|| Estimate {
            delay_seconds: self.rate.seconds(line.at(now) + plain_offset),
            uncertainty_seconds: self.rate.seconds(coarse_result.plain.half_cycle_samples),
            inverted: Some(coarse_result.plain.inverted),
            ..estimate
        });
        Ok(Match {
            estimate,
            bass_cycle,
            features,
            is_perfect: arrival.evidence.phat > PERFECT_EVIDENCE * self.weightings[WeightingKind::Phat].breadth,
        })
    }
}
