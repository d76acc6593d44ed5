//! Undoing what dead processes left unfinished, and bringing the catalog and the disk to agree.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use journal::{Entry, Kind};
use serde::Serialize;

use crate::adoption::Adoption;
use crate::backend::overlay;
use crate::damage::LossCause;
use crate::error::if_present;
use crate::layout::{INSTANCE_RECORD, LOCK, UNKEPT_MARKER, subfolders};
use crate::operation::Operation;
use crate::session::Session;
use crate::{Adopted, Catalog, Instance, InstanceId, Lock, LockAttempt, Result, StateId, Store, WorkId};

/// What recovery found.
#[derive(Debug, Default, PartialEq, Eq, Serialize)]
pub struct RecoveryReport {
    #[serde(skip)]
    pub abandoned_works: usize,
    #[serde(skip)]
    pub removed_instances: usize,
    /// Whether the catalog was compared with all the folders on the disk.
    #[serde(skip)]
    pub has_swept: bool,
    /// States whose files were gone.
    pub lost_states: Vec<StateId>,
    /// The names of the instances and the refs of the user's states whose files were gone.
    pub lost_names: Vec<String>,
    pub adopted: Adopted,
    /// Where folders are now that may hold someone's data, and that nothing says enough about to adopt them.
    pub set_aside: Vec<PathBuf>,
}

/// A folder whose holder is gone, with its lock taken over so that one process cleans it up.
struct Orphan<Id> {
    id: Id,
    _lock: Option<Lock>,
}

impl Store {
    /// When all is well this lists two small folders and reads the records of what is in them.
    pub fn recover(&self) -> Result<RecoveryReport> {
        let mut recovered = RecoveryReport::default();
        let mut is_index_new = false;
        let mut to_erase = Vec::new();
        let (works, instances) = self.retry_without_ballast(|| {
            self.session(|session| {
                let mut works: BTreeSet<WorkId> = subfolders(&self.layout.works())?.into_iter().collect();
                works.extend(session.catalog()?.works()?.iter().map(|work| work.id));
                let works = orphans(works, |id| self.layout.work(id))?;
                is_index_new |= session.is_sweep_due();
                let mut instances = self.unconfirmed_instances(session.catalog()?)?;
                // The dead works are the sign that a sweep is due, so they stay until it is done.
                if is_index_new || !works.is_empty() || self.copies_disagree(session.catalog()?, &instances)? {
                    let dead: Vec<WorkId> = works.iter().map(|work| work.id).collect();
                    to_erase.extend(self.sweep(session, &dead, &mut recovered)?);
                    instances = self.unconfirmed_instances(session.catalog()?)?;
                }
                Ok((works, orphans(instances, |id| self.layout.instance(id))?))
            })
        })?;

        for work in &works {
            (self.stop_servers)(&self.layout.work(work.id));
        }
        if is_index_new {
            self.drop_spares(0)?;
        }
        to_erase.iter().try_for_each(|folder| self.erase(folder))?;
        recovered.abandoned_works = works.len();
        for work in works {
            self.erase(&self.layout.work(work.id))?;
            self.retry_without_ballast(|| self.session(|session| abandon(session, work.id)))?;
        }
        for instance in instances {
            self.clear_instance(instance.id, &mut recovered)?;
        }
        Ok(recovered)
    }

    /// The instances that are not kept, or that have only one of a record and a folder.
    fn unconfirmed_instances(&self, catalog: &Catalog) -> Result<BTreeSet<InstanceId>> {
        let mut unconfirmed: BTreeSet<InstanceId> = subfolders(&self.layout.instances())?.into_iter().collect();
        for instance in catalog.instances()? {
            if !(instance.kept && unconfirmed.remove(&instance.id)) {
                unconfirmed.insert(instance.id);
            }
        }
        Ok(unconfirmed)
    }

    /// Whether an instance is kept only by the copy of its record, or the user's differs from its copy.
    fn copies_disagree(&self, catalog: &Catalog, unconfirmed: &BTreeSet<InstanceId>) -> Result<bool> {
        let has_copy = |id: InstanceId| self.layout.instance(id).join(INSTANCE_RECORD).exists();
        let is_copied = |instance: &Instance| {
            self.instance_copy(instance.id).is_some_and(|copy| copy.revision == instance.revision)
        };
        let lacks_copy = catalog.instances()?.iter().any(|instance| instance.is_user_data() && !is_copied(instance));
        Ok(lacks_copy || unconfirmed.iter().copied().any(has_copy))
    }

