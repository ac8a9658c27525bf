//! A program of its own, since any other test would keep the library loaded.
#![cfg(target_os = "linux")]

use clack_host::prelude::PluginEntry;
use xtask::bundle::bundled;
use xtask::host::Host;

/// A thread that has used the plugin calls into it once more as it ends, whenever that is.
#[test]
fn the_code_stays_in_memory_after_the_host_closes_the_library() {
    std::thread::spawn(|| drop(Host::start("Stereo", 48_000.0).unwrap())).join().unwrap();
    // The system unloads a library only at a close that comes after such threads' first round of cleanup.
    // SAFETY: the library is the one that this project has just built, and it keeps CLAP's rules on loading.
    drop(unsafe { PluginEntry::load(bundled("Coincide.clap")) }.unwrap());
    assert!(std::fs::read_to_string("/proc/self/maps").unwrap().contains("Coincide.clap"));
}
