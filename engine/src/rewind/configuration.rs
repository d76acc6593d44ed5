//! Noticing changes to a cluster's configuration files, which the log does not show.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::obstacle::Obstacle;

const FILES: [&str; 4] = ["postgresql.auto.conf", "postgresql.conf", "pg_hba.conf", "pg_ident.conf"];

/// The contents would not do, since the server keeps a setting that was reloaded and then taken out of its file.
pub(super) struct Configuration {
    data: PathBuf,
    stamps: [Option<FileStamp>; FILES.len()],
}

#[derive(PartialEq, Eq)]
struct FileStamp {
    inode: u64,
    bytes: u64,
    modified: SystemTime,
}

impl Configuration {
    pub(super) fn of(data: &Path) -> Self {
        Self { data: data.into(), stamps: FILES.map(|name| FileStamp::of(&data.join(name))) }
    }

    pub(super) fn require_unchanged(&self) -> Result<(), Obstacle> {
        let mut files = FILES.into_iter().zip(&self.stamps);
        let changed = files.find(|(name, stamp)| FileStamp::of(&self.data.join(name)) != **stamp);
        changed.map_or(Ok(()), |(name, _)| Err(Obstacle::Configuration(name)))
    }
}

impl FileStamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = fs_err::metadata(path).ok()?;
        Some(Self { inode: metadata.ino(), bytes: metadata.len(), modified: metadata.modified().ok()? })
    }
}
