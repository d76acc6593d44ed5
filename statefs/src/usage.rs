//! How much space the store takes and how much its file system has.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use journal::{Entry, Kind};
use serde::Serialize;
use walkdir::WalkDir;

use crate::operation::Operation;
use crate::{Catalog, Lock, Result, StateId, Store};

const ROOM_FOR_BALLAST_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Space {
    pub total_bytes: u64,
    /// What an unprivileged account may still write, as the servers run as one.
    pub free_bytes: u64,
}

impl Store {
    pub fn space(&self) -> io::Result<Space> {
        let found = rustix::fs::statvfs(self.root())?;
        let bytes = |blocks: u64| blocks.saturating_mul(found.f_frsize);
        Ok(Space { total_bytes: bytes(found.f_blocks), free_bytes: bytes(found.f_bavail) })
    }

    /// Keeps other processes from checking capacity or evicting.
    pub fn lock_eviction(&self) -> io::Result<Lock> {
        Lock::wait(&self.layout.eviction_lock())
    }

    /// The space that a state's files take, or only its tree's.
    pub fn measure_state(&self, id: StateId, tree_only: bool) -> Result<u64> {
        let Some(state) = self.read(|catalog| catalog.state(id))? else { return Ok(0) };
        let folder = self.layout.state(&state);
        let lock = folder.path.join(folder.lock_name());
        Ok(allocated_bytes_except(&if tree_only { folder.tree() } else { folder.path }, |path| path == lock)?)
    }

    /// Corrects the parts of the running total that change without the journal's knowledge: the instances, the
    /// journal, the index, the plans, and anything that others have put into the store.
    pub fn remeasure(&self) -> Result<()> {
        let mut instances = Vec::new();
        // An instance that has not been handed out yet is counted at the size that it is about to have.
        for instance in self.read(Catalog::instances)?.iter().filter(|instance| instance.port != 0) {
            instances.push((instance.id, allocated_bytes(&self.layout.instance(instance.id))?));
        }
        // The ballast is for a full disk, and waits until there is room again.
        if self.space()?.free_bytes > ROOM_FOR_BALLAST_BYTES {
            self.lay_ballast()?;
        }
        let counted = [self.layout.engines(), self.layout.instances(), self.layout.works()];
        let overhead_bytes = allocated_bytes_except(self.root(), |path| counted.iter().any(|other| other == path))?;
        let entry = Entry { kind: Kind::Step, ..Entry::alone(Operation::Measured { overhead_bytes, instances }) };
        self.even_when_full(|| self.session(|session| session.append(vec![entry.clone()])))
    }
}

pub(crate) fn allocated_bytes(folder: &Path) -> io::Result<u64> {
    allocated_bytes_except(folder, |_| false)
}

/// Counts as `du` does. Files that go during the walk are no error, and `lost+found` is not the store's.
fn allocated_bytes_except(folder: &Path, skip: impl Fn(&Path) -> bool) -> io::Result<u64> {
    let (mut total, mut linked) = (0, HashSet::new());
    for entry in WalkDir::new(folder).into_iter().filter_entry(|e| !skip(e.path()) && e.file_name() != "lost+found") {
        match entry.and_then(|entry| entry.metadata()) {
            Ok(found) if found.is_dir() || found.nlink() == 1 || linked.insert(found.ino()) => {
                total += found.blocks() * 512;
            }
            Err(error) if error.io_error().is_none_or(|cause| cause.kind() != io::ErrorKind::NotFound) => {
                return Err(error.into());
            }
            _ => {}
        }
    }
    Ok(total)
}
