//! The digest that tells one installation of PostgreSQL from every other that could make a different database.

use std::path::PathBuf;

use host::{Digest, Host, files_under};

use super::download::PACKAGE_LIST;
use crate::{Programs, Result};

/// macOS has its C library in no file, so the version of the system stands for it.
const MACOS_VERSION: &str = "/System/Library/CoreServices/SystemVersion.plist";

impl Programs {
    pub(crate) fn identity(&self, host: &Host) -> Result<Digest> {
        let (mut files, folders) = match self.packaged_files() {
            Some(files) => (files, Vec::from_iter(self.control_folder())),
            None => (
                vec![self.folder.join("postgres")],
                self.control_folder().into_iter().chain(self.library_folder()).collect(),
            ),
        };
        files.extend(self.collation_libraries.iter().cloned());
        files.extend(Some(PathBuf::from(MACOS_VERSION)).filter(|file| cfg!(target_os = "macos") && file.exists()));
        Ok(host.installation_digest(&files, &folders)?)
    }

    /// The programs of a server from conda-forge have their folder's path written into them, so they differ between
    /// machines that could share states. The list of packages stands for them, with whatever has been changed since.
    fn packaged_files(&self) -> Option<Vec<PathBuf>> {
        let written = |file: &PathBuf| fs_err::metadata(file).and_then(|found| found.modified()).ok();
        let list = self.prefix().join(PACKAGE_LIST);
        let installed = Some(written(&list)?);
        let libraries = self.library_folder().into_iter().flat_map(|folder| files_under(&folder, 1));
        let changed = libraries.chain([self.folder.join("postgres")]).filter(|file| written(file) > installed);
        Some([list].into_iter().chain(changed).collect())
    }
}
