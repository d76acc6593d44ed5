//! The machine, as the other crates see it.

use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Cancel, Environment, Secrets, WatchedDigests};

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
    pub on_download: Arc<dyn Fn(&Download<'_>) + Send + Sync>,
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

/// How far a download has come. The last report has `finished` set.
#[derive(Clone, Copy, Debug)]
pub struct Download<'a> {
    pub file: &'a str,
    pub bytes: u64,
    pub total_bytes: Option<u64>,
    pub finished: bool,
}

impl Host {
    /// A host that shows no progress and is never cancelled, and whose private folder lies beside `cache`.
    pub fn new(environment: Environment, cache: PathBuf) -> Self {
        Self {
            environment,
            private: cache.with_extension("private"),
            cache,
            secrets: Secrets::default(),
            revision: None,
            offline: false,
            cancel: Cancel::default(),
            on_download: Arc::new(|_| {}),
            watched_digests: None,
        }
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
        let (show, file) = (Arc::clone(&self.on_download), name.to_owned());
        let report =
            Arc::new(move |bytes, finished| show(&Download { file: &file, bytes, total_bytes: None, finished }));
        let (report_part, counted) = (Arc::clone(&report), Arc::clone(&earlier_bytes));
        let on_download = Arc::new(move |part: &Download<'_>| {
            let earlier = counted.fetch_add(if part.finished { part.bytes } else { 0 }, Ordering::Relaxed);
            report_part(earlier + part.bytes, false);
        });
        let result = task(&Self { on_download, ..self.clone() });
        report(earlier_bytes.load(Ordering::Relaxed), true);
        result
    }
}
