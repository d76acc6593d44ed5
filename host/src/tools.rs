//! Installing a tool once, however many processes want it at the same moment.

use std::fs::TryLockError;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::{Error, Host, files_under};

impl Host {
    /// Makes `folder` exist, whole. If it does not yet, `fill` is given an empty folder that then takes its name.
    pub fn install(&self, folder: &Path, fill: impl FnOnce(&Path) -> Result<(), Error>) -> Result<(), Error> {
        if folder.is_dir() {
            return Ok(());
        }
        let _lock = self.lock_tool(folder)?;
        if folder.is_dir() {
            return Ok(());
        }
        let staged = beside(folder, "new");
        clear(&staged)?;
        fs_err::create_dir(&staged)?;
        // Whatever the umask, the unprivileged account that runs root's servers must get in.
        fs_err::set_permissions(&staged, PermissionsExt::from_mode(0o755))?;
        let filled = fill(&staged).and_then(|()| {
            sync_files(&staged)?;
            Ok(fs_err::rename(&staged, folder)?)
        });
        clear(&staged)?;
        filled
    }

    /// Waits until no other process is installing the tool of this path. The lock lasts as long as the file is open.
    pub fn lock_tool(&self, folder: &Path) -> Result<fs_err::File, Error> {
        fs_err::create_dir_all(folder.parent().unwrap_or(folder))?;
        let lock = fs_err::File::create(beside(folder, "lock"))?;
        self.cancel.wait_for(|| match lock.file().try_lock() {
            Ok(()) => Ok(Some(())),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::Io(error)),
        })?;
        Ok(lock)
    }
}

fn beside(folder: &Path, suffix: &str) -> PathBuf {
    folder.with_file_name(format!(".{}.{suffix}", folder.file_name().unwrap_or_default().display()))
}

/// On macOS `sync_all` also empties the drive's cache. That is slow, and once is enough for all files.
fn sync_files(folder: &Path) -> io::Result<()> {
    for file in files_under(folder, usize::MAX) {
        rustix::fs::fsync(fs_err::File::open(file)?)?;
    }
    fs_err::File::open(folder)?.sync_all()
}

fn clear(folder: &Path) -> io::Result<()> {
    if folder.exists() { fs_err::remove_dir_all(folder) } else { Ok(()) }
}
