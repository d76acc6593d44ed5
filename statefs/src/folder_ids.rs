//! Recognising a project's folder after it has been renamed.
//!
//! A folder is known by its inode and the time at which that was made, which a rename keeps and a copy does not. The
//! list lies beside the journal. If it is lost, projects are still found by their paths.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::relocation::Relocation;
use crate::{Lock, Result, Store};

/// A folder that holds projects.
pub struct ProjectFolder {
    pub path: PathBuf,
    /// Whether a former folder of this path is looked for beside it. Others are often set aside and made anew by tools.
    pub is_top: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct FolderId {
    inode: u64,
    made_at: SystemTime,
}

type FolderIds = BTreeMap<PathBuf, FolderId>;

impl Store {
    /// Gives these folders the instances and refs that they had under other paths. Outer folders come first. They are
    /// remembered if they hold the user's data, or if `is_about_to_be_used`.
    pub fn follow_renames(&self, folders: &[ProjectFolder], is_about_to_be_used: bool) -> Result<()> {
        let found: Vec<_> = folders.iter().filter_map(|folder| Some((folder, FolderId::of(&folder.path)?))).collect();
        let known = self.folder_ids();
        let mut unknown = found.iter().filter(|(folder, id)| known.get(&folder.path) != Some(id)).peekable();
        if unknown.peek().is_none() {
            return Ok(());
        }
        let used = self.used_projects()?;
        let matters = |(folder, id): &(&ProjectFolder, FolderId)| {
            is_about_to_be_used || holds_any(&folder.path, &used) || known.values().any(|other| other == id)
        };
        if !unknown.any(matters) {
            return Ok(());
        }
        let _lock = Lock::wait(&self.layout.folder_ids_lock())?;
        let before = self.folder_ids();
        let mut ids = before.clone();
        for (folder, id) in &found {
            self.follow(folder, *id, &mut ids)?;
        }
        let used = self.used_projects()?;
        let is_wanted = |path: &Path| is_about_to_be_used && folders.iter().any(|folder| folder.path == path);
        ids.retain(|path, _| path.to_str().is_some() && (holds_any(path, &used) || is_wanted(path)));
        if ids != before {
            self.disk.replace(&self.layout.folder_ids(), &serde_json::to_vec(&ids).map_err(std::io::Error::from)?)?;
        }
        Ok(())
    }

    fn follow(&self, ProjectFolder { path, is_top }: &ProjectFolder, id: FolderId, ids: &mut FolderIds) -> Result<()> {
        let former = ids.get(path).copied().filter(|former| *is_top && *former != id);
        if let Some(sibling) = former.and_then(|former| former.find_beside(path)) {
            self.move_folder(path, &sibling, ids)?;
        }
        // A folder that is mounted twice is still at its other path.
        let has_left = |(other, its_id): &(&PathBuf, &FolderId)| **its_id == id && FolderId::of(other) != Some(id);
        if let Some(earlier) = ids.iter().find(has_left).map(|(earlier, _)| earlier.clone()) {
            self.move_folder(&earlier, path, ids)?;
        }
        ids.insert(path.clone(), id);
        Ok(())
    }

    fn move_folder(&self, from: &Path, to: &Path, ids: &mut FolderIds) -> Result<()> {
        let relocation = Relocation::new(from, to, &self.used_projects()?);
        self.relocate(&relocation)?;
        *ids = std::mem::take(ids).into_iter().map(|(path, id)| (relocation.apply(&path), id)).collect();
        Ok(())
    }

    fn folder_ids(&self) -> FolderIds {
        serde_json::from_slice(&fs_err::read(self.layout.folder_ids()).unwrap_or_default()).unwrap_or_default()
    }

    /// The projects that have a named instance or a ref.
    fn used_projects(&self) -> Result<Vec<PathBuf>> {
        self.read(|catalog| {
            let named = catalog.instances()?.into_iter().filter(crate::Instance::is_user_data).map(|one| one.project);
            Ok(named.chain(catalog.refs()?.into_iter().map(|one| one.draft.project)).collect())
        })
    }
}

impl FolderId {
    /// `None` if the file system does not tell when it was made, since an inode alone is soon used again.
    fn of(folder: &Path) -> Option<Self> {
        let metadata = fs_err::symlink_metadata(folder).ok().filter(std::fs::Metadata::is_dir)?;
        Some(Self { inode: metadata.ino(), made_at: metadata.created().ok()? })
    }

    fn find_beside(self, folder: &Path) -> Option<PathBuf> {
        let siblings = fs_err::read_dir(folder.parent()?).ok()?.flatten().map(|entry| entry.path());
        siblings.filter(|sibling| sibling.to_str().is_some()).find(|sibling| Self::of(sibling) == Some(self))
    }
}

fn holds_any(folder: &Path, projects: &[PathBuf]) -> bool {
    projects.iter().any(|project| project.starts_with(folder))
}
