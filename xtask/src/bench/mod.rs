//! What the plugin and the command cost. Timings are noisy, so they are printed and never asserted.

pub mod command;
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
