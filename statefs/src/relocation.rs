//! Moving the instances and refs of a folder's projects to the folder's new path.

use std::path::{Path, PathBuf};

use crate::operation::Operation;
use crate::{Catalog, Instance, Ref, RefDraft, Result, Store};

pub(crate) struct Relocation {
    from: PathBuf,
    to: PathBuf,
    /// A path that no folder has, for the projects of a folder that was at `to` before.
    former: PathBuf,
}

impl Relocation {
    pub(crate) fn new(from: &Path, to: &Path, projects: &[PathBuf]) -> Self {
        let paths = (1..=projects.len() + 1).map(|number| PathBuf::from(format!("{} (former {number})", to.display())));
        let former = paths.into_iter().find(|path| projects.iter().all(|project| !project.starts_with(path)));
        Self { from: from.into(), to: to.into(), former: former.unwrap_or_default() }
    }

    pub(crate) fn apply(&self, path: &Path) -> PathBuf {
        let moved = moved_path(path, &self.from, &self.to);
        moved.or_else(|| moved_path(path, &self.to, &self.former)).unwrap_or_else(|| path.into())
    }

    /// The records that change. There are none if nothing is left to move, as after a command that was cut off.
    fn affected<T>(&self, mut records: Vec<T>, project: impl Fn(&T) -> &Path) -> Vec<T> {
        let has_work = records.iter().any(|record| project(record).starts_with(&self.from));
        records.retain(|record| has_work && self.apply(project(record)) != project(record));
        records
    }
}

impl Store {
    /// The instances move in one transaction, and the refs in another.
    pub(crate) fn relocate(&self, relocation: &Relocation) -> Result<()> {
        let mut instances = self.read(Catalog::instances)?;
        instances.retain(|instance| instance.kept);
        let mut changes = Vec::new();
        for instance in relocation.affected(instances, |instance| &instance.project) {
            let guard = self.lock_instance(instance.id)?;
            let record = guard.record().clone();
            let moved = |path: &Option<PathBuf>| path.as_deref().map(|path| relocation.apply(path));
            let project = relocation.apply(&record.project);
            let relocated =
                Instance { project, changelog: moved(&record.changelog), used_in: moved(&record.used_in), ..record };
            changes.push((guard, relocated));
        }
        if !changes.is_empty() {
            self.save_all(&changes)?;
        }
        self.session(|session| {
            let refs = relocation.affected(session.catalog()?.refs()?, |reference| &reference.draft.project);
            if refs.is_empty() {
                return Ok(());
            }
            refs.iter().try_for_each(|reference| self.remove_ref_copy(reference))?;
            let moved = |reference: &Ref| Ref {
                draft: RefDraft { project: relocation.apply(&reference.draft.project), ..reference.draft.clone() },
                ..reference.clone()
            };
            let to = refs.iter().map(moved).collect();
            session.commit(Operation::RefsMoved { from: refs.into_iter().map(|one| one.draft).collect(), to })?;
            self.copy_refs(session.catalog()?)
        })
    }
}

/// Where a path in the folder `from` is if that folder is at `to`. `None` for a path outside it.
pub fn moved_path(path: &Path, from: &Path, to: &Path) -> Option<PathBuf> {
    Some(to.components().chain(path.strip_prefix(from).ok()?.components()).collect())
}
