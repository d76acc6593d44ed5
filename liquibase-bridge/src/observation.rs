//! Things that Liquibase consulted, in a form that can be checked again without it.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use host::{Digest, Hasher, Host, files_under};
use serde::{Deserialize, Serialize};

use crate::project_files::resources_digest;
use crate::{ClassPath, Java, Liquibase};

/// A relative path starts at the working folder. Values appear only as hashes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Observation {
    File {
        path: PathBuf,
        digest: Digest,
    },
    Path {
        path: PathBuf,
        found: PathKind,
    },
    Listing {
        path: PathBuf,
        recursive: bool,
        digest: Digest,
    },
    /// What a project's modules have under a name on the class path.
    Resource {
        name: String,
        digest: Digest,
    },
    ResourceListing {
        name: String,
        recursive: bool,
        digest: Digest,
    },
    /// One of a project's own classes, or with no digest one that is nowhere.
    Class {
        name: String,
        digest: Option<Digest>,
    },
    /// The jars of a project that have any of these names.
    Libraries {
        names: Vec<String>,
        digest: Digest,
    },
    Variable {
        name: String,
        digest: Digest,
    },
    /// A variable of an SQL stage, which only that stage can check.
    ScriptVariable {
        name: String,
        digest: Digest,
    },
    /// One of the JVM's own properties, which follow from the folder, the account and the Java installation.
    Place {
        digest: Digest,
    },
    Java {
        major: u32,
    },
    /// Something that only Liquibase can check.
    Opaque {
        reason: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PathKind {
    Nothing,
    File,
    Folder,
}

impl Observation {
    pub fn holds(&self, liquibase: Option<&Liquibase>, host: &Host) -> bool {
        let full = |path: &Path| host.environment.folder.join(path);
        match self {
            Self::File { path, digest } => host.file_digest(&full(path)).is_ok_and(|found| found == *digest),
            Self::Path { path, found } => {
                let kind = |there: std::fs::Metadata| if there.is_dir() { PathKind::Folder } else { PathKind::File };
                fs_err::metadata(full(path)).map_or(PathKind::Nothing, kind) == *found
            }
            Self::Listing { path, recursive, digest } => folder_digest(&full(path), *recursive) == *digest,
            Self::Resource { .. } | Self::ResourceListing { .. } | Self::Class { .. } | Self::Libraries { .. } => {
                let application = liquibase.and_then(|liquibase| liquibase.application.as_ref());
                application.is_some_and(|application| self.holds_on_class_path(&application.class_path, host))
            }
            Self::Variable { name, digest } => variable_digest(name, host) == *digest,
            Self::Place { digest } => {
                liquibase.is_some_and(|liquibase| jvm_properties_digest(liquibase, host) == *digest)
            }
            // With no Java there is no other result to differ from.
            Self::Java { major } => {
                let java = liquibase.and_then(|liquibase| Java::find(Some(&liquibase.home), &host.environment).ok());
                java.and_then(|java| java.major()).is_none_or(|found| found == *major)
            }
            Self::Opaque { .. } | Self::ScriptVariable { .. } => false,
        }
    }

    /// As [`Self::holds`], for one that may be of this class path.
    pub fn holds_on_class_path(&self, class_path: &ClassPath, host: &Host) -> bool {
        match self {
            Self::Resource { name, digest } => {
                class_path.files.resource(name).is_some_and(|found| resources_digest(&found) == *digest)
            }
            Self::ResourceListing { name, recursive, digest } => {
                listing_digest(class_path.files.resources_in(name, *recursive).iter().map(String::as_bytes)) == *digest
            }
            Self::Class { name, digest } => class_path.files.class_matches(name, *digest),
            Self::Libraries { names, digest } => {
                class_path.libraries_digest(names, host).is_ok_and(|found| found == *digest)
            }
            other => other.holds(None, host),
        }
    }

    /// The same in terms of the files and folders that a user edits, which can be checked without the project.
    /// Those of a class path are taken as they are now.
    pub fn on_source_files(&self, class_path: Option<&ClassPath>, host: &Host) -> Vec<Self> {
        match (self, class_path) {
            (Self::File { .. } | Self::Path { .. } | Self::Listing { .. }, _) => vec![self.clone()],
            (Self::Resource { name, .. }, Some(ClassPath { files, .. })) => {
                let observe = |path: PathBuf| Some(Self::File { digest: host.file_digest(&path).ok()?, path });
                files.source_of(name).and_then(observe).into_iter().collect()
            }
            (&Self::ResourceListing { ref name, recursive, .. }, Some(ClassPath { files, .. })) => {
                let observe =
                    |path: PathBuf| Self::Listing { digest: folder_digest(&path, recursive), path, recursive };
                files.source_folders_of(name).into_iter().map(observe).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn of_variable(name: String, host: &Host) -> Self {
        Self::Variable { digest: variable_digest(&name, host), name }
    }

    /// What was looked at, in words.
    pub fn subject(&self) -> String {
        match self {
            Self::File { path, .. } | Self::Path { path, .. } => format!("file {}", path.display()),
            Self::Listing { path, .. } => format!("folder {}", path.display()),
            Self::Variable { name, .. } | Self::ScriptVariable { name, .. } => format!("variable {name}"),
            Self::Resource { name, .. } => format!("file {name}"),
            Self::ResourceListing { name, .. } => format!("folder {name}"),
            Self::Class { name, .. } => format!("class {}", name.trim_end_matches(".class").replace('/', ".")),
            Self::Libraries { .. } => "a library".into(),
            Self::Place { .. } => "a Java system property".into(),
            Self::Java { .. } => "the Java version".into(),
            Self::Opaque { reason } => reason.clone(),
        }
    }
}

fn folder_digest(folder: &Path, recursive: bool) -> Digest {
    let files = files_under(folder, if recursive { usize::MAX } else { 1 });
    let names = files.iter().filter_map(|file| file.strip_prefix(folder).ok());
    listing_digest(names.map(|name| name.as_os_str().as_bytes()))
}

pub(crate) fn listing_digest<'a>(names: impl Iterator<Item = &'a [u8]>) -> Digest {
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names.iter().fold(&mut Hasher::new("listing"), |hasher, name| hasher.field("name", name)).finish()
}

/// Liquibase matches a property with a variable in any case.
fn variable_digest(name: &str, host: &Host) -> Digest {
    let fold = |name: &str| name.to_uppercase().to_lowercase();
    let wanted = fold(name);
    let mut hasher = Hasher::new("variable");
    for (name, value) in &host.environment.variables {
        let name = name.to_string_lossy();
        if name.len() >= wanted.chars().count() && fold(&name) == wanted {
            hasher.field(&name, value.as_bytes());
        }
    }
    hasher.finish()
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
