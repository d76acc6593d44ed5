//! The three ways to turn a state into a writable folder, and to take such a folder away again.
//!
//! States are the same under all of them: deltas, and for some a whole tree. So any backend can serve any state.

mod btrfs;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
#[path = "elsewhere.rs"]
mod linux;
mod overlay;

use std::io;
use std::path::{Path, PathBuf};

pub(crate) use self::btrfs::{freeze, snapshot_if_subvolume};
pub(crate) use self::linux::{Extent, extents};
use crate::owner::make_folder;
use crate::pages::{Image, Start};
use crate::{Backend, Error, Result, StateId, Store, WorkGuard};

/// The name of the writable folder within an instance's.
pub(crate) const DATA: &str = "data";

/// The way to an instance's files.
#[derive(Debug)]
pub struct Volume {
    pub path: PathBuf,
    /// An ordinary user's mount is in no folder. It lasts while this or a process's working folder is in it.
    handle: Option<fs_err::File>,
}

/// What the store's file system can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileSystem {
    Btrfs,
    Xfs,
    Other,
}

impl Volume {
    fn at(path: PathBuf) -> Self {
        Self { path, handle: None }
    }

    /// Whether other processes can use the path.
    pub fn is_visible(&self) -> bool {
        self.handle.is_none()
    }
}

impl Backend {
    /// The first of the candidates with which `task` does not find its backend unavailable.
    pub fn first<T>(candidates: &[Self], mut task: impl FnMut(Self) -> Result<T>) -> Result<(Self, T)> {
        let mut outcome = Err(Self::Copy.unavailable("it was not asked for"));
        for backend in candidates {
            outcome = task(*backend).map(|value| (*backend, value));
            match &outcome {
                Err(error @ Error::Unavailable { .. }) => tracing::debug!("{error}"),
                _ => break,
            }
        }
        outcome
    }
}

impl WorkGuard<'_> {
    /// Tries the candidates for real, and returns the first that works.
    pub fn choose_backend(&self, candidates: &[Backend]) -> Result<Backend> {
        let store = self.store;
        let folder = self.folder().join("trial");
        let trial = |backend| {
            let source = folder.join("source");
            make_folder(&folder, 0o700, None)?;
            let tried = store.make_empty(backend, &source).and_then(|()| match backend {
                Backend::Copy => Ok(()),
                Backend::Overlay => overlay::mount(&source, &folder, None).map(drop),
                Backend::Btrfs => btrfs::snapshot(&source, &folder.join(DATA)),
            });
            store.erase(&folder)?;
            tried
        };
        Ok(Backend::first(candidates, trial)?.0)
    }
}

impl Store {
    /// Whether a clone is sure to take almost no space at first. XFS may have been made without reflinks.
    pub fn clones_share_space(&self, backend: Backend) -> bool {
        backend != Backend::Copy || self.file_system == FileSystem::Btrfs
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
    pub(crate) fn write(&self, backend: Backend, image: &Image, path: &Path) -> Result<()> {
        let shares = self.file_system != FileSystem::Other;
        let tree = image.tree().filter(|_| shares);
        // What is shared is not read, so it is checked beforehand.
        tree.map(|tree| tree.ensure_sound(self)).transpose()?;
        if let Some(tree) = tree.filter(|tree| backend == Backend::Btrfs && btrfs::is_subvolume(&tree.data)) {
            self.require_btrfs()?;
            btrfs::snapshot(&tree.data, path)?;
            return image.write_to(path, self.owner, Start::Tree);
        }
        self.make_empty(backend, path)?;
        image.write_to(path, self.owner, if shares { Start::Reflinks } else { Start::Nothing })
    }

    /// Gives an instance's folder the files of a state.
    pub(crate) fn fill(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Overlay {
            return self.mount(state, folder);
        }
        if backend == Backend::Btrfs {
            self.require_btrfs()?;
        }
        if !self.take_spare(state, &folder.join(DATA))? {
            self.write(backend, &self.image(state)?, &folder.join(DATA))?;
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Reaches the files that [`Self::fill`] has made.
    pub(crate) fn attach(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Volume> {
        if backend == Backend::Overlay && !overlay::is_mounted(folder) {
            return self.mount(state, folder);
        }
        Ok(Volume::at(folder.join(DATA)))
    }

    /// Takes away what [`Self::fill`] has made.
    pub(crate) fn empty(&self, folder: &Path) -> io::Result<()> {
        unmount(folder)?;
        [DATA, overlay::LAYERS].iter().try_for_each(|name| self.erase(&folder.join(name)))
    }

    /// Removes a file or folder, after the mount and the subvolumes in it. One that is gone is no error.
    pub fn erase(&self, path: &Path) -> io::Result<()> {
        unmount(path)?;
        if self.file_system == FileSystem::Btrfs {
            btrfs::destroy_all(path)?;
        }
        self.disk.remove(path)
    }

    /// On btrfs, waits a little for deleted files and subvolumes to give their space back.
    pub fn await_freed_space(&self, wanted_bytes: u64) -> io::Result<()> {
        if self.file_system == FileSystem::Btrfs {
            btrfs::await_free(self.root(), wanted_bytes, || Ok(self.space()?.free_bytes))?;
        }
        Ok(())
    }

    fn mount(&self, state: StateId, folder: &Path) -> Result<Volume> {
        let tree = self.tree(&self.read(|catalog| catalog.existing_state(state))?)?;
        let tree = tree.ok_or_else(|| Backend::Overlay.unavailable("there is no room for the state's whole tree"))?;
        tree.ensure_sound(self)?;
        overlay::mount(&tree.data, folder, self.owner)
    }

    fn require_btrfs(&self) -> Result<()> {
        let elsewhere =
            || Backend::Btrfs.unavailable(format!("{} is not on a btrfs file system", self.root().display()));
        (self.file_system == FileSystem::Btrfs).then_some(()).ok_or_else(elsewhere)
    }
}

pub(crate) use self::linux::file_system;
pub(crate) use self::overlay::{has_layers, unmount};
