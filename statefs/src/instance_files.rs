//! An instance's writable files: cloning or mounting them from a state, and taking them away again.

use std::io;
use std::path::Path;

use crate::backend::{DATA, overlay};
use crate::{Backend, Error, Result, StateId, Store, Volume};

impl Store {
    /// Gives an instance's folder the files of a state. [`Self::verify`] must follow.
    pub(crate) fn fill_instance_folder(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Overlay {
            return self.mount(state, folder);
        }
        if backend == Backend::Btrfs {
            self.require_btrfs()?;
        }
        if self.take_spare(state, &folder.join(DATA))?.is_none() {
            self.write_image(backend, &self.image(state)?, &folder.join(DATA))?;
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Reaches the files that [`Self::fill_instance_folder`] has made.
    pub(crate) fn attach_instance_folder(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Overlay && !overlay::is_mounted(folder) {
            return self.verified(self.mount(state, folder)?, folder);
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Takes away what [`Self::fill_instance_folder`] has made.
    pub(crate) fn empty_instance_folder(&self, folder: &Path) -> io::Result<()> {
        overlay::unmount(folder)?;
        [DATA, overlay::LAYERS].iter().try_for_each(|name| self.erase(&folder.join(name)))
    }

    fn mount(&self, state: StateId, folder: &Path) -> Result<Volume> {
        let tree = self.tree(&self.read(|catalog| catalog.existing_state(state))?)?;
        let tree =
            tree.ok_or_else(|| Error::unavailable(Backend::Overlay, "there is no room for the state's whole tree"))?;
        let volume = overlay::mount(&tree.data, folder, self.owner)?;
        Ok(Volume { unverified_tree: Some(tree), ..volume })
    }

    /// Checks the files that a volume shares with its state.
    pub fn verify(&self, volume: &Volume) -> Result<()> {
        volume.unverified_tree.as_ref().map_or(Ok(()), |tree| tree.ensure_verified(self.boot_and_owner()))
    }

    /// A damaged tree may be made again, so nothing stays mounted on it.
    pub(crate) fn verified(&self, mut volume: Volume, folder: &Path) -> Result<Volume> {
        self.verify(&volume).inspect_err(|_| drop(overlay::unmount(folder)))?;
        volume.unverified_tree = None;
        Ok(volume)
    }
}
