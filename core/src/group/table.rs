//! The one table: what each track is, when its source sounds, and how that source arrives in other tracks.

use std::collections::BTreeMap;

use super::assignment::{Reason, Role};
use super::features::RoleFeatures;
use super::sum::Agreement;

/// How one track's source reaches another track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    /// How much later the other track hears it.
    pub(crate) later_samples: f64,
    pub(crate) uncertainty_seconds: f64,
    /// That of the first motion, or of the whitened match. A cymbal has none.
    pub(crate) inverted: Option<bool>,
    /// How far it stands out, from 0 to 1. A cymbal's first breaks recur, and barely do.
    pub(crate) clarity: f32,
    /// The folds in which it has this lag.
    pub(crate) agreement: Agreement,
}

impl Arrival {
    /// Whether it shows by itself. A faint one may be a third source's bleed.
    pub(crate) fn is_clear(&self) -> bool {
        self.clarity == 1.0
    }

    /// This source's arrival from the other track to the first.
    pub(crate) fn reversed(self) -> Self {
        Self { later_samples: -self.later_samples, ..self }
    }
}

/// What two tracks have in common, seen from the first.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    /// Of the first one's source, if that has one lag in the second.
    pub(crate) arrival: Option<Arrival>,
    /// Whether both stand at that source.
    pub(crate) is_one_source: bool,
    /// Whether each is loud while the other is not, as talkers are.
    pub(crate) take_turns: bool,
    /// The coherent part of the track that has less of it. Hits give none.
    pub(crate) share: f32,
}

#[derive(Clone)]
pub(crate) struct Row {
    /// `Role::Close` owns a source. `Role::Reference` owns none, and hears all early: overheads, a boom, a main pair.
    pub(crate) role: Role,
    /// The number of the kit that it stands at, over or across the room from.
    pub(crate) kit: Option<usize>,
    /// Where its source sounds in it, in order. The source of a second overhead is the snare.
    pub(crate) moments: Vec<i64>,
    pub(crate) features: RoleFeatures,
}

pub(crate) struct Table {
    /// One for each track.
    pub(crate) rows: Vec<Row>,
    /// By the track whose source it is, and then the one that hears it.
    pub(crate) entries: BTreeMap<[usize; 2], Entry>,
}

impl Table {
    pub(crate) fn new(tracks: usize) -> Self {
        let row = Row {
            role: Role::None(Reason::Unrelated),
            kit: None,
            moments: Vec::new(),
            features: RoleFeatures::default(),
        };
        Self { rows: vec![row; tracks], entries: BTreeMap::new() }
    }

    pub(crate) fn arrival(&self, owner: usize, other: usize) -> Option<Arrival> {
        self.entries.get(&[owner, other])?.arrival
    }
}
