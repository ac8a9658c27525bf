//! Puts the bundles in the user's plugin folders, or takes them out.

use std::path::PathBuf;

use anyhow::{Context, Result};
use xtask::bundle::{BUNDLES, bundle_release, bundled};
use xtask::shell;

/// Where each bundle goes.
fn places() -> Result<[PathBuf; 2]> {
    let (variable, folders) = match std::env::consts::OS {
        "windows" => ("LOCALAPPDATA", ["Programs/Common/VST3", "Programs/Common/CLAP"]),
        "macos" => ("HOME", ["Library/Audio/Plug-Ins/VST3", "Library/Audio/Plug-Ins/CLAP"]),
        _ => ("HOME", [".vst3", ".clap"]),
    };
    let home = PathBuf::from(
        std::env::var_os(variable).filter(|home| !home.is_empty()).with_context(|| format!("{variable} is not set"))?,
    );
    Ok([0, 1].map(|kind| home.join(folders[kind]).join(BUNDLES[kind])))
}

pub fn install() -> Result<()> {
    bundle_release()?;
    for (name, place) in BUNDLES.into_iter().zip(places()?) {
        // A new file, and not new bytes in the old one, which a running host may have mapped.
        let draft = place.with_extension("new");
        std::fs::create_dir_all(place.parent().context("no plugin folder")?)?;
        shell::remove(&draft)?;
        shell::copy(&bundled(name), &draft)?;
        shell::remove(&place)?;
        std::fs::rename(&draft, &place)?;
        println!("installed {}", place.display());
    }
    Ok(())
}

pub fn uninstall() -> Result<()> {
    for place in places()? {
        println!("{} {}", if shell::remove(&place)? { "removed" } else { "not installed:" }, place.display());
    }
    Ok(())
}
