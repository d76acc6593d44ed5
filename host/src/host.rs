//! The machine, as the other crates see it.

use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Cancel, Download, Environment, Event, Events, Secrets, WatchedDigests};

#[derive(Clone)]
pub struct Host {
    pub environment: Environment,
    /// The folder for downloads and remembered hashes, which all of a user's stores share. CI services keep it where
    /// others can read it, so nothing in it may be secret.
    pub cache: PathBuf,
    /// The folder for what is kept of projects' settings and resources, which may hold secrets.
    pub private: PathBuf,
    pub secrets: Secrets,
    /// Set if the working folder lies in the copy of a revision.
    pub revision: Option<RevisionFiles>,
    pub offline: bool,
    pub cancel: Cancel,
    pub events: Events,
    /// Set by a process that asks for the same hashes again and again.
    pub watched_digests: Option<Arc<WatchedDigests>>,
}

/// A Git revision whose files are used in the place of the work tree's.
#[derive(Clone, Debug)]
pub struct RevisionFiles {
    pub work_tree: PathBuf,
    pub tree_id: String,
    pub copy: PathBuf,
}

impl Host {
    /// A host that reports nothing and is never cancelled, and whose private folder lies beside `cache`.
    pub fn new(environment: Environment, cache: PathBuf) -> Self {
        Self {
            environment,
            private: cache.with_extension("private"),
            cache,
            secrets: Secrets::default(),
            revision: None,
            offline: false,
            cancel: Cancel::default(),
            events: Events::new(|_| {}),
            watched_digests: None,
        }
    }

    /// The same machine, with relative paths starting elsewhere.
    #[must_use]
    pub fn in_folder(&self, folder: &Path) -> Self {
        let mut host = self.clone();
        host.environment.folder = folder.into();
        host
    }

    /// Makes a folder in [`Self::private`] that only the user can read.
    pub fn create_private_folder(&self, name: &str) -> std::io::Result<PathBuf> {
        let folder = self.private.join(name);
        let made = std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder);
        made.map_err(|error| std::io::Error::new(error.kind(), format!("cannot make {}: {error}", folder.display())))?;
        Ok(folder)
    }

    /// Shows all that `task` downloads, one file after another, as one download of this name.
    pub fn as_one_download<T>(&self, name: &str, task: impl FnOnce(&Self) -> T) -> T {
        let earlier_bytes = Arc::new(AtomicU64::new(0));
        let whole = Download { file: name.into(), ..Download::default() };
        let (outer, so_far, counted) = (self.events.clone(), whole.clone(), Arc::clone(&earlier_bytes));
        let events = Events::new(move |event| {
            let Event::Download(part) = event else { return outer.emit(event) };
            let earlier = counted.fetch_add(if part.finished { part.bytes } else { 0 }, Ordering::Relaxed);
            outer.download(&Download { bytes: earlier + part.bytes, ..so_far.clone() });
        });
        let result = task(&Self { events, ..self.clone() });
        self.events.download(&Download { bytes: earlier_bytes.load(Ordering::Relaxed), finished: true, ..whole });
        result
    }
}
