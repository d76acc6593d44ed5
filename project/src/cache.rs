//! Results of build tools, frameworks and source scans, kept in the user's tool cache.

use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use host::{Hasher, Host};
use serde::Serialize;
use serde::de::DeserializeOwned;
use statefs::{CacheKey, Lock, LockAttempt, Plans};

use crate::{DiscoveryRequest, Result};

/// Losing an entry only costs time, so a folder that cannot be read or written is no error.
#[derive(Clone, Debug)]
pub(crate) struct ProjectCache {
    folder: PathBuf,
    /// A revision's copy is somewhere else each time, so its paths are kept as those of the work tree.
    revision: Option<JsonRoots>,
}

/// A revision's roots as they appear in JSON: with the opening quote, and without the closing one.
#[derive(Clone, Debug)]
struct JsonRoots {
    copy: String,
    work_tree: String,
}

impl ProjectCache {
    pub(crate) fn new(search: &DiscoveryRequest) -> Self {
        let text = |path: &PathBuf| serde_json::json!(path.to_string_lossy()).to_string().trim_end_matches('"').into();
        let revision = search
            .revision
            .as_ref()
            .map(|roots| JsonRoots { copy: text(&roots.copy), work_tree: text(&roots.work_tree) });
        Self { folder: search.host.cache.join("projects"), revision }
    }

    /// Starts the key for one kind of entry about a folder.
    pub(crate) fn key(&self, kind: &str, folder: &Path) -> Hasher {
        let mut key = Hasher::new(kind);
        key.field("release", env!("CARGO_PKG_VERSION")).field("folder", self.to_json(&folder).unwrap_or_default());
        key
    }

    /// Returns the most recently used entry that is valid.
    pub(crate) fn find<T: DeserializeOwned>(&self, key: &Hasher, mut is_valid: impl FnMut(&T) -> bool) -> Option<T> {
        let accept = |bytes: &[u8]| {
            let text = std::str::from_utf8(bytes).ok()?;
            let moved = self.revision.as_ref().map(|roots| relocate(text, &roots.work_tree, &roots.copy));
            serde_json::from_str(moved.as_deref().unwrap_or(text)).ok().filter(&mut is_valid)
        };
        self.store().find(CacheKey(key.finish().0), accept).ok()?
    }

    pub(crate) fn add(&self, key: &Hasher, entry: &impl Serialize) {
        let add = || self.create_store()?.add(CacheKey(key.finish().0), self.to_json(entry)?.as_bytes());
        if let Err(error) = add() {
            tracing::debug!(%error, "an answer about the project cannot be remembered");
        }
    }

    /// Waits for the lock on a build, because two runs of its tool would write to the same folders.
    pub(crate) fn lock_build(&self, root: &Path, host: &Host) -> Result<Option<Lock>> {
        let key = CacheKey(self.key("turn", root).finish().0);
        host.cancel.wait_for(|| {
            Ok(match self.create_store().and_then(|store| store.try_lock(key)) {
                Ok(LockAttempt::Acquired(lock)) => Some(Some(lock)),
                Ok(LockAttempt::HeldBy { .. }) => None,
                Err(_) => Some(None),
            })
        })
    }

    fn to_json(&self, value: &impl Serialize) -> std::io::Result<String> {
        let text = serde_json::to_string(value)?;
        Ok(self.revision.as_ref().map_or_else(|| text.clone(), |roots| relocate(&text, &roots.copy, &roots.work_tree)))
    }

    /// Filtered resources and a plugin's parameters may hold secrets, so only the user can read the folder.
    fn create_store(&self) -> std::io::Result<Plans> {
        self.folder.parent().map(fs_err::create_dir_all).transpose()?;
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder).map(|()| self.store())
    }

    fn store(&self) -> Plans {
        Plans::new(self.folder.clone())
    }
}

/// Replaces one folder by another in all paths. `from` and `to` are written as in [`JsonRoots`].
fn relocate(json: &str, from: &str, to: &str) -> String {
    json.replace(&format!("{from}/"), &format!("{to}/")).replace(&format!("{from}\""), &format!("{to}\""))
}
