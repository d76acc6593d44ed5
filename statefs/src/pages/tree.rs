//! A state written out whole: the folder `data`, and an `index` with each file's checksum.
//!
//! A tree is never synced, and the deltas can always make it again. It is checked as it is read. Where it is shared
//! without being read, it is checked in full whenever the machine has restarted or a file's stat data has changed.

use std::collections::BTreeSet;
use std::fs::TryLockError;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use journal::Disk;
use serde::{Deserialize, Serialize};

use super::footer::{self, invalid};
use super::node::{Node, RelativePath};
use super::page::{RUN_BYTES, read_full};
use super::parallel::for_each_in_parallel;
use super::scan::ScanEntry;
use super::{BootAndOwner, Scan};
use crate::StateId;
use crate::backend::btrfs;
use crate::error::if_present;

/// The file that holds the tree's fingerprint as of its last check.
const CHECKED: &str = "checked";
const MAGIC: [u8; 4] = *b"PST1";

/// An open tree, which eviction leaves alone.
pub(crate) struct Tree {
    pub(crate) state: StateId,
    pub(super) entries: Vec<TreeEntry>,
    pub(crate) data: PathBuf,
    _shared_lock: fs_err::File,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct TreeEntry {
    pub(super) name: RelativePath,
    pub(super) node: Node,
    checksum: u32,
}

/// What the file `index` holds.
#[derive(Serialize, Deserialize)]
struct TreeIndex {
    state: StateId,
    entries: Vec<TreeEntry>,
}

#[derive(PartialEq)]
struct FileDigest {
    length: u64,
    checksum: u32,
}

impl Tree {
    pub(crate) fn data(folder: &Path) -> PathBuf {
        folder.join("data")
    }

    /// Writes the index for the files in `folder/data`, after removing those that `skip` picks. Returns the space that
    /// the files take.
    pub(crate) fn write_index(
        folder: &Path,
        state: StateId,
        skip: fn(&[u8]) -> bool,
        disk: &Disk,
        context: BootAndOwner<'_>,
    ) -> io::Result<u64> {
        let data = Self::data(folder);
        let mut scan = Scan::whole(&data)?;
        let mut touched = BTreeSet::new();
        for ScanEntry { name, .. } in
            scan.entries.iter().filter(|entry| entry.name.0.split(|byte| *byte == b'/').any(skip))
        {
            disk.remove(&data.join(name.as_path()))?;
            touched.extend([name.clone()].into_iter().chain(name.parent()));
        }
        scan.refresh(&data, scan.started_at, touched)?;
        let entries = checksum_all(&data, &scan.entries)?;
        footer::write(&mut fs_err::File::create(folder.join("index"))?, MAGIC, &TreeIndex { state, entries })?;
        btrfs::make_read_only(&data)?;
        fs_err::write(folder.join(CHECKED), scan.fingerprint(context))?;
        Ok(scan.allocated_bytes)
    }

    pub(crate) fn open(folder: &Path, state: StateId) -> io::Result<Self> {
        let path = folder.join("index");
        let mut index = fs_err::File::open(&path)?;
        index.file().lock_shared()?;
        // The tree may have been taken away while this waited for the lock.
        if fs_err::metadata(&path)?.ino() != index.metadata()?.ino() {
            return Err(io::ErrorKind::NotFound.into());
        }
        let TreeIndex { state: indexed_state, entries } = footer::read(&mut index, MAGIC)?.index;
        if indexed_state != state || !entries.iter().all(|entry| entry.name.stays_inside_root()) {
            return Err(invalid("its tree is not its own"));
        }
        Ok(Self { state, entries, data: Self::data(folder), _shared_lock: index })
    }

