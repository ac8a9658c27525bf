//! Turns Ctrl-C and its kin into an error, so that an unfinished output is removed on the way out.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn watch() -> std::io::Result<()> {
    #[cfg(unix)]
    {
        signal_hook::flag::register(consts::SIGHUP, INTERRUPTED.clone())?;
        // With this one caught, a write past the size limit fails as one to a full disk does.
        signal_hook::flag::register(consts::SIGXFSZ, Arc::default())?;
    }
    [consts::SIGINT, consts::SIGTERM]
        .into_iter()
        .try_for_each(|signal| signal_hook::flag::register(signal, INTERRUPTED.clone()).map(drop))
}

pub fn check() -> anyhow::Result<()> {
    anyhow::ensure!(!INTERRUPTED.load(Ordering::Relaxed), "interrupted");
    Ok(())
}
