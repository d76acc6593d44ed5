//! Taking back into the catalog what lies on the disk although the journal does not name it.
//!
//! A journal that was deleted or cut short looks just like a new one, so the content of each folder decides.

use std::collections::{BTreeMap, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::layout::{LOCK, StateFolder, subfolders};
use crate::operation::Operation;
use crate::record_copies::RefCopy;
use crate::session::Session;
use crate::{Catalog, Instance, Lock, Result, State, StateId, Store, WorkId};

/// How much was taken back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Adopted {
    pub instance_count: usize,
    pub ref_count: usize,
    pub state_count: usize,
}

pub(crate) struct Adoption {
    pub(crate) adopted: Adopted,
    pub(crate) unadopted: UnadoptedFolders,
}

/// The state folders that the catalog does not know, and that are not adopted.
#[derive(Default)]
pub(crate) struct UnadoptedFolders {
    /// Provably unfinished, or removed before.
    pub(crate) to_erase: Vec<PathBuf>,
    /// Finished, but without a record that says what they are.
    pub(crate) to_lost_and_found: Vec<PathBuf>,
}

impl Store {
    /// `dead` are the works whose locks this process has taken over.
    pub(crate) fn adopt(&self, session: &mut Session<'_>, dead: &[WorkId]) -> Result<Adoption> {
        let catalog = session.catalog()?;
        let instances = self.newer_instances(catalog)?;
        let refs = self.newer_refs(catalog)?;
        let in_use: HashSet<StateId> = instances.iter().map(|instance| instance.state).collect();
        let mut states = BTreeMap::new();
        let mut unadopted = UnadoptedFolders::default();
        for folder in self.layout.state_folders()? {
            match catalog.state(folder.id)? {
                // A snapshot's files were missing, and have been put back.
                Some(state) if state.lost && state.is_user_made() => unadopted.to_lost_and_found.push(folder.path),
                Some(state) => unadopted.to_erase.extend(state.lost.then_some(folder.path)),
                None => {
                    let is_in_use = in_use.contains(&folder.id);
                    let record = match refs.iter().find(|copy| copy.state.id == folder.id) {
                        Some(copy) => Some(copy.state.clone()),
                        None => self.classify_unknown_folder(catalog, folder, is_in_use, dead, &mut unadopted)?,
                    };
                    states.extend(record.map(|state| (state.id, state)));
                }
            }
        }
        let state_count = states.len();
        let parents = states.values().filter_map(|state| Some((state.parent?, state.engine.clone())));
        let origins = instances.iter().map(|instance| (instance.state, instance.engine.clone()));
        for (id, engine) in parents.chain(origins).collect::<Vec<_>>() {
            if catalog.state(id)?.is_none() {
                states.entry(id).or_insert_with(|| State { id, retired: true, lost: true, ..State::blank(engine) });
            }
        }
        let mut adopted_refs = Vec::new();
        for copy in refs {
            let state = catalog.state(copy.reference.state)?.or_else(|| states.get(&copy.reference.state).cloned());
            adopted_refs.extend(state.filter(|state| !state.lost).map(|_| copy.reference));
        }
        let adopted = Adopted { instance_count: instances.len(), ref_count: adopted_refs.len(), state_count };
        if adopted != Adopted::default() {
            // The journal may also have lost the record that replaced a state, so none of these is a hit again.
            let states = states.into_values().map(|state| State { retired: true, tree_bytes: None, ..state }).collect();
            session.commit(Operation::Adopted { states, instances, refs: adopted_refs })?;
        }
        Ok(Adoption { adopted, unadopted })
    }

    /// Returns the record of a state that is to be adopted, or else says what is to become of its folder.
    fn classify_unknown_folder(
        &self,
        catalog: &Catalog,
        folder: StateFolder,
        is_in_use: bool,
        dead: &[WorkId],
        unadopted: &mut UnadoptedFolders,
    ) -> Result<Option<State>> {
        // A state's lock file is a hard link to that of the build that made it.
        let inode = |path: &Path| fs_err::metadata(path).ok().map(|metadata| metadata.ino());
        let lock = folder.path.join(folder.lock_name());
        let is_its_build = |work: &WorkId| inode(&self.layout.work(*work).join(LOCK)) == inode(&lock);
        let has_dead_build = lock.exists() && dead.iter().any(is_its_build);
        if !is_in_use && !has_dead_build && Lock::is_held(&lock)? {
            return Ok(None);
        }
        match folder.record_copy() {
            Some(state) if is_in_use => return Ok(Some(state)),
            Some(state) => {
                let was_removed = catalog.tombstone(state.key)?.is_some_and(|tombstone| tombstone.state == state.id);
                if !(has_dead_build || was_removed || state.single_use) {
                    return Ok(Some(state));
                }
                unadopted.to_erase.push(folder.path);
            }
            None if has_dead_build || !folder.marker().exists() => unadopted.to_erase.push(folder.path),
            None => unadopted.to_lost_and_found.push(folder.path),
        }
        Ok(None)
    }

    fn newer_instances(&self, catalog: &Catalog) -> Result<Vec<Instance>> {
        let mut newer = Vec::new();
        for copy in subfolders(&self.layout.instances())?.into_iter().filter_map(|id| self.instance_copy(id)) {
            if catalog.instance(copy.id)?.is_none_or(|recorded| !recorded.kept || recorded.revision < copy.revision) {
                newer.push(copy);
            }
        }
        // The copies of two instances that trade names are written one after the other.
        let mut recorded = catalog.instances()?;
        recorded.retain(|instance| newer.iter().all(|copy| copy.id != instance.id));
        let mut names: HashSet<_> = recorded.into_iter().map(|instance| (instance.project, instance.name)).collect();
        for copy in &mut newer {
            if let Some(name) = copy.name.clone()
                && !names.insert((copy.project.clone(), Some(name.clone())))
            {
                copy.name = Some(format!("{name}@{}", copy.id.short()));
                copy.revision += 1;
            }
        }
        Ok(newer)
    }

    fn newer_refs(&self, catalog: &Catalog) -> Result<Vec<RefCopy>> {
        let mut newer = Vec::new();
        for copy in self.ref_copies()? {
            let recorded = catalog.ref_named(&copy.reference.draft.project, &copy.reference.draft.name)?;
            if recorded.is_none_or(|recorded| recorded.created_at < copy.reference.created_at) {
                newer.push(copy);
            }
        }
        Ok(newer)
    }
}
