//! How much space the store takes and how much its file system has.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use journal::{Entry, Kind};
use serde::Serialize;
use walkdir::WalkDir;

use crate::backend::{DATA, Extent, extents};
use crate::error::if_present;
use crate::operation::Operation;
use crate::{Backend, Catalog, Instance, Lock, Result, StateId, Store};

const ROOM_FOR_BALLAST_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct DiskSpace {
    pub total_bytes: u64,
    /// What an unprivileged account may still write, as the servers run as one.
    pub free_bytes: u64,
}

/// How to count the blocks that a file shares with others.
enum Sharing<'a> {
    /// The file system shares none.
    None,
    Skip,
    /// Each is counted for the first file that has it. The map holds the end of each range by its start.
    Once(&'a mut BTreeMap<u64, u64>),
}

impl Store {
    pub fn space(&self) -> io::Result<DiskSpace> {
        let stats = rustix::fs::statvfs(self.root())?;
        let bytes = |blocks: u64| blocks.saturating_mul(stats.f_frsize);
        Ok(DiskSpace { total_bytes: bytes(stats.f_blocks), free_bytes: bytes(stats.f_bavail) })
    }

    /// Keeps other processes from checking capacity or evicting.
    pub fn lock_eviction(&self) -> io::Result<Lock> {
        Lock::wait(&self.layout.eviction_lock())
    }

    /// The space that the removal of a state would free, or that of its tree alone.
    pub fn measure_state(&self, id: StateId, tree_only: bool) -> Result<u64> {
        let Some(state) = self.read(|catalog| catalog.state(id))? else { return Ok(0) };
        let folder = self.layout.state(&state);
        let lock = folder.path.join(folder.lock_name());
        Ok(disk_usage(&if tree_only { folder.tree() } else { folder.path }, |path| path == lock, self.unshared())?)
    }

    /// The space that the removal of an instance would free.
    pub fn measure_instance(&self, instance: &Instance) -> io::Result<u64> {
        self.instance_disk_usage(instance, self.unshared())
    }

    fn instance_disk_usage(&self, instance: &Instance, sharing: Sharing<'_>) -> io::Result<u64> {
        let folder = self.layout.instance(instance.id);
        let is_mount = |path: &Path| {
            instance.backend == Backend::Overlay && (path == folder.join(DATA) || path.ends_with("overlay/work"))
        };
        disk_usage(&folder, is_mount, sharing)
    }

    /// Corrects the parts of the running total that change without the journal's knowledge: the instances, the
    /// journal, the index, the plans, and anything that others have put into the store.
    ///
    /// With `trees`, a slower walk also counts each shared block once. A tree is otherwise charged only with what
    /// it did not share when it was made, which is too little once its ancestors' trees are gone.
    pub fn remeasure(&self, trees: bool) -> Result<()> {
        let is_thorough = trees && !self.copies_in_full();
        let mut counted_ranges = BTreeMap::new();
        let mut trees = Vec::new();
        let all_instances = self.read(Catalog::instances)?;
        let mut instances = self.measure_packed(&all_instances)?;
        let packed: HashSet<_> = instances.iter().map(|(id, _)| *id).collect();
        for state in if is_thorough { self.read(Catalog::states)? } else { Vec::new() } {
            if state.tree_bytes.is_some() {
                trees.push((
                    state.id,
                    disk_usage(&self.layout.state(&state).tree(), |_| false, Sharing::Once(&mut counted_ranges))?,
                ));
            }
        }
        // An instance that has not been handed out yet is counted at the size that it is about to have.
        for instance in all_instances.iter().filter(|instance| instance.port != 0 && !packed.contains(&instance.id)) {
            // There may be many of those that were put aside, and they were measured then.
            if is_thorough || instance.put_aside.is_none() || instance.running_since_boot.is_some() {
                let sharing = if is_thorough { Sharing::Once(&mut counted_ranges) } else { self.unshared() };
                instances.push((instance.id, self.instance_disk_usage(instance, sharing)?));
            }
        }
        // The ballast is for a full disk, and waits until there is room again.
        if self.space()?.free_bytes > ROOM_FOR_BALLAST_BYTES {
            self.create_ballast()?;
        }
        let layout = &self.layout;
        let counted = [
            layout.engines(),
            layout.instances(),
            layout.works(),
            layout.trash(),
            layout.lost_and_found(),
            layout.spares(),
        ];
        let overhead_bytes = disk_usage(self.root(), |path| counted.iter().any(|other| other == path), Sharing::None)?
            + self.spare_bytes()?;
        let entry =
            Entry { kind: Kind::Step, ..Entry::alone(Operation::Measured { overhead_bytes, instances, trees }) };
        self.retry_without_ballast(|| self.session(|session| session.append(vec![entry.clone()])))
    }

    /// The space that a folder shares with nothing else.
    pub(crate) fn exclusive_bytes(&self, folder: &Path) -> io::Result<u64> {
        disk_usage(folder, |_| false, self.unshared())
    }

    fn unshared(&self) -> Sharing<'static> {
        if self.copies_in_full() { Sharing::None } else { Sharing::Skip }
    }
}

pub(crate) fn allocated_bytes(folder: &Path) -> io::Result<u64> {
    disk_usage(folder, |_| false, Sharing::None)
}

/// Counts as `du` does, or by extents as `btrfs filesystem du` does. Files that go during the walk are no error,
/// and `lost+found` is not the store's.
fn disk_usage(folder: &Path, skip: impl Fn(&Path) -> bool, mut sharing: Sharing<'_>) -> io::Result<u64> {
    let mut total = 0;
    let mut linked = HashSet::new();
    for entry in WalkDir::new(folder).into_iter().filter_entry(|e| !skip(e.path()) && e.file_name() != "lost+found") {
        let with_metadata = entry.and_then(|entry| Ok((entry.metadata()?, entry))).map_err(io::Error::from);
        let Some((metadata, entry)) = if_present(with_metadata)? else { continue };
        if metadata.is_file() && metadata.nlink() > 1 && !linked.insert(metadata.ino()) {
            continue;
        }
        let mut bytes = 0;
        let is_mapped = metadata.is_file()
            && metadata.blocks() > 0
            && !matches!(sharing, Sharing::None)
            && extents(entry.path(), |extent| bytes += sharing.charge(&extent)).is_ok();
        total += if is_mapped { bytes } else { metadata.blocks() * 512 };
    }
    Ok(total)
}

impl Sharing<'_> {
    fn charge(&mut self, extent: &Extent) -> u64 {
        match self {
            Self::Skip if extent.shared => 0,
            Self::Once(counted_ranges) if extent.shared => {
                let mut start = extent.start;
                let mut end = extent.start + extent.bytes;
                let mut counted_bytes = 0;
                while let Some((&from, &to)) = counted_ranges.range(..=end).next_back().filter(|(_, to)| **to >= start)
                {
                    counted_ranges.remove(&from);
                    start = start.min(from);
                    end = end.max(to);
                    counted_bytes = counted_bytes + to - from;
                }
                counted_ranges.insert(start, end);
                end - start - counted_bytes
            }
            _ => extent.bytes,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_extents_are_charged_once() {
        let mut counted_ranges = BTreeMap::new();
        let mut charge =
            |(start, bytes)| Sharing::Once(&mut counted_ranges).charge(&Extent { start, bytes, shared: true });
        assert_eq!([(10, 10), (10, 10), (30, 10), (15, 2), (5, 40), (45, 1)].map(&mut charge), [10, 0, 10, 0, 20, 1]);
    }
}
