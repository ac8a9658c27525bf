//! A lock and its evidence as they are saved.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::estimate::averaged_hit::{AveragedHit, POINTS};
use coincide_core::estimate::verdict::{Candidate, Explanation, MatchCurve};
use coincide_core::group::{Reason, Role};
use coincide_core::learn::Alignment;
use nice_plug::plugin::{ParamValue, PluginState};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::engine::evidence::Evidence;
use crate::engine::lock::{GroupRole, Lock, MAX_DELAY_SECONDS, Origin};
use crate::engine::settings::{Compare, GroupId};

/// Later formats may add keys, but these keep their meaning, so an older plugin reads a newer lock.
const FORMAT_VERSION: u32 = 2;
/// A phase curve winds no further than this.
const MAX_RADIANS: f32 = 500.0;

#[derive(Serialize, Deserialize)]
struct SavedLock {
    delay_seconds: f64,
    #[serde(default)]
    uncertainty_seconds: f64,
    inverted: Option<bool>,
    #[serde(default)]
    confidence: f32,
    #[serde(default)]
    repeats: bool,
    #[serde(default)]
    origin: String,
    #[serde(default)]
    left_right: bool,
    phase_radians: Option<Vec<f32>>,
    #[serde(default)]
    from_hits: bool,
    probed_at_hz: Option<f64>,
    group: Option<SavedGroupRole>,
}

#[derive(Serialize, Deserialize)]
struct SavedGroupRole {
    letter: char,
    role: String,
    reason: Option<String>,
    is_measured: bool,
    inverts_in_place: bool,
}

/// The waveforms are 16-bit little-endian, in Base64.
#[derive(Serialize, Deserialize)]
struct SavedAveragedHit {
    rate_hz: f64,
    delay_seconds: f64,
    hits: usize,
    reference: String,
    main: String,
}

/// The values are one byte each, in Base64.
#[derive(Serialize, Deserialize)]
struct SavedCurve {
    from_seconds: f64,
    to_seconds: f64,
    values: String,
}

#[derive(Serialize, Deserialize)]
struct SavedExplanation {
    whole_range: SavedCurve,
    close_up: SavedCurve,
    candidates: Vec<Candidate>,
}

impl SavedGroupRole {
    fn of(GroupRole { group_id, role, is_measured, inverts_in_place }: GroupRole) -> Self {
        let reason = if let Role::None(reason) = role { Some(reason.key().to_owned()) } else { None };
        Self { letter: group_id.name(), role: role.key().to_owned(), reason, is_measured, inverts_in_place }
    }

    fn group_role(&self) -> Option<GroupRole> {
        let reason = Reason::ALL.into_iter().find(|reason| Some(reason.key()) == self.reason.as_deref());
        let role =
            [Role::Reference, Role::Close, Role::Overhead, Role::Room].into_iter().find(|role| role.key() == self.role);
        Some(GroupRole {
            group_id: (0..GroupId::COUNT).map(GroupId).find(|letter| letter.name() == self.letter)?,
            role: role.unwrap_or(Role::None(reason.unwrap_or(Reason::Unrelated))),
            is_measured: self.is_measured,
            inverts_in_place: self.inverts_in_place,
        })
    }
}

fn is_delay(seconds: f64) -> bool {
    seconds.abs() <= MAX_DELAY_SECONDS
}

impl SavedAveragedHit {
    fn of(AveragedHit { rate_hz, delay_seconds, hits, reference, main }: &AveragedHit) -> Self {
        let text = |points: &[i16; POINTS]| STANDARD.encode(points.map(i16::to_le_bytes).as_flattened());
        Self {
            rate_hz: *rate_hz,
            delay_seconds: *delay_seconds,
            hits: *hits,
            reference: text(reference),
            main: text(main),
        }
    }

