//! Work that is done ahead of time or afterwards, so that no one waits for it: spare clones, and the trash.
//!
//! Neither is journalled. They count as the store's overhead, and are the first to go when room is needed.

use std::io;
use std::path::{Path, PathBuf};

use crate::backend::{DATA, FileSystem};
use crate::error::if_present;
use crate::layout::children;
use crate::pages::Scan;
use crate::{Backend, Result, StateId, Store, WorkGuard};

const MAX_SPARES: usize = 6;
/// Beside a spare's files, it tells that none has been touched and that the machine has not restarted.
const STAMP: &str = "stamp";
/// With less than this free, space must come back at once.
const ROOM_FOR_TRASH_BYTES: u64 = 1 << 30;

impl Store {
    /// Whether a clone would be a full copy, and none is ready.
    pub fn lacks_spare(&self, state: StateId) -> bool {
        self.file_system == FileSystem::Other && !self.layout.spare(state).exists()
    }

    /// Moves a state's spare to `path`, and says whether there was a sound one.
    pub(crate) fn take_spare(&self, state: StateId, path: &Path) -> Result<bool> {
        let taken = path.with_extension("spare");
        if self.file_system != FileSystem::Other || fs_err::rename(self.layout.spare(state), &taken).is_err() {
            return Ok(false);
        }
        let stamp = Scan::whole(&taken.join(DATA)).map(|scan| scan.stamp(self).to_vec());
        let is_sound = stamp.is_ok_and(|stamp| fs_err::read(taken.join(STAMP)).is_ok_and(|noted| noted == stamp));
        if is_sound {
            // A spare is only a copy, and is not served in place of a state that is no longer whole.
            self.delta(&self.read(|catalog| catalog.existing_state(state))?)?;
            fs_err::rename(taken.join(DATA), path)?;
        }
        self.erase(&taken)?;
        Ok(is_sound)
    }

    /// As [`Self::erase`], but leaves a full copy of a cluster to [`Self::empty_trash`] if that is sure to follow.
    pub fn erase_later(&self, folder: &Path) -> io::Result<()> {
        let is_put_off = self.can_put_off(folder)? && self.move_to_trash(folder).is_ok();
        if is_put_off { Ok(()) } else { self.erase(folder) }
    }

    /// Returns its new place, or `None` if there was nothing to move.
    pub(crate) fn move_to_trash(&self, path: &Path) -> io::Result<Option<PathBuf>> {
        let place = self.layout.trash().join(uuid::Uuid::new_v4().to_string());
        Ok(if_present(self.disk.rename(path, &place))?.map(|()| place))
    }

    /// As [`Self::erase_later`], for what is in the trash already.
    pub(crate) fn erase_soon(&self, path: &Path) -> io::Result<()> {
        if path.is_dir() && self.can_put_off(path)? { Ok(()) } else { self.erase(path) }
    }

    fn can_put_off(&self, folder: &Path) -> io::Result<bool> {
        let is_slow = self.file_system != FileSystem::Btrfs && !crate::backend::has_layers(folder);
        Ok(self.defers_deletion && is_slow && self.space()?.free_bytes > ROOM_FOR_TRASH_BYTES)
    }

    pub fn has_trash(&self) -> bool {
        fs_err::read_dir(self.layout.trash()).is_ok_and(|mut entries| entries.next().is_some())
    }

    pub fn empty_trash(&self) -> io::Result<()> {
        let folder = fs_err::File::open(self.layout.trash())?;
        folder.file().lock()?;
        let emptied = fs_err::read_dir(self.layout.trash())?.try_for_each(|entry| self.erase(&entry?.path()));
        folder.file().unlock().and(emptied)
    }

    /// Removes the spares but for the `keep` newest, and empties the trash.
    pub fn drop_spares(&self, keep: usize) -> io::Result<()> {
        let mut spares: Vec<_> = children(&self.layout.spares())?.into_iter().map(|id| self.layout.spare(id)).collect();
        spares.sort_by_cached_key(|spare| {
            std::cmp::Reverse(fs_err::metadata(spare).and_then(|found| found.modified()).ok())
        });
        for spare in spares.iter().skip(keep) {
            // Another process may have taken it.
            fs_err::rename(spare, self.layout.trash().join(uuid::Uuid::new_v4().to_string())).ok();
        }
        self.empty_trash()
    }
}

impl WorkGuard<'_> {
    /// Clones a state that this work holds, for the next instance or build to take.
    pub fn make_spare(&self, state: StateId) -> Result<()> {
        let store = self.store;
        let staged = self.folder().join("spare");
        fs_err::create_dir(&staged)?;
        store.write(Backend::Copy, &store.image(state)?, &staged.join(DATA))?;
        fs_err::write(staged.join(STAMP), Scan::whole(&staged.join(DATA))?.stamp(store))?;
        if fs_err::rename(&staged, store.layout.spare(state)).is_err() {
            store.erase(&staged)?;
        }
        Ok(store.drop_spares(MAX_SPARES)?)
    }
}
