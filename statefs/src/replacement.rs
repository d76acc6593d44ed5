//! Changing an instance's files all at once, so that a crash leaves either the old ones or the new.
//!
//! The new files are made in a work's folder and synced. One rename brings them into the instance's folder as `next`,
//! and from then on the change counts: whoever next takes the instance's lock moves them into place.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::backend::{DATA, btrfs, overlay};
use crate::error::if_present;
use crate::owner::{make_folder, set_owner};
use crate::{Backend, InstanceGuard, Result, StateId, Store, Volume, WorkGuard};

const NEXT: &str = "next";

/// A folder whose entries are to take the place of those with the same names in an instance's folder.
pub struct Replacement {
    folder: PathBuf,
}

impl Replacement {
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn data(&self) -> PathBuf {
        self.folder.join(DATA)
    }
}

impl WorkGuard<'_> {
    /// Starts from a fresh copy of a state that this work holds.
    pub fn replacement_from_state(&self, backend: Backend, state: StateId) -> Result<Replacement> {
        let replacement = self.empty_replacement()?;
        self.store.copy_into_instance_folder(backend.self_contained(), state, replacement.folder())?;
        Ok(replacement)
    }

    /// Starts from a copy of an instance's files, to which nothing may write meanwhile.
    pub fn replacement_from_volume(&self, volume: &Volume) -> Result<Replacement> {
        let replacement = self.empty_replacement()?;
        self.store.clone_folder(&volume.path, &replacement.data())?;
        Ok(replacement)
    }

    /// Starts from a copy of a stopped instance's files, be they packed or not.
    pub fn replacement_from_instance(&self, instance: &InstanceGuard<'_>) -> Result<Replacement> {
        if !instance.is_packed() {
            return self.replacement_from_volume(&instance.attach()?);
        }
        let replacement = self.empty_replacement()?;
        self.store.unpack(instance.record(), &replacement.data())?;
        Ok(replacement)
    }

    fn empty_replacement(&self) -> io::Result<Replacement> {
        let folder = self.folder().join(format!("{NEXT}-{}", uuid::Uuid::new_v4().simple()));
        self.store.disk.create_folder(&folder).map(|()| Replacement { folder })
    }
}

impl InstanceGuard<'_> {
    /// No server may run on the old files or on the new.
    pub fn replace_files(&mut self, replacement: Replacement) -> Result<()> {
        let disk = &self.store.disk;
        let Replacement { folder } = replacement;
        disk.sync_file_system(&folder)?;
        disk.rename(&folder, &self.folder().join(NEXT))?;
        self.finish_replacement()?;
        Ok(self.drop_outdated_packing()?)
    }

    pub(crate) fn finish_replacement(&mut self) -> Result<()> {
        let store = self.store;
        let folder = self.folder().to_owned();
        let next = self.folder().join(NEXT);
        let Some(entries) = if_present(fs_err::read_dir(&next))? else { return Ok(()) };
        store.disk.sync(&folder)?;
        if self.record().backend == Backend::Overlay {
            self.save(|instance| instance.backend = Backend::Copy)?;
        }
        if overlay::has_layers(&folder) && next.join(DATA).exists() {
            store.empty_instance_folder(&folder)?;
        }
        let mut old = Vec::new();
        for name in entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()? {
            old.extend(store.move_to_trash(&folder.join(&name))?);
            store.disk.rename(&next.join(&name), &folder.join(&name))?;
        }
        store.disk.sync(&folder)?;
        store.disk.remove(&next)?;
        store.disk.sync(&folder)?;
        Ok(old.iter().try_for_each(|old| store.erase_trashed(old))?)
    }
}

impl Store {
    /// Copies a folder, to which nothing may write meanwhile, in the quickest way that the file system has.
    pub fn clone_folder(&self, from: &Path, to: &Path) -> Result<()> {
        if !btrfs::snapshot_if_subvolume(from, to)? {
            self.copy_folder(from, to)?;
        }
        Ok(())
    }

    /// Shares blocks where the file system can. Sockets are left out.
    fn copy_folder(&self, from: &Path, to: &Path) -> io::Result<()> {
        for entry in walkdir::WalkDir::new(from) {
            let entry = entry?;
            let path = to.join(entry.path().strip_prefix(from).map_err(io::Error::other)?);
            if entry.depth() == 0 || entry.file_type().is_dir() {
                make_folder(&path, fs_err::metadata(entry.path())?.permissions().mode(), self.owner)?;
            } else if entry.file_type().is_symlink() {
                fs_err::os::unix::fs::symlink(fs_err::read_link(entry.path())?, &path)?;
                set_owner(&path, self.owner)?;
            } else if entry.file_type().is_file() {
                self.disk.copy(entry.path(), &path)?;
                set_owner(&path, self.owner)?;
            }
        }
        Ok(())
    }
}
