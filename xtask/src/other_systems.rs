//! Type-checks the workspace for Windows and macOS, on Debian, with no SDK for either.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use xtask::{bundle, shell};

const TARGETS: [&str; 2] = ["x86_64-pc-windows-gnu", "aarch64-apple-darwin"];
const PACKAGES: &str = "rustc-web cargo-web rust-web-src binutils-mingw-w64-x86-64";
/// Debian's Rust comes with the standard library's source, from which it builds that library for each target.
const DEBIAN_CARGO: &str = "/usr/bin/cargo";

pub fn run() -> Result<()> {
    ensure!(Path::new(DEBIAN_CARGO).exists(), "this check needs Debian's {PACKAGES}");
    for target in TARGETS {
        shell::run(bundle::with_mends(
            Command::new(DEBIAN_CARGO)
                .current_dir(shell::root())
                .envs([("PATH", "/usr/bin:/bin"), ("RUSTC_BOOTSTRAP", "1")])
                .env_remove("LD_LIBRARY_PATH")
                .env("CARGO_TARGET_DIR", shell::target().join("other-systems"))
                .args(["check", "--locked", "--workspace", "-Zbuild-std", "--target", target]),
        )?)?;
        println!("type-checked for {target}");
    }
    Ok(())
}
