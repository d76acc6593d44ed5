//! Finding the user's Liquibase: in a home, as the `liquibase` command has one, or on a project's class path.

use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use host::{Digest, Hasher, Host, files_under};
use once_cell::sync::OnceCell;

use crate::{Application, Error, Invocation, Result, download};

/// Where a home has its main jar: since 4.12, in 4.11, and before.
const CORE_JARS: [&str; 3] = ["internal/lib/liquibase-core.jar", "internal/lib/liquibase.jar", "liquibase.jar"];
const JAR_FOLDERS: [&str; 3] = ["internal/lib", "internal/extensions", "lib"];
const OLDEST_SUPPORTED: Version = Version { major: 4, minor: 9 };
/// The bridge can stop and resume an update from this version on.
const FIRST_RESUMABLE: Version = Version { major: 4, minor: 27 };
const FIRST_WITH_SEARCH_PATH: Version = Version { major: 4, minor: 13 };
const FIRST_WITH_LABEL_FILTER: Version = Version { major: 4, minor: 16 };
const FIRST_WITHOUT_DRIVERS: Version = Version { major: 5, minor: 0 };
/// Where packages put the home, as seen from the folder of their `liquibase` command.
const HOMES_NEAR_COMMAND: [&str; 6] = [".", "../libexec", "liquibase", "..", "../share/liquibase", "../lib/liquibase"];

#[derive(Clone, Debug)]
pub struct Liquibase {
    /// For an application, the folder of its main jar.
    pub home: PathBuf,
    /// Covers the jars that it runs on, wherever they are.
    pub fingerprint: Digest,
    pub application: Option<Arc<Application>>,
    pub(crate) core: PathBuf,
    /// Opening the main jar takes some milliseconds.
    version: OnceCell<String>,
}

/// A Liquibase release, without its patch number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Version {
    pub(crate) major: u32,
    pub(crate) minor: u32,
}

impl Liquibase {
    /// Takes the chosen home, else the one behind `liquibase` on `PATH`, else a download.
    pub fn find(chosen: Option<&Path>, host: &Host) -> Result<Self> {
        let home = match Self::locate(chosen, host)? {
            Some(home) => home,
            None => download::install(host)?,
        };
        let found = Self::in_home(home, host)?;
        if !found.lacks_driver()? {
            return Ok(found);
        }
        match found.home_with_driver(host) {
            Ok(home) => Self::in_home(home, host),
            // The user's own class path may have one.
            Err(Error::Download(host::Error::Offline { .. } | host::Error::Unreachable(_))) => Ok(found),
            Err(error) => Err(error),
        }
    }

    pub fn of_application(application: Arc<Application>) -> Result<Self> {
        let core = application.class_path.jars.iter().find(|jar| is_core(jar)).cloned();
        let core = core.ok_or_else(|| Error::NoHome(application.folder.clone()))?;
        let home = core.parent().unwrap_or(&core).into();
        let fingerprint = application.class_path.summary.of_liquibase;
        Ok(Self { home, fingerprint, application: Some(application), core, version: OnceCell::new() })
    }

    /// As [`Self::find`], but downloads nothing.
    pub fn locate(chosen: Option<&Path>, host: &Host) -> Result<Option<PathBuf>> {
        if let Some(chosen) = chosen {
            let chosen = host.environment.folder.join(chosen);
            let command = fs_err::canonicalize(&chosen).ok().filter(|path| path.is_file());
            let found = command.map_or_else(|| core_in(&chosen).map(|_| chosen.clone()), |command| home_of(&command));
            return found.map(Some).ok_or(Error::NoHome(chosen));
        }
        let on_path = host.environment.programs("liquibase").iter().find_map(|command| home_of(command));
        Ok(on_path.or_else(|| download::installed(host)))
    }

    /// The home's jars, the main one first.
    pub fn jars(&self) -> Vec<PathBuf> {
        let files = JAR_FOLDERS.iter().flat_map(|folder| files_under(&self.home.join(folder), 1));
        let others = files.filter(|file| file.extension().is_some_and(|end| end == "jar") && *file != self.core);
        [self.core.clone()].into_iter().chain(others).collect()
    }

    pub fn version(&self) -> Result<String> {
        self.version.get_or_try_init(|| self.read_version()).cloned()
    }

    fn read_version(&self) -> Result<String> {
        let name = self.core.file_stem().unwrap_or_default().to_string_lossy();
        if let Some(version) = name.strip_prefix("liquibase-core-").filter(|version| parse_version(version).is_some()) {
            return Ok(version.into());
        }
        let mut jar = zip::ZipArchive::new(fs_err::File::open(&self.core)?).map_err(io::Error::from)?;
        let mut properties = String::new();
        if let Ok(entry) = jar.by_name("liquibase.build.properties") {
            entry.take(1 << 16).read_to_string(&mut properties)?;
        }
        let version = properties.lines().find_map(|line| line.strip_prefix("build.version="));
        Ok(version.unwrap_or("of an unknown version").trim().to_owned())
    }

    /// As [`Self::version`], but cached, so that a cache hit does not have to open the jar.
    pub fn cached_version(&self, host: &Host) -> Result<String> {
        let files = std::slice::from_ref(&self.core);
        self.version.get_or_try_init(|| host.memoize("version", files, || self.read_version())).cloned()
    }

