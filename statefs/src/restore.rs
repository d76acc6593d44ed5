//! From a state to a writable folder that needs no mount.

use std::path::Path;

use crate::backend::{FileSystem, btrfs};
use crate::operation::Operation;
use crate::owner::make_folder;
use crate::pages::{CopyMode, Image, Tree};
use crate::usage::allocated_bytes;
use crate::{Backend, Error, Result, StateId, Store, WorkGuard};

/// A tree's two folders, and the note of its last check.
const SMALL_FILES_BYTES: u64 = 3 * 4096;

impl Store {
    /// Writes a state into a new plain folder. The caller holds the state, through an instance or a build.
    pub fn restore(&self, state: StateId, folder: &Path) -> Result<()> {
        self.write_image(Backend::Copy, &self.image(state)?, folder)
    }

    /// Makes a folder that can become a tree of this backend.
    pub fn make_empty(&self, backend: Backend, path: &Path) -> Result<()> {
        if backend != Backend::Btrfs {
            return Ok(make_folder(path, 0o700, self.owner)?);
        }
        self.require_btrfs()?;
        btrfs::create(path, self.owner)
    }

    /// Writes an image into a new folder that needs no mount.
    pub(crate) fn write_image(&self, backend: Backend, image: &Image, path: &Path) -> Result<()> {
        let can_share_blocks = !self.copies_in_full();
        let tree = image.tree().filter(|_| can_share_blocks);
        // What is shared is not read, so it is checked beforehand.
        tree.map(|tree| tree.ensure_verified(self.boot_and_owner())).transpose()?;
        if let Some(tree) = tree.filter(|tree| backend == Backend::Btrfs && btrfs::is_subvolume(&tree.data)) {
            self.require_btrfs()?;
            btrfs::snapshot(&tree.data, path)?;
            return image.write_to(path, self.owner, CopyMode::Snapshot);
        }
        self.make_empty(backend, path)?;
        image.write_to(path, self.owner, if can_share_blocks { CopyMode::Reflink } else { CopyMode::Full })
    }

    pub(crate) fn require_btrfs(&self) -> Result<()> {
        let elsewhere =
            || Error::unavailable(Backend::Btrfs, format!("{} is not on a btrfs file system", self.root().display()));
        (self.file_system == FileSystem::Btrfs).then_some(()).ok_or_else(elsewhere)
    }
}

impl WorkGuard<'_> {
    /// Gives a state that this work holds a whole tree, from which instances are made faster.
    pub fn build_tree(&self, backend: Backend, state: StateId) -> Result<()> {
        let staged = self.folder().join(format!("tree-{state}"));
        self.store.disk.create_folder(&staged)?;
        self.store.write_image(backend, &self.store.image(state)?, &Tree::data(&staged))?;
        self.install_tree(state, &staged)
    }

    pub(crate) fn install_tree(&self, id: StateId, staged: &Path) -> Result<()> {
        let store = self.store;
        let file_bytes = Tree::write_index(staged, id, store.is_transient, &store.disk, store.boot_and_owner())?;
        // Where no blocks are shared, the listing that the index was made from has the answer.
        let tree_bytes = Some(if store.copies_in_full() {
            file_bytes + allocated_bytes(&staged.join("index"))? + SMALL_FILES_BYTES
        } else {
            store.exclusive_bytes(staged)?
        });
        store.session(|session| {
            let state = session.catalog()?.existing_state(id)?;
            if state.tree_bytes.is_some() {
                return Ok(());
            }
            let tree = store.layout.state(&state).tree();
            store.erase(&tree)?;
            store.disk.rename(staged, &tree)?;
            session.append(vec![self.entry(journal::Kind::Step, Operation::TreeChanged { state: id, tree_bytes })])
        })?;
        Ok(store.erase(staged)?)
    }
}
