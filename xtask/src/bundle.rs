//! Builds the plugin with the framework's faults patched, and wraps it as VST3 and CLAP.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::{patches, shell};

pub const BUNDLES: [&str; 2] = ["Coincide.vst3", "Coincide.clap"];

pub fn bundled(name: &str) -> PathBuf {
    shell::target().join("bundled").join(name)
}

/// Makes a cargo command use the patched crates, and export the plugins.
pub fn with_patches(cargo: &mut Command) -> Result<&mut Command> {
    // Unlike Cargo's `[patch]`, a path override leaves Cargo.lock alone. A JSON list of strings is a TOML one too.
    let paths = format!("paths={}", serde_json::to_string(&patches::patched_crates()?)?);
    Ok(cargo.args(["--config", &paths]).env("COINCIDE_PATCHED", "1"))
}

/// Builds the package with the patches. `arguments` go to `cargo build`.
pub fn build(arguments: &[String]) -> Result<()> {
    shell::run(with_patches(shell::cargo().args(["build", "--package=coincide", "--features=plugin"]))?.args(arguments))
}

pub fn bundle(arguments: &[String]) -> Result<()> {
    build(arguments)?;
    wrap(arguments, false)
}

/// On macOS: bundles for both of its processors. Returns the command, which is for both too.
pub fn bundle_universal() -> Result<PathBuf> {
    const TARGETS: [&str; 2] = ["x86_64-apple-darwin", "aarch64-apple-darwin"];
    ensure!(cfg!(target_os = "macos"), "a universal bundle can be built only on macOS");
    for target in TARGETS {
        build(&["--release", "--target", target].map(str::to_owned))?;
    }
    wrap(&["--release".to_owned()], true)?;
    let command = shell::target().join("coincide-universal/coincide");
    std::fs::create_dir_all(command.with_file_name(""))?;
    let parts = TARGETS.map(|target| shell::target().join(target).join("release/coincide"));
    shell::run(Command::new("lipo").args(["-create", "-output"]).arg(&command).args(parts))?;
    sign(&command)?;
    Ok(command)
}

fn wrap(arguments: &[String], is_universal: bool) -> Result<()> {
    // The bundler looks for `bundler.toml` in the working folder.
    let working = std::env::current_dir()?;
    std::env::set_current_dir(shell::root())?;
    let outcome = nice_plug_xtask::bundle(&shell::target(), "coincide", arguments, is_universal);
    std::env::set_current_dir(working)?;
    // It takes the command for a standalone build of the plugin, and copies that too.
    for name in ["Coincide", "Coincide.exe", "Coincide.app"] {
        if shell::remove(&bundled(name))? {
            eprintln!("Removed that standalone bundle: it is the command, which stays where cargo built it");
        }
    }
    outcome?;
    // Only a bundle for macOS has a property list.
    BUNDLES
        .into_iter()
        .filter(|name| bundled(name).join("Contents/Info.plist").exists())
        .try_for_each(identify_and_sign)
}

/// The bundler gives both bundles one id and a fixed version, and takes no notice if signing fails.
fn identify_and_sign(name: &str) -> Result<()> {
    let id = format!("audio.coincide.{}", name.to_lowercase());
    let version = shell::version(&shell::packages(shell::THIS_SYSTEM)?)?;
    for (key, value) in
        [("CFBundleIdentifier", &id), ("CFBundleShortVersionString", &version), ("CFBundleVersion", &version)]
    {
        let list = bundled(name).join("Contents/Info.plist");
        shell::run(Command::new("plutil").args(["-replace", key, "-string", value]).arg(list))?;
    }
    sign(&bundled(name))
}

/// Ad hoc, which is all that Apple silicon needs to load it.
fn sign(path: &Path) -> Result<()> {
    shell::run(Command::new("codesign").args(["--force", "--sign", "-"]).arg(path))?;
    shell::run(Command::new("codesign").args(["--verify", "--strict"]).arg(path))
}

/// Whether both bundles hold the release build as it is now. It can tell only on Linux.
fn is_release_bundled() -> bool {
    let Ok(library) = std::fs::read(shell::target().join("release/libcoincide.so")) else { return false };
    let copies = ["Coincide.clap", &format!("Coincide.vst3/Contents/{}-linux/Coincide.so", std::env::consts::ARCH)];
    copies.iter().all(|copy| std::fs::read(bundled(copy)).is_ok_and(|bytes| bytes == library))
}

/// Tasks run side by side, so they take turns here, and none replaces a bundle that another may be loading.
pub fn bundle_release() -> Result<()> {
    std::fs::create_dir_all(shell::target())?;
    let turn = std::fs::File::create(shell::target().join("bundling.lock"))?;
    turn.lock()?;
    let arguments = ["--release".to_owned()];
    build(&arguments)?;
    if is_release_bundled() { Ok(()) } else { wrap(&arguments, false) }
}
