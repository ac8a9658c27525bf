//! The takes and their locks as they are saved.

use coincide_core::dsp::all_pass::{AllPass, AllPassSection};
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::estimate::all_pass::{AllPassFit, FITTED_SECTIONS};
use coincide_core::estimate::sides::{Skew, StereoSide};
use coincide_core::group::{Reason, Role};
use coincide_core::learn::Alignment;
use coincide_core::life::lock::Section;
use nice_plug::plugin::{ParamValue, PluginState};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::saved_evidence::{self, is_delay};
use crate::engine::evidence::Evidence;
use crate::engine::lock::{GroupRole, Lock, Origin};
use crate::engine::settings::{Compare, GroupId};
use crate::engine::takes::{Take, Takes};

/// Later formats may add keys, but these keep their meaning, so an older plugin reads a newer lock.
const FORMAT_VERSION: u32 = 4;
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
    all_pass: Option<SavedAllPass>,
    #[serde(skip_serializing_if = "Option::is_none")]
    right: Option<Skew>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mended_side: Option<StereoSide>,
}

/// One of first order has no Q.
#[derive(Serialize, Deserialize)]
struct SavedSection {
    hertz: f32,
    q: Option<f32>,
}

#[derive(Serialize, Deserialize)]
struct SavedAllPass {
    sections: Vec<SavedSection>,
    delay_seconds: f64,
    flips: bool,
    is_preferred: bool,
}

impl SavedAllPass {
    fn of(AllPassFit { filter, delay_seconds, flips }: AllPassFit, is_preferred: bool) -> Self {
        let saved = |section| match section {
            AllPassSection::First { hertz } => SavedSection { hertz, q: None },
            AllPassSection::Second { hertz, q } => SavedSection { hertz, q: Some(q) },
        };
        Self { sections: filter.sections().map(saved).collect(), delay_seconds, flips, is_preferred }
    }

