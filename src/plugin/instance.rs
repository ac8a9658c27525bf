//! What other threads may know of one instance of the plugin, and what its host is owed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::life::event::{Request, Ticket};
use crossbeam::queue::ArrayQueue;
use nice_plug::prelude::PluginApi;

use super::params::Parameters;
use super::registry::flags::{GroupFlags, QueuedRequest, next_ticket};
use super::registry::recorder::CaptureQueue;
use crate::engine::latency::{settled_samples, tail_samples};
use crate::engine::settings::{GroupId, Settings};

/// More clicks than this between two looks of the service thread push the oldest out.
const QUEUED_REQUESTS: usize = 8;

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);

pub struct Instance {
    /// It is never saved: a duplicated track would get the same.
    pub number: u64,
    pub parameters: Arc<Parameters>,
    /// Its track's name, if the host tells it.
    pub name: Mutex<String>,
    pub capture_queue: CaptureQueue,
    /// What it has asked of its group.
    pub requests: ArrayQueue<QueuedRequest>,
    /// Known from its first activation on.
    pub api: OnceLock<PluginApi>,
    pub has_failed: AtomicBool,
    pub is_stereo: AtomicBool,
    /// The audio thread writes these, and they are foreseen when a state is loaded.
    latency_samples: AtomicU32,
    tail_samples: AtomicU32,
    /// Counts the changes to the saved state: all of them, and those that the host has been told of.
    changes: AtomicU32,
    told_changes: AtomicU32,
    /// Has the framework tell the host what is new, on the main thread if it can. Not for the audio thread.
    pub call_host: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Instance {
    pub fn new(capture_queue: CaptureQueue) -> Self {
        Self {
            number: NEXT_NUMBER.fetch_add(1, Relaxed),
            parameters: Arc::default(),
            name: Mutex::default(),
            capture_queue,
            requests: ArrayQueue::new(QUEUED_REQUESTS),
            api: OnceLock::new(),
            has_failed: AtomicBool::new(false),
            is_stereo: AtomicBool::new(true),
            latency_samples: AtomicU32::new(0),
            tail_samples: AtomicU32::new(0),
            changes: AtomicU32::new(0),
            told_changes: AtomicU32::new(0),
            call_host: OnceLock::new(),
        }
    }

    /// As the engine will take them.
    pub fn settings(&self, watched: bool) -> Settings {
        self.parameters.settings(watched).for_track(self.is_stereo.load(Relaxed))
    }

    /// Any thread may ask. `load_ticket` is that of the latest loaded state that it has seen.
    pub fn ask(&self, group_id: GroupId, request: Request, load_ticket: Ticket) {
        let ticket = next_ticket();
        self.requests.force_push(QueuedRequest { request, ticket, load_ticket });
        GroupFlags::of(group_id).open(ticket);
    }

    /// Not for the audio thread.
    pub fn ask_from_editor(&self, group_id: GroupId, request: Request) {
        self.ask(group_id, request, self.parameters.lock.load_ticket());
    }

    pub fn supports_rate(&self) -> bool {
        RATES_HZ.contains(&self.parameters.rate_hz())
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Relaxed)
    }

    pub fn set_timing(&self, latency_samples: usize, tail_samples: Option<usize>) {
        self.latency_samples.store(latency_samples as u32, Relaxed);
        // Both formats take the largest number for a tail with no end.
        self.tail_samples.store(tail_samples.map_or(u32::MAX, |samples| samples as u32), Relaxed);
    }

    /// A host may ask right after it has loaded a state, or run no block after a group's result, so the engine has seen
    /// neither.
    pub fn foresee_timing(&self) {
        if !self.supports_rate() {
            return;
        }
        let (rate_hz, settings, lock) =
            (self.parameters.rate_hz(), self.settings(false), self.parameters.lock.current());
        let latency_samples = settled_samples(rate_hz, &settings, lock.as_ref());
        self.set_timing(latency_samples, tail_samples(rate_hz, &settings, lock.as_ref(), latency_samples));
    }

    pub fn latency_samples(&self) -> u32 {
        self.latency_samples.load(Relaxed)
    }

    pub fn tail_samples(&self) -> u32 {
        self.tail_samples.load(Relaxed)
    }

    pub fn mark_dirty(&self) {
        self.changes.fetch_add(1, Relaxed);
    }

    pub fn changes(&self) -> u32 {
        self.changes.load(Relaxed)
    }

    #[cfg_attr(not(patched), allow(dead_code, reason = "the patched framework calls it"))]
    pub fn take_dirty(&self) -> bool {
        let changes = self.changes();
        self.told_changes.swap(changes, Relaxed) != changes
    }
}
