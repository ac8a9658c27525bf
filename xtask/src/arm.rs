//! Runs the core's and the command's tests for 64-bit ARM under emulation, and compares a played song's answers.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use xtask::{bundle, shell};

use crate::other_systems;

const TARGET: &str = "aarch64-unknown-linux-gnu";
const PACKAGES: [&str; 4] = ["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross", "qemu-user", "ffmpeg"];
/// In full, since some tests run the command with another `PATH`.
const EMULATOR: &str = "/usr/bin/qemu-aarch64";
const LIBRARIES: (&str, &str) = ("QEMU_LD_PREFIX", "/usr/aarch64-linux-gnu");
/// Sums in another order may move a delay by this much.
const MOST_DIFFERENCE_SAMPLES: f64 = 0.01;

fn cargo(verb: &str) -> Result<Command> {
    let mut cargo = other_systems::cargo(verb, TARGET)?;
    cargo.arg("--release").envs([
        ("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc"),
        ("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER", EMULATOR),
        LIBRARIES,
    ]);
    Ok(cargo)
}

fn emulated_command() -> PathBuf {
    other_systems::folder().join(TARGET).join("release/coincide")
}

fn compare_song() -> Result<()> {
    let song = shell::target().join("played/fragile");
    ensure!(song.is_dir(), "this needs the recordings: see `cargo xtask restore --help`");
    let rows_by = |command: &mut Command| {
        anyhow::Ok(serde_json::from_str::<Vec<Value>>(&shell::output(command.args(["group", "--json"]).arg(&song))?)?)
    };
    let here = rows_by(&mut Command::new(shell::command_path()))?;
    let there = rows_by(Command::new(EMULATOR).envs([LIBRARIES]).arg(emulated_command()))?;
    ensure!(here.len() == there.len() && here.iter().any(|row| row["role"] == "close"), "{here:?} and {there:?}");
    for (here, there) in here.iter().zip(&there) {
        let [own, its] = [here, there].map(|row| row["shift_samples"].as_f64().unwrap_or(0.0));
        println!(
            "{}: moved by {own:.4} samples here, and by {its:.4} on ARM",
            here["file"].as_str().context("no file")?
        );
        let is_alike = ["role", "group", "inverted"].iter().all(|key| here[key] == there[key]);
        ensure!(is_alike && (own - its).abs() < MOST_DIFFERENCE_SAMPLES, "{here} differs from {there}");
    }
    Ok(())
}

pub fn run() -> Result<()> {
    shell::install_debian_packages(&PACKAGES)?;
    bundle::bundle_release()?;
    shell::run(cargo("build")?.args(["--package=coincide", "--bin=coincide"]))?;
    compare_song()?;
    shell::run(cargo("test")?.args(["--package=coincide-core", "--lib"]))?;
    // Only the command is emulated. Making the tests' audio there would take as long again, and prove nothing.
    let mut tests = shell::cargo();
    tests.args(["test", "--workspace", "--test=cli"]).envs([LIBRARIES, ("COINCIDE_EMULATOR", EMULATOR)]);
    shell::run(tests.env("COINCIDE_EMULATED", emulated_command()))
}
