//! A project's class path: its jars, and the files that its build would put beside them.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use host::{Digest, Hasher, Host, files_under};
use serde::{Deserialize, Serialize};

use crate::{Error, Observation, Result};

/// The jars that Liquibase runs on, by the start of their names. Jars that plug into it count too.
const LIQUIBASE_RUNS_ON: [&str; 13] = [
    "liquibase-core",
    "liquibase.jar",
    "postgresql",
    "opencsv",
    "snakeyaml",
    "jaxb-api",
    "commons-collections4",
    "commons-io",
    "commons-lang3",
    "commons-text",
    "spring-core",
    "spring-jcl",
    "commons-logging",
];
/// These services of Liquibase's have no part in what a changeset does.
const HARMLESS_SERVICES: [&str; 2] = ["liquibase.logging.", "liquibase.ui."];
const SERVICES: &str = "META-INF/services/";
/// A copy that a killed process has left behind is removed once it is this old.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

const COPY_PREFIX: &str = "pgstrata-copy-";

pub type ProjectError = Box<dyn std::error::Error + Send + Sync>;

/// A project's own classes and resources, under the names that they have on the class path.
pub trait ProjectFiles: Debug + Send + Sync {
    /// What each module has under a name. `None` if only a build could tell.
    fn resource(&self, name: &str) -> Option<Vec<Resource>>;

    /// The names of the files in or below a folder, from that folder on, once for each module that has them.
    fn resources_in(&self, folder: &str, recursive: bool) -> Vec<String>;

    /// Whether the class is known to be the one with this hash, or with no hash not to exist.
    fn class_is(&self, name: &str, digest: Option<Digest>) -> bool;

    /// Writes each module's resources as its build would, into a folder below `to`, and returns those folders.
    fn copy_resources(&self, to: &Path) -> Result<Vec<PathBuf>, ProjectError>;

    fn class_folders(&self) -> Vec<PathBuf>;

    /// Compiles those of these classes that are missing or older than their source, and says whether there were any.
    fn compile_if_stale(&self, classes: &[String]) -> Result<bool, ProjectError>;

    /// The file that a user edits to change a resource.
    fn source_of(&self, name: &str) -> Option<PathBuf>;

    /// The folders in which a user adds a file to have it in a folder of the class path.
    fn source_folders_of(&self, name: &str) -> Vec<PathBuf>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    File(Digest),
    Folder,
}

#[derive(Clone, Debug)]
pub struct ClassPath {
    pub files: Arc<dyn ProjectFiles>,
    jars: Vec<PathBuf>,
    summary: JarSummary,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct JarSummary {
    all: Digest,
    of_liquibase: Digest,
    /// The positions of the jars that Liquibase runs on.
    liquibase_jars: Vec<usize>,
    has_extensions: bool,
}

/// A project's resources as they were when a JVM was started. Liquibase reads these, so an edit cannot disturb it.
pub(crate) struct ResourceCopy {
    _scratch: tempfile::TempDir,
    folders: Vec<PathBuf>,
}

impl ClassPath {
    pub fn new(jars: Vec<PathBuf>, files: Arc<dyn ProjectFiles>, host: &Host) -> Result<Self> {
        let summarise = || Ok::<_, io::Error>(serde_json::to_string(&JarSummary::of(&jars, host)?)?);
        let summary = serde_json::from_str(&host.memoize("class path", &jars, summarise)?).map_err(io::Error::from)?;
        Ok(Self { files, jars, summary })
    }

    pub fn jars(&self) -> &[PathBuf] {
        &self.jars
    }

    /// Covers the contents of all jars.
    pub fn digest(&self) -> Digest {
        self.summary.all
    }

    /// Covers the jars that bear on every step.
    pub(crate) fn liquibase_digest(&self) -> Digest {
        self.summary.of_liquibase
    }

    pub(crate) fn has_extensions(&self) -> bool {
        self.summary.has_extensions
    }

    /// The words of the bridge's `load` command.
    pub(crate) fn words(&self, copy: &ResourceCopy) -> Vec<String> {
        let own = self.summary.liquibase_jars.iter().filter_map(|position| self.jars.get(*position));
        let mut words = path_words("jar", &self.jars);
        words.extend(path_words("liquibaseJar", own));
        words.extend(path_words("resources", &copy.folders));
        words.extend(path_words("classes", &self.files.class_folders()));
        words
    }

    /// Covers the jars that have any of these names. One that ends in `/*` stands for all below a folder.
    pub(crate) fn libraries_digest(&self, names: &[String], host: &Host) -> io::Result<Digest> {
        let mut question = Hasher::new("libraries");
        names.iter().fold(question.field("jars", self.digest()), |hasher, name| hasher.field("name", name));
        let search = || {
            let mut hasher = Hasher::new("libraries");
            for jar in &self.jars {
                let entries = entries_of(jar);
                let has = |name: &&String| match name.strip_suffix("/*") {
                    Some(folder) => {
                        let folder = folder.trim_matches('/');
                        entries.range(folder.to_owned()..).next().is_some_and(|entry| entry.starts_with(folder))
                    }
                    None => entries.contains(name.trim_start_matches('/')),
                };
                if names.iter().any(|name| has(&name)) {
                    hasher.field("jar", host.file_digest(jar)?);
                }
            }
            Ok::<_, io::Error>(hasher.finish().to_string())
        };
        host.memoize(&question.finish().to_string(), &[], search)?.try_into().map_err(io::Error::other)
    }

