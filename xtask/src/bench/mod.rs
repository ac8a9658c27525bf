//! What the plugin and the command cost. Timings are noisy, so they are printed and never asserted.

pub mod command;
pub mod group;
#[cfg(target_os = "linux")]
pub mod members;
pub mod plugin;

const RATE_HZ: f64 = 48_000.0;

/// A field of a process's status, in megabytes. Linux only.
fn status_megabytes(process: &str, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(
        status.lines().find_map(|line| line.strip_prefix(field))?.split_whitespace().next()?.parse::<f64>().ok()?
            / 1024.0,
    )
}

fn megabytes_text(megabytes: Option<f64>) -> String {
    megabytes.map_or("not known here".to_owned(), |megabytes| format!("{megabytes:.1} MB"))
}

/// The processor time that all threads of this process have used.
#[cfg(target_os = "linux")]
fn processor_seconds() -> anyhow::Result<f64> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is writable.
    anyhow::ensure!(unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) } == 0, "no clock");
    Ok(time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64)
}
