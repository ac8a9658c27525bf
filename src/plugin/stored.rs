//! The alignments that the user has put by as A and B. Each instance saves its own part of them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use coincide_core::life::lock::LinkId;
use nice_plug::params::persist::PersistentField;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::state::{decode, encode};
use super::store::locked;
use crate::engine::settings::MAX_RANGE_SECONDS;
use crate::engine::takes::Takes;

pub const SLOT_NAMES: [&str; 2] = ["A", "B"];

/// All of an alignment but its locks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Controls {
    /// By id, from 0 to 1.
    pub parameters: BTreeMap<String, f32>,
    pub link: Option<LinkId>,
    pub section: Option<u32>,
    /// A group keeps this much latency, so that it can switch while it plays.
    pub needed_latency_seconds: f64,
}

#[derive(Debug, PartialEq)]
pub struct StoredAlignment {
    pub takes: Arc<Takes>,
    pub controls: Controls,
}

pub type Slots = [Option<Arc<StoredAlignment>>; SLOT_NAMES.len()];

/// No audio thread takes its mutex.
#[derive(Default)]
pub struct StoredAlignments(Mutex<Slots>);

impl StoredAlignments {
    pub fn slots(&self) -> Slots {
        locked(&self.0).clone()
    }

    pub fn replace(&self, slots: Slots) {
        *locked(&self.0) = slots;
    }

    pub fn needed_latency_seconds(&self) -> f64 {
        let slots = locked(&self.0);
        let needs = slots.iter().flatten().map(|stored| stored.controls.needed_latency_seconds);
        needs.fold(0.0, f64::max).min(MAX_RANGE_SECONDS)
    }
}

impl PersistentField<'_, Value> for StoredAlignments {
    fn set(&self, value: Value) {
        self.replace(std::array::from_fn(|slot| {
            let controls = Controls::deserialize(&value[slot]["controls"]).ok()?;
            Some(Arc::new(StoredAlignment { takes: Arc::new(decode(&value[slot]["locks"])), controls }))
        }));
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        let saved = |stored: Arc<StoredAlignment>| json!({"locks": encode(&stored.takes), "controls": stored.controls});
        read(&json!(self.slots().map(|slot| slot.map(saved))))
    }
}
