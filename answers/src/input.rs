//! One thing that an answer or a step has consulted, in a form that can be checked again without the tool that did.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use host::{Digest, Hasher, Host, files_under};
use serde::{Deserialize, Serialize};

use crate::FileSet;

/// A relative path starts at the working folder. Values appear only as hashes. The JSON goes into keys and into the
/// notes of named instances, so that of a variant must not change.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Input {
    File {
        path: PathBuf,
        digest: Digest,
    },
    Path {
        path: PathBuf,
        found: PathKind,
    },
    /// The names of a folder's files.
    Listing {
        path: PathBuf,
        recursive: bool,
        digest: Digest,
    },
    /// The names of the files that a pattern stands for.
    Matches {
        set: FileSet,
        digest: Digest,
    },
    /// The times of files and folders that are too many to read.
    Stamp {
        paths: Vec<PathBuf>,
        digest: Digest,
    },
    Variable {
        name: String,
        digest: Digest,
    },
    /// Something that cannot be checked.
    Opaque {
        reason: String,
    },

    // Only whoever has noted one of the following can check it.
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
    /// One of the JVM's own properties, which follow from the folder, the account and the Java installation.
    Place {
        digest: Digest,
    },
    Java {
        major: u32,
    },
    /// A psql variable.
    ScriptVariable {
        name: String,
        digest: Digest,
    },
    /// The names of a folder's files that start with a prefix, without what a build has made there.
    SourceListing {
        path: PathBuf,
        prefix: String,
        digest: Digest,
    },
    /// Variables in any spelling, as frameworks bind them. A name that ends in `*` stands for all that start so.
    Settings {
        names: BTreeSet<String>,
        digest: Digest,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PathKind {
    Nothing,
    File,
    Folder,
}

impl Input {
    /// A file's content, or else what is in its place.
    pub fn of_path(path: PathBuf, host: &Host) -> Self {
        let full = host.environment.folder.join(&path);
        match host.file_digest(&full) {
            Ok(digest) => Self::File { path, digest },
            Err(_) => Self::Path { path, found: PathKind::of(&full) },
        }
    }

    pub fn of_listing(path: PathBuf, recursive: bool, host: &Host) -> Self {
        let folder = host.environment.folder.join(&path);
        let files = files_under(&folder, if recursive { usize::MAX } else { 1 });
        let names = files.iter().filter_map(|file| file.strip_prefix(&folder).ok());
        Self::Listing { path, recursive, digest: listing_digest(names) }
    }

    /// `files` are those that the set has now.
    pub fn of_matches(set: FileSet, files: &[PathBuf]) -> Self {
        Self::Matches { set, digest: listing_digest(files) }
    }

    /// `None` if one has changed so lately that a further write might leave its time as it is.
    pub fn of_times(paths: Vec<PathBuf>) -> Option<Self> {
        let stamp = host::stamp("input", &paths);
        stamp.is_settled.then_some(Self::Stamp { paths, digest: stamp.digest })
    }

    /// Covers the name in any case, since Liquibase matches it so.
    pub fn of_variable(name: String, host: &Host) -> Self {
        let fold = |name: &str| name.to_uppercase().to_lowercase();
        let wanted = fold(&name);
        let mut hasher = Hasher::new("variable");
        for (name, value) in &host.environment.variables {
            let name = name.to_string_lossy();
            if name.len() >= wanted.chars().count() && fold(&name) == wanted {
                hasher.field(&name, value.as_bytes());
            }
        }
        Self::Variable { name, digest: hasher.finish() }
    }

    /// False for one that only its owner can check.
    pub fn holds(&self, host: &Host) -> bool {
        let folder = &host.environment.folder;
        match self {
            Self::File { path, digest } => host.file_digest(&folder.join(path)).is_ok_and(|found| found == *digest),
            Self::Path { path, found } => PathKind::of(&folder.join(path)) == *found,
            Self::Listing { path, recursive, .. } => Self::of_listing(path.clone(), *recursive, host) == *self,
            Self::Matches { set, digest } => set.find(folder).is_ok_and(|files| listing_digest(files) == *digest),
            Self::Stamp { paths, digest } => host::stamp("input", paths).digest == *digest,
            Self::Variable { name, .. } => Self::of_variable(name.clone(), host) == *self,
            _ => false,
        }
    }

    /// The file or the folder that it is about, if it is about one.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } | Self::Path { path, .. } | Self::Listing { path, .. } => Some(path),
            Self::Matches { set, .. } => Some(set.root()),
            _ => None,
        }
    }

    /// What was looked at, in words.
    pub fn subject(&self) -> String {
        match self {
            Self::File { path, .. } | Self::Path { path, .. } => format!("file {}", path.display()),
            Self::Listing { path, .. } | Self::SourceListing { path, .. } => format!("folder {}", path.display()),
            Self::Matches { set, .. } => format!("the list of files at {}", set.pattern),
            Self::Stamp { .. } => "a source file".into(),
            Self::Variable { name, .. } | Self::ScriptVariable { name, .. } => format!("variable {name}"),
            Self::Settings { .. } => "a variable".into(),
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

impl PathKind {
    fn of(path: &Path) -> Self {
        fs_err::metadata(path).map_or(Self::Nothing, |found| if found.is_dir() { Self::Folder } else { Self::File })
    }
}

/// Their order makes no difference.
pub fn listing_digest(names: impl IntoIterator<Item = impl AsRef<Path>>) -> Digest {
    let mut names: Vec<_> = names.into_iter().collect();
    names.sort_unstable_by(|one, other| one.as_ref().as_os_str().cmp(other.as_ref().as_os_str()));
    let mut hasher = Hasher::new("listing");
    names.iter().fold(&mut hasher, |hasher, name| hasher.field("name", name.as_ref().as_os_str().as_bytes())).finish()
}