    /// `None` if it could be unstable, or is no fit's.
    fn fit(&self) -> Option<AllPassFit> {
        let add = |filter: AllPass, SavedSection { hertz, q }: &SavedSection| {
            let is_stable = (10.0..=30_000.0).contains(hertz) && q.is_none_or(|q| (0.1..=10.0).contains(&q));
            is_stable.then(|| {
                filter.with(
                    q.map_or(AllPassSection::First { hertz: *hertz }, |q| AllPassSection::Second { hertz: *hertz, q }),
                )
            })
        };
        let filter = self.sections.iter().try_fold(AllPass::NONE, add)?;
        (self.delay_seconds.abs() < 0.01 && self.sections.len() <= FITTED_SECTIONS).then_some(AllPassFit {
            filter,
            delay_seconds: self.delay_seconds,
            flips: self.flips,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct SavedGroupRole {
    letter: char,
    role: String,
    reason: Option<String>,
    is_measured: bool,
    inverts_in_place: bool,
    section: Option<u32>,
    #[serde(default)]
    is_kit: bool,
}

impl SavedGroupRole {
    fn of(GroupRole { group_id, role, section, is_measured, inverts_in_place }: GroupRole) -> Self {
        let reason = if let Role::None(reason) = role { Some(reason.key().to_owned()) } else { None };
        let (section, is_kit) = (section.map(|section| section.number), section.is_some_and(|section| section.is_kit));
        Self {
            letter: group_id.name(),
            role: role.key().to_owned(),
            reason,
            is_measured,
            inverts_in_place,
            section,
            is_kit,
        }
    }

    fn group_role(&self) -> Option<GroupRole> {
        let reason = Reason::ALL.into_iter().find(|reason| Some(reason.key()) == self.reason.as_deref());
        let role =
            [Role::Reference, Role::Close, Role::Overhead, Role::Room].into_iter().find(|role| role.key() == self.role);
        Some(GroupRole {
            group_id: (0..GroupId::COUNT).map(GroupId).find(|letter| letter.name() == self.letter)?,
            role: role.unwrap_or(Role::None(reason.unwrap_or(Reason::Unrelated))),
            // In format 2, a group was one section.
            section: self.section.or(role.map(|_| 0)).map(|number| Section { number, is_kit: self.is_kit }),
            is_measured: self.is_measured,
            inverts_in_place: self.inverts_in_place,
        })
    }
}

/// Each under its saved name. Any other is a group's.
const ORIGINS: [(Origin, &str); 3] =
    [(Origin::Measured, "measured"), (Origin::Chosen, "chosen"), (Origin::RoundTrip, "round_trip")];

fn encode_take(Take { lock, evidence, .. }: &Take) -> Value {
    let saved = lock.as_ref().map(|lock @ Lock { alignment, origin, compare, probed_at_hz }| SavedLock {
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
        all_pass: alignment.all_pass.map(|fit| SavedAllPass::of(fit, alignment.prefers_all_pass)),
        right: alignment.skew,
        mended_side: alignment.mended_side,
    });
    let mut value = saved_evidence::encode(&lock.map_or(Evidence::default(), |_| *evidence));
    value["lock"] = json!(saved);
    value
}

/// The first take stands where earlier formats have their only one.
pub fn encode(takes: &Takes) -> Value {
    let later = |take: &Take| {
        let mut value = encode_take(take);
        value["start_seconds"] = json!(take.start_seconds);
        value
    };
    let mut value = encode_take(&takes[0]);
    (value["version"], value["takes"]) = (json!(FORMAT_VERSION), takes[1..].iter().map(later).collect());
    value
}

pub fn decode(value: &Value) -> Takes {
    let mut takes = Takes::of(decode_lock(value), &saved_evidence::decode(value));
    for later in value["takes"].as_array().into_iter().flatten() {
        let start_seconds = later["start_seconds"].as_f64().unwrap_or(0.0);
        takes.insert(Take { start_seconds, lock: decode_lock(later), evidence: saved_evidence::decode(later) });
    }
    takes
}

/// What makes no sense is dropped: a curve alone, or the whole lock.
fn decode_lock(value: &Value) -> Option<Lock> {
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
        all_pass: saved.all_pass.as_ref().and_then(SavedAllPass::fit),
        prefers_all_pass: saved.all_pass.is_some_and(|all_pass| all_pass.is_preferred),
        skew: saved.right.filter(|skew| is_delay(skew.delay_seconds)),
        mended_side: saved.mended_side,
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
    // What an earlier format did not have is as it was then.
    for (id, choice) in
        [("group", "off"), ("role", "auto"), ("phase_filter", "auto"), ("rotate", "off"), ("sides", "auto")]
    {
        state.params.entry(id.to_owned()).or_insert(ParamValue::String(choice.to_owned()));
    }
    for (field, text) in
        [("group_latency", "0.0"), ("link", "null"), ("section", "null"), ("stored", "null"), ("sums", "[]")]
    {
        state.fields.entry(field.to_owned()).or_insert(text.to_owned());
    }
    // Choices are saved by their ids; a bare index could be out of range.
    state.params.retain(|id, value| match value {
        ParamValue::I32(_) => id == "pilot_code",
        ParamValue::F32(number) => number.is_finite(),
        _ => true,
    });
}

#[cfg(test)]
mod tests {
    use coincide_core::estimate::averaged_hit::AveragedHit;
    use coincide_core::estimate::segmenter::profile::LagProfile;
    use coincide_core::estimate::verdict::{Candidate, Explanation, MatchCurve};
    use coincide_core::group::sum::spectrum::SumSpectra;

    use super::*;

    #[test]
    fn a_lock_comes_back_whole_through_text() {
        let phase = Some(PhaseCurve(std::array::from_fn(|point| (point as f32).sqrt())));
        let place = GroupRole {
            group_id: GroupId(7),
            role: Role::None(Reason::NeverPlayed),
            section: Some(Section { number: 77, is_kit: true }),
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
            peak: Some(0.3),
            phase_gain_db: Some(1.1),
            lag_profile: Some(LagProfile { rate_hz: 48_000.0, centre_samples: -9, top_power: 0.1, values: [-100; _] }),
            spectra: Some(SumSpectra { before: [0.3; _], after: [0.7; _] }),
        };
        for origin in [Origin::Measured, Origin::Chosen, Origin::RoundTrip, Origin::Group(place)] {
            let alignment = Alignment {
                delay_seconds: -0.1 / 3.0,
                inverted: Some(true),
                confidence: 0.93,
                from_hits: true,
                phase,
                all_pass: Some(AllPassFit {
                    filter: AllPass::NONE
                        .with(AllPassSection::First { hertz: 91.7 })
                        .with(AllPassSection::Second { hertz: 300.0, q: 0.6 }),
                    delay_seconds: 1e-3,
                    flips: true,
                }),
                prefers_all_pass: true,
                mended_side: Some(StereoSide::Left),
                skew: Some(Skew { delay_seconds: 1e-3 / 3.0, flips: true }),
                ..Alignment::default()
            };
            let lock = Lock { origin, probed_at_hz: Some(44_100.0), ..Lock::of(alignment) };
            let mut takes = Takes::of(Some(lock), &evidence);
            takes.insert(Take { start_seconds: 100.0 / 3.0, ..takes[0] });
            takes.insert(Take { start_seconds: 7.0, ..Take::default() });
            assert!(takes.len() == 3 && decode(&serde_json::from_str(&encode(&takes).to_string()).unwrap()) == takes);
        }
    }

    #[test]
    fn newer_locks_are_read_and_senseless_ones_dropped() {
        let newer = json!({"version": 9, "lock": {"delay_seconds": 0.5, "origin": "dreamt", "phase_radians": [1.0], "more": 1}});
        assert_eq!(decode_lock(&newer), Some(Lock::of(Alignment { delay_seconds: 0.5, ..Alignment::default() })));
        assert_eq!(decode_lock(&json!({"lock": {"delay_seconds": 1e9}})), None);
    }
}
