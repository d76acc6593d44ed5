//! Where things are in a store, and the making of a new one.

use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use journal::Disk;
use serde::{Deserialize, Serialize};

use crate::error::if_present;
use crate::model::ref_key;
use crate::{Error, InstanceId, RefDraft, Result, State, StateId, WorkId};

const FORMAT: u32 = 3;
const MARKER: &str = "store.json";
/// Lies in a mount point, so that it shows only while the mount is missing. It names what belongs there.
pub(crate) const MOUNT_MARKER: &str = ".pgstrata-not-mounted";
const FOLDERS: [&str; 8] = ["engines", "instances", "journal", "plans", "ref-copies", "spares", "trash", "work"];

/// The lock of a work or instance folder.
pub(crate) const LOCK: &str = ".lock";
/// In an instance's folder until the instance is kept. It is the proof that recovery may delete the folder.
pub(crate) const UNKEPT_MARKER: &str = ".unkept";
/// The copy of a kept instance's record.
pub(crate) const INSTANCE_RECORD: &str = "record.json";

#[derive(Serialize, Deserialize)]
struct Marker {
    format: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) root: PathBuf,
}

/// The files of one state.
#[derive(Clone, Debug)]
pub(crate) struct StateFolder {
    pub(crate) id: StateId,
    pub(crate) path: PathBuf,
    is_base: bool,
}

impl Layout {
    /// Checks the store at `root`, making it first if there is none, and upgrading it if it is older.
    pub(crate) fn open(root: &Path, disk: &Disk) -> Result<Self> {
        let layout = Self { root: std::path::absolute(root)? };
        if layout.format()? != Some(FORMAT) || !FOLDERS.iter().all(|name| layout.root.join(name).is_dir()) {
            layout.create(disk)?;
        }
        Ok(layout)
    }

    fn format(&self) -> Result<Option<u32>> {
        if self.root.exists() && !self.root.is_dir() {
            return Err(Error::Foreign { root: self.root.clone(), reason: "it is not a folder".into() });
        }
        let Some(bytes) = if_present(fs_err::read(self.root.join(MARKER)))? else { return Ok(None) };
        match serde_json::from_slice::<Marker>(&bytes) {
            Ok(Marker { format }) if format <= FORMAT => Ok(Some(format)),
            Ok(Marker { format }) => Err(Error::NewerFormat { root: self.root.clone(), found: format }),
            Err(error) => Err(Error::Foreign { root: self.root.clone(), reason: format!("{MARKER}: {error}") }),
        }
    }

    fn create(&self, disk: &Disk) -> Result<()> {
        for root in self.root.ancestors() {
            if let Ok(volume) = fs_err::read_to_string(root.join(MOUNT_MARKER)) {
                return Err(Error::NotMounted { root: root.into(), volume: volume.into() });
            }
        }
        if let Some(parent) = self.root.parent() {
            disk.create_folders_durably(parent)?;
            if std::fs::DirBuilder::new().mode(0o700).create(&self.root).is_ok() {
                disk.sync(parent)?;
            }
        }
        disk.create_folders_durably(&self.root)?;
        let guard = fs_err::File::open(&self.root)?;
        guard.file().lock()?;
        let format = self.format()?;
        // Recovery deletes from these folders, so they must be ours from the start.
        if format.is_none()
            && let Some(name) = FOLDERS.iter().chain(&["state.db"]).find(|name| self.root.join(name).exists())
        {
            let reason = format!("it has {name:?} but no {MARKER}");
            return Err(Error::Foreign { root: self.root.clone(), reason });
        }
        if format.is_some_and(|format| format < FORMAT) {
            // The upgrade must find room also on a full disk. The sweep writes the records' copies.
            disk.remove(&self.ballast())?;
            disk.create(&self.sweep_flag())?;
        }
        if format != Some(FORMAT) {
            let marker = serde_json::to_vec(&Marker { format: FORMAT }).map_err(io::Error::from)?;
            disk.replace(&self.root.join(MARKER), &marker)?;
        }
        for name in FOLDERS {
            disk.create_folders_durably(&self.root.join(name))?;
            fs_err::set_permissions(self.root.join(name), PermissionsExt::from_mode(0o700))?;
        }
        Ok(guard.file().unlock()?)
    }

    pub(crate) fn index(&self) -> PathBuf {
        self.root.join("state.db")
    }

    pub(crate) fn journal(&self) -> PathBuf {
        self.root.join("journal")
    }

    pub(crate) fn plans(&self) -> PathBuf {
        self.root.join("plans")
    }

    pub(crate) fn spares(&self) -> PathBuf {
        self.root.join("spares")
    }

