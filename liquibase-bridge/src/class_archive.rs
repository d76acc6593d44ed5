//! Class-data archives, from which Java starts about a third faster. The bridge writes one after its last request.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use host::{Hasher, Host};
use rustix::fs::FlockOperation;

use crate::{Java, Liquibase, Result, bridge_jar};

/// Each takes about 25 MB of the tool cache.
const KEPT_ARCHIVES: usize = 4;
const WRITING_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub(crate) struct ClassArchive {
    pub(crate) path: PathBuf,
    /// If not, the JVM is to write it.
    pub(crate) exists: bool,
}

impl ClassArchive {
    /// `None` if this Java has no archive of its own classes, without which it cannot make one.
    ///
    /// The name covers what Java checks before it uses an archive. It leaves out inodes and change times, so that a CI
    /// job finds the archive that an earlier one has cached. Java checks each of a project's classes against its jar,
    /// so projects on one Liquibase share an archive.
    pub(crate) fn find(java: &Java, liquibase: &Liquibase, bridge_jar: &Path) -> Option<Self> {
        let home = java.home()?;
        let mut name = Hasher::new("class archive");
        name.field("release", fs_err::read(home.join("release")).ok()?);
        name.field("modules", fs_err::metadata(home.join("lib/modules")).ok()?.len().to_be_bytes());
        name.field("base", fs_err::metadata(home.join("lib/server/classes.jsa")).ok()?.len().to_be_bytes());
        name.field("java", home.as_os_str().as_bytes()).field("jars", liquibase.fingerprint);
        let own_jars = if liquibase.application.is_none() { liquibase.jars() } else { Vec::new() };
        for jar in own_jars.iter().map(PathBuf::as_path).chain([bridge_jar]) {
            name.field("jar", jar.as_os_str().as_bytes());
            name.field("modified", fs_err::metadata(jar).ok()?.mtime().to_be_bytes());
        }
        let path = bridge_jar.with_file_name(format!("{:.16}.jsa", name.finish().to_string()));
        let exists = path.exists();
        if !exists {
            remove_oldest(path.parent()?);
        }
        Some(Self { path, exists })
    }

    pub(crate) fn java_option(&self) -> String {
        if self.exists {
            format!("-XX:SharedArchiveFile={}", self.path.display())
        } else {
            "-XX:+RecordDynamicDumpInfo".into()
        }
    }
}

/// Waits a while for a JVM that is writing an archive, so that a copy of the tool cache has it.
pub fn await_class_archive(host: &Host) -> Result<()> {
    let Ok(lock) = fs_err::File::open(bridge_jar::folder(host).join("archive.lock")) else { return Ok(()) };
    let start = Instant::now();
    host.cancel.wait_for(|| {
        let is_free = rustix::fs::fcntl_lock(&lock, FlockOperation::NonBlockingLockShared).is_ok();
        Ok((is_free || start.elapsed() > WRITING_TIMEOUT).then_some(()))
    })
}

/// Makes room for one more. A dump that was cut short counts as an archive.
fn remove_oldest(folder: &Path) {
    let entries = fs_err::read_dir(folder).into_iter().flatten().flatten();
    let mut archives: Vec<_> = entries.filter(|entry| entry.file_name().to_string_lossy().contains(".jsa")).collect();
    archives.sort_by_cached_key(|entry| entry.metadata().and_then(|found| found.modified()).ok());
    for old in archives.iter().rev().skip(KEPT_ARCHIVES - 1) {
        fs_err::remove_file(old.path()).ok();
    }
}
