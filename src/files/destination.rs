//! A place that may be written. What is written gets its name only once it is whole.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, ensure};
use tempfile::{NamedTempFile, TempPath};

use crate::interrupt;
use crate::printable::shown;

/// It is no input, and it is free or may be replaced.
pub struct Destination {
    pub path: PathBuf,
    replace: bool,
    batch: Option<Batch>,
}

struct Finished {
    temporary: TempPath,
    path: PathBuf,
    replace: bool,
}

impl Finished {
    fn place(self) -> std::io::Result<()> {
        let Self { temporary, path, replace } = self;
        if replace { temporary.persist(path) } else { temporary.persist_noclobber(path) }
            .map_err(|refusal| refusal.error)
    }
}

/// Files that get their names together, so that a folder is never half old and half new. Dropped, it removes them.
#[derive(Clone, Default)]
pub struct Batch(Arc<Mutex<Vec<Finished>>>);

impl Batch {
    fn finished(&self) -> MutexGuard<'_, Vec<Finished>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ctrl-C stops it before the first, and not after.
    pub fn place(self, folder: &Path) -> Result<()> {
        interrupt::check().with_context(|| format!("nothing in {} was changed", shown(folder)))?;
        for (count, file) in std::mem::take(&mut *self.finished()).into_iter().enumerate() {
            let name = shown(&file.path);
            file.place().with_context(|| format!("cannot write {name}, and {count} files before it are new"))?;
        }
        Ok(())
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    // It opens both, and opening a pipe waits for ever.
    one.is_file() && other.is_file() && same_file::is_same_file(one, other).unwrap_or(false)
}

/// Whether two names mean one place, which may still be free.
pub fn is_same_place(one: &Path, other: &Path) -> bool {
    let folder = |path: &Path| folder_of(path).canonicalize().unwrap_or_else(|_| folder_of(path).to_owned());
    let (name, other_name) = (one.file_name().unwrap_or_default(), other.file_name().unwrap_or_default());
    // Some file systems do not tell upper from lower case.
    (name == other_name || !cfg!(target_os = "linux") && name.eq_ignore_ascii_case(other_name))
        && folder(one) == folder(other)
}

impl Destination {
    pub fn check(path: &Path, inputs: &[PathBuf], replace: bool) -> Result<Self> {
        let check = || {
            ensure!(!inputs.iter().any(|input| is_same_file(input, path)), "it is one of the inputs");
            ensure!(!path.is_dir(), "it is a folder");
            ensure!(replace || path.symlink_metadata().is_err(), "it exists; --force replaces it");
            ensure!(!path.exists() || path.is_file(), "it is not a regular file");
            ensure!(folder_of(path).is_dir(), "its folder does not exist");
            Ok(Self { path: path.to_owned(), replace, batch: None })
        };
        check().with_context(|| format!("cannot write {}", shown(path)))
    }

    /// It gets its name when the batch is placed.
    pub fn in_batch(self, batch: &Batch) -> Self {
        Self { batch: Some(batch.clone()), ..self }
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
        let finished =
            Finished { temporary: temporary.into_temp_path(), path: self.path.clone(), replace: self.replace };
        match &self.batch {
            Some(batch) => batch.finished().push(finished),
            None => finished.place()?,
        }
        Ok(())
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
