//! Random parameters, blocks, states and audio through the built CLAP, which must not allocate or panic.
//!
//! The plugin is a separate library with its own Rust allocator, so this program stands in for the C one under it.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};

use signals::*;
use xtask::host::{Host, IN_PROCESS, MAX_BLOCK};

static CALLS_IN_PROCESS: AtomicUsize = AtomicUsize::new(0);

unsafe extern "C" {
    fn __libc_malloc(size: usize) -> *mut c_void;
    fn __libc_calloc(count: usize, size: usize) -> *mut c_void;
    fn __libc_realloc(old: *mut c_void, size: usize) -> *mut c_void;
    fn __libc_memalign(alignment: usize, size: usize) -> *mut c_void;
    fn __libc_free(old: *mut c_void);
}

macro_rules! counted {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty = $body:expr;)+) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $kind),*) -> $result {
            CALLS_IN_PROCESS.fetch_add(IN_PROCESS.get().into(), Ordering::Relaxed);
            // SAFETY: the caller's arguments go unchanged to the C library's own allocator, whose contract is the same.
            unsafe { $body }
        }
    )+};
}

counted! {
    fn malloc(size: usize) -> *mut c_void = __libc_malloc(size);
    fn calloc(count: usize, size: usize) -> *mut c_void = __libc_calloc(count, size);
    fn realloc(old: *mut c_void, size: usize) -> *mut c_void = __libc_realloc(old, size);
    fn free(old: *mut c_void) -> () = __libc_free(old);
    fn posix_memalign(new: *mut *mut c_void, alignment: usize, size: usize) -> c_int = {
        *new = __libc_memalign(alignment, size);
        if (*new).is_null() { 12 } else { 0 }
    };
}

fn random_scene(rate: f64, random: &mut fastrand::Rng) -> [Signal; 2] {
    let source = random.choice([music, drum, babble]).unwrap()(rate, 4.0, random.u64(..));
    let (delay, slope) = ((random.f64() - 0.5) * random.choice([0.01, 0.15, 3.0]).unwrap() * rate, random.f64() * 1e-3);
    let mut main = match random.u8(..5) {
        0 => noise(source.len(), 1),
        1 => delayed_by_curve(&source, |n| delay + slope * n),
        2 => delayed(&in_room(&all_passed(&source, rate, 300.0), rate, 0.5, 1), delay),
        _ => delayed(&source, delay),
    };
    let start = random.usize(..main.len() - 2000);
    main[start..start + 2000].fill(random.choice([0.0, 0.5, 1e-40, 1000.0, f32::NAN, f32::NEG_INFINITY]).unwrap());
    [source, main]
}

#[test]
fn process_never_allocates_or_panics() {
    let mut locks = 0;
    for (seed, rate) in (0..).zip([48_000.0, 8000.0, 44_100.0, 96_000.0, 11_025.0, 48_000.0, 22_050.0, 192_000.0]) {
        let (mut random, channels) = (fastrand::Rng::with_seed(seed), 2 - seed as usize % 2);
        let mut host = Host::start(["Mono", "Stereo"][channels - 1], rate).unwrap();
        let (parameters, mut state) = (host.parameters().unwrap(), host.save().unwrap());
        for _ in 0..10 {
            let [reference, main] = random_scene(rate, &mut random);
            let (mut at, longest) = (0, random.choice([3, 64, 700, MAX_BLOCK]).unwrap());
            host.set(&[
                ("Align", random.choice(["Lock", "Follow"]).unwrap()),
                ("Method", random.choice(["Auto", "Auto", "NTIA", "Pilot"]).unwrap()),
            ])
            .unwrap();
            while at < main.len() {
                let span = at..main.len().min(at + random.usize(0..=longest));
                // About five events a second.
                match (random.f64() * rate / 0.2 / longest as f64 * 2.0 / 1.25) as usize {
                    0 => state = host.save().unwrap(),
                    1 if random.bool() => host.load(&state).unwrap(),
                    1 => host.reset(),
                    2..20 => {
                        let (_, id, highest) = random.choice(&parameters).unwrap();
                        host.set_value(*id, random.f64() * highest);
                    }
                    _ => {}
                }
                let ([mut left, mut right], mut side) =
                    ([(); 2].map(|()| main[span.clone()].to_vec()), reference[span.clone()].to_vec());
                host.process(&mut [&mut left[..], &mut right][..channels], &mut [&mut side]).unwrap();
                assert_eq!(
                    (CALLS_IN_PROCESS.load(Ordering::Relaxed), host.stray_announcements()),
                    (0, 0),
                    "seed {seed}"
                );
                at = span.end;
            }
            locks += usize::from(host.locked_seconds().unwrap().is_some());
        }
        if seed == 7 {
            assert!(locks > 10, "only {locks} scenes ended locked: too little was tried");
            // The count can see into the plugin: saving a state allocates there, and nowhere else.
            let (extension, mut room) =
                (host.extension::<clack_extensions::state::PluginState>().unwrap(), vec![0; 100_000]);
            IN_PROCESS.set(true);
            let saved = extension.save(&host.instance.plugin_handle(), &mut &mut room[..]);
            IN_PROCESS.set(false);
            assert!(saved.is_ok() && CALLS_IN_PROCESS.load(Ordering::Relaxed) > 10);
        }
    }
}
