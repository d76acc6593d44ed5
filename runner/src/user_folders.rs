//! Where the user's store, downloads and configuration are by default.

use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use directories::BaseDirs;

use crate::ui::Report;

/// `None` inside for an account without a home that it can write to, as in many containers.
pub(crate) struct UserFolders(Option<BaseDirs>);

impl UserFolders {
    pub(crate) fn find() -> Self {
        Self(BaseDirs::new().filter(|folders| can_write_below(folders.home_dir())))
    }

    pub(crate) fn is_missing(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn config_file(&self) -> Option<PathBuf> {
        self.0.as_ref().map(|home| home.config_dir().join("pgstrata/config.yaml"))
    }

    pub(crate) fn store(&self) -> Result<PathBuf, Report> {
        self.0.as_ref().map_or_else(|| temporary_folder("store"), |home| Ok(home.data_local_dir().join("pgstrata")))
    }

    pub(crate) fn tools(&self) -> Result<PathBuf, Report> {
        self.0.as_ref().map_or_else(|| temporary_folder("tools"), |home| Ok(home.cache_dir().join("pgstrata")))
    }
}

fn can_write_below(folder: &Path) -> bool {
    let existing = folder.ancestors().find(|folder| folder.exists());
    existing.is_some_and(|folder| rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_ok())
}

/// The place of a home. It is refused if another user has made it.
fn temporary_folder(name: &str) -> Result<PathBuf, Report> {
    let user = rustix::process::geteuid().as_raw();
    let folder = std::env::temp_dir().join(format!("pgstrata-{user}"));
    std::fs::DirBuilder::new().mode(0o700).create(&folder).ok();
    if fs_err::symlink_metadata(&folder).is_ok_and(|found| found.is_dir() && found.uid() == user) {
        return Ok(folder.join(name));
    }
    let message = format!("there is no home folder to write to, and {} is not this user's", folder.display());
    Err(Report::usage(message, "Set PGSTRATA_STORE and PGSTRATA_TOOLS to folders that can be written."))
}
