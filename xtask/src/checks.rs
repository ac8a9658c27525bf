//! Runs the Python checks, which score the product on real recordings and drive other people's hosts.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::shell;

/// All but the last two are scripts in `checks/`.
pub const NAMES: [&str; 14] = [
    "hosts",
    "real-hosts",
    "scoreboard",
    "played_songs",
    "from_the_top",
    "cases",
    "calibration",
    "group_score",
    "gated_kits",
    "held_out",
    "plugin_figures",
    "jack",
    "windows",
    "arm",
];

/// The recordings that `cargo xtask restore` has made, or else the team's copy beside the repository.
pub fn corpus() -> Result<PathBuf> {
    let folders = [shell::target().join("corpus"), shell::root().join("../shared/corpus")];
    folders
        .into_iter()
        .find(|folder| folder.is_dir())
        .context("this needs the recordings: see `cargo xtask restore --help`")
}

/// Runs the module `name` of `checks/` in an environment of its own under `target/`.
pub fn run(name: &str, arguments: &[PathBuf]) -> Result<()> {
    ensure!(!["windows", "arm", "real-hosts"].contains(&name), "this check runs on Debian");
    let corpus = if name == "restore" { shell::target().join("corpus") } else { corpus()? };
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
    let imports = std::env::join_paths([folder.join("scoring"), folder.join("drivers"), folder])?;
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
    shell::run(script.env("PYTHONPATH", imports).env("COINCIDE_TARGET", shell::target()).env("COINCIDE_CORPUS", corpus))
}
