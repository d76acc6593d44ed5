//! Packed instances: stopped ones whose files are a packed tree, so that similar ones take little space together.
//!
//! The folder `packed` takes the place of `data`. Either is complete and synced before the other goes. If a crash has
//! left both, `data` counts.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::backend::DATA;
use crate::error::{if_present, is_damage};
use crate::pages::{PackedTree, Packer};
use crate::{Error, Instance, InstanceGuard, InstanceId, Result, Store, WorkGuard};

pub(crate) const PACKED: &str = "packed";

/// Files that are about to be packed.
pub struct Packing<'a> {
    store: &'a Store,
    folder: PathBuf,
    source: Source,
}

enum Source {
    Files(Packer),
    Packed(PackedTree),
}

impl WorkGuard<'_> {
    /// Reads the files of a stopped instance. They will share pages with the packed ones among `similar`, of which the
    /// likeliest comes first.
    pub fn begin_packing(&self, instance: &InstanceGuard<'_>, similar: &[InstanceId]) -> Result<Packing<'_>> {
        let store = self.store;
        let folder = self.folder().join(format!("{PACKED}-{}", uuid::Uuid::new_v4().simple()));
        store.disk.create_folder(&folder)?;
        let source = if instance.is_packed() {
            Source::Packed(store.packed_tree(instance.record().id)?)
        } else {
            let similar: Vec<_> = similar.iter().map(|id| store.packed_folder(*id)).collect();
            Source::Files(Packer::new(&instance.attach()?.path, self.store.is_transient, &folder, &similar)?)
        };
        Ok(Packing { store, folder, source })
    }
}

impl Packing<'_> {
    /// The size of the pages that no similar instance has, before compression.
    pub fn new_bytes(&self) -> u64 {
        if let Source::Files(packer) = &self.source { packer.new_bytes() } else { 0 }
    }

    /// Makes them the files of a new instance, or of the one that they were read from.
    pub fn finish_into(self, instance: &InstanceGuard<'_>) -> Result<()> {
        let Self { store, folder, source } = self;
        match source {
            Source::Files(packer) => packer.write(&store.disk)?,
            Source::Packed(tree) => tree.link_into(&folder, &store.disk)?,
        }
        store.disk.sync_file_system(&folder)?;
        store.disk.rename(&folder, &instance.folder().join(PACKED))?;
        store.disk.sync(instance.folder())?;
        if let Some(files) = store.move_to_trash(&instance.folder().join(DATA))? {
            store.disk.sync(instance.folder())?;
            store.erase_trashed(&files)?;
        }
        Ok(())
    }
}

impl InstanceGuard<'_> {
    pub fn is_packed(&self) -> bool {
        self.store.is_packed(self.record().id)
    }

    /// Reads its files against their checksums, if they are packed.
    pub fn verify_packed(&self) -> Result<()> {
        if self.is_packed() { self.store.verify_packed(self.record().id) } else { Ok(()) }
    }

    /// Gives a new instance the files of a packed one, which stays as it is.
    pub fn fill_from_packed(&self, source: &Self) -> Result<()> {
        self.store.unpack(source.record(), &self.folder().join(DATA))
    }

    /// Removes the packed files of an instance that has plain ones.
    pub(crate) fn drop_outdated_packing(&self) -> io::Result<()> {
        let packed = self.folder().join(PACKED);
        if packed.exists() && !self.is_packed() { self.store.erase(&packed) } else { Ok(()) }
    }
}

impl Store {
    pub fn is_packed(&self, id: InstanceId) -> bool {
        self.packed_folder(id).exists() && !self.layout.instance(id).join(DATA).exists()
    }

    /// About the space that a plain copy of an instance's files takes.
    pub fn unpacked_bytes(&self, instance: &Instance) -> Result<u64> {
        if self.is_packed(instance.id) {
            Ok(self.packed_tree(instance.id)?.bytes())
        } else {
            Ok(self.measure_instance(instance)?)
        }
    }

    /// The space of each of these instances that is packed. What several share counts for the one put aside first.
    pub fn measure_packed(&self, instances: &[Instance]) -> io::Result<Vec<(InstanceId, u64)>> {
        let mut packed: Vec<_> =
            instances.iter().filter(|one| one.put_aside.is_some() && self.is_packed(one.id)).collect();
        packed.sort_by_key(|instance| instance.put_aside.as_ref().map(|aside| aside.at));
        let mut counted = HashSet::new();
        let measure = |instance: &Instance| {
            let mut bytes = 0;
            for entry in if_present(fs_err::read_dir(self.packed_folder(instance.id)))?.into_iter().flatten() {
                let file = if_present(entry?.metadata())?.filter(|file| counted.insert(file.ino()));
                bytes += file.map_or(0, |file| file.blocks() * 512);
            }
            Ok((instance.id, bytes))
        };
        packed.into_iter().map(measure).collect()
    }

    /// Reads a packed instance against its checksums.
    pub(crate) fn verify_packed(&self, instance: InstanceId) -> Result<()> {
        self.packed_tree(instance)?.check().map_err(|error| read_error(instance, error))
    }

    /// Writes a packed instance's files into a new folder.
    pub(crate) fn unpack(&self, instance: &Instance, folder: &Path) -> Result<()> {
        self.make_empty(instance.backend.self_contained(), folder)?;
        self.packed_tree(instance.id)?.unpack(folder, self.owner).map_err(|error| read_error(instance.id, error))
    }

    fn packed_tree(&self, instance: InstanceId) -> Result<PackedTree> {
        PackedTree::open(&self.packed_folder(instance)).map_err(|error| read_error(instance, error))
    }

    fn packed_folder(&self, id: InstanceId) -> PathBuf {
        self.layout.instance(id).join(PACKED)
    }
}

fn read_error(instance: InstanceId, error: io::Error) -> Error {
    if is_damage(&error) { Error::PackedDamaged { instance, reason: error.to_string() } } else { error.into() }
}
