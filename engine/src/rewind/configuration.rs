//! Noticing changes to a cluster's configuration files, which the log does not show.

use std::path::{Path, PathBuf};

use host::Digest;

use super::obstacle::Obstacle;

const FILES: [&str; 4] = ["postgresql.auto.conf", "postgresql.conf", "pg_hba.conf", "pg_ident.conf"];
const WRITTEN_AT_STARTUP: &str = "postmaster.opts";

/// The contents would not do, since the server keeps a setting that was reloaded and then taken out of its file.
pub(super) struct Configuration {
    data: PathBuf,
    stamps: [Digest; FILES.len()],
}

impl Configuration {
    /// Fails if a client has been quicker, and has changed a file since the server started.
    pub(super) fn at_startup(data: &Path) -> Result<Self, Obstacle> {
        let stamps = FILES.map(|name| stamp(data, name));
        let modified = |name| fs_err::metadata(data.join(name)).and_then(|file| file.modified()).ok();
        let started = modified(WRITTEN_AT_STARTUP);
        match FILES.into_iter().find(|name| modified(name) > started) {
            Some(name) => Err(Obstacle::Configuration(name)),
            None => Ok(Self { data: data.into(), stamps }),
        }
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

#[cfg(test)]
mod tests {
    use std::time::{Duration, SystemTime};

    use super::*;

    #[test]
    fn a_file_that_is_newer_than_the_server_counts_as_changed() {
        let data = tempfile::tempdir().unwrap();
        let write = |name, second| {
            let file = fs_err::File::create(data.path().join(name)).unwrap();
            file.file().set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(second)).unwrap();
        };
        write("postgresql.auto.conf", 1);
        write(WRITTEN_AT_STARTUP, 2);
        assert!(Configuration::at_startup(data.path()).is_ok());
        write("postgresql.auto.conf", 3);
        assert!(matches!(Configuration::at_startup(data.path()), Err(Obstacle::Configuration("postgresql.auto.conf"))));
    }
}
