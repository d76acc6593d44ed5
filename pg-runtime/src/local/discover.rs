//! Choosing among the installations on this machine.

use std::path::{Path, PathBuf};

use host::Host;

use super::download;
use crate::version::matches_version;
use crate::{Programs, Result};

const INSTALL_LOCATIONS: [InstallLocation; 7] = [
    InstallLocation { parent: "/usr/lib/postgresql", prefix: "" },
    InstallLocation { parent: "/usr", prefix: "pgsql-" },
    InstallLocation { parent: "/usr/libexec", prefix: "postgresql" },
    InstallLocation { parent: "/usr/local", prefix: "pgsql" },
    InstallLocation { parent: "/opt/homebrew/opt", prefix: "postgresql" },
    InstallLocation { parent: "/usr/local/opt", prefix: "postgresql" },
    InstallLocation { parent: "/Applications/Postgres.app/Contents/Versions", prefix: "" },
];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum PostgresChoice {
    #[default]
    Any,
    /// Such as `17` or `17.2`.
    Version(String),
    Folder(PathBuf),
}

/// A folder whose subfolders are installations.
struct InstallLocation {
    parent: &'static str,
    /// The start of those subfolders' names.
    prefix: &'static str,
}

impl PostgresChoice {
    pub fn parse(text: &Path) -> Self {
        let is_version = |text: &&str| text.split('.').all(|part| part.parse::<u16>().is_ok());
        text.to_str()
            .filter(is_version)
            .map_or_else(|| Self::Folder(text.into()), |version| Self::Version(version.into()))
    }

    /// Takes the first on `PATH`, else the newest in the usual places, else a download.
    pub fn find(&self, host: &Host) -> Result<Programs> {
        let wanted = match self {
            Self::Folder(folder) => return Programs::at(&host.environment.folder.join(folder), host)?.require_usable(),
            Self::Version(version) => Some(version.as_str()),
            Self::Any => None,
        };
        let suitable = |folder: &Path| {
            let programs = Programs::at(folder, host).and_then(Programs::require_usable).ok()?;
            wanted.is_none_or(|wanted| matches_version(&programs.version, wanted)).then_some(programs)
        };
        let on_path = host.environment.programs("initdb").iter().find_map(|initdb| suitable(initdb.parent()?));
        match on_path.or_else(|| {
            installation_folders().filter_map(|folder| suitable(&folder)).max_by_key(Programs::major_version)
        }) {
            Some(programs) => Ok(programs),
            None => Programs::at(&download::install(wanted, host)?, host)?.require_usable(),
        }
    }
}

fn installation_folders() -> impl Iterator<Item = PathBuf> {
    INSTALL_LOCATIONS.into_iter().flat_map(|InstallLocation { parent, prefix }| {
        let entries = fs_err::read_dir(parent).into_iter().flatten().flatten();
        entries.filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix)).map(|entry| entry.path())
    })
}
