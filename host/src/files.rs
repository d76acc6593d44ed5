//! Listing files, and telling cheaply whether any has changed.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use rustix::fs::{AtFlags, Dir, FileType, Stat};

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
    stamp_with_folders(purpose, files, &[])
}

/// As [`stamp`], for some files and all that is directly in some folders.
#[allow(clippy::unnecessary_cast, clippy::cast_sign_loss, reason = "the field types differ between platforms")]
pub(crate) fn stamp_with_folders(purpose: &str, files: &[PathBuf], folders: &[PathBuf]) -> Stamp {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let mut hasher = Hasher::new(purpose);
    let mut is_settled = true;
    let mut add = |name: &[u8], found: Option<Stat>| {
        hasher.field("path", name);
        if let Some(found) = found {
            let identity = [found.st_dev as u64, found.st_ino as u64, found.st_size as u64];
            let modified = [found.st_mtime as u64, found.st_mtime_nsec as u64];
            let times = [modified[0], modified[1], found.st_ctime as u64, found.st_ctime_nsec as u64];
            hasher.field("file", identity.map(u64::to_be_bytes).as_flattened());
            hasher.field("times", times.map(u64::to_be_bytes).as_flattened());
            is_settled &= now.saturating_sub(times[2]) > CLOCK_TICK_SECONDS;
        }
    };
    for path in files.iter().chain(folders) {
        add(path.as_os_str().as_bytes(), rustix::fs::stat(path).ok());
    }
    // An installation has hundreds of files, and looking each up by its whole path would take twice as long.
    for folder in folders.iter().filter_map(|folder| fs_err::File::open(folder).ok()) {
        for entry in Dir::read_from(&folder).into_iter().flatten().flatten() {
            let name = entry.file_name();
            if entry.file_type() != FileType::Directory {
                add(name.to_bytes(), rustix::fs::statat(&folder, name, AtFlags::empty()).ok());
            }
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