    fn averaged_hit(self) -> Option<AveragedHit> {
        let points = |text: &str| {
            let bytes = STANDARD.decode(text).ok()?;
            Some(<[[u8; 2]; POINTS]>::try_from(bytes.as_chunks().0).ok()?.map(i16::from_le_bytes))
        };
        let Self { rate_hz, delay_seconds, hits, .. } = self;
        let averaged_hit = AveragedHit {
            rate_hz,
            delay_seconds,
            hits,
            reference: points(&self.reference)?,
            main: points(&self.main)?,
        };
        (RATES_HZ.contains(&rate_hz) && is_delay(delay_seconds)).then_some(averaged_hit)
    }
}

impl SavedCurve {
    fn of(MatchCurve { from_seconds, to_seconds, values }: &MatchCurve) -> Self {
        let values = STANDARD.encode(values.map(|value| (255.0 * value).round() as u8));
        Self { from_seconds: *from_seconds, to_seconds: *to_seconds, values }
    }

    fn curve(&self) -> Option<MatchCurve> {
        let Self { from_seconds, to_seconds, .. } = *self;
        let values =
            Vec::from_iter(STANDARD.decode(&self.values).ok()?.into_iter().map(|byte| f32::from(byte) / 255.0));
        let curve = MatchCurve { from_seconds, to_seconds, values: values.try_into().ok()? };
        (is_delay(from_seconds) && is_delay(to_seconds) && to_seconds - from_seconds > 1e-4).then_some(curve)
    }
}

impl SavedExplanation {
    fn of(Explanation { whole_range, close_up, candidates }: &Explanation) -> Self {
        let candidates = candidates.iter().flatten().copied().collect();
        Self { whole_range: SavedCurve::of(whole_range), close_up: SavedCurve::of(close_up), candidates }
    }

    fn explanation(self) -> Option<Explanation> {
        let (whole_range, close_up) = (self.whole_range.curve()?, self.close_up.curve()?);
        let mut candidates = self.candidates.into_iter().filter(|candidate| is_delay(candidate.delay_seconds));
        Some(Explanation { whole_range, close_up, candidates: std::array::from_fn(|_| candidates.next()) })
    }
}

/// Evidence that makes no sense is dropped, and the lock stays.
pub fn decode_evidence(value: &Value) -> Evidence {
    Evidence {
        averaged_hit: SavedAveragedHit::deserialize(&value["portrait"]).ok().and_then(SavedAveragedHit::averaged_hit),
        explanation: SavedExplanation::deserialize(&value["explanation"]).ok().and_then(SavedExplanation::explanation),
    }
}

/// Each under its saved name. Any other is a group's.
const ORIGINS: [(Origin, &str); 3] =
    [(Origin::Measured, "measured"), (Origin::Chosen, "chosen"), (Origin::RoundTrip, "round_trip")];

pub fn encode(lock: Option<&Lock>, evidence: &Evidence) -> Value {
    let saved = lock.map(|lock @ Lock { alignment, origin, compare, probed_at_hz }| SavedLock {
        delay_seconds: alignment.delay_seconds,
        uncertainty_seconds: alignment.uncertainty_seconds,
        inverted: alignment.inverted,
        confidence: alignment.confidence,
        repeats: alignment.repeats,
        origin: ORIGINS.iter().find(|(one, _)| one == origin).map_or("group", |(_, name)| name).to_owned(),
        left_right: *compare == Compare::LeftRight,
        phase_radians: alignment.phase.map(|curve| curve.0.to_vec()),
        from_hits: alignment.from_hits,
        probed_at_hz: *probed_at_hz,
        group: lock.group_role().map(SavedGroupRole::of),
    });
    let averaged_hit = lock.and(evidence.averaged_hit.as_ref()).map(SavedAveragedHit::of);
    let explanation = lock.and(evidence.explanation.as_ref()).map(SavedExplanation::of);
    json!({ "version": FORMAT_VERSION, "lock": saved, "portrait": averaged_hit, "explanation": explanation })
}

