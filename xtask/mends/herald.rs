//! Added to nice-plug by `xtask/src/mends.rs`: tells a VST3 host of a new latency or a changed state. It does so on the
//! main thread wherever the host offers a way there, and never from inside `process` but in `tell_renderer`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::atomic::Ordering::SeqCst;
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use vst3::ComPtr;
use vst3::Steinberg::Vst::{
    IComponentHandler, IComponentHandler2, IComponentHandler2Trait, IComponentHandlerTrait, RestartFlags_,
};

use crate::duties::Duties;

/// A host's timer that has been silent this long is not being run.
const TIMER_PATIENCE: Duration = Duration::from_secs(1);
const UNTOLD: u32 = u32::MAX;

pub(crate) struct Herald {
    pub duties: Arc<dyn Duties>,
    main_thread: ThreadId,
    handler: Mutex<Option<ComPtr<IComponentHandler>>>,
    /// The latency that the host last read, and the last that it was told of, on the main thread and off it.
    read_samples: AtomicU32,
    told_on_main: AtomicU32,
    told_elsewhere: AtomicU32,
    timer_ran_at: Mutex<Option<Instant>>,
    timer_has_run: AtomicBool,
    #[cfg(target_os = "linux")]
    timer: Mutex<Option<linux::Registration>>,
}

impl Herald {
    pub fn new(duties: Arc<dyn Duties>) -> Arc<Self> {
        Arc::new(Self {
            duties,
            main_thread: std::thread::current().id(),
            handler: Mutex::new(None),
            read_samples: AtomicU32::new(0),
            told_on_main: AtomicU32::new(UNTOLD),
            told_elsewhere: AtomicU32::new(UNTOLD),
            timer_ran_at: Mutex::new(None),
            timer_has_run: AtomicBool::new(false),
            #[cfg(target_os = "linux")]
            timer: Mutex::new(None),
        })
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        *self.handler.lock() = handler;
    }

    /// For the host's own question.
    pub fn read_latency(&self) -> u32 {
        let samples = self.duties.latency_samples();
        self.read_samples.store(samples, SeqCst);
        self.told_on_main.store(UNTOLD, SeqCst);
        self.told_elsewhere.store(UNTOLD, SeqCst);
        samples
    }

    pub fn is_on_main(&self) -> bool {
        std::thread::current().id() == self.main_thread
    }

    /// For the host's calls, which may come on any thread. Some hosts act only on what they hear on the main one.
    pub fn tell_if_on_main(&self) {
        if self.is_on_main() {
            self.tell(&self.told_on_main);
        }
    }

    /// For the plugin's own request.
    pub fn tell_anyhow(&self) {
        if self.is_on_main() {
            self.tell(&self.told_on_main);
        } else if self.timer_ran_at.lock().is_none_or(|at| at.elapsed() > TIMER_PATIENCE) {
            self.tell(&self.told_elsewhere);
        }
    }

    /// For the end of an offline block, when the plugin is no longer locked. A host that renders on its main thread and
    /// runs no event loop, as DawDreamer does, makes no other call there and drops what other threads tell it. Its file
    /// would be out of step by the latency.
    pub fn tell_renderer(&self) {
        let is_new = self.duties.latency_samples() != self.read_samples.load(SeqCst);
        if is_new && self.is_on_main() && !self.timer_has_run.load(SeqCst) {
            self.tell_latency(&self.told_on_main);
        }
    }

    fn tell(&self, told: &AtomicU32) {
        self.tell_latency(told);
        let Some(handler) = self.handler.lock().clone() else { return };
        if let Some(handler) = handler.cast::<IComponentHandler2>().filter(|_| self.duties.take_dirty()) {
            // SAFETY: the pointer holds a reference to the host's handler.
            unsafe { handler.setDirty(1) };
        }
    }