    pub(crate) fn spare(&self, id: StateId) -> PathBuf {
        self.spares().join(id.to_string())
    }

    pub(crate) fn trash(&self) -> PathBuf {
        self.root.join("trash")
    }

    pub(crate) fn ref_copies(&self) -> PathBuf {
        self.root.join("ref-copies")
    }

    pub(crate) fn ref_copy(&self, reference: &RefDraft) -> PathBuf {
        let name = ref_key(&reference.project, &reference.name);
        self.ref_copies().join(format!("{:032x}.json", xxhash_rust::xxh3::xxh3_128(name.as_bytes())))
    }

    pub(crate) fn folder_ids(&self) -> PathBuf {
        self.root.join("folders.json")
    }

    pub(crate) fn folder_ids_lock(&self) -> PathBuf {
        self.root.join(".folders.lock")
    }

    pub(crate) fn lost_and_found(&self) -> PathBuf {
        self.root.join("lost-and-found")
    }

    /// There from when the index is rebuilt until the catalog has been compared with the disk.
    pub(crate) fn sweep_flag(&self) -> PathBuf {
        self.root.join(".sweep-due")
    }

    pub(crate) fn ballast(&self) -> PathBuf {
        self.root.join(".ballast")
    }

    pub(crate) fn eviction_lock(&self) -> PathBuf {
        self.root.join(".evict.lock")
    }

    pub(crate) fn engines(&self) -> PathBuf {
        self.root.join("engines")
    }

    pub(crate) fn instances(&self) -> PathBuf {
        self.root.join("instances")
    }

    pub(crate) fn instance(&self, id: InstanceId) -> PathBuf {
        self.instances().join(id.to_string())
    }

    pub(crate) fn works(&self) -> PathBuf {
        self.root.join("work")
    }

    pub(crate) fn work(&self, id: WorkId) -> PathBuf {
        self.works().join(id.to_string())
    }

    /// The delta from which a state is read.
    pub(crate) fn delta(&self, state: &State) -> PathBuf {
        let folder = self.state(state);
        if state.has_whole_copy { folder.whole_copy() } else { folder.delta() }
    }

    pub(crate) fn state(&self, state: &State) -> StateFolder {
        let engine = &state.engine;
        let id = state.id;
        let is_base = state.parent.is_none();
        let parent = self.engines().join(&engine.name).join(&engine.version).join(states_folder_name(is_base));
        StateFolder { id, path: parent.join(id.to_string()), is_base }
    }

    /// The state folders on the disk, whether the catalog knows them or not.
    pub(crate) fn state_folders(&self) -> io::Result<Vec<StateFolder>> {
        let mut folders = Vec::new();
        for engine in subfolders::<String>(&self.engines())? {
            for version in subfolders::<String>(&self.engines().join(&engine))? {
                for is_base in [true, false] {
                    let parent = self.engines().join(&engine).join(&version).join(states_folder_name(is_base));
                    let folder = |id: StateId| StateFolder { id, path: parent.join(id.to_string()), is_base };
                    folders.extend(subfolders(&parent)?.into_iter().map(folder));
                }
            }
        }
        Ok(folders)
    }
}

impl StateFolder {
    pub(crate) fn lock_name(&self) -> &'static str {
        if self.is_base { ".init.lock" } else { ".build.lock" }
    }

    pub(crate) fn marker(&self) -> PathBuf {
        self.path.join(if self.is_base { ".init.ok" } else { ".build.ok" })
    }

    pub(crate) fn delta(&self) -> PathBuf {
        self.path.join("delta")
    }

    /// A second delta, with every page, of a state that has become the user's data.
    pub(crate) fn whole_copy(&self) -> PathBuf {
        self.path.join("whole")
    }

    pub(crate) fn tree(&self) -> PathBuf {
        self.path.join("tree")
    }
}

/// Whether a folder holds a store, of any format. This makes none.
pub fn is_store(root: &Path) -> bool {
    fs_err::read(root.join(MARKER)).is_ok_and(|bytes| serde_json::from_slice::<Marker>(&bytes).is_ok())
}

fn states_folder_name(is_base: bool) -> &'static str {
    if is_base { "base" } else { "states" }
}

/// The subfolders whose names parse as `T`, in order.
pub(crate) fn subfolders<T: FromStr + Ord>(folder: &Path) -> io::Result<Vec<T>> {
    let mut names = Vec::new();
    for entry in if_present(fs_err::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        if if_present(entry.file_type())?.is_some_and(|kind| kind.is_dir()) {
            names.extend(entry.file_name().to_str().and_then(|name| name.parse().ok()));
        }
    }
    names.sort();
    Ok(names)
}