    pub fn check_version(&self) -> Result<()> {
        if self.is_older_than(OLDEST_SUPPORTED)? { Err(self.unsupported("it is too old")) } else { Ok(()) }
    }

    /// Whether it is a home of a version that comes without PostgreSQL's JDBC driver, and has not been given one.
    pub fn lacks_driver(&self) -> Result<bool> {
        Ok(!self.jars().iter().any(|jar| is_driver(jar)) && !self.is_older_than(FIRST_WITHOUT_DRIVERS)?)
    }

    /// Whether an update can only be run from its first changeset to its last.
    pub(crate) fn must_run_whole(&self) -> Result<bool> {
        let by_settings = self.application.as_ref().is_some_and(|application| application.must_run_whole());
        Ok(by_settings || self.is_older_than(FIRST_RESUMABLE)?)
    }

    /// Rewrites the options for a version that does not know `--search-path` or `--label-filter` yet.
    pub(crate) fn translate_options(&self, invocation: &Invocation) -> Result<Invocation> {
        let mut older = invocation.clone();
        if let Some(labels) = invocation.option("label-filter")
            && self.is_older_than(FIRST_WITH_LABEL_FILTER)?
        {
            older = older.without(&["label-filter"]);
            older.options.push(format!("--labels={labels}"));
        }
        if let Some(folders) = invocation.option("search-path")
            && self.is_older_than(FIRST_WITH_SEARCH_PATH)?
        {
            let class_path: Vec<_> = folders.split(',').chain(invocation.option("classpath")).collect();
            older = older.without(&["search-path", "classpath"]);
            older.options.push(format!("--classpath={}", class_path.join(":")));
        }
        Ok(older)
    }

    pub(crate) fn is_older_than(&self, other: Version) -> Result<bool> {
        Ok(parse_version(&self.version()?).is_some_and(|own| own < other))
    }

    pub(crate) fn unsupported(&self, reason: &str) -> Error {
        let version = self.version().unwrap_or_default();
        Error::Unsupported {
            version,
            home: if self.application.is_some() { &self.core } else { &self.home }.clone(),
            reason: reason.into(),
        }
    }

    fn in_home(home: PathBuf, host: &Host) -> Result<Self> {
        let core = core_in(&home).ok_or_else(|| Error::NoHome(home.clone()))?;
        let mut files: Vec<_> =
            JAR_FOLDERS.iter().flat_map(|folder| files_under(&home.join(folder), usize::MAX)).collect();
        files.extend(Some(core.clone()).filter(|core| !files.contains(core)));
        Ok(Self { fingerprint: host.files_digest(&files)?, home, application: None, core, version: OnceCell::new() })
    }

    /// A home of links to this one's files, with the driver added. The user's home is not ours to write to.
    fn home_with_driver(&self, host: &Host) -> Result<PathBuf> {
        let driver = download::driver(host)?;
        let mut name = Hasher::new("home");
        name.field("place", self.home.as_os_str().as_bytes()).field("jars", self.fingerprint);
        let home = host.cache.join(format!("liquibase-with-driver-{:.16}", name.finish().to_string()));
        host.install(&home, |staged| {
            fs_err::create_dir_all(staged.join(JAR_FOLDERS[0]))?;
            // The home's own command would follow its link back to the home without the driver.
            download::add_launcher(staged)?;
            for folder in ["", "internal", JAR_FOLDERS[0]] {
                for entry in fs_err::read_dir(self.home.join(folder))?.flatten() {
                    let link = staged.join(folder).join(entry.file_name());
                    if !link.exists() {
                        fs_err::os::unix::fs::symlink(entry.path(), link)?;
                    }
                }
            }
            Ok(fs_err::copy(&driver, staged.join(JAR_FOLDERS[0]).join("postgresql.jar")).map(drop)?)
        })?;
        Ok(home)
    }
}

pub fn is_core(jar: &Path) -> bool {
    let name = jar.file_name().unwrap_or_default().as_bytes();
    name == b"liquibase.jar" || name.strip_prefix(b"liquibase-core").is_some_and(starts_version)
}

pub fn is_driver(jar: &Path) -> bool {
    jar.file_name().unwrap_or_default().as_bytes().strip_prefix(b"postgresql").is_some_and(starts_version)
}

fn starts_version(rest: &[u8]) -> bool {
    matches!(rest, b".jar" | [b'-', b'0'..=b'9', ..])
}

fn parse_version(version: &str) -> Option<Version> {
    let mut numbers = version.split('.').map_while(|number| number.parse().ok());
    Some(Version { major: numbers.next()?, minor: numbers.next()? })
}

fn core_in(home: &Path) -> Option<PathBuf> {
    CORE_JARS.iter().map(|core| home.join(core)).find(|core| core.is_file())
}

fn home_of(command: &Path) -> Option<PathBuf> {
    let folder = command.parent()?;
    let home = HOMES_NEAR_COMMAND.iter().map(|near| folder.join(near)).find(|home| core_in(home).is_some())?;
    fs_err::canonicalize(home).ok()
}
