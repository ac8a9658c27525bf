//! What some hosts do that no format lets us ask about. They are known by their program's name.

use std::sync::LazyLock;

static PROGRAM: LazyLock<String> = LazyLock::new(|| {
    let path = std::env::current_exe().unwrap_or_default();
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
});

/// Ardour and the programs built on it feed a sidechain late by the plugin's own latency. Of others we cannot say.
pub fn feeds_sidechain_late() -> Option<bool> {
    is_ardour().then_some(true)
}

/// They also take the size that a resizable window opens with for its least.
pub fn keeps_first_size() -> bool {
    is_ardour()
}

fn is_ardour() -> bool {
    ["ardour", "mixbus", "livetrax"].iter().any(|host| PROGRAM.contains(host))
}

/// Qtractor leaves a CLAP switched off after a restart. It reads the latency whenever playback starts.
pub fn can_restart() -> bool {
    !PROGRAM.contains("qtractor")
}
