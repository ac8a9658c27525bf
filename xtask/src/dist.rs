//! Makes the archive that users download.

use std::collections::BTreeMap;
use std::env::consts::{ARCH, OS};
use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use xtask::bundle::{BUNDLES, bundle_release, bundle_universal, bundled};
use xtask::shell;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::other_systems;

/// Each shell, and the name under which it looks for completions.
const COMPLETIONS: [(&str, &str); 4] =
    [("bash", "coincide.bash"), ("zsh", "_coincide"), ("fish", "coincide.fish"), ("powershell", "coincide.ps1")];

/// What an archive is for.
#[derive(Clone, Copy)]
pub enum Platform {
    ThisSystem,
    WindowsFromDebian,
    UniversalMacos,
}

/// Returns the folder that was packed.
pub fn run(platform: Platform) -> Result<PathBuf> {
    // This system's command also writes the completions for another's.
    bundle_release()?;
    let with_bundles = |command: PathBuf| [bundled(BUNDLES[0]), bundled(BUNDLES[1]), command];
    let (target, system, programs) = match platform {
        Platform::ThisSystem => (shell::THIS_SYSTEM, format!("{OS}-{ARCH}"), with_bundles(shell::command_path())),
        Platform::UniversalMacos => {
            (shell::THIS_SYSTEM, "macos-universal".to_owned(), with_bundles(bundle_universal()?))
        }
        Platform::WindowsFromDebian => {
            let folder = other_systems::bundle_for_windows()?;
            let programs = [BUNDLES[0], BUNDLES[1], "coincide.exe"].map(|name| folder.join(name));
            (other_systems::WINDOWS, "windows-x86_64".to_owned(), programs)
        }
    };
    let packages = shell::packages(target)?;
    let name = format!("coincide-{}-{system}", shell::version(&packages)?);
    let dist = shell::target().join("dist");
    let folder = dist.join(&name);
    shell::remove(&folder)?;
    std::fs::create_dir_all(folder.join("completions"))?;
    for path in programs
        .into_iter()
        .chain(["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "LICENSE", "docs"].map(|name| shell::root().join(name)))
    {
        shell::copy(&path, &folder.join(path.file_name().context("no name")?))?;
    }
    let printed = |arguments: &[&str]| shell::output(Command::new(shell::command_path()).args(arguments));
    for (its_shell, file) in COMPLETIONS {
        std::fs::write(folder.join("completions").join(file), printed(&["completions", its_shell])?)?;
    }
    std::fs::write(folder.join("THIRD-PARTY-LICENSES.txt"), third_party_licences(&packages, target)?)?;
    let archive = dist.join(format!("{name}.{}", if system.starts_with("windows") { "zip" } else { "tar.gz" }));
    if system.starts_with("windows") {
        let mut zip = ZipWriter::new(File::create(&archive)?);
        add_to_zip(&mut zip, &folder, &name)?;
        zip.finish()?;
    } else {
        std::fs::write(folder.join("coincide.1"), printed(&["manual"])?)?;
        shell::run(Command::new("tar").current_dir(&dist).arg("-czf").arg(&archive).arg(&name))?;
    }
    println!("wrote {}", archive.display());
    Ok(folder)
}

fn add_to_zip(zip: &mut ZipWriter<File>, path: &Path, name: &str) -> Result<()> {
    if !path.is_dir() {
        zip.start_file(name, SimpleFileOptions::default())?;
        return Ok(std::io::copy(&mut File::open(path)?, zip).map(drop)?);
    }
    path.read_dir()?.try_for_each(|entry| {
        let entry = entry?;
        add_to_zip(zip, &entry.path(), &format!("{name}/{}", entry.file_name().display()))
    })
}

/// Each crate that is linked in, then each distinct licence text with the crates that ship it.
fn third_party_licences(packages: &[serde_json::Value], target: &str) -> Result<String> {
    let tree = shell::output(shell::cargo().args([
        "tree",
        "--package=coincide",
        "--features=plugin",
        "--edges=normal,no-proc-macro",
        "--prefix=none",
        "--target",
        target,
    ]))?;
    let (mut listing, mut texts) =
        ("Coincide contains these crates. Their source is at the addresses given.\n\n".to_owned(), BTreeMap::new());
    for package in packages.iter().filter(|package| !package["source"].is_null()) {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let title = format!("{} v{}", field("name"), field("version"));
        if !tree.lines().any(|line| line.trim_end_matches(" (*)") == title) {
            continue;
        }
        let authors: Vec<&str> =
            package["authors"].as_array().into_iter().flatten().filter_map(|author| author.as_str()).collect();
        writeln!(listing, "{title}: {}; {}; {}", field("license"), field("repository"), authors.join(", "))?;
        let root = shell::folder_of_package(package)?;
        for entry in [root.to_owned(), root.join("fonts")].iter().filter_map(|folder| folder.read_dir().ok()).flatten()
        {
            let (path, is_font_notice) = (entry?.path(), |path: &Path| {
                path.parent() != Some(root) && path.extension().is_some_and(|end| end == "txt")
            });
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
            if path.is_file()
                && (["LICEN", "COPYING", "NOTICE"].iter().any(|start| name.starts_with(start)) || is_font_notice(&path))
            {
                texts
                    .entry(String::from_utf8_lossy(&std::fs::read(&path)?).into_owned())
                    .or_insert_with(Vec::new)
                    .push(title.clone());
            }
        }
    }
    for (text, titles) in texts {
        write!(listing, "\n{}\n{}\n\n{text}", "=".repeat(80), titles.join(", "))?;
    }
    Ok(listing)
}