    fn tell_latency(&self, told: &AtomicU32) {
        // The host may call back in, so no lock is held.
        let Some(handler) = self.handler.lock().clone() else { return };
        let samples = self.duties.latency_samples();
        let is_known = [&self.read_samples, &self.told_on_main].iter().any(|known| known.load(SeqCst) == samples);
        if !is_known && told.swap(samples, SeqCst) != samples {
            // SAFETY: the pointer holds a reference to the host's handler.
            unsafe { handler.restartComponent(RestartFlags_::kLatencyChanged as i32) };
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use vst3::Steinberg::FUnknown;

    /// The framework has its own way to the main thread here.
    pub unsafe fn set_factory_context(_context: *mut FUnknown) {}

    impl super::Herald {
        pub unsafe fn start_timer(self: &std::sync::Arc<Self>, _context: *mut FUnknown) {}

        pub fn stop_timer(&self) {}
    }
}

#[cfg(not(target_os = "linux"))]
pub use elsewhere::set_factory_context;
#[cfg(target_os = "linux")]
pub use linux::set_factory_context;

/// On Linux only the host's run loop leads to the main thread.
#[cfg(target_os = "linux")]
mod linux {
    use std::mem::ManuallyDrop;
    use std::sync::{Arc, Weak};
    use std::time::Instant;

    use parking_lot::Mutex;
    use vst3::Steinberg::Linux::{IRunLoop, IRunLoopTrait, ITimerHandler, ITimerHandlerTrait};
    use vst3::Steinberg::{FUnknown, kResultOk};
    use vst3::{Class, ComPtr, ComRef, ComWrapper};

    use super::Herald;

    const INTERVAL_MS: u64 = 30;

    /// It is never released: by the time that another is set, the host may have destroyed this one.
    static FACTORY_RUN_LOOP: Mutex<Option<ManuallyDrop<ComPtr<IRunLoop>>>> = Mutex::new(None);

    /// `context` is null, or an object of the host's.
    unsafe fn run_loop_of(context: *mut FUnknown) -> Option<ComPtr<IRunLoop>> {
        // SAFETY: the caller promises it.
        unsafe { ComRef::from_raw(context) }?.cast()
    }

    /// `context` is null, or an object of the host's.
    pub unsafe fn set_factory_context(context: *mut FUnknown) {
        // SAFETY: the caller promises it.
        *FACTORY_RUN_LOOP.lock() = unsafe { run_loop_of(context) }.map(ManuallyDrop::new);
    }

    struct Timer(Weak<Herald>);

    impl Class for Timer {
        type Interfaces = (ITimerHandler,);
    }

    impl ITimerHandlerTrait for Timer {
        unsafe fn onTimer(&self) {
            if let Some(herald) = self.0.upgrade() {
                *herald.timer_ran_at.lock() = Some(Instant::now());
                herald.timer_has_run.store(true, std::sync::atomic::Ordering::SeqCst);
                herald.tell(&herald.told_on_main);
            }
        }
    }

    pub struct Registration {
        run_loop: ComPtr<IRunLoop>,
        timer: ComPtr<ITimerHandler>,
    }

    impl Drop for Registration {
        fn drop(&mut self) {
            // SAFETY: both pointers hold references, and this timer was registered with this run loop.
            unsafe { self.run_loop.unregisterTimer(self.timer.as_ptr()) };
        }
    }

    impl Herald {
        /// `context` is null, or an object of the host's.
        pub unsafe fn start_timer(self: &Arc<Self>, context: *mut FUnknown) {
            // SAFETY: the caller promises it.
            let run_loop = unsafe { run_loop_of(context) }.or_else(|| FACTORY_RUN_LOOP.lock().as_deref().cloned());
            let timer = ComWrapper::new(Timer(Arc::downgrade(self))).to_com_ptr::<ITimerHandler>();
            let Some((run_loop, timer)) = run_loop.zip(timer) else { return };
            // SAFETY: both pointers hold references, and the timer is kept until it is unregistered.
            if unsafe { run_loop.registerTimer(timer.as_ptr(), INTERVAL_MS) } == kResultOk {
                *self.timer_ran_at.lock() = Some(Instant::now());
                *self.timer.lock() = Some(Registration { run_loop, timer });
            }
        }

        pub fn stop_timer(&self) {
            let registration = self.timer.lock().take();
            drop(registration);
        }
    }
}
