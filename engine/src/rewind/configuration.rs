//! Noticing changes to a cluster's configuration files, which the log does not show.

use std::path::{Path, PathBuf};

use host::Digest;

use super::obstacle::Obstacle;

const FILES: [&str; 4] = ["postgresql.auto.conf", "postgresql.conf", "pg_hba.conf", "pg_ident.conf"];

/// The contents would not do, since the server keeps a setting that was reloaded and then taken out of its file.
pub(super) struct Configuration {
    data: PathBuf,
    stamps: [Digest; FILES.len()],
}

impl Configuration {
    pub(super) fn of(data: &Path) -> Self {
        Self { data: data.into(), stamps: FILES.map(|name| stamp(data, name)) }
    }

    pub(super) fn require_unchanged(&self) -> Result<(), Obstacle> {
        let mut files = FILES.into_iter().zip(&self.stamps);
        let changed = files.find(|(name, before)| stamp(&self.data, name) != **before);
        changed.map_or(Ok(()), |(name, _)| Err(Obstacle::Configuration(name)))
    }
}

fn stamp(data: &Path, name: &str) -> Digest {
    host::stamp("configuration", &[data.join(name)]).digest
}
