//! A seeded random walk over activation, rates, blocks, buses, parameters, states, the transport and the editor, in
//! both formats. `process` must not allocate, wait or panic, and the latency that is announced must be the real one.
//!
//! The plugin is a separate library with its own Rust runtime, so this program stands in for the C library under it.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::ffi::{c_int, c_long, c_void};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use signals::*;
use xtask::host::parent::Parent;
use xtask::host::{Clap, Host, IN_PROCESS, MAX_BLOCK, MAX_CHANNELS, Vst3};

static CALLS_IN_PROCESS: AtomicUsize = AtomicUsize::new(0);
/// Reports of a panic, on any thread.
static PANICS: AtomicUsize = AtomicUsize::new(0);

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
            // SAFETY: the caller's arguments go unchanged to the C library's own function, whose contract is the same.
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
    // A lock that has to wait, or to wake another thread, comes here.
    fn syscall(number: c_long, a: c_long, b: c_long, c: c_long, d: c_long, e: c_long, f: c_long) -> c_long = {
        static REAL: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());
        if REAL.load(Ordering::Relaxed).is_null() {
            REAL.store(libc::dlsym(libc::RTLD_NEXT, c"syscall".as_ptr()), Ordering::Relaxed);
        }
        let real: unsafe extern "C" fn(c_long, ...) -> c_long = std::mem::transmute(REAL.load(Ordering::Relaxed));
        real(number, a, b, c, d, e, f)
    };
    fn write(file: c_int, bytes: *const u8, size: usize) -> c_long = {
        let is_panic = file == 2 && size > 0 && std::slice::from_raw_parts(bytes, size).windows(8).any(|word| word == b"panicked");
        PANICS.fetch_add(is_panic.into(), Ordering::Relaxed);
        syscall(libc::SYS_write, file.into(), bytes as c_long, size as c_long, 0, 0, 0)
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

const RATES_HZ: [f64; 8] = [48_000.0, 8000.0, 44_100.0, 96_000.0, 11_025.0, 48_000.0, 22_050.0, 192_000.0];

struct Walk<'a, H> {
    host: H,
    random: fastrand::Rng,
    channels: usize,
    /// What the host passes on the track and the sidechain, whatever was agreed.
    passed_channels: [usize; 2],
    rate: f64,
    state: Vec<u8>,
    /// With a display, the editor opens and closes too.
    parent: Option<&'a Parent>,
    has_editor: bool,
}

impl<H: Host> Walk<'_, H> {
    fn step(&mut self) {
        let (host, random) = (&mut self.host, &mut self.random);
        match random.u8(..30) {
            0 | 1 => self.state = host.save().unwrap(),
            2 => host.load(&self.state).unwrap(),
            3 => host.reset(),
            4 => host.reactivate(self.rate).unwrap(),
            5 => host.conduct().defers_restarts = random.u8(..3) == 0,
            6 => host.conduct().position = random.bool().then(|| random.i64(-100_000..10_000_000)),
            7 => match self.parent.filter(|_| !std::mem::take(&mut self.has_editor)) {
                Some(parent) => {
                    host.open_editor(parent).unwrap();
                    self.has_editor = true;
                }
                None => host.close_editor(),
            },
            8 => {
                self.passed_channels = [random.usize(1..=MAX_CHANNELS), random.usize(..=MAX_CHANNELS)];
                host.conduct().output_channels = random.bool().then(|| random.usize(..=MAX_CHANNELS));
                host.conduct().null_sidechain_channels = random.u8(..);
            }
            9..12 => self.keep_to_layout(),
            _ => host.automate(random.f64(), random.f64()).unwrap(),
        }
    }

    fn keep_to_layout(&mut self) {
        self.passed_channels = [self.channels; 2];
        self.host.conduct().output_channels = None;
        self.host.conduct().null_sidechain_channels = 0;
    }

    fn scene(&mut self) {
        let [reference, main] = random_scene(self.rate, &mut self.random);
        let (mut at, longest) = (0, self.random.choice([3, 64, 700, MAX_BLOCK]).unwrap());
        let choices: [(&str, &[&str]); 3] = [
            ("Align", &["Lock", "Follow"]),
            ("Method", &["Auto", "Auto", "NTIA", "Pilot"]),
            ("Group", &["Off", "Off", "Off", "A"]),
        ];
        self.host.set(&choices.map(|(name, values)| (name, *self.random.choice(values).unwrap()))).unwrap();
        while at < main.len() {
            let span = at..main.len().min(at + self.random.usize(0..=longest));
            // About five steps a second.
            if self.random.f64() < 5.0 * span.len() as f64 / self.rate {
                self.step();
            }
            let [mut track, mut sidechain] = [(&main, self.passed_channels[0]), (&reference, self.passed_channels[1])]
                .map(|(signal, channels)| vec![signal[span.clone()].to_vec(); channels]);
            let [mut track, mut sidechain] =
                [&mut track, &mut sidechain].map(|bus| Vec::from_iter(bus.iter_mut().map(Vec::as_mut_slice)));
            self.host.process(&mut track, &mut sidechain).unwrap();
            at = span.end;
        }
    }

    /// Bypassed, the output is the input at the real latency. Returns false if that changed meanwhile.
    fn check_latency(&mut self) -> bool {
        self.keep_to_layout();
        self.host.set(&[("Bypass", "On"), ("Probe", "Off")]).unwrap();
        let sound = noise((2.6 * self.rate) as usize, 3);
        let (mut output, mut timings) = (Vec::new(), Vec::new());
        for block in sound.chunks(1024) {
            output.extend(self.host.play(&vec![block; self.channels], &[], 1024).unwrap().remove(0));
            timings.push((self.host.latency().unwrap(), self.host.conduct().restarts));
        }
        self.host.set(&[("Bypass", "Off")]).unwrap();
        let ((latency, _), last) = (timings[0], sound.len() - 200);
        let is_steady = timings.iter().all(|timing| *timing == timings[0]) && latency < last;
        assert!(!is_steady || output[last..] == sound[last - latency..][..200], "the latency is not {latency}");
        is_steady
    }
}

