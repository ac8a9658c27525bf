//! The lock in the saved state, and its way to and from the audio thread.

use std::sync::{Mutex, PoisonError};

use crossbeam::queue::ArrayQueue;
use nice_plug::params::persist::PersistentField;
use nice_plug::plugin::{ParamValue, PluginState};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use triple_buffer::{Input, Output, triple_buffer};

use crate::dsp::phase_curve::PhaseCurve;
use crate::engine::lock::{Lock, MAX_DELAY_SECONDS, Origin};
use crate::engine::settings::Compare;
use crate::learn::Alignment;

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
}

const ORIGINS: [(Origin, &str); 3] =
    [(Origin::Measured, "measured"), (Origin::Chosen, "chosen"), (Origin::RoundTrip, "round_trip")];

fn encode(lock: Option<&Lock>) -> Value {
    let saved = lock.map(|Lock { alignment, origin, compare, probed_at_hz }| SavedLock {
        delay_seconds: alignment.delay_seconds,
        uncertainty_seconds: alignment.uncertainty_seconds,
        inverted: alignment.inverted,
        confidence: alignment.confidence,
        repeats: alignment.repeats,
        origin: ORIGINS.iter().find(|(one, _)| one == origin).map_or("", |(_, name)| name).to_owned(),
        left_right: *compare == Compare::LeftRight,
        phase_radians: alignment.phase.map(|curve| curve.0.to_vec()),
        from_hits: alignment.from_hits,
        probed_at_hz: *probed_at_hz,
    });
    json!({ "version": FORMAT_VERSION, "lock": saved })
}

/// What makes no sense is dropped: a curve alone, or the whole lock.
fn decode(value: &Value) -> Option<Lock> {
    let saved = SavedLock::deserialize(value.get("lock")?)
        .ok()
        .filter(|saved| saved.delay_seconds.abs() <= MAX_DELAY_SECONDS)?;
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
    Some(Lock {
        alignment,
        origin: ORIGINS.iter().find(|(_, name)| *name == saved.origin).map_or(Origin::Measured, |(origin, _)| *origin),
        compare: if saved.left_right { Compare::LeftRight } else { Compare::Sidechain },
        probed_at_hz: saved.probed_at_hz,
    })
}

/// Makes a state safe to load. Without this, one with no readable lock would leave the old lock in place.
pub fn repair(state: &mut PluginState) {
    if state.fields.get("lock").is_none_or(|text| serde_json::from_str::<Value>(text).is_err()) {
        state.fields.insert("lock".to_owned(), "null".to_owned());
    }
    // Choices are saved by their ids; a bare index could be out of range.
    state.params.retain(|id, value| match value {
        ParamValue::I32(_) => id == "pilot_code",
        ParamValue::F32(number) => number.is_finite(),
        _ => true,
    });
}

/// A lock, with the count of the state loads that came before it.
type Stamped = (u64, Option<Lock>);

/// The mutexes are taken by the host's threads only, never by the audio thread.
pub struct LockStore {
    loaded: Mutex<Stamped>,
    to_audio: ArrayQueue<Stamped>,
    from_audio: Mutex<Output<Stamped>>,
    unclaimed: Mutex<Option<Input<Stamped>>>,
}

impl Default for LockStore {
    fn default() -> Self {
        let (input, output) = triple_buffer(&(0, None));
        Self {
            loaded: Mutex::default(),
            to_audio: ArrayQueue::new(1),
            from_audio: Mutex::new(output),
            unclaimed: Mutex::new(Some(input)),
        }
    }
}

impl LockStore {
    /// The latest lock: the audio thread's, unless a load has not reached it yet.
    pub fn current(&self) -> Option<Lock> {
        let loaded = *self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let published = *self.from_audio.lock().unwrap_or_else(PoisonError::into_inner).read();
        if published.0 == loaded.0 { published.1 } else { loaded.1 }
    }

    /// The audio thread's end. There is only one.
    pub fn claim(&self) -> Option<LockPort> {
        let output = self.unclaimed.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        Some(LockPort { output, published: (0, None), loads: 0 })
    }
}

impl PersistentField<'_, Value> for LockStore {
    fn set(&self, value: Value) {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        *loaded = (loaded.0 + 1, decode(&value));
        self.to_audio.force_push(*loaded);
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        read(&encode(self.current().as_ref()))
    }
}

pub struct LockPort {
    output: Input<Stamped>,
    published: Stamped,
    loads: u64,
}

impl LockPort {
    /// The lock of a state that has been loaded since the last call.
    pub fn take_loaded(&mut self, store: &LockStore) -> Option<Option<Lock>> {
        let (loads, lock) = store.to_audio.pop()?;
        self.loads = loads;
        Some(lock)
    }

    pub fn publish(&mut self, lock: Option<&Lock>) {
        if self.published.0 != self.loads || self.published.1.as_ref() != lock {
            self.published = (self.loads, lock.copied());
            self.output.write(self.published);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_comes_back_whole_through_text() {
        let phase = Some(PhaseCurve(std::array::from_fn(|point| (point as f32).sqrt())));
        for (origin, _) in ORIGINS {
            let alignment = Alignment {
                delay_seconds: -0.1 / 3.0,
                inverted: Some(true),
                confidence: 0.93,
                from_hits: true,
                phase,
                ..Alignment::default()
            };
            let lock = Lock { origin, probed_at_hz: Some(44_100.0), ..Lock::of(alignment) };
            assert_eq!(decode(&serde_json::from_str(&encode(Some(&lock)).to_string()).unwrap()), Some(lock));
        }
    }

    #[test]
    fn newer_locks_are_read_and_senseless_ones_dropped() {
        let newer = json!({"version": 9, "lock": {"delay_seconds": 0.5, "origin": "dreamt", "phase_radians": [1.0], "more": 1}});
        assert_eq!(decode(&newer), Some(Lock::of(Alignment { delay_seconds: 0.5, ..Alignment::default() })));
        assert_eq!(decode(&json!({"lock": {"delay_seconds": 1e9}})), None);
    }

    #[test]
    fn a_save_between_a_load_and_the_next_block_keeps_the_loaded_lock() {
        let (store, lock) =
            (LockStore::default(), |delay_seconds| Some(Lock::of(Alignment { delay_seconds, ..Alignment::default() })));
        let mut port = store.claim().unwrap();
        store.set(encode(lock(1.0).as_ref()));
        port.publish(lock(2.0).as_ref());
        assert_eq!((store.current(), port.take_loaded(&store)), (lock(1.0), Some(lock(1.0))));
        port.publish(lock(3.0).as_ref());
        assert_eq!(store.current(), lock(3.0));
    }
}
