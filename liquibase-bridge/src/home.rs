//! Finding the user's Liquibase.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use host::{Digest, Host, files_under};

use crate::{Error, Result, download};

pub(crate) const CORE: &str = "internal/lib/liquibase-core.jar";
const OLDEST: (u32, u32) = (4, 28);
const FIRST_WITH_ANALYTICS: (u32, u32) = (4, 30);
/// Where packages put the home, as seen from the folder of their `liquibase` command.
const NEAR_COMMAND: [&str; 6] = [".", "../libexec", "liquibase", "..", "../share/liquibase", "../lib/liquibase"];

#[derive(Clone, Debug)]
pub struct Liquibase {
    pub home: PathBuf,
    /// Covers everything on its class path, wherever the home is.
    pub fingerprint: Digest,
}

impl Liquibase {
    /// Takes the chosen home, else the one behind `liquibase` on `PATH`, else a download.
    pub fn find(chosen: Option<&Path>, host: &Host) -> Result<Self> {
        let home = match Self::locate(chosen, host)? {
            Some(home) => home,
            None => download::install(host)?,
        };
        let folders = ["internal/lib", "internal/extensions", "lib"];
        let files: Vec<_> = folders.iter().flat_map(|folder| files_under(&home.join(folder), usize::MAX)).collect();
        Ok(Self { fingerprint: host.files_digest(&files)?, home })
    }

    /// As [`Self::find`], but downloads nothing.
    pub fn locate(chosen: Option<&Path>, host: &Host) -> Result<Option<PathBuf>> {
        if let Some(chosen) = chosen {
            let chosen = host.environment.folder.join(chosen);
            let command = fs_err::canonicalize(&chosen).ok().filter(|path| path.is_file());
            let found = command.map_or_else(|| chosen.join(CORE).is_file().then(|| chosen.clone()), |c| home_of(&c));
            return found.map(Some).ok_or(Error::NoHome(chosen));
        }
        let on_path = host.environment.programs("liquibase").iter().find_map(|command| home_of(command));
        Ok(on_path.or_else(|| download::installed(host)))
    }

    pub fn version(&self) -> Result<String> {
        let mut jar = zip::ZipArchive::new(fs_err::File::open(self.home.join(CORE))?).map_err(io::Error::from)?;
        let mut properties = String::new();
        if let Ok(entry) = jar.by_name("liquibase.build.properties") {
            entry.take(1 << 16).read_to_string(&mut properties)?;
        }
        let version = properties.lines().find_map(|line| line.strip_prefix("build.version="));
        Ok(version.unwrap_or("of an unknown version").trim().to_owned())
    }

    pub fn check_version(&self) -> Result<()> {
        if self.is_older_than(OLDEST)? { Err(self.unsupported("it is too old")) } else { Ok(()) }
    }

    /// An older one would complain about the variable that turns them off.
    pub(crate) fn sends_analytics(&self) -> Result<bool> {
        Ok(!self.is_older_than(FIRST_WITH_ANALYTICS)?)
    }

    fn is_older_than(&self, other: (u32, u32)) -> Result<bool> {
        let version = self.version()?;
        let mut numbers = version.split('.').map_while(|number| number.parse::<u32>().ok());
        Ok(numbers.next().zip(numbers.next()).is_some_and(|own| own < other))
    }

    pub(crate) fn unsupported(&self, reason: &str) -> Error {
        let version = self.version().unwrap_or_default();
        Error::Unsupported { version, home: self.home.clone(), reason: reason.into() }
    }
}

fn home_of(command: &Path) -> Option<PathBuf> {
    let folder = command.parent()?;
    let home = NEAR_COMMAND.iter().map(|near| folder.join(near)).find(|home| home.join(CORE).is_file())?;
    fs_err::canonicalize(home).ok()
}
