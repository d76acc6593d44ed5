//! Finding a backend that works on this machine and this file system.

use crate::backend::{DATA, FileSystem, btrfs, overlay};
use crate::owner::make_folder;
use crate::{Backend, Error, Result, Store, WorkGuard};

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
        Backend::first_available(candidates, |backend| trial(backend).map(|()| backend))
    }
}

impl Backend {
    /// Runs `task` with each candidate in turn, until it does not find its backend unavailable.
    pub fn first_available<T>(candidates: &[Self], mut task: impl FnMut(Self) -> Result<T>) -> Result<T> {
        let mut outcome = Err(Error::unavailable(Self::Copy, "it was not asked for"));
        for backend in candidates {
            outcome = task(*backend);
            match &outcome {
                Err(error @ Error::Unavailable { .. }) => tracing::debug!("{error}"),
                _ => break,
            }
        }
        outcome
    }
}

impl Store {
    /// Whether a writable copy of a state has to write every byte.
    pub fn copies_in_full(&self) -> bool {
        self.file_system == FileSystem::Other
    }

    /// Whether a clone is sure to take almost no space at first. XFS may have been made without reflinks.
    pub fn clones_share_space(&self, backend: Backend) -> bool {
        backend != Backend::Copy || self.file_system == FileSystem::Btrfs
    }
}
