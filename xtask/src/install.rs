//! Puts the bundles in the plugin folders, or takes them out.

use std::env::consts::OS;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::bundle::{BUNDLES, bundled};
use crate::shell;

/// The folder that the plugin folders lie under. On Windows, hosts need look only in the one for all users.
pub fn home() -> Result<PathBuf> {
    let variable = if OS == "windows" { "COMMONPROGRAMFILES" } else { "HOME" };
    let home = std::env::var_os(variable).filter(|home| !home.is_empty());
    Ok(home.with_context(|| format!("{variable} is not set"))?.into())
}

/// Where each bundle goes.
fn places(home: &Path) -> [PathBuf; 2] {
    let folders = match OS {
        "windows" => ["VST3", "CLAP"],
        "macos" => ["Library/Audio/Plug-Ins/VST3", "Library/Audio/Plug-Ins/CLAP"],
        _ => [".vst3", ".clap"],
    };
    [0, 1].map(|kind| home.join(folders[kind]).join(BUNDLES[kind]))
}

pub fn install(home: &Path) -> Result<()> {
    for (name, place) in BUNDLES.into_iter().zip(places(home)) {
        // A new file, and not new bytes in the old one, which a running host may have mapped.
        let draft = place.with_extension("new");
        shell::remove(&draft)?;
        let advice = if OS == "windows" { "; use a terminal that runs as administrator" } else { "" };
        std::fs::create_dir_all(place.parent().context("no plugin folder")?)
            .map_err(anyhow::Error::from)
            .and_then(|()| shell::copy(&bundled(name), &draft))
            .with_context(|| format!("cannot install {}{advice}", place.display()))?;
        shell::remove(&place)?;
        std::fs::rename(&draft, &place)?;
        println!("installed {}", place.display());
    }
    Ok(())
}

pub fn uninstall(home: &Path) -> Result<()> {
    for place in places(home) {
        println!("{} {}", if shell::remove(&place)? { "removed" } else { "not installed:" }, place.display());
    }
    Ok(())
}
