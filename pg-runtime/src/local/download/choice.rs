//! Which download a request needs.

use std::path::{Path, PathBuf};

use host::{Host, Platform};

use super::conda::{self, Edition};
use super::place::cache;
use super::zonky;
use crate::local::extensions::is_compression_method;
use crate::version::DEFAULT_MAJOR;
use crate::{Error, Result, major_version};

/// Returns the folder of a downloaded server, downloading it first if need be.
pub(crate) fn install(wanted: Option<&str>, extensions: &[String], host: &Host) -> Result<PathBuf> {
    let version = wanted.unwrap_or(DEFAULT_MAJOR);
    let platform = platform(version)?;
    let compression = extensions.iter().find(|name| is_compression_method(name));
    if let Some(method) = compression.filter(|_| major_version(version) < conda::OLDEST_WITH_COMPRESSION) {
        let reason = format!("only the downloads from version {} on have {method}", conda::OLDEST_WITH_COMPRESSION);
        return Err(Error::Unavailable { wanted: format!("{version} with {method}"), reason });
    }
    match Edition::needed_for(version, extensions) {
        Some(edition) => conda::install(&edition, platform, host),
        None => zonky::install(wanted, platform, host),
    }
}

/// Downloads a server of the same major version and kind as one that was deleted with the tools folder. `None` if
/// `programs` was no download.
pub(crate) fn install_again(programs: &Path, host: &Host) -> Result<Option<PathBuf>> {
    let name = programs.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
    let Some((version, kind)) = name.strip_prefix("postgresql-").and_then(|rest| rest.split_once('-')) else {
        return Ok(None);
    };
    if let Some(edition) = Edition::of_folder(version, kind) {
        return conda::install(&edition, platform(version)?, host).map(Some);
    }
    let is_zonky = kind.starts_with("linux-") || kind.starts_with("darwin-");
    is_zonky.then(|| install(Some(&major_version(version).to_string()), &[], host)).transpose()
}

/// The `psql` of any complete server that is at least of this major version, downloading one if there is none.
pub(crate) fn install_psql(major: u32, host: &Host) -> Result<PathBuf> {
    let downloads = fs_err::read_dir(cache(host)?).into_iter().flatten().flatten();
    let is_new_enough = |name: &str| name.strip_prefix("postgresql-").is_some_and(|rest| major_version(rest) >= major);
    let downloads = downloads.filter(|entry| entry.file_name().to_str().is_some_and(is_new_enough));
    if let Some(psql) = downloads.map(|entry| entry.path().join("bin/psql")).filter(|psql| psql.is_file()).max() {
        return Ok(psql);
    }
    let version = major.max(major_version(DEFAULT_MAJOR)).to_string();
    let edition = Edition { version: version.clone(), has_postgis: false, has_vector: false };
    Ok(conda::install(&edition, platform(&version)?, host)?.join("bin/psql"))
}

fn platform(version: &str) -> Result<Platform> {
    let reason = "there are downloads only for Linux and macOS, on x86-64 and ARM64";
    Platform::of_machine().ok_or_else(|| Error::Unavailable { wanted: version.into(), reason: reason.into() })
}
