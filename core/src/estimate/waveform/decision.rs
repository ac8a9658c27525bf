//! Decides what kind of answer the waveform's evidence is, if any, and lists the features that say how far to trust it.
//!
//! The limits here only keep out what is no answer at all. They lie between what unrelated recordings, tones and hum
//! reach at any moment of a stream, and what related ones reach by their end.

use super::arrival::Arrival;
use super::search::{CoarseResult, Support};
use crate::estimate::confidence::{WaveformFeatures, probability};
use crate::estimate::verdict::{LEAST_CONFIDENCE, Refusal};
use crate::estimate::weights;

/// Frames that agree this well across the spectrum come from one source; unrelated music reaches 1.5.
const RELATED_COHERENCE: f32 = 1.55;
/// One arrival with this much evidence shows a common source too; unrelated music reaches 35.
const RELATED_EVIDENCE: f32 = 50.0;
/// With this much, less is asked of the coarse search.
const STRONG_EVIDENCE: f32 = 100.0;
/// A waveform that matches this well at every cycle is a tone or hum.
const TONAL_BACKGROUND: f32 = 0.2;
/// From this `PlainMatch::periodicity` on, the source may be a held note.
const HELD_NOTE_PERIODICITY: f32 = 0.45;
/// Loudness that correlates this well may mark a delay.
const TIMING_LOUDNESS: f32 = 0.36;
/// It must also lead its neighbours by this, and by more in the first two seconds.
const TIMING_MARGIN: f32 = 0.12;
/// Onsets with this support mark a delay too.
const CLEAR_ONSETS: Support = Support { onsets: 0.18, onset_contrast: 10.0, loudness: 0.45, ..Support::NONE };
/// A waveform with this contrast marks a delay, where the arrival's evidence is strong.
const STRONG_CONTRAST: f32 = 1.6;
/// The contrast that it needs otherwise.
const WEAK_CONTRAST: f32 = 2.2;
/// The least that the plain waveform's best cycle must match.
const PLAIN_CORRELATION: f32 = 0.15;
/// The least share by which it must lead the next cycle.
const PLAIN_MARGIN: f32 = 0.03;
/// The least of their product, times the root of the seconds heard: chance shrinks so.
const PLAIN_SIGNIFICANCE: f32 = 0.015;
/// A match whose half cycle is longer lies under 170 Hz.
const BASS_HALF_CYCLE_SECONDS: f64 = 0.003;
/// The least that the loudness alone must match.
const ENVELOPE_LOUDNESS: f32 = 0.42;
/// The least by which it must lead every other delay.
const ENVELOPE_MARGIN: f32 = 0.25;
/// A waveform that matches better than this is not lost: it only has too few frequencies to be placed.
const LOST_CORRELATION: f32 = 0.9;
/// With one source alone, the waveform has this contrast.
const SOLE_CONTRAST: f32 = 3.0;
/// With one source alone, the loudness matches this well.
const SOLE_LOUDNESS: f32 = 0.9;
/// With one source alone, no other arrival reaches this share of the best.
const SOLE_RIVAL: f32 = 0.5;
/// The fine stage starts at this share of those limits, so that it is ready when one is reached.
const PROMISING_SHARE: f32 = 0.96;
/// It calls the signals unrelated only after both have sounded for this long.
const PATIENCE_SECONDS: f32 = 2.5;
/// It trusts the plain waveform or the loudness alone after this long.
const WEAK_BASIS_SECONDS: f32 = 1.5;
/// A held note matches at least this well at other cycles.
const HELD_NOTE_BACKGROUND: f32 = 0.5 * TONAL_BACKGROUND;
/// With one source alone, other cycles match less well than this.
const SOLE_BACKGROUND: f32 = 0.6 * TONAL_BACKGROUND;
/// A tone's best cycle leads the next by less than this share.
const TONE_MARGIN: f32 = 0.05;
/// In steady noise, the loudness matches no better than this at other delays.
const STEADY_LOUDNESS: f32 = 0.12;
/// Where the loudness does match elsewhere, it must match better by this at the chosen delay.
const STEADY_LEAD: f32 = 0.15;
/// Before this much sound, chance gives the loudness a larger lead.
const TIMING_SECONDS: f32 = 2.0;
/// Before this much sound, chance gives the loudness a better match.
const ENVELOPE_SECONDS: f32 = 5.0;
/// A feature's logarithm is kept to what the fit has seen.
const LOGARITHM_LIMITS: std::ops::Range<f32> = -2.0..3.0;
/// An arrival's width counts against this.
const USUAL_WIDTH_SECONDS: f32 = 0.0002;

