//! Applies the unified diffs of `patches/CRATE-VERSION` to a copy of that crate under `target/patched`.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use diffy::patch_set::{FileOperation, ParseOptions, PatchSet};
use serde_json::Value;

use crate::shell;

struct PatchFile {
    path: PathBuf,
    text: String,
}

/// Makes the patched copies that are not there yet, and returns their folders.
pub fn patched_crates() -> Result<Vec<PathBuf>> {
    let packages = shell::packages(shell::THIS_SYSTEM)?;
    let copy = |folder: &PathBuf| patched_copy(folder, source_of(folder, &packages)?);
    sorted_entries(&shell::root().join("patches"))?.iter().filter(|path| path.is_dir()).map(copy).collect()
}

fn sorted_entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Asked on every build, cached or not: Cargo's path overrides ignore versions, and would hide an upgrade.
fn source_of<'a>(patches: &Path, packages: &'a [Value]) -> Result<&'a Path> {
    let is_patched = |package: &&Value| {
        let [name, version] = ["name", "version"].map(|key| package[key].as_str().unwrap_or_default());
        patches.ends_with(format!("{name}-{version}"))
    };
    let package = packages.iter().find(is_patched).with_context(|| {
        format!("{} is for a version that is not in Cargo.lock: port its patches, and rename it", patches.display())
    })?;
    shell::folder_of_package(package)
}

fn patched_copy(patches: &Path, source: &Path) -> Result<PathBuf> {
    let read = |path: PathBuf| Ok(PatchFile { text: read_text(&path)?, path });
    let files = sorted_entries(patches)?.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    let mut hasher = DefaultHasher::new();
    files.iter().for_each(|file| file.text.hash(&mut hasher));
    let name = patches.file_name().unwrap_or_default().display();
    let folder = shell::target().join(format!("patched/{name}-{:016x}", hasher.finish()));
    if folder.exists() {
        return Ok(folder);
    }
    // It gets its name only when it is whole, so an interrupted run leaves nothing to trip over.
    let draft = folder.with_added_extension(std::process::id().to_string());
    shell::copy(source, &draft)?;
    for PatchFile { path, text } in &files {
        apply(text, &draft).with_context(|| format!("cannot apply {}", path.display()))?;
    }
    // Cargo hides a registry crate's warnings, but not those of a copy.
    let library = draft.join("src/lib.rs");
    std::fs::write(&library, format!("#![allow(warnings)]\n{}", read_text(&library)?))?;
    std::fs::rename(&draft, &folder)?;
    Ok(folder)
}

/// Git on Windows may check a file out with other line ends.
fn read_text(path: &Path) -> Result<String> {
    Ok(std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?.replace("\r\n", "\n"))
}

fn apply(diff: &str, folder: &Path) -> Result<()> {
    for file in PatchSet::parse(diff, ParseOptions::gitdiff()) {
        let file = file?;
        let (path, before) = match file.operation().strip_prefix(1) {
            FileOperation::Create(path) => (folder.join(&*path), String::new()),
            FileOperation::Modify { modified, .. } => (folder.join(&*modified), read_text(&folder.join(&*modified))?),
            other => bail!("only new and changed files are supported, not {other:?}"),
        };
        let after = diffy::apply(&before, file.patch().as_text().context("a binary diff")?);
        std::fs::write(&path, after.with_context(|| format!("{} has changed", path.display()))?)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_upgraded_crate_is_an_error() {
        let packages = [serde_json::json!({"name": "baseview", "version": "0.5.0", "manifest_path": "/b/Cargo.toml"})];
        assert_eq!(source_of("patches/baseview-0.5.0".as_ref(), &packages).unwrap(), Path::new("/b"));
        let error = source_of("patches/baseview-0.4.2".as_ref(), &packages).unwrap_err();
        assert!(error.to_string().contains("port its patches"));
    }
}
