//! Where things are, and running other programs.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Cargo's name for the system that it runs on.
pub const THIS_SYSTEM: &str = "host-tuple";

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new(".."))
}

pub fn target() -> PathBuf {
    std::env::var_os("CARGO_TARGET_DIR").map_or(root().join("target"), |folder| root().join(folder))
}

/// The `coincide` command of a release build.
pub fn command_path() -> PathBuf {
    target().join(format!("release/coincide{}", std::env::consts::EXE_SUFFIX))
}

pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    without_own_package(command.current_dir(root()));
    command
}

/// `cargo run` describes the task's own package in the environment, and build scripts that watch it would rebuild.
pub fn without_own_package(command: &mut Command) -> &mut Command {
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")) {
            command.env_remove(name);
        }
    }
    command
}

/// The command on a display of its own, so that no click can land on the user's windows.
pub fn on_virtual_display(command: &Command) -> Command {
    let mut outer = Command::new("xvfb-run");
    outer.args(["-a", "-s", "-screen 0 2400x1800x24 -noreset"]).arg(command.get_program()).args(command.get_args());
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => outer.env(name, value),
            None => outer.env_remove(name),
        };
    }
    outer.current_dir(command.get_current_dir().unwrap_or(Path::new(".")));
    outer
}

/// Installs those that are missing.
pub fn install_debian_packages(packages: &[&str]) -> Result<()> {
    if output(Command::new("dpkg").arg("-s").args(packages)).is_ok() {
        return Ok(());
    }
    let as_root = if output(Command::new("id").arg("-u"))?.trim() == "0" { "env" } else { "sudo" };
    let apt = |arguments: &[&str]| {
        run(Command::new(as_root).args(["DEBIAN_FRONTEND=noninteractive", "apt-get"]).args(arguments))
    };
    apt(&["update", "-qq"])?;
    apt(&[&["install", "-y", "-qq", "--no-install-recommends"], packages].concat())
}

pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(
        output.status.success(),
        "{command:?} ended with {}: {}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

/// Every package that a build for `target` uses, as `cargo metadata` describes it.
pub fn packages(target: &str) -> Result<Vec<serde_json::Value>> {
    let text = output(cargo().args(["metadata", "--format-version=1", "--filter-platform", target]))?;
    Ok(serde_json::from_value(serde_json::from_str::<serde_json::Value>(&text)?["packages"].take())?)
}

/// Coincide's own.
pub fn version(packages: &[serde_json::Value]) -> Result<String> {
    let own = packages.iter().find(|package| package["name"] == "coincide");
    Ok(own.and_then(|package| package["version"].as_str()).context("no version")?.to_owned())
}

pub fn folder_of_package(package: &serde_json::Value) -> Result<&Path> {
    package["manifest_path"].as_str().and_then(|path| Path::new(path).parent()).context("a package has no folder")
}

/// Copies a file, or a folder with all that is in it.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    if !from.is_dir() {
        return std::fs::copy(from, to)
            .map(drop)
            .with_context(|| format!("cannot copy {} to {}", from.display(), to.display()));
    }
    std::fs::create_dir_all(to).with_context(|| format!("cannot make {}", to.display()))?;
    from.read_dir()?.try_for_each(|entry| {
        let entry = entry?;
        copy(&entry.path(), &to.join(entry.file_name()))
    })
}

/// Removes a file or a folder. Returns whether there was one.
pub fn remove(path: &Path) -> Result<bool> {
    let Ok(facts) = path.symlink_metadata() else { return Ok(false) };
    let removed = if facts.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) };
    removed.map(|()| true).with_context(|| format!("cannot remove {}", path.display()))
}