#[derive(Clone, Copy, Default)]
pub(crate) struct WaveformEvidence {
    pub(crate) coarse_result: CoarseResult,
    pub(crate) arrival: Arrival,
    /// The coarse evidence at the coarse choice, and at the arrival.
    pub(crate) coarse: Support,
    pub(crate) fine: Support,
    /// The loudness's best match away from the coarse choice: nearby, and anywhere in the range.
    pub(crate) loudness_nearby: f32,
    pub(crate) loudness_elsewhere: f32,
    /// How well the frames' phases agree, whatever the path between the signals; chance gives 1.
    pub(crate) coherence: f32,
    /// Whether the maximum-likelihood weighting has its peak where the plain waveform has.
    pub(crate) plain_is_confirmed: bool,
    /// For how long both signals have sounded, at this delay.
    pub(crate) analyzed_seconds: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    Arrival,
    /// The plain waveform's best cycle, for a held sound in steady noise.
    Plain,
    /// The loudness alone: the waveform is lost.
    Envelope,
}

/// Whether the coarse evidence could lead to any answer. If not, the fine stage is spared.
pub(crate) fn is_promising(coarse_result: &CoarseResult, support: &Support) -> bool {
    let nearly = |value: f32, least: f32| value > PROMISING_SHARE * least;
    let plain =
        nearly(coarse_result.plain.correlation, PLAIN_CORRELATION) && nearly(coarse_result.plain.margin, PLAIN_MARGIN);
    nearly(support.loudness, TIMING_LOUDNESS) || nearly(support.wave_contrast, STRONG_CONTRAST) || plain
}

/// Whether the waveform matches at many lags. One loud reflection makes it match at two.
pub(crate) fn is_held_note(coarse_result: &CoarseResult, support: &Support) -> bool {
    coarse_result.plain.periodicity() > HELD_NOTE_PERIODICITY && support.wave_background > HELD_NOTE_BACKGROUND
}

/// Why signals that nothing ties to one delay have no answer.
pub(crate) fn untimed(coarse_result: &CoarseResult, analyzed_seconds: f32) -> Refusal {
    if analyzed_seconds < PATIENCE_SECONDS {
        Refusal::Listening
    } else if coarse_result.plain.correlation > TONAL_BACKGROUND && coarse_result.plain.margin < TONE_MARGIN {
        Refusal::SteadyTone
    } else {
        Refusal::NothingInCommon
    }
}

impl WaveformEvidence {
    /// Whether the waveforms have a source in common. Hum is one.
    fn is_related(&self) -> bool {
        self.coherence > RELATED_COHERENCE || self.arrival.evidence.phat > RELATED_EVIDENCE
    }

    /// Whether something marks this delay and no other cycle.
    fn is_timed(&self) -> bool {
        let Self { coarse, fine, coarse_result, .. } = self;
        let is_strong = self.arrival.evidence.phat > STRONG_EVIDENCE;
        let least_margin = TIMING_MARGIN * (TIMING_SECONDS / self.analyzed_seconds).sqrt().max(1.0);
        let leads = coarse.loudness - self.loudness_nearby > least_margin || coarse_result.repeats;
        let swells = coarse.loudness > TIMING_LOUDNESS && leads;
        let is_sharp = fine.wave_contrast > if is_strong { STRONG_CONTRAST } else { WEAK_CONTRAST };
        let has_onsets = fine.onsets > CLEAR_ONSETS.onsets
            && fine.onset_contrast > CLEAR_ONSETS.onset_contrast
            && coarse.loudness > CLEAR_ONSETS.loudness;
        (is_strong || !coarse_result.vague)
            && (has_onsets || (swells || is_sharp) && fine.wave_background <= TONAL_BACKGROUND)
    }

    /// Whether both tracks hear one source and little else. If that moves, its frames hardly agree at any one delay.
    pub(crate) fn has_sole_source(&self) -> bool {
        let is_sharp = self.fine.wave_contrast > SOLE_CONTRAST && self.fine.wave_background < SOLE_BACKGROUND;
        is_sharp && self.coarse.loudness > SOLE_LOUDNESS && self.arrival.rival < SOLE_RIVAL
    }

    fn plain_features(&self) -> Option<WaveformFeatures> {
        let plain = self.coarse_result.plain;
        // Hum under two unrelated tracks also has a best cycle, by chance. Steady noise has none.
        let in_steady_noise =
            self.loudness_elsewhere < STEADY_LOUDNESS || self.coarse.loudness - self.loudness_elsewhere > STEADY_LEAD;
        let significance = plain.correlation * plain.margin * self.analyzed_seconds.sqrt() / PLAIN_SIGNIFICANCE;
        let leads = plain.correlation > PLAIN_CORRELATION && plain.margin > PLAIN_MARGIN && significance > 1.0;
        let features = WaveformFeatures {
            plain: 1.0,
            plain_margin: significance.ln().min(LOGARITHM_LIMITS.end),
            ..WaveformFeatures::default()
        };
        (self.analyzed_seconds > WEAK_BASIS_SECONDS && leads && self.plain_is_confirmed && in_steady_noise)
            .then_some(features)
    }

