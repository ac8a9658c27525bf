//! The parts of the time line that each have a lock of their own.

use std::ops::{Deref, DerefMut};

use super::evidence::Evidence;
use super::latency::{needed_samples, settled_samples};
use super::lock::Lock;
use super::settings::Settings;

/// One bit each in a `u64`.
pub const MAX_TAKES: usize = 64;
/// A take's lock is faded in this long before its start, so that its first hit has it in full.
pub const LEAD_SECONDS: f64 = 0.06;
/// A shorter take could not be learned.
const SHORTEST_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Take {
    /// On the host's time line. That of the first is 0, and it also has all that comes before.
    pub start_seconds: f64,
    pub lock: Option<Lock>,
    pub evidence: Evidence,
}

/// At least one, in order of their starts.
#[derive(Debug, PartialEq)]
pub struct Takes(Vec<Take>);

impl Default for Takes {
    fn default() -> Self {
        Self::of(None, &Evidence::default())
    }
}

/// A clone has as much room as the original.
impl Clone for Takes {
    fn clone(&self) -> Self {
        let mut takes = Self(Vec::with_capacity(self.0.capacity()));
        takes.copy_from(self);
        takes
    }
}

impl Deref for Takes {
    type Target = [Take];

    fn deref(&self) -> &[Take] {
        &self.0
    }
}

impl DerefMut for Takes {
    fn deref_mut(&mut self) -> &mut [Take] {
        &mut self.0
    }
}

impl Takes {
    pub fn of(lock: Option<Lock>, evidence: &Evidence) -> Self {
        Self(vec![Take { start_seconds: 0.0, lock, evidence: *evidence }])
    }

    /// With room for all, so that `copy_from` never allocates. The room costs no memory until it is used.
    pub fn with_room() -> Self {
        let mut takes = Self::default();
        takes.0.reserve_exact(MAX_TAKES);
        takes
    }

    /// With no room to spare.
    pub fn compact(&self) -> Self {
        Self(self.to_vec())
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.0.clear();
        self.0.extend_from_slice(other);
    }

    pub fn index_at(&self, seconds: f64) -> usize {
        self[1..].partition_point(|take| take.start_seconds <= seconds)
    }

    pub fn has_starts_of(&self, other: &Self) -> bool {
        self.iter().map(|take| take.start_seconds).eq(other.iter().map(|take| take.start_seconds))
    }

    pub fn can_start_at(&self, seconds: f64) -> bool {
        let is_apart = |take: &Take| (take.start_seconds - seconds).abs() >= SHORTEST_SECONDS;
        self.len() < MAX_TAKES && seconds > 0.0 && seconds.is_finite() && self.iter().all(is_apart)
    }

    /// Does nothing unless a take can start there.
    pub fn insert(&mut self, take: Take) {
        if self.can_start_at(take.start_seconds) {
            self.0.insert(self.index_at(take.start_seconds) + 1, take);
        }
    }

    /// The take before it then goes on. The first cannot be removed.
    pub fn remove(&mut self, index: usize) {
        if (1..self.len()).contains(&index) {
            self.0.remove(index);
        }
    }

    /// The least latency with which every take has its full quality.
    pub fn needed_samples(&self, rate_hz: f64, settings: &Settings) -> f64 {
        self.iter().map(|take| needed_samples(rate_hz, settings, take.lock.as_ref())).fold(0.0, f64::max)
    }

    /// The one latency of all.
    pub fn settled_samples(&self, rate_hz: f64, settings: &Settings) -> usize {
        self.iter().map(|take| settled_samples(rate_hz, settings, take.lock.as_ref())).max().unwrap_or(0)
    }
}

/// Where the audio is on the host's time line, in samples.
#[derive(Clone, Copy)]
pub struct Position {
    pub input_samples: i64,
    /// Where playback last started or jumped to. Nothing from before that is on its way out.
    pub run_start_samples: i64,
}

impl Position {
    /// The time that decides which take sounds.
    pub fn sounding_seconds(self, rate_hz: f64, latency_samples: usize) -> f64 {
        (self.input_samples - latency_samples as i64).max(self.run_start_samples) as f64 / rate_hz + LEAD_SECONDS
    }
}
