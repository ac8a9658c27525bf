//! A program of its own, since any other test would keep the library loaded.
#![cfg(any(target_os = "linux", windows))]

use clack_host::prelude::PluginEntry;
use xtask::bundle::bundled;
use xtask::host::group::{Member, play};
use xtask::host::{Clap, Host};

#[cfg(target_os = "linux")]
fn is_loaded() -> bool {
    std::fs::read_to_string("/proc/self/maps").unwrap().contains("Coincide.clap")
}

#[cfg(windows)]
fn is_loaded() -> bool {
    libloading::os::windows::Library::open_already_loaded("Coincide.clap").is_ok()
}

/// The last members go while their group is being solved.
fn leave_in_haste() {
    let tracks = signals::two_microphones(48_000.0, 10.0, 1);
    let mut members = tracks.map(|track| Member::<Clap>::new("A", 48_000.0, track).unwrap());
    members[0].host.set(&[("Align", "Lock")]).unwrap();
    play(&mut members, 0..480_000).unwrap();
    #[cfg(target_os = "linux")]
    assert!(own_threads() > 0);
}

#[cfg(target_os = "linux")]
fn own_threads() -> usize {
    let name = |task: std::io::Result<std::fs::DirEntry>| std::fs::read_to_string(task.ok()?.path().join("comm")).ok();
    std::fs::read_dir("/proc/self/task").unwrap().filter_map(name).filter(|name| name.starts_with("coincide")).count()
}

/// A thread that has used the plugin calls into it once more as it ends, whenever that is.
#[test]
fn our_threads_end_and_the_code_stays_in_memory_after_the_host_closes_the_library() {
    assert!(!is_loaded());
    std::thread::spawn(leave_in_haste).join().unwrap();
    // The system unloads a library only at a close that comes after such threads' first round of cleanup.
    // SAFETY: the library is the one that this project has just built, and it keeps CLAP's rules on loading.
    drop(unsafe { PluginEntry::load(bundled("Coincide.clap")) }.unwrap());
    assert!(is_loaded());
    #[cfg(target_os = "linux")]
    assert_eq!(own_threads(), 0);
}
