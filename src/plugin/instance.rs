//! What other threads may know of one instance of the plugin, and what its host is owed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::life::event::{Request, Ticket};
use crossbeam::atomic::AtomicCell;
use crossbeam::queue::ArrayQueue;
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{ParamPtr, Params, PluginApi};

use super::audition::Audition;
use super::params::Parameters;
use super::registry::flags::{Control, GroupFlags, QueuedRequest, next_ticket};
use super::registry::recorder::CaptureQueue;
use super::store::locked;
use crate::engine::latency::tail_samples;
use crate::engine::settings::{GroupId, Settings};
use crate::engine::song_map::SongMap;
use crate::engine::takes::{LEAD_SECONDS, Takes};

/// More clicks than this between two looks of the service thread push the oldest out.
const QUEUED_REQUESTS: usize = 8;

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);

/// How other threads reach an instance's window.
pub struct WindowHooks {
    pub is_open: Box<dyn Fn() -> bool + Send + Sync>,
    pub repaint: Box<dyn Fn() + Send + Sync>,
}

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
    /// The way to its host's parameters, for any instance's editor.
    pub host: OnceLock<GuiContext>,
    pub window: OnceLock<WindowHooks>,
    /// Whether that window shows any of this instance's meters.
    pub shows_meters: AtomicBool,
    pub audition: Audition,
    pub song: Arc<SongMap>,
    /// The host's position, or its cursor while it stands.
    pub position_seconds: AtomicCell<f64>,
    /// The last playback that it took part in, counted over the whole process. 0 before its first.
    pub playback: AtomicU64,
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
            host: OnceLock::new(),
            window: OnceLock::new(),
            shows_meters: AtomicBool::new(true),
            audition: Audition::default(),
            song: Arc::default(),
            position_seconds: AtomicCell::new(0.0),
            playback: AtomicU64::new(0),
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

    /// Any thread may ask. `edit_ticket` is that of the latest load or edit that it has seen.
    pub fn ask(&self, group_id: GroupId, request: Request, control: Control, edit_ticket: Ticket) {
        let ticket = next_ticket();
        self.requests.force_push(QueuedRequest { request, control, ticket, edit_ticket });
        GroupFlags::of(group_id).open(ticket);
    }

    /// Not for the audio thread.
    pub fn ask_from_editor(&self, group_id: GroupId, request: Request) {
        self.ask(group_id, request, Control::Window, self.parameters.lock.tickets().edit);
    }

    /// The take at the host's position.
    pub fn take_index(&self, takes: &Takes) -> usize {
        takes.index_at(self.position_seconds.load() + LEAD_SECONDS)
    }

    pub fn has_open_window(&self) -> bool {
        self.window.get().is_some_and(|window| (window.is_open)())
    }

    /// Some hosts tell a track's name, and later an empty one.
    pub fn set_name(&self, name: &str) {
        if !name.trim().is_empty() {
            name.clone_into(&mut locked(&self.name));
        }
    }

    pub fn has_played(&self) -> bool {
        self.playback.load(Relaxed) != 0
    }

    /// Whether nothing shows that the two are of different projects.
    pub fn may_play_with(&self, other: &Self) -> bool {
        let [own, its] = [self, other].map(|instance| instance.playback.load(Relaxed));
        own == its || own == 0 || its == 0
    }

    /// Not for the audio thread.
    pub fn edit_takes(&self, takes: Arc<Takes>) {
        self.parameters.lock.edit(takes);
        self.foresee_timing();
        self.mark_dirty();
    }

    /// `None` if the parameter is not its own.
    pub fn normalized_value(&self, parameter: ParamPtr) -> Option<f32> {
        let is_own = self.parameters.param_map().iter().any(|(_, own, _)| *own == parameter);
        // SAFETY: the pointer is into this instance's parameters, which are alive.
        is_own.then(|| unsafe { parameter.unmodulated_normalized_value() })
    }

    /// As one whole gesture.
    pub fn set_normalized_value(&self, parameter: ParamPtr, normalized: f32) {
        if let Some(host) = self.host.get().filter(|_| self.normalized_value(parameter).is_some()) {
            // SAFETY: as above.
            unsafe {
                host.raw_begin_set_parameter(parameter);
                host.raw_set_parameter_normalized(parameter, normalized);
                host.raw_end_set_parameter(parameter);
            }
        }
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
        let (rate_hz, settings, takes) =
            (self.parameters.rate_hz(), self.settings(false), self.parameters.lock.takes());
        let latency_samples = takes.settled_samples(rate_hz, &settings);
        let tails = takes.iter().map(|take| tail_samples(rate_hz, &settings, take.lock.as_ref(), latency_samples));
        self.set_timing(latency_samples, tails.max().flatten());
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
