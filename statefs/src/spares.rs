//! Spare clones, which are made ahead of time so that no one waits for a full copy.
//!
//! They are not journalled. They count as the store's overhead, and are the first to go when room is needed.

use std::io;
use std::path::Path;

use crate::backend::DATA;
use crate::layout::subfolders;
use crate::pages::Scan;
use crate::{Backend, Result, State, StateId, Store, WorkGuard};

const MAX_SPARES: usize = 6;
/// Beside a spare's files, it tells that none has been touched and that the machine has not restarted.
const FINGERPRINT: &str = "stamp";
/// Beside a spare's files, the bytes that they take.
const SIZE: &str = "size";

impl Store {
    /// Whether a clone would be a full copy, and none is ready.
    pub fn lacks_spare(&self, state: StateId) -> bool {
        self.copies_in_full() && !self.layout.spare(state).exists()
    }

    pub fn has_spare(&self, state: StateId) -> bool {
        self.copies_in_full() && self.layout.spare(state).exists()
    }

    /// Whether a writable copy of the state takes about as long as a server's start, or less.
    pub fn restores_quickly(&self, state: &State) -> bool {
        !state.is_large() || !self.lacks_spare(state.id)
    }

    /// The space that the spares take. Listing their files would delay every build.
    pub(crate) fn spare_bytes(&self) -> io::Result<u64> {
        let mut total = 0;
        for spare in subfolders(&self.layout.spares())?.into_iter().map(|id| self.layout.spare(id)) {
            let noted = fs_err::read_to_string(spare.join(SIZE)).ok().and_then(|text| text.parse().ok());
            total += noted.map_or_else(|| self.exclusive_bytes(&spare), Ok)?;
        }
        Ok(total)
    }

    /// Moves a state's spare to `path`, and returns a listing of it. `None` if there was no sound one.
    pub(crate) fn take_spare(&self, state: StateId, path: &Path) -> Result<Option<Scan>> {
        let taken = path.with_extension("spare");
        if !self.copies_in_full() || fs_err::rename(self.layout.spare(state), &taken).is_err() {
            return Ok(None);
        }
        let stored = fs_err::read(taken.join(FINGERPRINT)).unwrap_or_default();
        let scan = Scan::whole(&taken.join(DATA)).ok().filter(|scan| stored == scan.fingerprint(self.boot_and_owner()));
        if scan.is_some() {
            // A spare is only a copy, and is not served in place of a state that is no longer whole.
            self.delta(&self.read(|catalog| catalog.existing_state(state))?)?;
            fs_err::rename(taken.join(DATA), path)?;
        }
        self.erase(&taken)?;
        Ok(scan)
    }

    /// Removes the spares but for the `keep` newest, and empties the trash.
    pub fn drop_spares(&self, keep: usize) -> io::Result<()> {
        let mut spares: Vec<_> =
            subfolders(&self.layout.spares())?.into_iter().map(|id| self.layout.spare(id)).collect();
        spares.sort_by_cached_key(|spare| {
            std::cmp::Reverse(fs_err::metadata(spare).and_then(|metadata| metadata.modified()).ok())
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
        store.write_image(Backend::Copy, &store.image(state)?, &staged.join(DATA))?;
        fs_err::write(staged.join(FINGERPRINT), Scan::whole(&staged.join(DATA))?.fingerprint(store.boot_and_owner()))?;
        fs_err::write(staged.join(SIZE), store.exclusive_bytes(&staged)?.to_string())?;
        if fs_err::rename(&staged, store.layout.spare(state)).is_err() {
            store.erase(&staged)?;
        }
        Ok(store.drop_spares(MAX_SPARES)?)
    }
}
