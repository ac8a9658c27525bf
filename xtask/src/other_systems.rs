//! Builds for Windows and ARM and type-checks for macOS, on Debian, with no SDK.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use xtask::{bundle, shell};

pub const WINDOWS: &str = "x86_64-pc-windows-gnu";
const MACOS: &str = "aarch64-apple-darwin";
const PACKAGES: [&str; 4] = ["rustc-web", "cargo-web", "rust-web-src", "gcc-mingw-w64-x86-64"];

pub fn folder() -> PathBuf {
    shell::target().join("other-systems")
}

/// Debian's Rust comes with the standard library's source, from which it builds that library for each target.
pub fn cargo(verb: &str, target: &str) -> Result<Command> {
    shell::install_debian_packages(&PACKAGES)?;
    let mut cargo = Command::new("/usr/bin/cargo");
    cargo.current_dir(shell::root()).envs([("PATH", "/usr/bin:/bin"), ("RUSTC_BOOTSTRAP", "1")]);
    cargo.env_remove("LD_LIBRARY_PATH").env("CARGO_TARGET_DIR", folder());
    bundle::with_patches(shell::without_own_package(&mut cargo).args([
        verb,
        "--locked",
        "-Zbuild-std",
        "--target",
        target,
    ]))?;
    Ok(cargo)
}

/// Returns the folder that holds both bundles and the command.
pub fn bundle_for_windows() -> Result<PathBuf> {
    shell::run(cargo("build", WINDOWS)?.args(["--release", "--package=coincide", "--features=plugin"]))?;
    let (built, bundled) = (folder().join(WINDOWS).join("release"), folder().join("bundled"));
    std::fs::create_dir_all(bundled.join("Coincide.vst3/Contents/x86_64-win"))?;
    for (file, place) in [
        ("coincide.dll", "Coincide.vst3/Contents/x86_64-win/Coincide.vst3"),
        ("coincide.dll", "Coincide.clap"),
        ("coincide.exe", "coincide.exe"),
    ] {
        shell::copy(&built.join(file), &bundled.join(place))?;
    }
    Ok(bundled)
}

pub fn type_check() -> Result<()> {
    for target in [MACOS, WINDOWS] {
        shell::run(cargo("check", target)?.args(["--workspace", "--all-targets"]))?;
        println!("type-checked for {target}");
    }
    Ok(())
}
