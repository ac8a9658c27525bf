//! The timers and watched files that a VST3 may ask its host for on Linux.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use vst3::Steinberg::Linux::*;
use vst3::Steinberg::{kResultOk, tresult};
use vst3::{ComPtr, ComRef};

use super::vst3_objects::{Application, guard};

struct Timer {
    handler: ComPtr<ITimerHandler>,
    interval: Duration,
    ran_at: Instant,
}

#[derive(Clone)]
struct Watch {
    handler: ComPtr<IEventHandler>,
    file: FileDescriptor,
}

#[derive(Default)]
pub struct RunLoop {
    timers: Mutex<Vec<Timer>>,
    watches: Mutex<Vec<Watch>>,
}

fn is_readable(file: FileDescriptor) -> bool {
    let mut asked = libc::pollfd { fd: file, events: libc::POLLIN, revents: 0 };
    // SAFETY: the list holds the one entry that it is said to.
    unsafe { libc::poll(&mut asked, 1, 0) > 0 }
}

impl RunLoop {
    /// No list is locked during a call, since the plugin may change it then.
    pub fn turn(&self) {
        let take_turn = |timer: &mut Timer| {
            (timer.ran_at.elapsed() >= timer.interval).then(|| {
                timer.ran_at = Instant::now();
                timer.handler.clone()
            })
        };
        let due = Vec::from_iter(guard(&self.timers).iter_mut().filter_map(take_turn));
        let watches = guard(&self.watches).clone();
        // SAFETY: each pointer holds a reference to its handler, and this is the main thread.
        unsafe {
            due.iter().for_each(|handler| handler.onTimer());
            watches
                .iter()
                .filter(|watch| is_readable(watch.file))
                .for_each(|watch| watch.handler.onFDIsSet(watch.file));
        }
    }
}

impl IRunLoopTrait for Application {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, file: FileDescriptor) -> tresult {
        // SAFETY: the plugin passes a live object, or null.
        let watch = unsafe { ComRef::from_raw(handler) }.map(|handler| Watch { handler: handler.to_com_ptr(), file });
        guard(&self.run_loop.watches).extend(watch);
        kResultOk
    }

    unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
        let gone =
            Vec::from_iter(guard(&self.run_loop.watches).extract_if(.., |watch| watch.handler.as_ptr() == handler));
        drop(gone);
        kResultOk
    }

    unsafe fn registerTimer(&self, handler: *mut ITimerHandler, milliseconds: TimerInterval) -> tresult {
        // SAFETY: the plugin passes a live object, or null.
        let timer = unsafe { ComRef::from_raw(handler) }.map(|handler| Timer {
            handler: handler.to_com_ptr(),
            interval: Duration::from_millis(milliseconds),
            ran_at: Instant::now(),
        });
        guard(&self.run_loop.timers).extend(timer);
        kResultOk
    }

    unsafe fn unregisterTimer(&self, handler: *mut ITimerHandler) -> tresult {
        let gone =
            Vec::from_iter(guard(&self.run_loop.timers).extract_if(.., |timer| timer.handler.as_ptr() == handler));
        drop(gone);
        kResultOk
    }
}
