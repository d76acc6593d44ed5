//! The interface through which the bridge reads a project's own classes and resources.

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use host::{Digest, Hasher};

/// A project's own classes and resources, under the names that they have on the class path.
pub trait ProjectFiles: Debug + Send + Sync {
    /// What each module has under a name. `None` if only a build could tell.
    fn resource(&self, name: &str) -> Option<Vec<Resource>>;

    /// The names of the files in or below a folder, from that folder on, once for each module that has them.
    fn resources_in(&self, folder: &str, recursive: bool) -> Vec<String>;

    /// Whether the class is known to have this hash. With `None`, whether it is known not to exist.
    fn class_matches(&self, name: &str, digest: Option<Digest>) -> bool;

    /// Writes each module's resources as its build would, into a folder below `to`, and returns those folders.
    fn copy_resources(&self, to: &Path) -> Result<Vec<PathBuf>, ProjectError>;

    fn class_folders(&self) -> Vec<PathBuf>;

    /// Fails if a JVM has run on any of these classes while it was missing or older than its source.
    fn require_current(&self, classes: &[String]) -> Result<(), ProjectError>;

    /// The file that a user edits to change a resource.
    fn source_of(&self, name: &str) -> Option<PathBuf>;

    /// The folders in which a user adds a file to have it in a folder of the class path.
    fn source_folders_of(&self, name: &str) -> Vec<PathBuf>;
}

pub type ProjectError = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    File(Digest),
    Folder,
}

pub(crate) fn resources_digest(found: &[Resource]) -> Digest {
    let mut hasher = Hasher::new("resource");
    for resource in found {
        match resource {
            Resource::File(digest) => hasher.field("file", digest),
            Resource::Folder => hasher.field("folder", ""),
        };
    }
    hasher.finish()
}
