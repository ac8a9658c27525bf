//! What is known of all tracks, and of each member of a group before the sum decides.

use super::cues::OverheadCues;
use super::excerpt::Excerpt;
use super::names::Hint;
use super::placement::{Role, Wish};
use super::relations::Relations;
use super::sum::Motive;
use super::track::Track;
use crate::dsp::ring::{History, Ring};
use crate::estimate::verdict::Estimate;

/// Everything here counts tracks as in `tracks`, which holds only those that are heard.
pub struct Survey<'a> {
    pub excerpt: &'a Excerpt,
    pub tracks: &'a [Track],
    pub relations: &'a Relations,
    /// These two count as the excerpt does.
    pub wishes: &'a [Wish],
    pub hints: &'a [Hint],
    pub range_seconds: f64,
}

impl Survey<'_> {
    pub fn wish(&self, track: usize) -> Wish {
        self.wishes[self.tracks[track].index]
    }

    pub fn hint(&self, track: usize) -> &Hint {
        &self.hints[self.tracks[track].index]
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
    pub cues: Option<OverheadCues>,
}

impl Member {
    pub fn reference(track: usize, survey: &Survey) -> Self {
        Self {
            track,
            role: Role::Reference,
            attack: Some(Estimate { confidence: 1.0, ..Estimate::default() }),
            starts: Vec::new(),
            moments: survey.tracks[track].loud_moments(),
            motive: Motive::Fullness,
            cues: None,
        }
    }

    pub fn attack_samples(&self, survey: &Survey) -> f64 {
        self.attack.map_or(0.0, |attack| attack.delay_seconds * survey.excerpt.grid.rate_hz)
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

/// Its first member is the reference.
pub struct Group {
    pub members: Vec<Member>,
    pub bonds: Vec<Bond>,
    pub is_kit: bool,
}
