//! Results of build tools, frameworks and source scans, kept in the host's private folder.

use std::path::{Path, PathBuf};

use host::{Hasher, Host};
use serde::Serialize;
use serde::de::DeserializeOwned;
use statefs::{CacheKey, Lock, LockAttempt, Plans};

use crate::{DiscoveryRequest, Result};

const FOLDER: &str = "answers";

/// Losing an entry only costs time, so a folder that cannot be read or written is no error.
pub(crate) struct ProjectCache<'a> {
    host: &'a Host,
    /// A revision's copy is somewhere else each time, so its paths are kept as those of the work tree.
    revision: Option<JsonRoots>,
}

/// A revision's roots as they appear in JSON: with the opening quote, and without the closing one.
#[derive(Clone, Debug)]
struct JsonRoots {
    copy: String,
    work_tree: String,
}

impl<'a> ProjectCache<'a> {
    pub(crate) fn new(search: &'a DiscoveryRequest) -> Self {
        let text = |path: &PathBuf| serde_json::json!(path.to_string_lossy()).to_string().trim_end_matches('"').into();
        let revision = search
            .revision
            .as_ref()
            .map(|roots| JsonRoots { copy: text(&roots.copy), work_tree: text(&roots.work_tree) });
        Self { host: &search.host, revision }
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
        Plans::new(self.host.private.join(FOLDER)).find(CacheKey(key.finish().0), accept).ok()?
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

    fn create_store(&self) -> std::io::Result<Plans> {
        self.host.create_private_folder(FOLDER).map(Plans::new)
    }
}

/// Replaces one folder by another in all paths. `from` and `to` are written as in [`JsonRoots`].
fn relocate(json: &str, from: &str, to: &str) -> String {
    json.replace(&format!("{from}/"), &format!("{to}/")).replace(&format!("{from}\""), &format!("{to}\""))
}