    fn clear_instance(&self, id: InstanceId, recovered: &mut RecoveryReport) -> Result<()> {
        let folder = self.layout.instance(id);
        let has_only_lock =
            || fs_err::read_dir(&folder).into_iter().flatten().flatten().all(|entry| entry.file_name() == LOCK);
        if !folder.join(UNKEPT_MARKER).exists() && !has_only_lock() {
            (self.stop_servers)(&folder);
            overlay::unmount(&folder)?;
            recovered.set_aside.extend(self.move_to_lost_and_found(&folder, "instance")?);
        }
        let record = self.read(|catalog| catalog.instance(id))?;
        recovered.lost_names.extend(record.filter(|record| record.kept).and_then(|record| record.name));
        recovered.removed_instances += 1;
        self.discard_instance(id)
    }

    /// Adopts what the catalog lacks, forgets states whose folders are gone, and returns the folders to erase.
    fn sweep(
        &self,
        session: &mut Session<'_>,
        dead: &[WorkId],
        recovered: &mut RecoveryReport,
    ) -> Result<Vec<PathBuf>> {
        let Adoption { adopted, mut unadopted } = self.adopt(session, dead)?;
        if adopted != Adopted::default() {
            recovered.adopted = adopted;
        }
        for folder in &unadopted.to_lost_and_found {
            recovered.set_aside.extend(self.move_to_lost_and_found(folder, "state")?);
        }
        let present: HashSet<StateId> = self.layout.state_folders()?.iter().map(|folder| folder.id).collect();
        for id in session.catalog()?.states()?.iter().map(|state| state.id).filter(|id| !present.contains(id)) {
            if session.catalog()?.state(id)?.is_some_and(|state| !state.lost) {
                let user_states = session.catalog()?.user_states()?.into_iter().filter(|user| user.state.id == id);
                recovered.lost_names.extend(user_states.flat_map(|user| user.refs).map(|named| named.draft.name));
                let dropped = self.record_loss(session, id, LossCause::Missing)?;
                unadopted.to_erase.extend(dropped.states.iter().map(|state| self.layout.state(state).path));
                recovered.lost_states.push(id);
            }
        }
        for state in session.catalog()?.states()?.iter().filter(|state| !state.lost) {
            // A tree comes and goes by one rename, and an instance may be mounted on one that the journal has lost.
            let tree = self.layout.state(state).tree();
            if tree.exists() != state.tree_bytes.is_some() {
                let tree_bytes = tree.exists().then(|| self.exclusive_bytes(&tree)).transpose()?;
                session.commit(Operation::TreeChanged { state: state.id, tree_bytes })?;
            }
        }
        match self.copy_records(session.catalog()?) {
            // The next command tries again. This one may be about to make room.
            Err(error) if error.is_out_of_space() => {}
            copied => copied.and_then(|()| Ok(session.end_sweep()?))?,
        }
        recovered.has_swept = true;
        Ok(unadopted.to_erase)
    }

    fn copy_records(&self, catalog: &Catalog) -> Result<()> {
        for instance in catalog.instances()? {
            if instance.kept && self.layout.instance(instance.id).is_dir() {
                self.copy_instance(&instance)?;
            }
        }
        self.copy_refs(catalog)
    }

    /// Moves a folder to where nothing deletes it. `None` if another process has been quicker.
    fn move_to_lost_and_found(&self, folder: &Path, kind: &str) -> Result<Option<PathBuf>> {
        let name = format!("{kind}-{}", folder.file_name().unwrap_or_default().display());
        self.disk.create_folders_durably(&self.layout.lost_and_found())?;
        let place = self.layout.lost_and_found().join(name);
        let moved = if_present(self.disk.rename(folder, &place))?;
        self.disk.sync(&self.layout.lost_and_found())?;
        Ok(moved.map(|()| place))
    }
}

fn orphans<Id: Copy>(ids: BTreeSet<Id>, folder: impl Fn(Id) -> PathBuf) -> Result<Vec<Orphan<Id>>> {
    let mut orphans = Vec::new();
    for id in ids {
        let path = folder(id).join(LOCK);
        // A folder without a lock file is on its way out. Making one would get in the way of its remover.
        match path.exists().then(|| if_present(Lock::attempt(&path))).transpose()?.flatten() {
            Some(LockAttempt::HeldBy { .. }) => {}
            Some(LockAttempt::Acquired(lock)) => orphans.push(Orphan { id, _lock: Some(lock) }),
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
