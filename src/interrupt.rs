//! Turns Ctrl-C and its kin into an error, so that an unfinished output is removed on the way out.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

#[cfg(unix)]
pub fn watch() -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    // With this one caught, a write past the size limit fails as one to a full disk does.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    [SIGHUP, SIGINT, SIGTERM]
        .into_iter()
        .try_for_each(|signal| signal_hook::flag::register(signal, INTERRUPTED.clone()).map(drop))
}

/// The console's own handler also hears Ctrl-Break, and needs nothing of the C library's signals.
#[cfg(windows)]
pub fn watch() -> std::io::Result<()> {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, adds: i32) -> i32;
    }

    extern "system" fn note(_event: u32) -> i32 {
        INTERRUPTED.store(true, Ordering::Relaxed);
        1
    }

    // SAFETY: the declaration is the system's, and the handler lives as long as the program.
    if unsafe { SetConsoleCtrlHandler(note, 1) } == 0 { Err(std::io::Error::last_os_error()) } else { Ok(()) }
}

pub fn check() -> anyhow::Result<()> {
    anyhow::ensure!(!INTERRUPTED.load(Ordering::Relaxed), "interrupted");
    Ok(())
}
