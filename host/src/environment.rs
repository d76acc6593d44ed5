use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::{Digest, Hasher};

/// The working folder and the variables of whoever asked.
#[derive(Clone, Debug)]
pub struct Environment {
    pub folder: PathBuf,
    pub variables: BTreeMap<OsString, OsString>,
}

impl Environment {
    pub fn of_process() -> io::Result<Self> {
        Ok(Self { folder: std::env::current_dir()?, variables: std::env::vars_os().collect() })
    }

    /// A variable that is set and not empty.
    pub fn get(&self, name: &str) -> Option<&OsStr> {
        self.variables.get(OsStr::new(name)).map(OsString::as_os_str).filter(|value| !value.is_empty())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.to_str()
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.get(name).map(|path| self.folder.join(path))
    }

    /// A path under the user's home folder, if `HOME` is set.
    pub fn in_home(&self, path: &str) -> Option<PathBuf> {
        self.path("HOME").map(|home| home.join(path))
    }

    /// Each variable whose name and value are Unicode, also an empty one.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.variables.iter().filter_map(|(name, value)| name.to_str().zip(value.to_str()))
    }

    /// A variable that switches something on or off.
    pub fn switch(&self, name: &str) -> Option<bool> {
        self.text(name).map(|value| !["0", "false", "no", "off"].contains(&value.trim().to_lowercase().as_str()))
    }

    /// Each program of this name on `PATH`, with its links followed.
    pub fn programs(&self, name: &str) -> Vec<PathBuf> {
        let found = which::which_in_all(name, self.get("PATH"), &self.folder).into_iter().flatten();
        found.filter_map(|path| fs_err::canonicalize(path).ok()).collect()
    }

    /// All that `initdb` and Java go by when they choose a time zone.
    pub fn time_zone(&self) -> Digest {
        let mut hasher = Hasher::new("time zone");
        if let Some(zone) = self.variables.get(OsStr::new("TZ")) {
            return hasher.field("TZ", zone.as_bytes()).finish();
        }
        let link = fs_err::read_link("/etc/localtime").unwrap_or_default();
        hasher.field("link", link.as_os_str().as_bytes());
        for file in ["/etc/localtime", "/etc/timezone"] {
            hasher.field(file, fs_err::read(Path::new(file)).unwrap_or_default());
        }
        hasher.finish()
    }
}
