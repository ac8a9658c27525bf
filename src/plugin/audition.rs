//! How an instance is heard for a comparison. It is never saved, and ends when no window shows it.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam::atomic::AtomicCell;

use super::store::locked;
use crate::engine::settings::{Listen, Settings};

/// What no window has shown for this long is no longer heard.
const UNSEEN: Duration = Duration::from_secs(1);

const _: () = assert!(AtomicCell::<Listen>::is_lock_free(), "the audio thread reads it");

#[derive(Default)]
pub struct Audition {
    /// Whether it sounds as it was recorded.
    pub plays_before: AtomicBool,
    pub listen: AtomicCell<Listen>,
    /// While the host renders offline, the track sounds as it is saved.
    pub is_offline: AtomicBool,
    /// The audio thread never takes it.
    seen_at: Mutex<Option<Instant>>,
}

impl Audition {
    pub fn plays_before(&self) -> bool {
        self.plays_before.load(Relaxed)
    }

    pub fn is_on(&self) -> bool {
        self.plays_before() || self.listen.load() != Listen::Normal
    }

    /// A window that shows it calls this in every frame, and before any change.
    pub fn renew(&self) {
        *locked(&self.seen_at) = Some(Instant::now());
    }

    pub fn end(&self) {
        self.plays_before.store(false, Relaxed);
        self.listen.store(Listen::Normal);
    }

    pub fn end_if_unseen(&self) {
        if self.is_on() && locked(&self.seen_at).is_none_or(|at| at.elapsed() > UNSEEN) {
            self.end();
        }
    }

    pub fn applied_to(&self, settings: Settings) -> Settings {
        if self.is_offline.load(Relaxed) {
            return settings;
        }
        // Only a solo is another window's doing.
        let listen =
            Some(self.listen.load()).filter(|listen| settings.watched || *listen == Listen::Muted).unwrap_or_default();
        Settings { bypass: settings.bypass || self.plays_before(), listen, ..settings }
    }
}
