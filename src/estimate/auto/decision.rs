//! Decides whether the evidence is an answer, of which kind, and how far to trust it.
//!
//! The thresholds lie between what unrelated recordings, tones and hum reach at any moment of a stream, and what
//! related ones reach by their end.

use super::arrival::{Arrival, ByView};
use super::search::{Finding, Support};
use crate::estimate::verdict::{LEAST_CONFIDENCE, Refusal};

/// Frames that agree this well across the spectrum come from one source; unrelated music reaches 1.5.
const RELATED_AGREEMENT: f32 = 1.55;
/// The same for the evidence of one arrival; unrelated music reaches 35.
const RELATED_EVIDENCE: f32 = 50.0;
/// A waveform that matches this well at every cycle is a tone or hum.
const TONAL_BACKGROUND: f32 = 0.2;
/// Loudness that correlates this well can mark a delay.
const TIMING_LOUDNESS: f32 = 0.36;
/// So can a waveform with this contrast: the first where the arrival's evidence is strong, else the second.
const TIMING_CONTRAST: [f32; 2] = [1.6, 2.2];
const STRONG_EVIDENCE: f32 = 100.0;
/// The least that the plain waveform's best cycle must match, and lead the next one by.
const PLAIN_CORRELATION: f32 = 0.15;
const PLAIN_MARGIN: f32 = 0.03;
/// The fine stage starts at this share of those limits, so that it is ready when one is reached.
const PROMISING_SHARE: f32 = 0.96;
/// Odds of 3 to 1: an answer, and too little for a lock.
const UNSURE_LOG_ODDS: f32 = 1.1;
/// One hit counts as up to this many, with the stray matches of other frames.
const ONE_HIT: f32 = 1.4;
/// The loudness of two hits matches at many delays. It gives no lock before this much sound.
const ENVELOPE_SURE_SECONDS: f32 = 2.5;
/// It calls the signals unrelated only after hearing both for this long.
const PATIENCE_SECONDS: f32 = 2.5;

pub struct Evidence<'a> {
    pub finding: &'a Finding,
    pub arrival: &'a Arrival,
    /// The coarse evidence at the coarse choice, and at the arrival.
    pub coarse: Support,
    pub fine: Support,
    /// The loudness's best match away from the coarse choice.
    pub loudness_elsewhere: f32,
    /// How well the frames' phases agree, whatever the path between the signals; chance gives 1.
    pub agreement: f32,
    /// How far the copy view's peak is from the plain waveform's, in samples.
    pub plain_miss_samples: f64,
    /// For how long both signals have sounded, at this delay.
    pub heard_seconds: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// The arrival.
    Waveform,
    /// The plain waveform's best cycle, for a held sound in steady noise.
    Plain,
    /// The loudness alone: the waveform is lost.
    Envelope,
}

/// Whether the coarse evidence could lead to any answer. If not, the fine stage is spared.
pub fn is_promising(finding: &Finding, support: &Support) -> bool {
    let nearly = |value: f32, least: f32| value > PROMISING_SHARE * least;
    let plain = nearly(finding.plain.correlation, PLAIN_CORRELATION) && nearly(finding.plain.margin, PLAIN_MARGIN);
    nearly(support.loudness, TIMING_LOUDNESS) || nearly(support.wave_contrast, TIMING_CONTRAST[0]) || plain
}

/// Why signals that nothing ties to one delay have no answer.
pub fn untimed(finding: &Finding, heard_seconds: f32) -> Refusal {
    if heard_seconds < PATIENCE_SECONDS {
        Refusal::Listening
    } else if finding.plain.correlation > 0.2 && finding.plain.margin < 0.05 {
        Refusal::SteadyTone
    } else {
        Refusal::NothingInCommon
    }
}

