//! Undoing what dead processes left unfinished, and bringing the catalog and the disk to agree.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use journal::{Entry, Kind};

use crate::error::if_present;
use crate::layout::{LOCK, children};
use crate::operation::Operation;
use crate::session::Session;
use crate::{Attempt, InstanceId, Lock, Result, StateId, Store, WorkId};

/// What recovery found.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Recovered {
    pub abandoned_works: usize,
    pub removed_instances: usize,
    /// States whose files were gone.
    pub lost_states: Vec<StateId>,
}

/// A folder whose holder is gone, with its lock taken over so that one process cleans it up.
struct Orphan<Id> {
    id: Id,
    _lock: Option<Lock>,
}

impl Store {
    /// When all is well this lists two small folders and reads the records of what is in them.
    pub fn recover(&self) -> Result<Recovered> {
        let (works, instances, rebuilt) = self.session(|session| {
            let catalog = session.catalog()?;
            let mut works: BTreeSet<WorkId> = children(&self.layout.works())?.into_iter().collect();
            works.extend(catalog.works()?.iter().map(|work| work.id));
            let mut instances: BTreeSet<InstanceId> = children(&self.layout.instances())?.into_iter().collect();
            for instance in catalog.instances()? {
                // A kept instance is left alone only if its folder is still there.
                if !(instance.kept && instances.remove(&instance.id)) {
                    instances.insert(instance.id);
                }
            }
            let works = orphans(works, |id| self.layout.work(id))?;
            Ok((works, orphans(instances, |id| self.layout.instance(id))?, session.take_rebuilt()))
        })?;

        let mut recovered =
            Recovered { abandoned_works: works.len(), removed_instances: instances.len(), lost_states: Vec::new() };
        for work in &works {
            (self.stop_servers)(&self.layout.work(work.id))?;
        }
        if rebuilt {
            self.drop_spares(0)?;
        }
        // The dead works are the sign that a sweep is due, so they stay until it is done.
        if rebuilt || !works.is_empty() {
            let dead: Vec<WorkId> = works.iter().map(|work| work.id).collect();
            recovered.lost_states = self.sweep(&dead)?;
        }
        for work in works {
            self.erase(&self.layout.work(work.id))?;
            self.even_when_full(|| self.session(|session| abandon(session, work.id)))?;
        }
        for instance in instances {
            self.discard_instance(instance.id)?;
        }
        Ok(recovered)
    }

    /// Deletes state folders that the catalog does not know, and forgets states whose folders are gone.
    pub(crate) fn sweep(&self, dead: &[WorkId]) -> Result<Vec<StateId>> {
        let mut lost = Vec::new();
        let strays = self.even_when_full(|| {
            self.session(|session| {
                let folders = self.layout.state_folders()?;
                let present: HashSet<StateId> = folders.iter().map(|folder| folder.id).collect();
                for state in session.catalog()?.states()?.iter().filter(|state| !present.contains(&state.id)) {
                    if session.catalog()?.state(state.id)?.is_some() {
                        session.commit(Operation::StateRemoved { state: state.id, reason: "missing".into() })?;
                        lost.push(state.id);
                    }
                }
                let states = session.catalog()?.states()?;
                let known: HashMap<_, _> = states.iter().map(|state| (state.id, state.tree_bytes.is_some())).collect();
                let mut strays: Vec<PathBuf> = Vec::new();
                for folder in folders {
                    match known.get(&folder.id) {
                        None if !self.is_being_built(&folder.path.join(folder.lock_name()), dead)? => {
                            strays.push(folder.path);
                        }
                        Some(false) if folder.tree().exists() => self.erase(&folder.tree())?,
                        Some(true) if !folder.tree().exists() => {
                            session.commit(Operation::TreeChanged { state: folder.id, tree_bytes: None })?;
                        }
                        _ => {}
                    }
                }
                Ok(strays)
            })
        })?;
        strays.iter().try_for_each(|stray| self.erase(stray))?;
        Ok(lost)
    }

    /// A state's lock is its build's, which this process holds itself if it is cleaning up after that build.
    fn is_being_built(&self, lock: &Path, dead: &[WorkId]) -> Result<bool> {
        use std::os::unix::fs::MetadataExt;
        let inode = |path: &Path| fs_err::metadata(path).ok().map(|found| found.ino());
        let taken_over = dead.iter().any(|work| inode(&self.layout.work(*work).join(LOCK)) == inode(lock));
        Ok(!taken_over && Lock::is_held(lock)?)
    }
}

fn orphans<Id: Copy>(ids: BTreeSet<Id>, folder: impl Fn(Id) -> PathBuf) -> Result<Vec<Orphan<Id>>> {
    let mut orphans = Vec::new();
    for id in ids {
        let path = folder(id).join(LOCK);
        // A folder without a lock file is on its way out. Making one would get in the way of its remover.
        match path.exists().then(|| if_present(Lock::attempt(&path))).transpose()?.flatten() {
            Some(Attempt::HeldBy { .. }) => {}
            Some(Attempt::Acquired(lock)) => orphans.push(Orphan { id, _lock: Some(lock) }),
            None => orphans.push(Orphan { id, _lock: None }),
        }
    }
    Ok(orphans)
}

fn abandon(session: &mut Session<'_>, work: WorkId) -> Result<()> {
    if session.catalog()?.work(work)?.is_none() {
        return Ok(());
    }
    session.append(vec![Entry { transaction: work.0, kind: Kind::Abort, operation: Operation::WorkAbandoned { work } }])
}
