//! Listing files, and telling cheaply whether any has changed.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use crate::{Digest, Hasher};

/// The coarsest clock of a file system in use.
const CLOCK_TICK_SECONDS: u64 = 2;

/// A hash of some files' inodes, sizes and times.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    /// Changes whenever one of the files does.
    pub digest: Digest,
    /// Whether each file is so old that a further write is sure to change its time.
    pub is_settled: bool,
}

/// `purpose` keeps stamps of the same files apart.
pub fn stamp(purpose: &str, files: &[PathBuf]) -> Stamp {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let mut hasher = Hasher::new(purpose);
    let mut is_settled = true;
    for path in files {
        hasher.field("path", path.as_os_str().as_bytes());
        if let Ok(found) = fs_err::metadata(path) {
            let times = [found.mtime(), found.mtime_nsec(), found.ctime(), found.ctime_nsec()].map(i64::cast_unsigned);
            hasher.field("file", [found.dev(), found.ino(), found.len()].map(u64::to_be_bytes).as_flattened());
            hasher.field("times", times.map(u64::to_be_bytes).as_flattened());
            is_settled &= now.saturating_sub(times[2]) > CLOCK_TICK_SECONDS;
        }
    }
    Stamp { digest: hasher.finish(), is_settled }
}

/// The regular files at most `depth` levels below a folder, in order, with links followed.
pub fn files_under(folder: &Path, depth: usize) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).min_depth(1).max_depth(depth).follow_links(true).sort_by_file_name();
    entries
        .into_iter()
        .flatten()
        .filter(|entry| entry.file_type().is_file())
        .map(walkdir::DirEntry::into_path)
        .collect()
}
