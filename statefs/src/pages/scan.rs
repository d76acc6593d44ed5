//! A listing of a tree, with enough about each file to tell later whether it was touched.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, Dir, FileType, Mode, OFlags, Stat};
use rustix::io::Errno;

use super::node::{Node, RelativePath};
use crate::Owner;

/// What a tree held at one moment.
#[derive(Clone)]
pub struct Scan {
    pub(super) entries: Arc<Vec<ScanEntry>>,
    /// A reading of the file system's clock from before the listing.
    pub(super) started_at: Timestamp,
    pub allocated_bytes: u64,
}

#[derive(Clone)]
pub(super) struct ScanEntry {
    allocated_bytes: u64,
    pub(super) name: RelativePath,
    pub(super) node: Node,
    pub(super) stat_data: StatData,
}

/// What an earlier check of some files holds for: one boot of the machine, and one account that owns them.
#[derive(Clone, Copy)]
pub(crate) struct BootAndOwner<'a> {
    pub(crate) boot: &'a str,
    pub(crate) owner: Option<Owner>,
}

/// The order and the types of the fields go into stored fingerprints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Timestamp {
    seconds: i128,
    nanoseconds: i128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct StatData {
    inode: u64,
    modified: Timestamp,
    pub(super) changed: Timestamp,
}

impl Scan {
    /// Lists folders, links and regular files, but for those whose file name `skip` picks.
    pub(super) fn of(root: &Path, started_at: Timestamp, skip: fn(&[u8]) -> bool) -> io::Result<Self> {
        let mut scan = Self { entries: Arc::default(), started_at, allocated_bytes: 0 };
        scan.add_folder(CWD, root, &[], skip).map_err(|error| {
            io::Error::new(error.kind(), format!("failed to list the files under `{}`: {error}", root.display()))
        })?;
        Arc::make_mut(&mut scan.entries).sort_unstable_by(|left, right| left.name.cmp(&right.name));
        Ok(scan)
    }

    pub(crate) fn whole(root: &Path) -> io::Result<Self> {
        Self::of(root, Timestamp::default(), |_| false)
    }

    /// Looks again at these files and links only.
    pub(super) fn refresh(
        &mut self,
        root: &Path,
        started_at: Timestamp,
        touched: BTreeSet<RelativePath>,
    ) -> io::Result<()> {
        let root = fs_err::File::open(root)?;
        let entries = Arc::make_mut(&mut self.entries);
        for name in touched {
            let now = match ScanEntry::at(root.as_fd(), name.as_path(), name.0.clone()) {
                Err(Errno::NOENT) => None,
                other => other?,
            };
            let place = entries.binary_search_by(|entry| entry.name.cmp(&name));
            entries.splice(place.map_or_else(|index| index..index, |index| index..index + 1), now);
        }
        self.started_at = started_at;
        self.allocated_bytes = entries.iter().map(|entry| entry.allocated_bytes).sum();
        Ok(())
    }

    /// Changes when any file is touched, and when the machine restarts.
    pub(crate) fn fingerprint(&self, context: BootAndOwner<'_>) -> [u8; 16] {
        use std::hash::Hash;
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        (context.boot, context.owner.map(|owner| owner.user)).hash(&mut hasher);
        for entry in self.entries.iter() {
            (&entry.name, entry.stat_data).hash(&mut hasher);
        }
        hasher.digest128().to_be_bytes()
    }

    /// Whether no file has been touched between two scans, as far as their stat data tells.
    pub fn is_same_as(&self, other: &Self) -> bool {
        fn files(scan: &Scan) -> impl Iterator<Item = (&RelativePath, StatData)> {
            scan.entries
                .iter()
                .filter(|entry| matches!(entry.node, Node::File { .. }))
                .map(|entry| (&entry.name, entry.stat_data))
        }
        files(self).eq(files(other))
    }

    pub(super) fn folders(&self) -> impl Iterator<Item = &RelativePath> {
        self.entries.iter().filter(|entry| matches!(entry.node, Node::Folder { .. })).map(|entry| &entry.name)
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().filter(|entry| matches!(entry.node, Node::File { .. })).map(|entry| entry.name.as_path())
    }

    /// Each link, with its target.
    pub fn links(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.entries.iter().filter_map(|entry| match &entry.node {
            Node::Link { target } => Some((entry.name.as_path(), Path::new(OsStr::from_bytes(target)))),
            _ => None,
        })
    }

    /// Works from open folders, since a scan follows every changeset and path look-ups would be most of it.
    fn add_folder(
        &mut self,
        parent: BorrowedFd<'_>,
        path: impl rustix::path::Arg,
        prefix: &[u8],
        skip: fn(&[u8]) -> bool,
    ) -> Result<(), Errno> {
        let folder = rustix::fs::openat(parent, path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?;
        for dir_entry in Dir::read_from(&folder)? {
            let dir_entry = dir_entry?;
            let file_name = dir_entry.file_name().to_bytes();
            if file_name != b"." && file_name != b".." && !skip(file_name) {
                let added = ScanEntry::at(folder.as_fd(), dir_entry.file_name(), [prefix, file_name].concat())
                    .and_then(|entry| {
                        let Some(entry) = entry else { return Ok(()) };
                        if matches!(entry.node, Node::Folder { .. }) {
                            self.add_folder(
                                folder.as_fd(),
                                dir_entry.file_name(),
                                &[&entry.name.0[..], b"/"].concat(),
                                skip,
                            )?;
                        }
                        self.allocated_bytes += entry.allocated_bytes;
                        Arc::make_mut(&mut self.entries).push(entry);
                        Ok(())
                    });
                added.or_else(|error| if error == Errno::NOENT { Ok(()) } else { Err(error) })?;
            }
        }
        Ok(())
    }
}

impl ScanEntry {
    /// `None` for a socket or a device.
    #[allow(clippy::useless_conversion, reason = "the field types differ between platforms")]
    fn at(folder: BorrowedFd<'_>, file: impl rustix::path::Arg + Copy, name: Vec<u8>) -> Result<Option<Self>, Errno> {
        let stat = rustix::fs::statat(folder, file, AtFlags::SYMLINK_NOFOLLOW)?;
        let mode = u32::from(stat.st_mode) & 0o777;
        let node = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Node::File { mode, length: stat.st_size.try_into().unwrap_or(0) },
            FileType::Symlink => Node::Link { target: rustix::fs::readlinkat(folder, file, Vec::new())?.into_bytes() },
            FileType::Directory => Node::Folder { mode },
            _ => return Ok(None),
        };
        let allocated_bytes = u64::try_from(stat.st_blocks).unwrap_or(0) * 512;
        Ok(Some(Self { allocated_bytes, name: RelativePath(name), node, stat_data: StatData::of(&stat) }))
    }
}

impl StatData {
    pub(super) fn of(stat: &Stat) -> Self {
        Self {
            inode: stat.st_ino,
            modified: Timestamp { seconds: stat.st_mtime.into(), nanoseconds: stat.st_mtime_nsec.into() },
            changed: Timestamp { seconds: stat.st_ctime.into(), nanoseconds: stat.st_ctime_nsec.into() },
        }
    }
}
