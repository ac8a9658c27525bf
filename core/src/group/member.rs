//! What is known of all tracks, and of each member of a group before the sum decides.

use super::assignment::{Role, RoleOverride};
use super::excerpt::Excerpt;
use super::features::OverheadFeatures;
use super::names::Hint;
use super::relations::Relations;
use super::sum::{Motive, Setting};
use super::task::KeptCorrection;
use super::track::TrackProfile;
use crate::dsp::ring::{History, Ring};
use crate::estimate::verdict::Estimate;
use crate::learn::PhaseFilter;

/// Everything here counts tracks as in `tracks`, which holds only those that are heard.
pub struct Context<'a> {
    pub excerpt: &'a Excerpt,
    pub tracks: &'a [TrackProfile],
    pub relations: &'a Relations,
    /// These four count as the excerpt does.
    pub overrides: &'a [RoleOverride],
    pub hints: &'a [Hint],
    pub phases: &'a [Option<PhaseFilter>],
    pub kept: &'a [Option<KeptCorrection>],
    pub range_seconds: f64,
}

impl Context<'_> {
    pub fn role_override(&self, track: usize) -> RoleOverride {
        self.overrides[self.tracks[track].index]
    }

    pub fn hint(&self, track: usize) -> &Hint {
        &self.hints[self.tracks[track].index]
    }

    /// `None` for a track that is placed anew.
    pub fn kept_setting(&self, track: usize) -> Option<Setting> {
        let KeptCorrection { delay_seconds, inverted } = self.kept[self.tracks[track].index]?;
        Some(Setting { delay_samples: (delay_seconds * self.excerpt.rate.hz).round() as i64, inverted })
    }

    pub fn history(&self, track: usize, reference: usize) -> History {
        let [reference, main] =
            [reference, track].map(|one| Ring::holding(self.excerpt.signal(self.tracks[one].index)));
        History { reference, main }
    }
}

pub struct Member {
    pub track: usize,
    pub role: Role,
    /// Of its own source, against the reference.
    pub attack: Option<Estimate>,
    /// Where the hits that the attack was taken from start in it.
    pub starts: Vec<i64>,
    /// Where its own source sounds in it.
    pub moments: Vec<i64>,
    pub motive: Motive,
    pub features: Option<OverheadFeatures>,
    /// Whether it and its partner each stand at a source of their own.
    pub has_rival: bool,
}

impl Member {
    pub fn reference(track: usize, context: &Context) -> Self {
        Self {
            track,
            role: Role::Reference,
            attack: Some(Estimate { confidence: 1.0, ..Estimate::default() }),
            starts: Vec::new(),
            moments: context.tracks[track].loud_moments(),
            motive: Motive::Correlation,
            features: None,
            has_rival: false,
        }
    }

    pub fn attack_samples(&self, context: &Context) -> f64 {
        self.attack.map_or(0.0, |attack| attack.delay_seconds * context.excerpt.rate.hz)
    }
}

/// Two members, counted as in their group, of which `far` hears the source of `near`.
#[derive(Clone, Copy)]
pub struct Bond {
    pub near: usize,
    pub far: usize,
    pub weight: f32,
    /// Whether both stand at it.
    pub is_one_source: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum GroupKind {
    Kit,
    /// The microphones on one instrument.
    OneSource,
    /// Each member is put at its attack.
    Scene,
}

/// Its first member is the reference.
pub struct Group {
    pub members: Vec<Member>,
    pub bonds: Vec<Bond>,
    pub kind: GroupKind,
}
