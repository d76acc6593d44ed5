//! How much space the store takes and how much its file system has.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use journal::{Entry, Kind};
use serde::Serialize;
use walkdir::WalkDir;

use crate::operation::Operation;
use crate::{InstanceId, Lock, Result, Store};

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

    /// Walks the whole store.
    pub fn measure(&self) -> io::Result<u64> {
        allocated_bytes(self.root())
    }

    /// Corrects the parts of the running total that change without the journal's knowledge.
    pub fn remeasure(&self) -> Result<()> {
        let mut instances = Vec::new();
        for instance in self.read(crate::Catalog::instances)? {
            instances.push((instance.id, allocated_bytes(&self.layout.instance(instance.id))?));
        }
        self.record_measures(&instances)
    }

    /// Corrects the running total for the journal, the index and the plans, and puts the ballast back.
    pub fn remeasure_overhead(&self) -> Result<()> {
        self.lay_ballast()?;
        self.record_measures(&[])
    }

    fn record_measures(&self, instances: &[(InstanceId, u64)]) -> Result<()> {
        let counted = [self.layout.engines(), self.layout.instances(), self.layout.works()];
        let overhead_bytes = allocated_bytes_except(self.root(), |path| counted.iter().any(|other| other == path))?;
        let operation = Operation::Measured { overhead_bytes, instances: instances.to_vec() };
        let entry = Entry { kind: Kind::Step, ..Entry::alone(operation) };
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
