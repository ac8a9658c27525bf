//! What every method reports.

use super::presence::Presence;
use crate::dsp::TINY;
use crate::dsp::vector::peak;

/// Below this, no answer is better than the answer.
pub(crate) const LEAST_CONFIDENCE: f32 = 0.6;
/// Two answers from the waveform that are this close, beyond their uncertainty, are the same arrival.
pub(crate) const SAME_LOBE_SECONDS: f64 = 0.0002;
/// Two answers for a drum that are this close lie within one attack. Wider would join it with a neighbour's bleed.
pub const SAME_ATTACK_SECONDS: f64 = 0.0007;
/// Clocks differ by less than this; anything faster is a movement or another source.
pub(crate) const MAX_DRIFT_PPM: f64 = 1200.0;

/// A delay, positive where main is later than the reference.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    pub delay_seconds: f64,
    /// About two standard deviations, or the spread that the method's paper defines.
    pub uncertainty_seconds: f64,
    /// Unknown where the waveform is lost, or the method does not look at it.
    pub inverted: Option<bool>,
    /// The chance that it is right.
    pub confidence: f32,
    /// Whether it is good enough, and has stood long enough, to lock on.
    pub sure: bool,
    /// Whether the signal repeats, so that other delays fit as well.
    pub repeats: bool,
    /// How fast the delay grows, where the method measures that.
    pub drift_ppm: Option<f64>,
    /// How close the sound in main has lately been, where the method measures that.
    pub presence: Presence,
    /// Whether it comes from the hits of a struck source, and not from the waveform.
    pub from_hits: bool,
    /// How much of the delay is a step from the attack to a fuller sum.
    pub beside_attack_seconds: f64,
    /// When the delay had this value, on the reference's clock since the analysis began.
    pub at_seconds: f64,
    /// What the tones have found in the loop beside its delay.
    pub colouring: Option<Colouring>,
}

/// What makes a loop more than a delay.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Colouring {
    /// The return feeds the send, at this level. The reading is that of the first trip.
    Feedback { db: f32 },
    /// The phases fit no one delay, and the uncertainty is wider for that.
    Filter,
}

impl std::fmt::Display for Colouring {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Feedback { db } => {
                write!(formatter, "the return feeds the send, at {db:.0} dB: switch its monitoring off")
            }
            Self::Filter => {
                write!(formatter, "a filter or an echo in the loop turns the tones, so no one delay fits them all")
            }
        }
    }
}

/// Why there is no answer. Its text says what is wrong, and what to do about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}. {}", self.explanation().0, self.explanation().1)]
#[non_exhaustive]
pub enum Refusal {
    Listening,
    NoReference,
    NoMain,
    NothingInCommon,
    SteadyTone,
    Ambiguous,
    DelayMoves,
    BeyondRange,
    NoProbe,
    WeakReturn,
    TonesDisagree,
    PilotNotCarried,
}

pub type Verdict = Result<Estimate, Refusal>;

impl Refusal {
    /// The `status` of the JSON reports. These words are fixed.
    pub fn key(self) -> &'static str {
        match self {
            Self::Listening => "listening",
            Self::NoReference | Self::NoMain => "no_signal",
            Self::NothingInCommon => "nothing_in_common",
            Self::SteadyTone => "steady_tone",
            Self::Ambiguous => "ambiguous",
            Self::DelayMoves => "delay_moves",
            Self::BeyondRange => "beyond_range",
            Self::NoProbe => "no_probe",
            Self::WeakReturn => "weak_return",
            Self::TonesDisagree => "tones_disagree",
            Self::PilotNotCarried => "pilot_not_carried",
        }
    }

    /// Whether a wider range may help.
    #[doc(hidden)]
    pub fn depends_on_range(self) -> bool {
        matches!(self, Self::NothingInCommon | Self::BeyondRange)
    }

    /// What is wrong, and what to do about it.
    #[doc(hidden)]
    pub fn explanation(self) -> (&'static str, &'static str) {
        match self {
            Self::Listening => ("Not enough sound yet", "It needs a few hits or a few seconds of both tracks."),
            Self::NoReference => ("No signal in the reference", "Use a passage where both tracks sound."),
            Self::NoMain => ("No signal in the main track", "Use a passage where both tracks sound."),
            Self::NothingInCommon => {
                ("Nothing in common", "Check that both tracks hear the same source, or widen the range.")
            }
            Self::SteadyTone => {
                ("Too steady a tone", "A held note or hum fits at every cycle. Use a passage with attacks.")
            }
            Self::Ambiguous => ("No single delay stands out", "Use a longer passage, or one with clearer attacks."),
            Self::DelayMoves => ("The delay differs from one passage to the next", "Follow it, or use a shorter part."),
            Self::BeyondRange => ("Perhaps beyond the range", "The best match lies outside it. Widen the range."),
            Self::NoProbe => {
                ("No probe in the reference", "Send the probe that the method reads; a pilot needs the same code.")
            }
            Self::WeakReturn => ("The probe does not come back", "Check the return's routing, or raise the level."),
            Self::TonesDisagree => {
                ("The tones disagree", "Switch off filters, reverb and modulation in the loop, and mute the programme.")
            }
            Self::PilotNotCarried => {
                ("This path cannot carry the pilot", "A low rate, a low-pass or a codec removes it. Use the tones.")
            }
        }
    }
}

