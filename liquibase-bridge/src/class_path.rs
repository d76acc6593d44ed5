//! A project's class path: its jars, and its own classes and resources.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use host::{Digest, Hasher, Host};
use serde::{Deserialize, Serialize};

use crate::{Error, ProjectFiles, Result};

/// The jars that Liquibase runs on, by the start of their names. Jars that plug into it count too.
const LIQUIBASE_RUNTIME_JARS: [&str; 13] = [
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

#[derive(Clone, Debug)]
pub struct ClassPath {
    pub files: Arc<dyn ProjectFiles>,
    pub jars: Vec<PathBuf>,
    pub(crate) summary: JarSummary,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct JarSummary {
    all: Digest,
    /// Covers the jars that bear on every step.
    pub(crate) of_liquibase: Digest,
    /// The positions of the jars that Liquibase runs on.
    liquibase_jars: Vec<usize>,
    pub(crate) has_extensions: bool,
}

impl ClassPath {
    pub fn new(jars: Vec<PathBuf>, files: Arc<dyn ProjectFiles>, host: &Host) -> Result<Self> {
        let summary = host.memoize("class path", &jars, || JarSummary::of(&jars, host))?;
        Ok(Self { files, jars, summary })
    }

    /// Covers the contents of all jars.
    pub fn digest(&self) -> Digest {
        self.summary.all
    }

    /// The arguments of the bridge's `load` command.
    pub(crate) fn bridge_arguments(&self, resource_folders: &[PathBuf]) -> Vec<String> {
        let own = self.summary.liquibase_jars.iter().filter_map(|position| self.jars.get(*position));
        let mut arguments = path_arguments("jar", &self.jars);
        arguments.extend(path_arguments("liquibaseJar", own));
        arguments.extend(path_arguments("resources", resource_folders));
        arguments.extend(path_arguments("classes", &self.files.class_folders()));
        arguments
    }

    /// Covers the jars that have any of these names. One that ends in `/*` stands for all below a folder.
    pub(crate) fn libraries_digest(&self, names: &[String], host: &Host) -> io::Result<Digest> {
        let mut key = Hasher::new("libraries");
        names.iter().fold(key.field("jars", self.digest()), |hasher, name| hasher.field("name", name));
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
            Ok(hasher.finish())
        };
        host.memoize(&key.finish().to_string(), &[], search)
    }

    pub(crate) fn require_current(&self, classes: &[String]) -> Result<()> {
        self.files.require_current(classes).map_err(Error::Project)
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
            let is_base = LIQUIBASE_RUNTIME_JARS.iter().any(|start| name.starts_with(start));
            let is_extension = !is_base && is_liquibase_extension(jar);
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

pub(crate) fn path_arguments<'a>(name: &str, paths: impl IntoIterator<Item = &'a PathBuf>) -> Vec<String> {
    paths.into_iter().map(|path| format!("{name}={}", path.display())).collect()
}

fn is_liquibase_extension(jar: &Path) -> bool {
    entries_of(jar).iter().filter_map(|entry| entry.strip_prefix(SERVICES)).any(|service| {
        service.starts_with("liquibase.") && !HARMLESS_SERVICES.iter().any(|harmless| service.starts_with(harmless))
    })
}

/// A file that is no archive has no entries, since a class loader skips it too.
fn entries_of(jar: &Path) -> BTreeSet<String> {
    let archive = fs_err::File::open(jar).ok().and_then(|file| zip::ZipArchive::new(io::BufReader::new(file)).ok());
    archive.iter().flat_map(|archive| archive.file_names().flatten().map(String::from)).collect()
}
