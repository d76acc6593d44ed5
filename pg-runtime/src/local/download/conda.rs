//! The complete server of conda-forge: with `psql` and `pg_dump`, lz4 and zstd, pgvector and PostGIS.
//!
//! pgstrata downloads and checks each package. micromamba unpacks them, and writes the folder's path into them.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use host::{Hasher, Host, Platform, Processor, System};

use super::lock::{self, Package};
use super::micromamba::Micromamba;
use super::place::cache;
use crate::local::extensions::is_compression_method;
use crate::{Error, Result};

/// The file in an installation that lists its packages. It is written last.
pub(crate) const PACKAGE_LIST: &str = "pgstrata-packages.txt";
pub(super) const OLDEST_WITH_COMPRESSION: u32 = 17;

pub(super) struct Edition {
    /// Such as `17` or `17.2`.
    pub(super) version: String,
    pub(super) has_postgis: bool,
    pub(super) has_vector: bool,
}

impl Edition {
    /// `None` if the small server has all of these extensions that any download has.
    pub(super) fn needed_for(version: &str, extensions: &[String]) -> Option<Self> {
        let has_postgis = extensions.iter().any(|name| is_of_postgis(name));
        let has_vector = extensions.iter().any(|name| name == "vector");
        extensions.iter().any(|name| is_in_complete_server(name)).then(|| Self {
            version: version.into(),
            has_postgis,
            has_vector,
        })
    }

    /// `kind` is what follows the version in the folder's name.
    pub(super) fn of_folder(version: &str, kind: &str) -> Option<Self> {
        kind.starts_with("conda-").then(|| Self {
            version: version.into(),
            has_postgis: kind.contains("-postgis-"),
            has_vector: kind.contains("-vector-"),
        })
    }

    fn requirements(&self) -> Vec<String> {
        let vector = self.has_vector.then_some("pgvector");
        // PROJ depends on `sqlite`, whose older versions would overwrite the library that GDAL needs.
        let postgis = ["postgis", "sqlite>=3.40"].into_iter().filter(|_| self.has_postgis);
        [format!("postgresql={}", self.version)]
            .into_iter()
            .chain(vector.into_iter().chain(postgis).map(Into::into))
            .collect()
    }

    /// The hash keeps apart what must not be mixed: other packages, and a tools folder that has been moved.
    fn folder(&self, cache: &Path, platform: &str, pinned: Option<&[Package]>) -> PathBuf {
        let mut hasher = Hasher::new("conda");
        hasher.field("place", cache.as_os_str().as_bytes()).field("platform", platform);
        let hash = hasher.optional("packages", pinned.map(lock::as_text)).finish().to_string();
        let [postgis, vector] = [(self.has_postgis, "-postgis"), (self.has_vector, "-vector")]
            .map(|(has, name)| if has { name } else { "" });
        cache.join(format!("postgresql-{}-conda{postgis}{vector}-{hash:.8}", self.version))
    }
}

/// Returns the folder of the server, downloading it first if need be.
pub(super) fn install(wanted: &Edition, platform: Platform, host: &Host) -> Result<PathBuf> {
    let platform = platform_name(platform).ok_or(Error::NoCompleteServer(platform))?;
    // pgvector is small, so every pinned server has it.
    let with_vector = Edition { version: wanted.version.clone(), has_vector: true, ..*wanted };
    let pinned = lock::pinned(platform, &with_vector.requirements());
    let edition = if pinned.is_some() { &with_vector } else { wanted };
    let folder = edition.folder(&cache(host)?, platform, pinned.as_deref());
    let filled = host.install(&folder, |staged| {
        let scratch = staged.join("scratch");
        let micromamba = Micromamba::fetch(platform, &scratch, host)?;
        let packages = pinned.map_or_else(|| micromamba.solve(&edition.requirements()), Ok)?;
        let name = format!("PostgreSQL {} from conda-forge, in {} packages", edition.version, packages.len());
        let files = host.as_one_download(&name, |host| fetch_all(&packages, &scratch, host))?;
        // micromamba insists on a new folder.
        let unpacked = scratch.join("server");
        micromamba.unpack(&files, &unpacked, &folder)?;
        move_entries(&unpacked, staged)?;
        fs_err::remove_dir_all(&scratch)?;
        Ok(fs_err::write(staged.join(PACKAGE_LIST), lock::as_text(&packages))?)
    });
    filled.map(|()| folder).map_err(Error::CompleteServer)
}

/// Whether it takes the complete server to have this extension or compression method.
pub fn is_in_complete_server(name: &str) -> bool {
    is_of_postgis(name) || name == "vector" || is_compression_method(name)
}

fn fetch_all(packages: &[Package], folder: &Path, host: &Host) -> Result<Vec<PathBuf>, host::Error> {
    let fetch = |Package { path, sha256 }: &Package| {
        let file = folder.join(Path::new(path).file_name().unwrap_or_default());
        host.fetch_conda_package(path, sha256, &file).map(|()| file)
    };
    packages.iter().map(fetch).collect()
}

fn is_of_postgis(name: &str) -> bool {
    name.starts_with("postgis") || name.starts_with("address_standardizer")
}

fn platform_name(Platform { system, processor }: Platform) -> Option<&'static str> {
    match (system, processor) {
        (System::Linux, Processor::X86_64) => Some("linux-64"),
        (System::Linux, Processor::Arm64) => Some("linux-aarch64"),
        (System::MacOs, Processor::X86_64) => Some("osx-64"),
        (System::MacOs, Processor::Arm64) => Some("osx-arm64"),
        (System::LinuxMusl, _) => None,
    }
}

fn move_entries(from: &Path, to: &Path) -> io::Result<()> {
    fs_err::read_dir(from)?
        .try_for_each(|entry| entry.and_then(|entry| fs_err::rename(entry.path(), to.join(entry.file_name()))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edition(version: &str, extensions: &[&str]) -> Option<Edition> {
        Edition::needed_for(version, &extensions.iter().map(|name| (*name).into()).collect::<Vec<_>>())
    }

    #[test]
    fn each_version_is_pinned_with_and_without_postgis() {
        for version in ["14", "15", "16", "17", "18"] {
            for extensions in [&["vector"][..], &["vector", "postgis_raster"]] {
                let packages = lock::pinned("linux-64", &edition(version, extensions).unwrap().requirements()).unwrap();
                let has = |start: &str| packages.iter().any(|package| package.path.starts_with(start));
                assert!(has(&format!("linux-64/postgresql-{version}.")) && has("linux-64/pgvector-"));
                assert_eq!(has("linux-64/postgis-"), extensions.len() == 2);
                assert!(packages.iter().all(|package| package.sha256.len() == 64));
            }
        }
        assert!(edition("17", &["pg_trgm"]).is_none() && edition("17", &["lz4"]).is_some());
    }
}