/// Another delay that the signals support. It is saved with a lock, under these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Candidate {
    pub delay_seconds: f64,
    pub inverted: bool,
    /// Against the best one, from 0 to 1.
    pub strength: f32,
}

/// More would not fit the editor's plot.
pub(crate) const MAX_CANDIDATES: usize = 6;
pub(crate) type Candidates = [Option<Candidate>; MAX_CANDIDATES];

/// For methods that judge one window at a time: a sure answer stands through a window that gives none.
pub(crate) fn latest_answer(earlier: Verdict, later: Verdict) -> Verdict {
    if later.is_err() && earlier.is_ok_and(|estimate| estimate.sure) { earlier } else { later }
}

/// The points of a curve. Saved locks hold this many.
pub(crate) const CURVE_POINTS: usize = 384;
/// A delay is made whole within its uncertainty, kept to this range. More would cost depth of a null.
const SNAP_SAMPLES: std::ops::Range<f64> = 0.001..0.05;

/// How well the signals match against lag, scaled to a highest value of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MatchCurve {
    pub from_seconds: f64,
    pub to_seconds: f64,
    pub values: [f32; CURVE_POINTS],
}

impl MatchCurve {
    /// Keeps the peaks of `powers`, whatever their number, and shows them as amplitudes.
    pub(crate) fn new(from_seconds: f64, to_seconds: f64, powers: &[f32]) -> Self {
        let scale = 1.0 / (peak(powers) + TINY);
        let values = std::array::from_fn(|point| {
            let from = point * powers.len() / CURVE_POINTS;
            (scale * peak(&powers[from..((point + 1) * powers.len() / CURVE_POINTS).max(from + 1)])).sqrt()
        });
        Self { from_seconds, to_seconds, values }
    }
}

/// Why a method chose what it chose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Explanation {
    pub whole_range: MatchCurve,
    pub close_up: MatchCurve,
    pub candidates: Candidates,
}

/// The one rule for it. The drift of `earlier` is allowed for.
pub(crate) fn is_same_arrival(earlier: &Estimate, later: &Estimate) -> bool {
    let slack_seconds = if earlier.from_hits || later.from_hits { SAME_ATTACK_SECONDS } else { SAME_LOBE_SECONDS };
    let expected_seconds = earlier.delay_seconds_at(later.at_seconds) - earlier.beside_attack_seconds;
    (expected_seconds - later.attack_seconds()).abs() < slack_seconds + later.uncertainty_seconds
}

impl Estimate {
    pub fn attack_seconds(&self) -> f64 {
        self.delay_seconds - self.beside_attack_seconds
    }

    /// The delay at another time, by its drift.
    pub(crate) fn delay_seconds_at(&self, seconds: f64) -> f64 {
        self.delay_seconds + 1e-6 * self.drift_ppm.unwrap_or(0.0) * (seconds - self.at_seconds)
    }

    /// The delay in samples, made whole where the measurement cannot tell it from that: a whole shift is bit-exact.
    pub(crate) fn snapped_samples(&self, rate_hz: f64) -> f64 {
        let samples = self.delay_seconds * rate_hz;
        let tolerance = (self.uncertainty_seconds * rate_hz).clamp(SNAP_SAMPLES.start, SNAP_SAMPLES.end);
        if (samples - samples.round()).abs() <= tolerance { samples.round() } else { samples }
    }
}

/// How repeated measurements differ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Steadiness {
    /// Measurements since the last jump.
    pub measurements: u32,
    /// Their standard deviation.
    pub jitter_seconds: f64,
    pub jumps: u32,
}