    /// Keeps readers out for as long as the result is held, or gives `None` if there is a reader.
    pub(crate) fn try_lock_exclusively(folder: &Path) -> io::Result<Option<ExclusiveLock>> {
        let Some(index) = if_present(fs_err::File::open(folder.join("index")))? else {
            return Ok(Some(ExclusiveLock { _index: None }));
        };
        match index.file().try_lock() {
            Ok(()) => Ok(Some(ExclusiveLock { _index: Some(index) })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Passes a file's bytes to `sink` with their offsets. They are known to be sound only once this returns.
    pub(super) fn read<E>(
        &self,
        entry: &TreeEntry,
        buffer: &mut [u8],
        damaged: impl Fn(io::Error) -> E,
        sink: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Node::File { length: length @ 1.., .. } = entry.node else { return Ok(()) };
        let path = self.data.join(entry.name.as_path());
        if read_and_checksum(&path, buffer, &damaged, sink)? == (FileDigest { length, checksum: entry.checksum }) {
            return Ok(());
        }
        Err(damaged(invalid(format!("{} has the wrong checksum", entry.name.as_path().display()))))
    }

    /// Checks the files against their checksums, unless their fingerprint is the one noted at the last check.
    pub(crate) fn ensure_verified(&self, context: BootAndOwner<'_>) -> crate::Result<()> {
        let ensure = || {
            let owner = context.owner.map_or(rustix::process::geteuid().as_raw(), |owner| owner.user);
            let scan = Scan::whole(&self.data)?;
            let checked_file = self.data.with_file_name(CHECKED);
            if fs_err::metadata(&self.data)?.uid() != owner {
                return Err(invalid("its tree belongs to another account"));
            }
            if fs_err::read(&checked_file).is_ok_and(|stored| stored == scan.fingerprint(context)) {
                return Ok(());
            }
            if !scan
                .entries
                .iter()
                .map(|entry| (&entry.name, &entry.node))
                .eq(self.entries.iter().map(|e| (&e.name, &e.node)))
            {
                return Err(invalid("its tree has other files than its index"));
            }
            self.check()?;
            // If the fingerprint cannot be stored, the next clone just checks the files again.
            fs_err::write(checked_file, scan.fingerprint(context)).ok();
            Ok(())
        };
        ensure().map_err(|error| crate::Error::from_tree_read(self.state, error))
    }

    pub(crate) fn check(&self) -> io::Result<()> {
        let mut buffer = vec![0; RUN_BYTES];
        self.entries.iter().try_for_each(|entry| self.read(entry, &mut buffer, |error| error, |_, _| Ok(())))
    }
}

pub(crate) struct ExclusiveLock {
    _index: Option<fs_err::File>,
}

/// Someone waits for a new tree, so it is read on several cores.
fn checksum_all(data: &Path, scanned: &[ScanEntry]) -> io::Result<Vec<TreeEntry>> {
    let unread = |entry: &ScanEntry| TreeEntry { name: entry.name.clone(), node: entry.node.clone(), checksum: 0 };
    let mut entries: Vec<_> = scanned.iter().map(unread).collect();
    let files = entries.iter_mut().filter(|entry| matches!(entry.node, Node::File { length: 1.., .. }));
    for_each_in_parallel(files, |entry, buffer| {
        buffer.resize(RUN_BYTES, 0);
        let path = data.join(entry.name.as_path());
        entry.checksum = read_and_checksum::<io::Error>(&path, buffer, |error| error, |_, _| Ok(()))?.checksum;
        Ok(())
    })?;
    Ok(entries)
}

fn read_and_checksum<E>(
    path: &Path,
    buffer: &mut [u8],
    unreadable: impl Fn(io::Error) -> E,
    mut sink: impl FnMut(u64, &[u8]) -> Result<(), E>,
) -> Result<FileDigest, E> {
    let mut file = fs_err::File::open(path).map_err(&unreadable)?;
    let mut length = 0;
    let mut checksum = 0;
    loop {
        let count = read_full(&mut file, buffer).map_err(&unreadable)?;
        checksum = crc32c::crc32c_append(checksum, &buffer[..count]);
        sink(length, &buffer[..count])?;
        length += count as u64;
        if count < buffer.len() {
            return Ok(FileDigest { length, checksum });
        }
    }
}