/// What makes no sense is dropped: a curve alone, or the whole lock.
pub fn decode(value: &Value) -> Option<Lock> {
    let saved = SavedLock::deserialize(value.get("lock")?).ok().filter(|saved| is_delay(saved.delay_seconds))?;
    let phase = saved.phase_radians.filter(|points| points.iter().all(|radians| radians.abs() <= MAX_RADIANS));
    let alignment = Alignment {
        delay_seconds: saved.delay_seconds,
        uncertainty_seconds: saved.uncertainty_seconds.clamp(0.0, 1.0),
        inverted: saved.inverted,
        confidence: saved.confidence.clamp(0.0, 1.0),
        repeats: saved.repeats,
        from_hits: saved.from_hits,
        phase: phase.and_then(|points| points.try_into().ok()).map(PhaseCurve),
    };
    let named = ORIGINS.iter().find(|(_, name)| *name == saved.origin).map_or(Origin::Measured, |(origin, _)| *origin);
    Some(Lock {
        alignment,
        origin: saved.group.map_or(Some(named), |place| place.group_role().map(Origin::Group))?,
        compare: if saved.left_right { Compare::LeftRight } else { Compare::Sidechain },
        probed_at_hz: saved.probed_at_hz,
    })
}

/// Makes a state safe to load. Without this, one with no readable lock would leave the old lock in place.
pub fn repair(state: &mut PluginState) {
    if state.fields.get("lock").is_none_or(|text| serde_json::from_str::<Value>(text).is_err()) {
        state.fields.insert("lock".to_owned(), "null".to_owned());
    }
    // A state from before there were groups is in none.
    for (id, choice) in [("group", "off"), ("role", "auto")] {
        state.params.entry(id.to_owned()).or_insert(ParamValue::String(choice.to_owned()));
    }
    state.fields.entry("group_latency".to_owned()).or_insert("0.0".to_owned());
    // Choices are saved by their ids; a bare index could be out of range.
    state.params.retain(|id, value| match value {
        ParamValue::I32(_) => id == "pilot_code",
        ParamValue::F32(number) => number.is_finite(),
        _ => true,
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_comes_back_whole_through_text() {
        let phase = Some(PhaseCurve(std::array::from_fn(|point| (point as f32).sqrt())));
        let place = GroupRole {
            group_id: GroupId(7),
            role: Role::None(Reason::NeverPlayed),
            is_measured: false,
            inverts_in_place: true,
        };
        let curve =
            MatchCurve { from_seconds: -0.1, to_seconds: 0.1, values: std::array::from_fn(|point| (point % 2) as f32) };
        let candidate = Candidate { delay_seconds: 0.003, inverted: true, strength: 0.5 };
        let points = std::array::from_fn(|point| 1000 - point as i16);
        let evidence = Evidence {
            averaged_hit: Some(AveragedHit {
                rate_hz: 24_000.0,
                delay_seconds: 0.01,
                hits: 3,
                reference: points,
                main: points.map(|point| -point),
            }),
            explanation: Some(Explanation { whole_range: curve, close_up: curve, candidates: [Some(candidate); _] }),
        };
        for origin in [Origin::Measured, Origin::Chosen, Origin::RoundTrip, Origin::Group(place)] {
            let alignment = Alignment {
                delay_seconds: -0.1 / 3.0,
                inverted: Some(true),
                confidence: 0.93,
                from_hits: true,
                phase,
                ..Alignment::default()
            };
            let lock = Lock { origin, probed_at_hz: Some(44_100.0), ..Lock::of(alignment) };
            let saved = serde_json::from_str(&encode(Some(&lock), &evidence).to_string()).unwrap();
            assert_eq!((decode(&saved), decode_evidence(&saved)), (Some(lock), evidence));
        }
    }

    #[test]
    fn newer_locks_are_read_and_senseless_ones_dropped() {
        let newer = json!({"version": 9, "lock": {"delay_seconds": 0.5, "origin": "dreamt", "phase_radians": [1.0], "more": 1}});
        assert_eq!(decode(&newer), Some(Lock::of(Alignment { delay_seconds: 0.5, ..Alignment::default() })));
        assert_eq!(decode(&json!({"lock": {"delay_seconds": 1e9}})), None);
    }
}
