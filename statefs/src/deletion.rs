//! Deleting folders, at once or by way of the trash, which is emptied when no one is waiting.

use std::io;
use std::path::{Path, PathBuf};

use journal::Disk;

use crate::Store;
use crate::backend::{FileSystem, btrfs, file_system, overlay};
use crate::error::if_present;
use crate::layout::Layout;

/// With less than this free, space must come back at once.
const ROOM_FOR_TRASH_BYTES: u64 = 1 << 30;

impl Store {
    /// Removes a file or folder, after the mount and the subvolumes in it. One that is gone is no error.
    pub fn erase(&self, path: &Path) -> io::Result<()> {
        erase(path, self.file_system, &self.disk)
    }

    /// As [`Self::erase`], but leaves a full copy of a cluster to [`Self::empty_trash`] if that is sure to follow.
    pub fn erase_later(&self, folder: &Path) -> io::Result<()> {
        let is_deferred = self.can_defer_deletion(folder)? && self.move_to_trash(folder).is_ok();
        if is_deferred { Ok(()) } else { self.erase(folder) }
    }

    /// Returns its path in the trash, or `None` if there was nothing to move.
    pub(crate) fn move_to_trash(&self, path: &Path) -> io::Result<Option<PathBuf>> {
        let place = self.layout.trash().join(uuid::Uuid::new_v4().to_string());
        Ok(if_present(self.disk.rename(path, &place))?.map(|()| place))
    }

    /// As [`Self::erase_later`], for what is in the trash already.
    pub(crate) fn erase_trashed(&self, path: &Path) -> io::Result<()> {
        if path.is_dir() && self.can_defer_deletion(path)? { Ok(()) } else { self.erase(path) }
    }

    fn can_defer_deletion(&self, folder: &Path) -> io::Result<bool> {
        let is_slow = self.file_system != FileSystem::Btrfs && !overlay::has_layers(folder);
        Ok(self.defers_deletion && is_slow && self.space()?.free_bytes > ROOM_FOR_TRASH_BYTES)
    }

    pub fn has_trash(&self) -> bool {
        fs_err::read_dir(self.layout.trash()).is_ok_and(|mut entries| entries.next().is_some())
    }

    pub fn empty_trash(&self) -> io::Result<()> {
        empty(&self.layout.trash(), self.file_system, &self.disk)
    }

    /// On btrfs, waits a little for deleted files and subvolumes to give their space back.
    pub fn await_freed_space(&self, wanted_bytes: u64) -> io::Result<()> {
        if self.file_system == FileSystem::Btrfs {
            btrfs::await_free(self.root(), wanted_bytes, || Ok(self.space()?.free_bytes))?;
        }
        Ok(())
    }
}

/// Empties the trash of the store at `root` and creates nothing there, so the store may be deleted meanwhile.
pub fn empty_trash(root: &Path) -> io::Result<()> {
    let trash = Layout { root: root.into() }.trash();
    if_present(empty(&trash, file_system(root), &Disk::default())).map(drop)
}

fn empty(trash: &Path, file_system: FileSystem, disk: &Disk) -> io::Result<()> {
    let folder = fs_err::File::open(trash)?;
    folder.file().lock()?;
    let emptied = fs_err::read_dir(trash)?.try_for_each(|entry| erase(&entry?.path(), file_system, disk));
    folder.file().unlock().and(emptied)
}

fn erase(path: &Path, file_system: FileSystem, disk: &Disk) -> io::Result<()> {
    overlay::unmount(path)?;
    if file_system == FileSystem::Btrfs {
        btrfs::destroy_all(path)?;
    }
    disk.remove(path)
}
