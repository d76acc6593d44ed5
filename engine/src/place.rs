//! The folder that a command runs in, and how near each project is to it.
//!
//! A project is the folder of a changelog or of a module. Names of instances and refs are unique within one. A name
//! that the user types means that of the nearest project which has it.

use std::path::{Path, PathBuf};

use statefs::{ProjectFolder, moved_path};

#[derive(Clone, Debug, Default)]
pub struct Place {
    pub folder: PathBuf,
    /// The top of the repository or the folder of the settings. Without either it is `folder`.
    pub root: PathBuf,
    /// A folder with one of these is a root, whose projects are none of an outer root's.
    pub root_markers: &'static [&'static str],
    /// The nearest folder, at or above `folder`, that is a service of its own.
    pub service: PathBuf,
    /// Whether the root's recipes are used in every folder under it.
    pub has_recipes: bool,
    pub worktree: Option<Worktree>,
}

/// A linked Git worktree. Its refs are kept under the main one's paths, so that all worktrees share them.
#[derive(Clone, Debug)]
pub struct Worktree {
    pub top: PathBuf,
    pub main: PathBuf,
}

/// Where a name is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// In the projects that the folder lies in or holds. This is for a command that destroys something.
    Own,
    /// Also in those of the folders beside it, within the same service.
    Near,
}

/// What an instance or a ref belongs to.
pub(crate) struct Owner {
    pub(crate) project: PathBuf,
    pub(crate) used_in: Option<PathBuf>,
    /// Whether no changelog ties it to its project.
    pub(crate) is_loose: bool,
}

impl Place {
    pub fn alone(folder: &Path) -> Self {
        Self { folder: folder.into(), root: folder.into(), service: folder.into(), ..Self::default() }
    }

    /// Whether a project is one of this root's.
    pub fn contains(&self, project: &Path) -> bool {
        let mut between = project.ancestors().take_while(|folder| *folder != self.root);
        project == self.root
            || (project.starts_with(&self.root) && self.is_root(&self.root) && !between.any(|one| self.is_root(one)))
    }

    /// The items whose projects are nearest.
    pub(crate) fn nearest<T>(&self, items: Vec<T>, reach: Reach, owner: impl Fn(&T) -> Owner) -> Vec<T> {
        let distances: Vec<_> = items.iter().map(|item| self.distance(&owner(item), reach)).collect();
        let least = distances.iter().flatten().min().copied();
        let pairs = items.into_iter().zip(distances);
        pairs.filter(|(_, distance)| least.is_some() && *distance == least).map(|(item, _)| item).collect()
    }

    /// `None` if it is out of reach.
    pub(crate) fn distance(&self, Owner { project, used_in, is_loose }: &Owner, reach: Reach) -> Option<usize> {
        let is_at_root = *is_loose && *project == self.root;
        let is_nested = |other: &Path| other.starts_with(&self.folder) || self.folder.starts_with(other);
        // Before each changelog had a project, one service's database lay at the root for all to find.
        if is_at_root && reach == Reach::Own && !used_in.as_deref().is_none_or(is_nested) {
            return None;
        }
        let ceiling = if self.has_recipes && reach == Reach::Near { &self.root } else { &self.service };
        let levels = self.folder.ancestors().take_while(|folder| folder.starts_with(ceiling));
        let is_inside = self.contains(project);
        let distance_at = |(level, folder): (usize, &Path)| {
            let may_be_beside = level == 0 || reach == Reach::Near;
            if project == folder || (may_be_beside && used_in.as_deref() == Some(folder)) {
                Some(2 * level)
            } else {
                (may_be_beside && is_inside && project.starts_with(folder)).then_some(2 * level + 1)
            }
        };
        levels.enumerate().find_map(distance_at).or(is_at_root.then_some(usize::MAX))
    }

    /// The path under which a project's refs are kept.
    pub(crate) fn shared(&self, project: &Path) -> PathBuf {
        self.worktree
            .as_ref()
            .and_then(|Worktree { top, main }| moved_path(project, top, main))
            .unwrap_or(project.into())
    }

    /// The reverse of [`Self::shared`].
    pub(crate) fn unshared(&self, project: &Path) -> PathBuf {
        let elsewhere = self.worktree.as_ref().filter(|worktree| !project.starts_with(&worktree.top));
        elsewhere.and_then(|Worktree { top, main }| moved_path(project, main, top)).unwrap_or(project.into())
    }

    /// The folders whose renaming would move this one, from the root down. Those of the main worktree come first.
    pub(crate) fn folders_down_to(&self, folder: &Path) -> Vec<ProjectFolder> {
        let mut paths: Vec<_> = folder.ancestors().take_while(|path| path.starts_with(&self.root)).collect();
        paths.reverse();
        let main = self.worktree.as_ref().map(|worktree| worktree.main.as_path());
        let described =
            |path: &Path| ProjectFolder { path: path.into(), is_top: path == self.root || path == self.service };
        main.into_iter().chain(paths).map(described).collect()
    }

    fn is_root(&self, folder: &Path) -> bool {
        self.root_markers.iter().any(|marker| folder.join(marker).exists())
    }
}
