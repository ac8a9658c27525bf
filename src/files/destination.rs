//! A place that may be written. What is written gets its name only once it is whole.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use crate::interrupt;
use crate::printable::shown;

/// It is no input, and it is free or may be replaced.
pub struct Destination {
    pub path: PathBuf,
    replace: bool,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    same_file::is_same_file(one, other).unwrap_or(false)
}

impl Destination {
    pub fn check(path: &Path, inputs: &[PathBuf], replace: bool) -> Result<Self> {
        let check = || {
            ensure!(!inputs.iter().any(|input| is_same_file(input, path)), "it is one of the inputs");
            ensure!(!path.is_dir(), "it is a folder");
            ensure!(replace || path.symlink_metadata().is_err(), "it exists; --force replaces it");
            ensure!(!path.exists() || path.is_file(), "it is not a regular file");
            ensure!(folder_of(path).is_dir(), "its folder does not exist");
            Ok(Self { path: path.to_owned(), replace })
        };
        check().with_context(|| format!("cannot write {}", shown(path)))
    }

    /// Beside it, for files that are needed on the way. It is removed if it is dropped.
    pub fn scratch_folder(&self) -> Result<tempfile::TempDir> {
        Ok(tempfile::Builder::new().prefix(".coincide-").tempdir_in(folder_of(&self.path))?)
    }

    /// It is removed if it is dropped.
    pub(super) fn temporary(&self) -> Result<NamedTempFile> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        Ok(builder.prefix(".coincide-").tempfile_in(folder_of(&self.path))?)
    }

    pub(super) fn place(&self, temporary: NamedTempFile) -> Result<()> {
        temporary.as_file().sync_all()?;
        interrupt::check()?;
        let placed = if self.replace { temporary.persist(&self.path) } else { temporary.persist_noclobber(&self.path) };
        Ok(placed.map(drop).map_err(|refusal| refusal.error)?)
    }

    fn fill(&self, write: impl FnOnce(&mut std::fs::File) -> std::io::Result<()>) -> Result<()> {
        let fill = || {
            let mut temporary = self.temporary()?;
            write(temporary.as_file_mut())?;
            self.place(temporary)
        };
        fill().with_context(|| format!("cannot write {}", shown(&self.path)))
    }

    pub fn write_text(&self, text: &str) -> Result<()> {
        self.fill(|file| file.write_all(text.as_bytes()))
    }

    pub fn copy_from(&self, source: &Path) -> Result<()> {
        self.fill(|file| std::io::copy(&mut std::fs::File::open(source)?, file).map(drop))
    }
}
