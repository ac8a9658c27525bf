//! Runs the Python checks, which drive other people's hosts and the scoreboard from the shared material.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use xtask::shell;

/// All but the last are scripts in `checks/`.
pub const NAMES: [&str; 12] = [
    "hosts",
    "real-hosts",
    "scoreboard",
    "played_songs",
    "from_the_top",
    "cases",
    "calibration",
    "group_score",
    "gated_kits",
    "plugin_figures",
    "jack",
    "windows",
];

pub fn shared() -> PathBuf {
    shell::root().join("../shared")
}

/// Runs the module `name` of `checks/` in an environment of its own under `target/`.
pub fn run(name: &str, arguments: &[PathBuf]) -> Result<()> {
    ensure!(name != "windows" && name != "real-hosts", "this check runs on Debian");
    ensure!(shared().is_dir(), "this check needs the shared material in {}", shared().display());
    let (environment, folder) = (shell::target().join("venv"), shell::root().join("checks"));
    let python = environment.join("bin/python");
    if !python.exists() {
        shell::run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    shell::run(
        Command::new(&python)
            .args(["-m", "pip", "install", "-q", "--disable-pip-version-check", "-r"])
            .arg(folder.join("requirements.txt")),
    )?;
    let imports = std::env::join_paths([shared().join("scoreboard"), shared().join("hosts"), folder])?;
    // A check that clicks in windows gets a display of its own, of the size that its places are for.
    let screen = match name {
        "jack" => Some("900x680"),
        "real_hosts" => Some("1360x860"),
        _ => None,
    };
    let mut script = Command::new(screen.map_or(python.as_os_str(), |_| "xvfb-run".as_ref()));
    if let Some(size) = screen {
        script.args(["-a", "-s", &format!("-screen 0 {size}x24 -noreset")]).arg(&python);
    }
    script.args(["-B", "-m", name]).args(arguments);
    // With more threads, the order of a sum would differ from machine to machine.
    script.env("OPENBLAS_NUM_THREADS", "1");
    shell::run(script.env("PYTHONPATH", imports).env("COINCIDE_TARGET", shell::target()))
}