    fn envelope_features(&self) -> Option<WaveformFeatures> {
        let least = ENVELOPE_LOUDNESS * (ENVELOPE_SECONDS / self.analyzed_seconds).powf(0.25).max(1.0);
        let envelope_margin = self.coarse.loudness - self.loudness_elsewhere;
        let leads = self.coarse.loudness > least && envelope_margin > ENVELOPE_MARGIN;
        let is_lost = !self.is_related() && self.coarse_result.plain.correlation < LOST_CORRELATION;
        let is_tonal = self.coarse.wave_background > TONAL_BACKGROUND;
        let features =
            WaveformFeatures { envelope: 1.0, envelope_margin, brevity: self.brevity(), ..WaveformFeatures::default() };
        (self.analyzed_seconds > WEAK_BASIS_SECONDS && leads && !is_tonal && is_lost).then_some(features)
    }

    /// Whether the tracks share only bass, and the best of all its cycles is the one that the notes' starts point to.
    /// A steep filter smears every start over a cycle, so no arrival is sharper than that.
    pub(crate) fn has_fullest_bass_cycle(&self, arrival_samples: f64, rate_hz: f64) -> bool {
        let plain = self.coarse_result.plain;
        plain.half_cycle_samples > BASS_HALF_CYCLE_SECONDS * rate_hz
            && (plain.lag_samples - arrival_samples).abs() < 2.0 * plain.half_cycle_samples
            && plain.correlation > PLAIN_CORRELATION
            && plain.margin > PLAIN_MARGIN
            && self.is_related()
            && self.coarse.loudness - self.loudness_elsewhere > TIMING_MARGIN
    }

    fn brevity(&self) -> f32 {
        1.0 / (1.0 + self.analyzed_seconds)
    }

    fn arrival_features(&self) -> Option<WaveformFeatures> {
        let arrival = &self.arrival;
        let logarithm =
            |value: f32, usual: f32| (value / usual).ln().clamp(LOGARITHM_LIMITS.start, LOGARITHM_LIMITS.end);
        (self.is_related() && self.is_timed()).then(|| WaveformFeatures {
            arrival: 1.0,
            rival: arrival.rival.min(1.0),
            rival_lobe: arrival.rival_lobe.min(1.0).powi(4),
            strength: logarithm(arrival.evidence.best(), RELATED_EVIDENCE),
            phat: logarithm(arrival.evidence.phat, RELATED_EVIDENCE),
            coherence: logarithm(self.coherence, RELATED_COHERENCE),
            onsets: arrival.onsets,
            copy: f32::from(arrival.is_copy),
            first: f32::from(arrival.is_first),
            fuller: arrival.correlation.max(0.0),
            thinner: arrival.correlation.min(0.0),
            contrast: logarithm(self.fine.wave_contrast, WEAK_CONTRAST),
            width: if arrival.is_copy { 0.0 } else { logarithm(arrival.width_seconds as f32, USUAL_WIDTH_SECONDS) },
            brevity: self.brevity(),
            periodicity: self.coarse_result.plain.periodicity(),
            background: (self.fine.wave_background / TONAL_BACKGROUND).min(2.0),
            loudness: self.coarse.loudness,
            loudness_lead: self.coarse.loudness - self.loudness_nearby,
            fit: arrival.peak.fit.abs(),
            purity: -(1.0 - arrival.peak.fit.abs()).max(1e-4).log10(),
            ..WaveformFeatures::default()
        })
    }

    /// An arrival is preferred unless it is unlikely.
    pub(crate) fn decide(&self) -> Result<(Basis, WaveformFeatures), Refusal> {
        let arrival = self.arrival_features().map(|features| (Basis::Arrival, features));
        let likely =
            arrival.filter(|(_, features)| probability(features.log_odds(&weights::WAVEFORM)) >= LEAST_CONFIDENCE);
        let plain = self.plain_features().map(|features| (Basis::Plain, features));
        let envelope = self.envelope_features().map(|features| (Basis::Envelope, features));
        likely.or(plain).or(envelope).or(arrival).ok_or(match untimed(&self.coarse_result, self.analyzed_seconds) {
            Refusal::NothingInCommon if self.is_related() && self.coarse.loudness > TIMING_LOUDNESS => {
                Refusal::Ambiguous
            }
            refusal => refusal,
        })
    }
}