    /// Fails with [`Error::Recompiled`] if a JVM has run on classes that were out of date.
    pub(crate) fn require_current(&self, classes: &[String]) -> Result<()> {
        if self.files.compile_if_stale(classes).map_err(Error::Project)? { Err(Error::Recompiled) } else { Ok(()) }
    }
}

impl JarSummary {
    fn of(jars: &[PathBuf], host: &Host) -> io::Result<Self> {
        let mut all = Hasher::new("jars");
        let mut of_liquibase = Hasher::new("jars");
        let mut liquibase_jars = Vec::new();
        let mut has_extensions = false;
        for (position, jar) in jars.iter().enumerate() {
            let digest = host.file_digest(jar)?;
            let name = jar.file_name().unwrap_or_default().to_string_lossy();
            let is_base = LIQUIBASE_RUNS_ON.iter().any(|start| name.starts_with(start));
            let is_extension = !is_base && plugs_into_liquibase(jar);
            all.field("jar", digest);
            if is_base || is_extension {
                of_liquibase.field("jar", digest);
                liquibase_jars.push(position);
            }
            has_extensions |= is_extension;
        }
        Ok(Self { all: all.finish(), of_liquibase: of_liquibase.finish(), liquibase_jars, has_extensions })
    }
}

/// `PGSTRATA_TOOLS` may be a folder that others use too.
fn is_copy(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(COPY_PREFIX.as_bytes()))
}

impl ResourceCopy {
    pub(crate) fn new(files: &dyn ProjectFiles, host: &Host) -> Result<Self> {
        let parent = host.cache.join("scratch");
        fs_err::create_dir_all(&parent)?;
        for old in fs_err::read_dir(&parent)?.flatten() {
            let age = old.metadata().and_then(|found| found.modified()).ok().and_then(|time| time.elapsed().ok());
            if age > Some(ABANDONED_AFTER) && is_copy(&old.path()) {
                fs_err::remove_dir_all(old.path()).ok();
            }
        }
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let scratch = tempfile::Builder::new().prefix(COPY_PREFIX).permissions(private).tempdir_in(parent)?;
        let folders = files.copy_resources(&fs_err::canonicalize(scratch.path())?).map_err(Error::Project)?;
        Ok(Self { _scratch: scratch, folders })
    }

    /// The name on the class path, if the path is one of the copy's.
    pub(crate) fn name_of(&self, path: &Path) -> Option<String> {
        let name = self.folders.iter().find_map(|folder| path.strip_prefix(folder).ok())?;
        Some(name.to_string_lossy().into())
    }

    pub(crate) fn observe(&self, name: String) -> Observation {
        let found = self.folders.iter().map(|folder| folder.join(&name)).filter_map(|path| {
            if path.is_dir() { Some(Resource::Folder) } else { Digest::of_file(&path).ok().map(Resource::File) }
        });
        Observation::Resource { digest: resources_digest(&found.collect::<Vec<_>>()), name }
    }

    pub(crate) fn names_in(&self, folder: &str, recursive: bool) -> Vec<String> {
        let in_module = |module: &PathBuf| {
            let base = module.join(folder);
            let files = files_under(&base, if recursive { usize::MAX } else { 1 });
            files.into_iter().filter_map(move |file| Some(file.strip_prefix(&base).ok()?.to_string_lossy().into()))
        };
        self.folders.iter().flat_map(in_module).collect()
    }

    /// Takes the copy's folders out of a message.
    pub(crate) fn hide_in(&self, text: &str) -> String {
        self.folders.iter().rev().fold(text.into(), |text, folder| text.replace(&format!("{}/", folder.display()), ""))
    }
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

pub(crate) fn path_words<'a>(name: &str, paths: impl IntoIterator<Item = &'a PathBuf>) -> Vec<String> {
    paths.into_iter().map(|path| format!("{name}={}", path.display())).collect()
}

fn plugs_into_liquibase(jar: &Path) -> bool {
    entries_of(jar).iter().filter_map(|entry| entry.strip_prefix(SERVICES)).any(|service| {
        service.starts_with("liquibase.") && !HARMLESS_SERVICES.iter().any(|harmless| service.starts_with(harmless))
    })
}

/// A class loader passes over a file that is no archive, too.
fn entries_of(jar: &Path) -> BTreeSet<String> {
    let archive = fs_err::File::open(jar).ok().and_then(|file| zip::ZipArchive::new(io::BufReader::new(file)).ok());
    archive.iter().flat_map(|archive| archive.file_names().flatten().map(String::from)).collect()
}
