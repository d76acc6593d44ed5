//! Subvolumes, which their owner can make, snapshot and remove without privileges.

use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::time::Duration;

use super::{FileSystem, linux};
use crate::error::if_present;
use crate::{Backend, Error, Owner, Result};

/// The inode of every subvolume's root.
const ROOT_INODE: u64 = 256;
/// How far below a work's or a state's folder its subvolumes lie.
const MAX_DEPTH: usize = 3;
const FREEING_PAUSE: Duration = Duration::from_millis(40);
const FREEING_ROUNDS: usize = 250;
/// After this many rounds without a gain, nothing more is on its way.
const IDLE_ROUNDS: usize = 8;

pub(crate) fn is_subvolume(path: &Path) -> bool {
    fs_err::symlink_metadata(path).is_ok_and(|metadata| metadata.is_dir() && metadata.ino() == ROOT_INODE)
        && linux::file_system(path) == FileSystem::Btrfs
}

pub(crate) fn create(path: &Path, owner: Option<Owner>) -> Result<()> {
    linux::create_subvolume(path).map_err(|error| Error::from_backend(Backend::Btrfs, error))?;
    fs_err::set_permissions(path, PermissionsExt::from_mode(0o700))?;
    Ok(owner.map_or(Ok(()), |owner| fs_err::os::unix::fs::chown(path, Some(owner.user), Some(owner.group)))?)
}

pub(crate) fn snapshot(source: &Path, path: &Path) -> Result<()> {
    linux::snapshot_subvolume(source, path).map_err(|error| Error::from_backend(Backend::Btrfs, error))
}

/// Says whether `source` is a subvolume, and so has been cloned.
pub(crate) fn snapshot_if_subvolume(source: &Path, path: &Path) -> Result<bool> {
    is_subvolume(source).then(|| snapshot(source, path)).transpose().map(|done| done.is_some())
}

/// Makes a folder read-only if it is a subvolume.
pub(crate) fn make_read_only(path: &Path) -> io::Result<()> {
    if is_subvolume(path) { linux::set_read_only(path, true) } else { Ok(()) }
}

/// Destroys the subvolumes at or below a path, or at least makes them removable as folders.
pub(crate) fn destroy_all(path: &Path) -> io::Result<()> {
    let mut walk = walkdir::WalkDir::new(path).max_depth(MAX_DEPTH).into_iter();
    while let Some(entry) = walk.next() {
        let Some(entry) = entry.ok().filter(|entry| entry.file_type().is_dir() && is_subvolume(entry.path())) else {
            continue;
        };
        walk.skip_current_dir();
        // Without `user_subvol_rm_allowed` an ordinary user must empty a subvolume, and can then remove it.
        if linux::destroy_subvolume(entry.path()).is_err() {
            if_present(linux::set_read_only(entry.path(), false))?;
        }
    }
    Ok(())
}

/// Space comes back when the cleaner has run and a transaction has been committed. A sync brings on both.
pub(crate) fn await_free(root: &Path, wanted: u64, free: impl Fn() -> io::Result<u64>) -> io::Result<()> {
    let mut most_free = free()?;
    let mut idle_rounds = 0;
    for _ in 0..FREEING_ROUNDS {
        if most_free >= wanted || idle_rounds == IDLE_ROUNDS {
            break;
        }
        linux::sync_btrfs(root)?;
        std::thread::sleep(FREEING_PAUSE);
        let free_now = free()?;
        idle_rounds = if free_now > most_free { 0 } else { idle_rounds + 1 };
        most_free = most_free.max(free_now);
    }
    Ok(())
}
