//! Runs the Python checks, which drive other people's hosts and the scoreboard from the shared material.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use xtask::shell;

/// All but the last are scripts in `checks/`.
pub const NAMES: [&str; 10] = [
    "hosts",
    "scoreboard",
    "cases",
    "calibration",
    "group_score",
    "plugin_figures",
    "jack",
    "fit_confidence",
    "fit_roles",
    "windows",
];

pub fn shared() -> PathBuf {
    shell::root().join("../shared")
}

/// Runs `checks/NAME.py` in an environment of its own under `target/`.
pub fn run(name: &str) -> Result<()> {
    ensure!(name != "windows", "this check runs on Debian");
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
    let imports = std::env::join_paths(["scoreboard", "hosts"].map(|folder| shared().join(folder)))?;
    // The JACK check clicks in a window, so it gets a display of its own.
    let mut script = Command::new(if name == "jack" { "xvfb-run".as_ref() } else { python.as_os_str() });
    if name == "jack" {
        script.args(["-a", "-s", "-screen 0 900x680x24"]).arg(&python);
    }
    script.arg("-B").arg(folder.join(name).with_extension("py"));
    shell::run(script.env("PYTHONPATH", imports).env("COINCIDE_TARGET", shell::target()))
}
