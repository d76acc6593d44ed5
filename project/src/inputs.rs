//! The files and variables that a cached result depends on, and their fingerprint.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use host::{Digest, Environment, Hasher, Host};
use liquibase_bridge::normal_name;
use serde::{Deserialize, Serialize};

use crate::walk;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Inputs {
    /// Each may also be missing. They keep their order when they are moved to a revision's copy.
    pub(crate) files: Vec<PathBuf>,
    folders: Vec<InputFolder>,
    /// In lower case and without separators. One that ends in `*` stands for all names with that prefix.
    pub(crate) variables: BTreeSet<String>,
}

/// Inputs, and the hash that they had when a result was computed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    #[serde(rename = "what")]
    inputs: Inputs,
    pub(crate) digest: Digest,
}

/// Stands for the files at any depth in a folder whose names start with a prefix.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "(PathBuf, String)")]
struct InputFolder {
    path: PathBuf,
    name_prefix: String,
}

/// The cache stores it as an array, from which serde reads the fields in order.
impl From<InputFolder> for (PathBuf, String) {
    fn from(InputFolder { path, name_prefix }: InputFolder) -> Self {
        (path, name_prefix)
    }
}

impl Inputs {
    pub(crate) fn add_variables<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) {
        let normal = |name: &str| normal_name(name) + if name.ends_with('*') { "*" } else { "" };
        self.variables.extend(names.into_iter().map(normal));
    }

    pub(crate) fn add_folder(&mut self, path: PathBuf, name_prefix: &str) {
        self.folders.push(InputFolder { path, name_prefix: name_prefix.into() });
    }

    pub(crate) fn fingerprint(mut self, host: &Host) -> Fingerprint {
        self.files = BTreeSet::from_iter(self.files).into_iter().collect();
        self.folders = BTreeSet::from_iter(self.folders).into_iter().collect();
        Fingerprint { digest: self.digest(host), inputs: self }
    }

    pub(crate) fn variable_values<'a>(&self, environment: &'a Environment) -> impl Iterator<Item = (String, &'a [u8])> {
        let prefixes: Vec<_> = self.variables.iter().filter_map(|name| name.strip_suffix('*')).collect();
        environment.variables.iter().filter_map(move |(name, value)| {
            let normal = normal_name(&name.to_string_lossy());
            let is_input = self.variables.contains(&normal) || prefixes.iter().any(|prefix| normal.starts_with(prefix));
            is_input.then(|| (name.to_string_lossy().into(), value.as_bytes()))
        })
    }

    /// Covers no path, so that it is the same for a revision's copy.
    fn digest(&self, host: &Host) -> Digest {
        let mut hasher = Hasher::new("watched");
        for file in self.all_files() {
            hasher.field(walk::file_name(&file), [u8::from(file.exists())]);
            hasher.optional("content", host.file_digest(&file).ok());
        }
        for (name, value) in self.variable_values(&host.environment) {
            hasher.field(&name, value);
        }
        hasher.finish()
    }

    pub(crate) fn all_files(&self) -> impl Iterator<Item = PathBuf> {
        let in_folders = self.folders.iter().flat_map(|InputFolder { path, name_prefix }| {
            walk::files(path, usize::MAX, |_| true).filter(move |file| walk::file_name(file).starts_with(name_prefix))
        });
        self.files.iter().cloned().chain(in_folders)
    }
}

impl Fingerprint {
    pub(crate) fn is_up_to_date(&self, host: &Host) -> bool {
        self.inputs.digest(host) == self.digest
    }

    /// When an input file was last changed.
    pub(crate) fn last_change(&self) -> SystemTime {
        self.inputs.all_files().filter(|file| file.is_file()).map(|file| change_time(&file)).max().unwrap_or(UNIX_EPOCH)
    }
}

/// The file's ctime, or the current time if it is missing. Unlike the mtime, it moves when an old file is put back.
pub(crate) fn change_time(file: &Path) -> SystemTime {
    let time = |found: std::fs::Metadata| {
        Some(UNIX_EPOCH + Duration::new(found.ctime().try_into().ok()?, found.ctime_nsec().try_into().ok()?))
    };
    fs_err::metadata(file).ok().and_then(time).unwrap_or_else(SystemTime::now)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_stored_as_an_array() {
        let stored = r#"{"files":[],"folders":[["config","application"]],"variables":[]}"#;
        let read: Inputs = serde_json::from_str(stored).unwrap();
        assert_eq!(read.folders[0].name_prefix, "application");
        assert_eq!(serde_json::to_string(&read).unwrap(), stored);
    }
}
