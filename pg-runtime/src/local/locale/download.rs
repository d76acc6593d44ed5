//! Compiled locales from conda-forge's copy of glibc, for a machine without the sources.
//!
//! The files have one format on every little-endian processor, and later releases of glibc read them.

use std::io;
use std::path::Path;

use host::{Error, Host};

use super::archive;
use super::name::LocaleName;

/// The first with today's order of text, and the smallest.
pub(super) const RELEASE: &str = "glibc-2.28";
const PACKAGE: &str = "noarch/sysroot_linux-64-2.28-h4ee821c_9.conda";
const SHA256: &str = "c47299fe37aebb0fcf674b3be588e67e4afb86225be4b0d452c7eb75c086b851";
const PACKAGE_FILES: &str = "pkg-sysroot_linux-64-2.28-h4ee821c_9.tar.zst";
const ARCHIVE: &str = "locale-archive.tmpl";

/// Returns whether there is such a locale.
pub(super) fn unpack(name: &LocaleName, to: &Path, host: &Host) -> Result<bool, Error> {
    let download = to.with_file_name("package");
    host.as_one_download("glibc's locales", |host| host.fetch_conda_package(PACKAGE, SHA256, &download))?;
    let mut package = zip::ZipArchive::new(fs_err::File::open(&download)?).map_err(io::Error::from)?;
    fs_err::remove_file(&download)?;
    let mut files = tar::Archive::new(zstd::Decoder::new(package.by_name(PACKAGE_FILES).map_err(io::Error::from)?)?);
    for entry in files.entries()? {
        let entry = entry?;
        if entry.header().entry_type().is_file() && entry.path()?.ends_with(ARCHIVE) {
            return Ok(archive::extract(entry, &name.to_string(), to)?);
        }
    }
    Err(io::Error::other(format!("{PACKAGE} has no {ARCHIVE}")).into())
}
