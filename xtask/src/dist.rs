//! Makes the archive that users download.

use std::collections::BTreeMap;
use std::env::consts::{ARCH, OS};
use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use xtask::bundle::{BUNDLES, bundle_release, bundled};
use xtask::shell;

pub fn run() -> Result<()> {
    bundle_release()?;
    let packages = shell::packages()?;
    let version =
        packages.iter().find(|package| package["name"] == "coincide").and_then(|package| package["version"].as_str());
    let name = format!("coincide-{}-{OS}-{ARCH}", version.context("no version")?);
    let (dist, archive) =
        (shell::target().join("dist"), format!("{name}.{}", if OS == "windows" { "zip" } else { "tar.gz" }));
    let folder = dist.join(&name);
    shell::remove(&folder)?;
    std::fs::create_dir_all(&folder)?;
    let documents = ["README.md", "LICENSE", "docs"].map(|name| shell::root().join(name));
    for path in BUNDLES.map(bundled).iter().chain(&documents).chain([&shell::command_path()]) {
        shell::copy(path, &folder.join(path.file_name().context("no name")?))?;
    }
    std::fs::write(folder.join("THIRD-PARTY-LICENSES.txt"), third_party_licences(&packages)?)?;
    // Windows' own tar writes zip; the one that comes with Git does not.
    let tar =
        std::env::var_os("SystemRoot").map_or("tar".into(), |windows| Path::new(&windows).join("System32/tar.exe"));
    shell::run(Command::new(tar).current_dir(&dist).args(["-a", "-c", "-f", &archive, &name]))?;
    println!("wrote {}", dist.join(archive).display());
    Ok(())
}

/// Each crate that is linked in, then each distinct licence text with the crates that ship it.
fn third_party_licences(packages: &[serde_json::Value]) -> Result<String> {
    let tree = shell::output(shell::cargo().args([
        "tree",
        "--package=coincide",
        "--edges=normal,no-proc-macro",
        "--prefix=none",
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
