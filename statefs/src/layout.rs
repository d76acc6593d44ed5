//! Where things are in a store, and the making of a new one.

use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use journal::Disk;
use serde::{Deserialize, Serialize};

use crate::error::if_present;
use crate::{Engine, Error, InstanceId, Result, State, StateId, WorkId};

const FORMAT: u32 = 1;
const MARKER: &str = "store.json";
/// Lies in a mount point, so that it shows only while the mount is missing. It names what belongs there.
pub const MOUNT_MARKER: &str = ".pgstrata-not-mounted";
const FOLDERS: [&str; 7] = ["engines", "instances", "journal", "plans", "spares", "trash", "work"];

/// The lock of a work or instance folder.
pub(crate) const LOCK: &str = ".lock";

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
    /// Checks the store at `root`, making it first if there is none.
    pub(crate) fn open(root: &Path, disk: &Disk) -> Result<Self> {
        let layout = Self { root: std::path::absolute(root)? };
        if !layout.has_marker()? || !FOLDERS.iter().all(|name| layout.root.join(name).is_dir()) {
            layout.create(disk)?;
        }
        Ok(layout)
    }

    fn has_marker(&self) -> Result<bool> {
        if self.root.exists() && !self.root.is_dir() {
            return Err(Error::Foreign { root: self.root.clone(), reason: "it is not a folder".into() });
        }
        let Some(bytes) = if_present(fs_err::read(self.root.join(MARKER)))? else { return Ok(false) };
        match serde_json::from_slice::<Marker>(&bytes) {
            Ok(Marker { format }) if format <= FORMAT => Ok(true),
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
        if !self.has_marker()? {
            // Recovery deletes from these folders, so they must be ours from the start.
            if let Some(name) = FOLDERS.iter().chain(&["state.db"]).find(|name| self.root.join(name).exists()) {
                let reason = format!("it has {name:?} but no {MARKER}");
                return Err(Error::Foreign { root: self.root.clone(), reason });
            }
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

    pub(crate) fn state(&self, state: &State) -> StateFolder {
        self.new_state(&state.engine, state.id, state.parent.is_none())
    }

    pub(crate) fn new_state(&self, engine: &Engine, id: StateId, is_base: bool) -> StateFolder {
        let parent = self.engines().join(&engine.name).join(&engine.version).join(shelf_name(is_base));
        StateFolder { id, path: parent.join(id.to_string()), is_base }
    }

    /// The state folders on the disk, whether the catalog knows them or not.
    pub(crate) fn state_folders(&self) -> io::Result<Vec<StateFolder>> {
        let mut found = Vec::new();
        for engine in children::<String>(&self.engines())? {
            for version in children::<String>(&self.engines().join(&engine))? {
                for is_base in [true, false] {
                    let parent = self.engines().join(&engine).join(&version).join(shelf_name(is_base));
                    let folder = |id: StateId| StateFolder { id, path: parent.join(id.to_string()), is_base };
                    found.extend(children(&parent)?.into_iter().map(folder));
                }
            }
        }
        Ok(found)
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

    pub(crate) fn tree(&self) -> PathBuf {
        self.path.join("tree")
    }
}

fn shelf_name(is_base: bool) -> &'static str {
    if is_base { "base" } else { "states" }
}

/// The subfolders whose names parse as `T`, in order.
pub(crate) fn children<T: FromStr + Ord>(folder: &Path) -> io::Result<Vec<T>> {
    let mut found = Vec::new();
    for entry in if_present(fs_err::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        if if_present(entry.file_type())?.is_some_and(|kind| kind.is_dir()) {
            found.extend(entry.file_name().to_str().and_then(|name| name.parse().ok()));
        }
    }
    found.sort();
    Ok(found)
}