impl Evidence<'_> {
    fn loudness_margin(&self) -> f32 {
        self.coarse.loudness - self.loudness_elsewhere
    }

    fn is_strong(&self) -> bool {
        self.arrival.evidence.even > STRONG_EVIDENCE
    }

    /// Whether the waveforms have a source in common. Hum is one.
    fn related(&self) -> bool {
        let ByView { even, attacks, .. } = self.arrival.evidence;
        // A drum's decay is too short and too scattered to agree, but its attacks and its loudness both do.
        let drum = attacks > RELATED_EVIDENCE && self.coarse.loudness > 0.65 && self.loudness_margin() > 0.25;
        self.agreement > RELATED_AGREEMENT || even > RELATED_EVIDENCE || drum && self.agreement > 1.2
    }

    /// Whether something marks this delay and no other cycle.
    fn timed(&self) -> bool {
        let least_margin = 0.12 * (2.0 / self.heard_seconds).sqrt().max(1.0);
        let swells =
            self.coarse.loudness > TIMING_LOUDNESS && (self.loudness_margin() > least_margin || self.finding.repeats);
        let sharp = self.fine.wave_contrast > TIMING_CONTRAST[usize::from(!self.is_strong())];
        let hits = self.fine.onsets > 0.18 && self.fine.onset_contrast > 10.0 && self.coarse.loudness > 0.45;
        let tonal = self.fine.wave_background > TONAL_BACKGROUND;
        hits || (swells || sharp) && !tonal
    }

    fn plain_stands_out(&self) -> bool {
        let plain = self.finding.plain;
        // Hum under two unrelated tracks also has a best cycle, by their chance likeness. Steady noise has none.
        let in_steady_noise = self.loudness_elsewhere < 0.12 || self.loudness_margin() > 0.15;
        let significant =
            plain.margin > PLAIN_MARGIN && plain.correlation * plain.margin * self.heard_seconds.sqrt() > 0.015;
        let confirmed = self.plain_miss_samples < 3.0 && self.arrival.evidence.copy > 15.0;
        self.heard_seconds > 1.5 && plain.correlation > PLAIN_CORRELATION && significant && confirmed && in_steady_noise
    }

    fn envelope_stands_out(&self) -> bool {
        let least = 0.42 * (5.0 / self.heard_seconds).powf(0.25).max(1.0);
        let tonal = self.coarse.wave_background > TONAL_BACKGROUND;
        self.heard_seconds > 1.5 && !tonal && self.coarse.loudness > least && self.loudness_margin() > 0.25
    }

    /// The odds fall with the next best arrival, the other polarity and a sum that would cancel.
    /// They rise with the evidence and the onsets.
    fn waveform_confidence(&self) -> f32 {
        let Arrival { rival, rival_lobe, onsets, evidence, is_copy, fullness, .. } = *self.arrival;
        let strength = (evidence.best().max(1.0) / 60.0).ln().min(2.0);
        let lobe_doubt = if is_copy { 0.0 } else { 8.0 * (rival_lobe - 0.85).max(0.0) };
        let log_odds = 3.8 - 4.0 * rival + 0.8 * strength + 0.7 * onsets - lobe_doubt + 3.0 * fullness.min(0.0);
        1.0 / (1.0 + (-log_odds.min(self.most_log_odds())).exp())
    }

    /// Any two attacks look alike, and a neighbour that strikes just before makes a false one. So with little else in
    /// common, one hit is never certain, and a second must bear it out.
    fn most_log_odds(&self) -> f32 {
        let Arrival { evidence, hits, .. } = *self.arrival;
        let borne_out = if evidence.attacks > evidence.even { 6.0 * (hits - ONE_HIT).max(0.0) } else { f32::MAX };
        match (evidence.even < RELATED_EVIDENCE, self.heard_seconds < 1.0) {
            (false, _) => f32::MAX,
            (true, true) => UNSURE_LOG_ODDS,
            (true, false) => UNSURE_LOG_ODDS + borne_out,
        }
    }

    fn envelope_confidence(&self) -> f32 {
        let most = if self.heard_seconds < ENVELOPE_SURE_SECONDS { 0.8 } else { 0.98 };
        (0.8 + 0.3 * self.loudness_margin()).min(most)
    }

    pub fn decide(&self) -> Result<(Basis, f32), Refusal> {
        let related = self.related();
        let confidence =
            (related && (!self.finding.vague || self.is_strong()) && self.timed()).then(|| self.waveform_confidence());
        match confidence {
            Some(confidence) if confidence >= LEAST_CONFIDENCE => Ok((Basis::Waveform, confidence)),
            _ if self.plain_stands_out() => Ok((Basis::Plain, 0.9)),
            _ if !related && self.envelope_stands_out() => Ok((Basis::Envelope, self.envelope_confidence())),
            _ => Err(match untimed(self.finding, self.heard_seconds) {
                Refusal::SteadyTone if confidence.is_some() => Refusal::Ambiguous,
                Refusal::NothingInCommon
                    if confidence.is_some() || related && self.coarse.loudness > TIMING_LOUDNESS =>
                {
                    Refusal::Ambiguous
                }
                refusal => refusal,
            }),
        }
    }
}
