//! Installing a tool once, however many processes want it at the same moment.

use std::fs::TryLockError;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::{Error, Host, files_under};

impl Host {
    /// Makes `folder` exist, whole. If it does not yet, `fill` is given an empty folder that then takes its name.
    pub fn install(&self, folder: &Path, fill: impl FnOnce(&Path) -> Result<(), Error>) -> Result<(), Error> {
        if folder.is_dir() {
            return Ok(());
        }
        let parent = folder.parent().unwrap_or(folder);
        let beside =
            |suffix: &str| parent.join(format!(".{}.{suffix}", folder.file_name().unwrap_or_default().display()));
        fs_err::create_dir_all(parent)?;
        let lock = fs_err::File::create(beside("lock"))?;
        self.cancel.wait_for(|| match lock.file().try_lock() {
            Ok(()) => Ok(Some(())),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::Io(error)),
        })?;
        if folder.is_dir() {
            return Ok(());
        }
        let staged = beside("new");
        clear(&staged)?;
        fs_err::create_dir(&staged)?;
        // Whatever the umask, the unprivileged account that runs root's servers must get in.
        fs_err::set_permissions(&staged, PermissionsExt::from_mode(0o755))?;
        let filled = fill(&staged).and_then(|()| {
            files_under(&staged, usize::MAX).iter().try_for_each(|file| fs_err::File::open(file)?.sync_all())?;
            Ok(fs_err::rename(&staged, folder)?)
        });
        clear(&staged)?;
        filled
    }
}

fn clear(folder: &Path) -> io::Result<()> {
    if folder.exists() { fs_err::remove_dir_all(folder) } else { Ok(()) }
}
