//! What every step knows of the tracks that are solved together. Linked tracks are one by now.

use super::assignment::RoleOverride;
use super::excerpt::Excerpt;
use super::names::Hint;
use super::relations::Relations;
use super::sum::Setting;
use super::task::{KeptCorrection, TrackSetup};
use super::track::TrackProfile;

pub(crate) struct Context<'a> {
    pub(crate) excerpt: &'a Excerpt,
    /// The recording, where a side has been mended in that. A sum is judged against it.
    pub(crate) as_wired: Option<&'a Excerpt>,
    /// One of each for each track of the excerpt.
    pub(crate) tracks: &'a [TrackProfile<'a>],
    pub(crate) setups: &'a [TrackSetup],
    pub(crate) relations: &'a Relations,
    pub(crate) range_seconds: f64,
    /// Whether the user has said that they are one section.
    pub(crate) is_one_section: bool,
    pub(crate) is_wanted: &'a (dyn Fn() -> bool + Sync),
}

impl Context<'_> {
    pub(crate) fn role_override(&self, track: usize) -> RoleOverride {
        self.setups[track].role_override
    }

    pub(crate) fn hint(&self, track: usize) -> &Hint {
        &self.setups[track].hint
    }

    /// `None` for a track that is placed anew.
    pub(crate) fn kept_setting(&self, track: usize) -> Option<Setting> {
        let KeptCorrection { delay_seconds, inverted, .. } = self.setups[track].kept?;
        Some(Setting { delay_samples: self.samples(delay_seconds).round() as i64, inverted })
    }

    pub(crate) fn samples(&self, seconds: f64) -> f64 {
        seconds * self.excerpt.rate.hz
    }

    pub(crate) fn milliseconds(&self, samples: f64) -> f32 {
        (1e3 * self.excerpt.rate.seconds(samples)) as f32
    }
}
