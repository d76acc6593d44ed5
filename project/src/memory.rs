//! Answers that are kept in the user's tool cache, each with what it depended on.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use host::{Digest, Environment, Hasher, Host};
use liquibase_bridge::normal_name;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, Lock, LockAttempt, Plans};

use crate::{Result, Search, walk};

/// Losing an answer only costs time, so a folder that cannot be read or written is no error.
#[derive(Clone, Debug)]
pub(crate) struct Memory {
    folder: PathBuf,
    /// A revision's copy is somewhere else each time, so its paths are kept as those of the work tree.
    revision: Option<(String, String)>,
}

/// Files, folders and variables as they were when an answer was given.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Watched {
    what: Watch,
    pub(crate) digest: Digest,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Watch {
    /// Each may also be missing. They keep their order when they are moved to a revision's copy.
    pub(crate) files: Vec<PathBuf>,
    /// With the files in them and in their folders whose names begin in this way.
    pub(crate) folders: Vec<(PathBuf, String)>,
    /// In lower case and without separators. One that ends in `*` stands for all that begin so.
    pub(crate) variables: BTreeSet<String>,
}

impl Memory {
    pub(crate) fn new(search: &Search) -> Self {
        let text = |path: &PathBuf| serde_json::json!(path.to_string_lossy()).to_string().trim_end_matches('"').into();
        let revision = search.revision.as_ref().map(|(copy, top)| (text(copy), text(top)));
        Self { folder: search.host.cache.join("projects"), revision }
    }

    /// The start of a key for answers about a folder.
    pub(crate) fn key(&self, question: &str, folder: &Path) -> Hasher {
        let mut key = Hasher::new(question);
        key.field("release", env!("CARGO_PKG_VERSION")).field("folder", self.written(&folder).unwrap_or_default());
        key
    }

    /// The most recently used answer that `holds`.
    pub(crate) fn find<T: DeserializeOwned>(&self, key: &Hasher, mut holds: impl FnMut(&T) -> bool) -> Option<T> {
        let accept = |bytes: &[u8]| {
            let text = std::str::from_utf8(bytes).ok()?;
            let moved = self.revision.as_ref().map(|(copy, top)| relocate(text, top, copy));
            serde_json::from_str(moved.as_deref().unwrap_or(text)).ok().filter(&mut holds)
        };
        self.shelf().find(CacheKey(key.finish().0), accept).ok()?
    }

    pub(crate) fn add(&self, key: &Hasher, answer: &impl Serialize) {
        let add = || self.made()?.add(CacheKey(key.finish().0), self.written(answer)?.as_bytes());
        if let Err(error) = add() {
            tracing::debug!(%error, "an answer about the project cannot be remembered");
        }
    }

    /// Has processes take turns at a build tool, two runs of which would write to the same folders.
    pub(crate) fn take_turn(&self, root: &Path, host: &Host) -> Result<Option<Lock>> {
        let key = CacheKey(self.key("turn", root).finish().0);
        host.cancel.wait_for(|| {
            Ok(match self.made().and_then(|shelf| shelf.try_lock(key)) {
                Ok(LockAttempt::Acquired(lock)) => Some(Some(lock)),
                Ok(LockAttempt::HeldBy { .. }) => None,
                Err(_) => Some(None),
            })
        })
    }

    fn written(&self, value: &impl Serialize) -> std::io::Result<String> {
        let text = serde_json::to_string(value)?;
        Ok(self.revision.as_ref().map_or_else(|| text.clone(), |(copy, top)| relocate(&text, copy, top)))
    }

    /// Filtered resources and a plugin's parameters may hold secrets, so only the user can look in.
    fn made(&self) -> std::io::Result<Plans> {
        self.folder.parent().map(fs_err::create_dir_all).transpose()?;
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder).map(|()| self.shelf())
    }

    fn shelf(&self) -> Plans {
        Plans::new(self.folder.clone())
    }
}

impl Watch {
    pub(crate) fn add_variables<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) {
        let normal = |name: &str| normal_name(name) + if name.ends_with('*') { "*" } else { "" };
        self.variables.extend(names.into_iter().map(normal));
    }

    pub(crate) fn now(mut self, host: &Host) -> Watched {
        self.files = BTreeSet::from_iter(self.files).into_iter().collect();
        self.folders = BTreeSet::from_iter(self.folders).into_iter().collect();
        Watched { digest: self.digest(host), what: self }
    }

    pub(crate) fn values<'a>(&self, environment: &'a Environment) -> impl Iterator<Item = (String, &'a [u8])> {
        let starts: Vec<_> = self.variables.iter().filter_map(|name| name.strip_suffix('*')).collect();
        environment.variables.iter().filter_map(move |(name, value)| {
            let normal = normal_name(&name.to_string_lossy());
            let is_watched = self.variables.contains(&normal) || starts.iter().any(|start| normal.starts_with(start));
            is_watched.then(|| (name.to_string_lossy().into(), value.as_bytes()))
        })
    }

    /// Holds no path, so that it is the same for a revision's copy.
    fn digest(&self, host: &Host) -> Digest {
        let mut hasher = Hasher::new("watched");
        for file in self.all_files() {
            hasher.field(walk::file_name(&file), [u8::from(file.exists())]);
            hasher.optional("content", host.file_digest(&file).ok());
        }
        for (name, value) in self.values(&host.environment) {
            hasher.field(&name, value);
        }
        hasher.finish()
    }

    pub(crate) fn all_files(&self) -> impl Iterator<Item = PathBuf> {
        let in_folders = self.folders.iter().flat_map(|(folder, start)| {
            walk::files(folder, usize::MAX, |_| true).filter(move |file| walk::file_name(file).starts_with(start))
        });
        self.files.iter().cloned().chain(in_folders)
    }
}

impl Watched {
    pub(crate) fn holds(&self, host: &Host) -> bool {
        self.what.digest(host) == self.digest
    }

    /// When a watched file was last changed.
    pub(crate) fn changed(&self) -> SystemTime {
        self.what.all_files().filter(|file| file.is_file()).map(|file| changed(&file)).max().unwrap_or(UNIX_EPOCH)
    }
}

/// Unlike the time of modification, this also moves when an old file is put back. It is now for a missing file.
pub(crate) fn changed(file: &Path) -> SystemTime {
    let time = |found: std::fs::Metadata| {
        Some(UNIX_EPOCH + Duration::new(found.ctime().try_into().ok()?, found.ctime_nsec().try_into().ok()?))
    };
    fs_err::metadata(file).ok().and_then(time).unwrap_or_else(SystemTime::now)
}

/// Both are the start of a JSON string that holds a folder's path.
fn relocate(json: &str, from: &str, to: &str) -> String {
    json.replace(&format!("{from}/"), &format!("{to}/")).replace(&format!("{from}\""), &format!("{to}\""))
}
