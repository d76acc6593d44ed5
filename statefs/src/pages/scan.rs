//! A listing of a tree, with enough about each file to tell later whether it was touched.

use std::ffi::{CStr, OsStr};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Dir, FileType, Mode, OFlags, Stat};
use rustix::io::Errno;

use super::{Name, Node};

/// What a tree held at one moment.
pub struct Scan {
    pub(super) entries: Vec<Found>,
    /// A reading of the file system's clock from before the listing.
    pub(super) fence: Time,
    pub allocated_bytes: u64,
}

pub(super) struct Found {
    pub(super) name: Name,
    pub(super) node: Node,
    pub(super) stamp: Stamp,
}

pub(super) type Time = (i128, i128);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Stamp {
    inode: u64,
    modified: Time,
    pub(super) changed: Time,
}

impl Scan {
    /// Lists folders, links and regular files, but for those whose file name `skip` picks.
    pub(super) fn of(root: &Path, fence: Time, skip: fn(&[u8]) -> bool) -> io::Result<Self> {
        let mut scan = Self { entries: Vec::new(), fence, allocated_bytes: 0 };
        scan.add_folder(CWD, root, &[], skip).map_err(|error| {
            io::Error::new(error.kind(), format!("failed to list the files under `{}`: {error}", root.display()))
        })?;
        scan.entries.sort_unstable_by(|left, right| left.name.cmp(&right.name));
        Ok(scan)
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().filter(|found| matches!(found.node, Node::File { .. })).map(|found| found.name.as_path())
    }

    /// Each link, with its target.
    pub fn links(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.entries.iter().filter_map(|found| match &found.node {
            Node::Link { target } => Some((found.name.as_path(), Path::new(OsStr::from_bytes(target)))),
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
        for entry in Dir::read_from(&folder)? {
            let entry = entry?;
            let file_name = entry.file_name().to_bytes();
            if file_name != b"." && file_name != b".." && !skip(file_name) {
                match self.add(folder.as_fd(), entry.file_name(), [prefix, file_name].concat(), skip) {
                    Err(Errno::NOENT) => {}
                    other => other?,
                }
            }
        }
        Ok(())
    }

    #[allow(clippy::useless_conversion, reason = "the field types differ between platforms")]
    fn add(
        &mut self,
        folder: BorrowedFd<'_>,
        file: &CStr,
        name: Vec<u8>,
        skip: fn(&[u8]) -> bool,
    ) -> Result<(), Errno> {
        let stat = rustix::fs::statat(folder, file, AtFlags::SYMLINK_NOFOLLOW)?;
        let mode = u32::from(stat.st_mode) & 0o777;
        let node = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Node::File { mode, length: stat.st_size.try_into().unwrap_or(0) },
            FileType::Symlink => Node::Link { target: rustix::fs::readlinkat(folder, file, Vec::new())?.into_bytes() },
            FileType::Directory => {
                self.add_folder(folder, file, &[&name[..], b"/"].concat(), skip)?;
                Node::Folder { mode }
            }
            _ => return Ok(()),
        };
        self.allocated_bytes += u64::try_from(stat.st_blocks).unwrap_or(0) * 512;
        self.entries.push(Found { name: Name(name), node, stamp: Stamp::of(&stat) });
        Ok(())
    }
}

impl Stamp {
    pub(super) fn of(stat: &Stat) -> Self {
        Self {
            inode: stat.st_ino,
            modified: (stat.st_mtime.into(), stat.st_mtime_nsec.into()),
            changed: (stat.st_ctime.into(), stat.st_ctime_nsec.into()),
        }
    }
}
