//! The one thread of our own. It passes news on to hosts and runs the groups, and ends with the last instance.
//!
//! It looks every few milliseconds, since an audio thread could not wake it without a lock.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::instance::Instance;
use super::registry::driver::{Driver, Workload};
use super::registry::table::REGISTRY;
use super::repainter::Repainter;
use super::store::locked;

/// Shorter would cost idle time, and longer would hold up a host that waits for its latency.
const LOOK_INTERVAL: Duration = Duration::from_millis(30);
/// While a group is solved, its user is waiting.
const BUSY_LOOK_INTERVAL: Duration = Duration::from_millis(10);
/// Each look costs the time of fetching every instance into the cache, so at rest it waits this long for each.
const REST_PER_INSTANCE: Duration = Duration::from_micros(1500);
/// A member's first queue holds twice this.
const LONGEST_REST: Duration = Duration::from_millis(160);
/// A host is called again this long after a change, in case its main thread never came round to the first call.
const REMINDER: Duration = Duration::from_millis(1200);

static THREAD: Mutex<Option<Thread>> = Mutex::new(None);

struct Thread {
    handle: JoinHandle<()>,
    is_running: Arc<AtomicBool>,
}

/// Keeps an instance in the registry, and the thread alive.
pub struct Registration(Arc<Instance>);

impl Registration {
    pub fn new(instance: Arc<Instance>) -> Self {
        let mut thread = locked(&THREAD);
        REGISTRY.enter(instance.clone());
        if thread.is_none() {
            stay_loaded();
            let is_running = Arc::new(AtomicBool::new(true));
            let its_flag = is_running.clone();
            let spawned = std::thread::Builder::new().name("coincide".to_owned()).spawn(move || serve(&its_flag));
            *thread = spawned.ok().map(|handle| Thread { handle, is_running });
        }
        Self(instance)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut thread = locked(&THREAD);
        let is_last = REGISTRY.leave(&self.0);
        let Some(Thread { handle, is_running }) = thread.take_if(|_| is_last) else { return };
        is_running.store(false, Ordering::SeqCst);
        drop(thread);
        handle.thread().unpark();
        // A call to the host can leave the thread itself holding the last reference to an instance.
        if handle.thread().id() != std::thread::current().id() {
            handle.join().ok();
        }
    }
}

/// Windows unloads a library whatever still runs in it. `build.rs` does the same as this for Linux.
fn stay_loaded() {
    #[cfg(windows)]
    {
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetModuleHandleExW(flags: u32, name: *const u16, module: *mut *mut std::ffi::c_void) -> i32;
        }
        /// `GET_MODULE_HANDLE_EX_FLAG_PIN` and `_FROM_ADDRESS`.
        const PIN_BY_ADDRESS: u32 = 1 | 4;
        // SAFETY: with these flags the name is any address in the library, which is not read, and `module` is writable.
        unsafe { GetModuleHandleExW(PIN_BY_ADDRESS, (&raw const REGISTRY).cast(), &mut std::ptr::null_mut()) };
    }
}

/// What an instance's host was last called about.
#[derive(Default)]
struct Call {
    latency_samples: u32,
    changes: u32,
    at: Option<Instant>,
}

impl Call {
    fn is_due(&mut self, instance: &Instance) -> bool {
        let has_waited = self.at.is_some_and(|at| at.elapsed() > REMINDER);
        let is_new = (std::mem::replace(&mut self.latency_samples, instance.latency_samples()) != self.latency_samples)
            | (std::mem::replace(&mut self.changes, instance.changes()) != self.changes);
        if is_new || has_waited {
            self.at = is_new.then(Instant::now);
        }
        is_new || has_waited
    }
}

fn serve(is_running: &AtomicBool) {
    // A thread that is ending may still be at work on the groups.
    static SERVING: Mutex<()> = Mutex::new(());
    let _serving = locked(&SERVING);
    let (mut driver, mut calls) = (Driver::new(), BTreeMap::<u64, Call>::new());
    let mut repainter = Repainter::default();
    while is_running.load(Ordering::SeqCst) {
        let workload = catch_unwind(AssertUnwindSafe(|| driver.poll())).unwrap_or_else(|_| {
            driver = Driver::new();
            Workload::Listening
        });
        let instances = REGISTRY.instances();
        repainter.look(&instances);
        for instance in &instances {
            if calls.entry(instance.number).or_default().is_due(instance) {
                instance.call_host.get().into_iter().for_each(|call| call());
            }
        }
        if calls.len() > instances.len() {
            calls.retain(|number, _| instances.iter().any(|instance| instance.number == *number));
        }
        let interval = match workload {
            Workload::Resting => (REST_PER_INSTANCE * instances.len() as u32).clamp(LOOK_INTERVAL, LONGEST_REST),
            Workload::Listening => LOOK_INTERVAL,
            Workload::Solving => BUSY_LOOK_INTERVAL,
        };
        drop(instances);
        std::thread::park_timeout(interval);
    }
}
