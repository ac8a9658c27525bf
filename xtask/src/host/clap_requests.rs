//! What the CLAP asks of its host, and tells it.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl};
use clack_extensions::state::{HostState, HostStateImpl};
use clack_extensions::tail::{HostTail, HostTailImpl};
use clack_extensions::track_info::{HostTrackInfo, HostTrackInfoImpl, TrackInfo, TrackInfoWriter};
use clack_host::prelude::*;

use super::IN_PROCESS;

/// From any thread.
#[derive(Default)]
pub struct Requests {
    pub restart: AtomicBool,
    pub callback: AtomicBool,
    pub resize: Mutex<Option<GuiSize>>,
    pub tail_changes: AtomicUsize,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restart.store(true, Ordering::SeqCst);
    }

    fn request_process(&self) {}

    fn request_callback(&self) {
        self.callback.store(true, Ordering::SeqCst);
    }
}

impl HostGuiImpl for Requests {
    fn resize_hints_changed(&self) {}

    fn request_resize(&self, size: GuiSize) -> Result<(), HostError> {
        self.resize.lock().map(|mut resize| *resize = Some(size)).map_err(|_| HostError::Message("poisoned"))
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn closed(&self, _was_destroyed: bool) {}
}

#[derive(Default)]
pub struct MainThread {
    pub is_activating: Cell<bool>,
    pub dirty_marks: Cell<usize>,
    pub stray_calls: Cell<usize>,
    pub track_name: Cell<&'static str>,
}

impl MainThreadHandler<'_> for MainThread {}

impl HostLatencyImpl for MainThread {
    fn changed(&self) {
        self.stray_calls.update(|count| count + usize::from(!self.is_activating.get()));
    }
}

impl HostStateImpl for MainThread {
    fn mark_dirty(&self) {
        self.dirty_marks.update(|count| count + 1);
        self.stray_calls.update(|count| count + usize::from(IN_PROCESS.get()));
    }
}

impl HostTrackInfoImpl for MainThread {
    fn get<'a>(&'a self, writer: &mut TrackInfoWriter<'_, 'a>) {
        writer.set(&TrackInfo::new().with_name(Some(self.track_name.get().as_bytes())));
    }
}

pub struct AudioThread<'a>(pub &'a Requests);

impl<'a> AudioProcessorHandler<'a> for AudioThread<'a> {}

impl HostTailImpl for AudioThread<'_> {
    fn changed(&mut self) {
        self.0.tail_changes.fetch_add(1, Ordering::SeqCst);
    }
}

pub struct Handlers;

impl HostHandlers for Handlers {
    type Shared<'a> = Requests;
    type MainThread<'a> = MainThread;
    type AudioProcessor<'a> = AudioThread<'a>;

    fn declare_extensions(builder: &mut HostExtensions<Self>, _requests: &Requests) {
        builder.register::<HostLatency>().register::<HostGui>().register::<HostState>();
        builder.register::<HostTail>().register::<HostTrackInfo>();
    }
}
