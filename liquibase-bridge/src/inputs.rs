//! Checking the inputs that lie on a class path or in a JVM.

use std::os::unix::ffi::OsStrExt;

use answers::{Input, listing_digest};
use host::{Digest, Hasher, Host};

use crate::project_files::resources_digest;
use crate::{ClassPath, Java, Liquibase};

impl Liquibase {
    pub(crate) fn holds(&self, input: &Input, host: &Host) -> bool {
        match (input, &self.application) {
            (Input::Place { digest }, _) => jvm_properties_digest(self, host) == *digest,
            // With no Java there is no other result to differ from.
            (Input::Java { major }, _) => {
                let java = Java::find(Some(&self.home), &host.environment).ok();
                java.and_then(|java| java.major()).is_none_or(|found| found == *major)
            }
            (_, Some(application)) => application.class_path.holds(input, host),
            (_, None) => input.holds(host),
        }
    }
}

impl ClassPath {
    pub fn holds(&self, input: &Input, host: &Host) -> bool {
        match input {
            Input::Resource { name, digest } => {
                self.files.resource(name).is_some_and(|found| resources_digest(&found) == *digest)
            }
            Input::ResourceListing { name, recursive, digest } => {
                listing_digest(self.files.resources_in(name, *recursive)) == *digest
            }
            Input::Class { name, digest } => self.files.class_matches(name, *digest),
            Input::Libraries { names, digest } => {
                self.libraries_digest(names, host).is_ok_and(|found| found == *digest)
            }
            other => other.holds(host),
        }
    }

    /// A resource as the files and folders that a user edits, as they are now. `None` for any other input.
    pub(crate) fn sources_of(&self, input: &Input, host: &Host) -> Option<Vec<Input>> {
        match input {
            Input::Resource { name, .. } => {
                Some(Vec::from_iter(self.files.source_of(name).map(|file| Input::of_path(file, host))))
            }
            Input::ResourceListing { name, recursive, .. } => {
                let folders = self.files.source_folders_of(name).into_iter();
                Some(folders.map(|folder| Input::of_listing(folder, *recursive, host)).collect())
            }
            _ => None,
        }
    }
}

pub(crate) fn jvm_properties_digest(liquibase: &Liquibase, host: &Host) -> Digest {
    let java = Java::find(Some(&liquibase.home), &host.environment)
        .ok()
        .and_then(|java| fs_err::canonicalize(java.program).ok());
    let mut hasher = Hasher::new("place");
    hasher.optional("java", java.as_deref().and_then(|java| host.file_digest(java).ok()));
    for path in java.iter().chain([&host.environment.folder, &liquibase.home]) {
        hasher.field("path", path.as_os_str().as_bytes());
    }
    let system = rustix::system::uname();
    hasher.field("system", system.release().to_bytes()).field("machine", system.nodename().to_bytes());
    hasher.field("user", rustix::process::getuid().as_raw().to_be_bytes()).finish()
}
