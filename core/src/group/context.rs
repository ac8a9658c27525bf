//! What every step knows of the tracks that are solved together. Linked tracks are one by now.

use super::assignment::RoleOverride;
use super::excerpt::Excerpt;
use super::names::Hint;
use super::relations::Relations;
use super::sum::Setting;
use super::task::{KeptCorrection, TrackSetup};
use super::track::TrackProfile;

pub struct Context<'a> {
    pub excerpt: &'a Excerpt,
    /// The recording, where a side has been mended in that. A sum is judged against it.
    pub as_wired: Option<&'a Excerpt>,
    /// One of each for each track of the excerpt.
    pub tracks: &'a [TrackProfile<'a>],
    pub setups: &'a [TrackSetup],
    pub relations: &'a Relations,
    pub range_seconds: f64,
    /// Whether the user has said that they are one section.
    pub is_one_section: bool,
    pub is_wanted: &'a (dyn Fn() -> bool + Sync),
}

impl Context<'_> {
    pub fn role_override(&self, track: usize) -> RoleOverride {
        self.setups[track].role_override
    }

    pub fn hint(&self, track: usize) -> &Hint {
        &self.setups[track].hint
    }

    /// `None` for a track that is placed anew.
    pub fn kept_setting(&self, track: usize) -> Option<Setting> {
        let KeptCorrection { delay_seconds, inverted, .. } = self.setups[track].kept?;
        Some(Setting { delay_samples: self.samples(delay_seconds).round() as i64, inverted })
    }

    pub fn samples(&self, seconds: f64) -> f64 {
        seconds * self.excerpt.rate.hz
    }

    pub fn milliseconds(&self, samples: f64) -> f32 {
        (1e3 * self.excerpt.rate.seconds(samples)) as f32
    }
}
