//! Choosing among the installations on this machine.

use std::path::{Path, PathBuf};

use host::Host;

use super::download;
use crate::version::matches_version;
use crate::{Error, Programs, Result, major_version};

const INSTALL_LOCATIONS: [&str; 7] = [
    "/usr/lib/postgresql/*",
    "/usr/pgsql-*",
    "/usr/libexec/postgresql*",
    "/usr/local/pgsql*",
    "/opt/homebrew/opt/postgresql*",
    "/usr/local/opt/postgresql*",
    "/Applications/Postgres.app/Contents/Versions/*",
];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum PostgresChoice {
    #[default]
    Any,
    /// Such as `17` or `17.2`.
    Version(String),
    Folder(PathBuf),
    /// The programs that a cluster was made with. If they are gone or lack an extension, any of that major version.
    Earlier {
        folder: PathBuf,
        major: u32,
    },
}

impl PostgresChoice {
    pub fn parse(text: &Path) -> Self {
        let is_version = |text: &&str| text.split('.').all(|part| part.parse::<u16>().is_ok());
        text.to_str()
            .filter(is_version)
            .map_or_else(|| Self::Folder(text.into()), |version| Self::Version(version.into()))
    }

    pub fn find(&self, host: &Host) -> Result<Programs> {
        self.find_with(&[], host)
    }

    /// Takes the first on `PATH` that has the extensions, else the newest in the usual places, else a download.
    pub fn find_with(&self, extensions: &[String], host: &Host) -> Result<Programs> {
        let usable = |programs: Programs| {
            let names = programs.lacks(extensions, host);
            if names.is_empty() {
                return programs.require_usable();
            }
            Err(Error::LacksExtensions { version: programs.version, folder: programs.folder, names })
        };
        let wanted = match self {
            Self::Folder(folder) => return usable(Programs::at(&host.environment.folder.join(folder), host)?),
            Self::Earlier { folder, major } => match Programs::again(folder, host).and_then(usable) {
                Err(Error::NoPrograms { .. } | Error::LacksExtensions { .. }) => Some(major.to_string()),
                found => return found,
            },
            Self::Version(version) => Some(version.clone()),
            Self::Any => None,
        };
        let wanted = wanted.as_deref();
        let suitable = |folder: &Path| {
            let programs = Programs::at(folder, host).and_then(usable).ok()?;
            wanted.is_none_or(|wanted| matches_version(&programs.version, wanted)).then_some(programs)
        };
        let on_path = host.environment.programs("initdb").iter().find_map(|initdb| suitable(initdb.parent()?));
        match on_path.or_else(|| {
            installation_folders().filter_map(|folder| suitable(&folder)).max_by_key(Programs::major_version)
        }) {
            Some(programs) => Ok(programs),
            None => usable(Programs::at(&download::install(wanted, extensions, host)?, host)?),
        }
    }
}

impl Programs {
    /// The programs that a cluster was made with. A download that has been deleted since is made again.
    pub fn again(folder: &Path, host: &Host) -> Result<Self> {
        let replacement = if folder.exists() { None } else { download::install_again(folder, host)? };
        Self::at(replacement.as_deref().unwrap_or(folder), host)
    }
}

/// The server's own `psql`, else the one on `PATH` or in the usual places, else a download.
pub fn find_psql(programs: Option<&Path>, server_version: &str, host: &Host) -> Result<PathBuf> {
    let own = programs.map(|folder| folder.join("psql")).filter(|psql| psql.is_file());
    // Debian's is a link to a script that goes by the name under which it is called, so no link is followed.
    let on_path = || (!host.environment.programs("psql").is_empty()).then(|| "psql".into());
    let installed = || installation_folders().map(|folder| folder.join("bin/psql")).filter(|psql| psql.is_file()).max();
    own.or_else(on_path)
        .or_else(installed)
        .map_or_else(|| download::install_psql(major_version(server_version), host), Ok)
}

fn installation_folders() -> impl Iterator<Item = PathBuf> {
    INSTALL_LOCATIONS.into_iter().flat_map(glob::glob).flatten().flatten()
}
