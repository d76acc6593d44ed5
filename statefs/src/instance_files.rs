//! An instance's writable files: cloning or mounting them from a state, and taking them away again.

use std::io;
use std::path::Path;

use crate::backend::{DATA, overlay};
use crate::packing::PACKED;
use crate::pages::Tree;
use crate::{Backend, Error, Result, StateId, Store, Volume};

impl Store {
    /// Gives an instance's folder the files of a state, by a backend other than the overlay.
    pub(crate) fn copy_into_instance_folder(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Btrfs {
            self.require_btrfs()?;
        }
        if self.take_spare(state, &folder.join(DATA))?.is_none() {
            self.write_image(backend, &self.image(state)?, &folder.join(DATA))?;
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Reaches an instance's files.
    pub(crate) fn attach_instance_folder(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Overlay && !overlay::is_mounted(folder) {
            let tree = self.tree_for_overlay(state)?;
            tree.ensure_verified(self.boot_and_owner())?;
            return overlay::mount(&tree.data, folder, self.owner);
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Takes away an instance's files.
    pub(crate) fn empty_instance_folder(&self, folder: &Path) -> io::Result<()> {
        overlay::unmount(folder)?;
        [PACKED, DATA, overlay::LAYERS].iter().try_for_each(|name| self.erase(&folder.join(name)))
    }

    pub(crate) fn tree_for_overlay(&self, state: StateId) -> Result<Tree> {
        let tree = self.tree(&self.read(|catalog| catalog.existing_state(state))?)?;
        tree.ok_or_else(|| Error::unavailable(Backend::Overlay, "there is no room for the state's whole tree"))
    }
}