#[derive(Debug, Default)]
struct Tally {
    scenes: usize,
    locks: usize,
    latencies: usize,
}

fn walk<H: Host>(seed: u64, parent: Option<&Parent>, tally: &mut Tally) {
    let (channels, rate) = (1 + seed as usize / 2 % 2, RATES_HZ[seed as usize % RATES_HZ.len()]);
    let mut host = H::start(["Mono", "Stereo"][channels - 1], rate).unwrap();
    // Another member, for the scenes in a group.
    let mut other = H::start("Mono", rate).unwrap();
    other.set(&[("Group", "A")]).unwrap();
    let (state, random) = (host.save().unwrap(), fastrand::Rng::with_seed(seed));
    let mut walk =
        Walk { host, random, channels, passed_channels: [channels; 2], rate, state, parent, has_editor: false };
    for _ in 0..10 {
        if walk.random.u8(..5) == 0 {
            walk.rate = walk.random.choice(RATES_HZ).unwrap();
            walk.host.reactivate(walk.rate).unwrap();
        }
        other.conduct().position = walk.host.conduct().position;
        other.play(&[&drum(rate, 2.0, seed)], &[], 512).unwrap();
        walk.scene();
        tally.scenes += 1;
        tally.locks += usize::from(walk.host.locked_seconds().unwrap().is_some());
        tally.latencies += usize::from(walk.check_latency());
        let faults =
            [CALLS_IN_PROCESS.load(Ordering::Relaxed), PANICS.load(Ordering::Relaxed), walk.host.conduct().stray_calls];
        assert_eq!(faults, [0; 3], "calls in process, panics and stray calls, with seed {seed}");
    }
}

fn walks(seeds: impl Iterator<Item = u64>, parent: Option<&Parent>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        if (seed + seed / 8) % 2 == 0 {
            walk::<Clap>(seed, parent, &mut tally)
        } else {
            walk::<Vst3>(seed, parent, &mut tally)
        }
    }
    assert!(8 * tally.locks > tally.scenes && 2 * tally.latencies > tally.scenes, "too little was tried: {tally:?}");
    tally
}

#[test]
fn process_never_allocates_waits_or_panics() {
    walks(0..8, None);
    // The count can see into the plugin: saving a state allocates there, and nowhere else.
    let mut host = Clap::start("Mono", 48_000.0).unwrap();
    let (extension, mut room) = (host.extension::<clack_extensions::state::PluginState>().unwrap(), vec![0; 100_000]);
    IN_PROCESS.set(true);
    let saved = extension.save(&host.instance.plugin_handle(), &mut &mut room[..]);
    IN_PROCESS.set(false);
    assert!(saved.is_ok() && CALLS_IN_PROCESS.swap(0, Ordering::Relaxed) > 10);
    // It sees the system call behind a lock, too.
    let signal = std::sync::Condvar::new();
    IN_PROCESS.set(true);
    signal.notify_all();
    IN_PROCESS.set(false);
    assert_eq!(CALLS_IN_PROCESS.swap(0, Ordering::Relaxed), 1);
}

/// `cargo xtask walk` runs it for longer.
#[test]
#[ignore = "needs a display"]
fn nor_with_the_editor() {
    let minutes = std::env::var("COINCIDE_WALK_MINUTES").map_or(0, |minutes| minutes.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(60 * minutes);
    let seeds = (8..).take_while(|seed| *seed < 12 || Instant::now() < end);
    println!("{:?}", walks(seeds, Some(&Parent::new(1.0).unwrap())));
}
