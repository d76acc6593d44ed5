//! Instances in the store: their records, folders and locks.

use std::path::{Path, PathBuf};

use journal::{Entry, Kind};

use crate::backend::{DATA, overlay};
use crate::error::if_present;
use crate::layout::{LOCK, UNKEPT_MARKER};
use crate::model::ref_key;
use crate::operation::Operation;
use crate::pages::Tree;
use crate::session::Session;
use crate::{Backend, Catalog, Error, Instance, InstanceId, Lock, LockAttempt, Result, StateId, Store, Volume};

/// The sole right to change an instance. Unless the instance is kept, it goes when this is dropped.
pub struct InstanceGuard<'a> {
    pub(crate) store: &'a Store,
    record: Instance,
    folder: PathBuf,
    lock: Option<Lock>,
    unverified_tree: Option<Tree>,
}

/// What the cache did for one instance, for the store's statistics.
#[derive(Clone, Copy, Debug, Default)]
pub struct StateUse {
    pub cached_steps: usize,
    pub executed_steps: usize,
    /// How long the cached steps took when they were run.
    pub saved_ms: u64,
}

impl Store {
    /// Records an instance, not yet kept, and gives it an empty folder. From here on its state cannot be evicted.
    pub fn begin_instance(&self, instance: Instance) -> Result<InstanceGuard<'_>> {
        let record = Instance { kept: false, ..instance };
        let folder = self.layout.instance(record.id);
        let lock = self.session(|session| {
            session.catalog()?.existing_state(record.state)?;
            check_changes(session.catalog()?, &[&record])?;
            self.disk.create_folder(&folder)?;
            let lock = Lock::wait(&folder.join(LOCK))?;
            self.disk.create(&folder.join(UNKEPT_MARKER))?;
            let operation = Operation::InstanceSaved { instance: record.clone() };
            session.append(vec![Entry { transaction: record.id.0, kind: Kind::Begin, operation }])?;
            Ok(lock)
        })?;
        Ok(InstanceGuard { store: self, record, folder, lock: Some(lock), unverified_tree: None })
    }

    pub fn lock_instance(&self, id: InstanceId) -> Result<InstanceGuard<'_>> {
        let folder = self.layout.instance(id);
        let (record, lock) = self.session(|session| {
            let missing = || Error::NotFound { what: "instance", name: id.to_string() };
            let record = session.catalog()?.instance(id)?.ok_or_else(missing)?;
            match if_present(Lock::attempt(&folder.join(LOCK)))?.ok_or_else(missing)? {
                LockAttempt::Acquired(lock) => Ok((record, lock)),
                LockAttempt::HeldBy { process } => Err(Error::Held { instance: id, process }),
            }
        })?;
        let mut guard = InstanceGuard { store: self, record, folder, lock: Some(lock), unverified_tree: None };
        guard.finish_replacement()?;
        guard.drop_outdated_packing()?;
        Ok(guard)
    }

    /// A lock by which the processes that bring one named instance up to date take turns. Names share 256 of them.
    pub fn try_lock_name(&self, project: &Path, name: &str) -> std::io::Result<LockAttempt> {
        let hash = xxhash_rust::xxh3::xxh3_64(ref_key(project, name).as_bytes());
        Lock::attempt(&self.layout.plans().join(format!(".name-{:02x}", hash % 256)))
    }

    /// Replaces a small file of an instance's, such as its password, so that a crash leaves the old or the new.
    pub fn write_instance_file(&self, id: InstanceId, name: &str, bytes: &[u8]) -> Result<()> {
        self.session(|_| Ok(self.disk.replace_privately(&self.layout.instance(id).join(name), bytes)?))
    }

    pub fn instance_folder(&self, id: InstanceId) -> PathBuf {
        self.layout.instance(id)
    }

    /// Removes an instance whose lock the caller holds, with a single-use state that only it needed.
    pub(crate) fn discard_instance(&self, id: InstanceId) -> Result<()> {
        let folder = self.layout.instance(id);
        (self.stop_servers)(&folder);
        overlay::unmount(&folder)?;
        let mut trashed = None;
        let unneeded = self.retry_without_ballast(|| {
            self.session(|session| {
                // The folder goes first, since recovery would adopt one that the journal has forgotten.
                match self.move_to_trash(&folder).map_err(Error::from) {
                    Err(error) if error.is_out_of_space() => self.erase(&folder)?,
                    moved => trashed = moved?.or(trashed.take()),
                }
                if session.catalog()?.instance(id)?.is_some_and(|instance| instance.is_user_data()) {
                    self.disk.sync(&self.layout.instances())?;
                }
                remove_instance_record(session, id)
            })
        })?;
        trashed.map(|folder| self.erase_trashed(&folder)).transpose()?;
        unneeded.map_or(Ok(()), |state| self.remove_if_free(state))
    }

    /// Saves a new record for each of the guards, in one transaction.
    pub(crate) fn save_all(&self, changes: &[(InstanceGuard<'_>, Instance)]) -> Result<()> {
        let instances: Vec<_> = changes.iter().map(|(guard, changed)| guard.with_revision(changed.clone())).collect();
        let operation = Operation::InstancesSaved { instances: instances.clone() };
        self.save_instances(&instances.iter().collect::<Vec<_>>(), &[Entry::alone(operation)])
    }

    /// Journals the entries, which save these instances, and then brings the copies of their records up to date.
    fn save_instances(&self, instances: &[&Instance], entries: &[Entry<Operation>]) -> Result<()> {
        self.session(|session| {
            check_changes(session.catalog()?, instances)?;
            session.append(entries.to_vec())?;
            Ok(instances
                .iter()
                .filter(|instance| instance.kept)
                .try_for_each(|instance| self.copy_instance(instance))?)
        })
    }
}

/// A new name must be free once all of them are saved, and a new state must be there.
fn check_changes(catalog: &Catalog, instances: &[&Instance]) -> Result<()> {
    for instance in instances {
        let before = catalog.instance(instance.id)?;
        if before.as_ref().is_some_and(|before| before.state != instance.state) {
            catalog.existing_state(instance.state)?;
        }
        if let Some(name) = &instance.name
            && before.is_none_or(|before| (&before.project, &before.name) != (&instance.project, &instance.name))
            && let Some(holder) = catalog.instance_named(&instance.project, name)?
            && instances.iter().all(|other| other.id != holder.id)
        {
            return Err(Error::NameTaken { what: "instance", name: name.clone() });
        }
    }
    Ok(())
}

fn remove_instance_record(session: &mut Session<'_>, id: InstanceId) -> Result<Option<StateId>> {
    let Some(instance) = session.catalog()?.instance(id)? else { return Ok(None) };
    let state = session.catalog()?.state(instance.state)?;
    session.commit(Operation::InstanceRemoved { instance: id })?;
    Ok(state.filter(|state| state.single_use).map(|state| state.id))
}

impl InstanceGuard<'_> {
    pub fn record(&self) -> &Instance {
        &self.record
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn save(&mut self, change: impl FnOnce(&mut Instance)) -> Result<()> {
        self.save_with(change, None)
    }

    /// Changes this instance and another in one transaction, as when one takes the other's name.
    pub fn save_together(&mut self, other: &mut Self, change: impl FnOnce(&mut Instance, &mut Instance)) -> Result<()> {
        let mut own = self.record.clone();
        let mut others = other.record.clone();
        change(&mut own, &mut others);
        let own = self.with_revision(own);
        let others = other.with_revision(others);
        let operation = Operation::InstancesSaved { instances: vec![own.clone(), others.clone()] };
        let saved = self.store.save_instances(&[&own, &others], &[Entry::alone(operation)]);
        if saved.is_ok() {
            self.record = own;
            other.record = others;
        } else {
            // The journal may hold the change despite the error. Neither instance may then be removed as unkept.
            self.reload_record();
            other.reload_record();
        }
        saved
    }

    /// Frees the space of its files.
    pub fn empty(&self) -> Result<()> {
        Ok(self.store.empty_instance_folder(&self.folder)?)
    }

    /// Gives it a fresh copy of its state.
    pub fn fill(&mut self, backend: Backend) -> Result<Volume> {
        let volume = self.fill_unverified(backend)?;
        // A damaged tree may be made again, so nothing stays mounted on it.
        self.verify().inspect_err(|_| drop(self.detach()))?;
        Ok(volume)
    }

    /// As [`Self::fill`], but no one may be given the instance until [`Self::verify`] has passed.
    pub fn fill_unverified(&mut self, backend: Backend) -> Result<Volume> {
        self.store.empty_instance_folder(&self.folder)?;
        self.record.backend = backend;
        if backend != Backend::Overlay {
            return self.store.copy_into_instance_folder(backend, self.record.state, &self.folder);
        }
        let tree = self.store.tree_for_overlay(self.record.state)?;
        let volume = overlay::mount(&tree.data, &self.folder, self.store.owner)?;
        self.unverified_tree = Some(tree);
        Ok(volume)
    }

    /// Checks the files that an overlay shares with its state.
    pub fn verify(&mut self) -> Result<()> {
        self.unverified_tree.take().map_or(Ok(()), |tree| tree.ensure_verified(self.store.boot_and_owner()))
    }

    /// Gives it a plain folder that holds exactly its state, such as the one that the state was captured from.
    pub fn take_over(&mut self, files: &Path) -> Result<Volume> {
        self.store.empty_instance_folder(&self.folder)?;
        self.record.backend = Backend::Copy;
        self.store.disk.rename(files, &self.folder.join(DATA))?;
        Ok(Volume::at(self.folder.join(DATA)))
    }

    /// Reaches its files, mounting them again if need be.
    pub fn attach(&self) -> Result<Volume> {
        self.store.attach_instance_folder(self.record.backend, self.record.state, &self.folder)
    }

    /// Undoes its mount, if it has one.
    pub fn detach(&self) -> Result<()> {
        Ok(overlay::unmount(&self.folder)?)
    }

    /// Adds the files that are about to be written to the running total.
    pub fn expect_size(&mut self, size_bytes: u64) -> Result<()> {
        self.record.size_bytes = size_bytes;
        let operation = Operation::InstanceSaved { instance: self.record.clone() };
        let entry = Entry { transaction: self.record.id.0, kind: Kind::Step, operation };
        self.store.session(|session| session.append(vec![entry.clone()]))
    }

    /// Makes the instance's files durable.
    pub fn sync(&self) -> Result<()> {
        Ok(self.store.disk.sync_file_system(&self.folder)?)
    }

    /// Saves the instance as handed out, and counts that as a use of its state.
    pub fn record_use(&mut self, change: impl FnOnce(&mut Instance), usage: StateUse) -> Result<()> {
        let StateUse { cached_steps, executed_steps, saved_ms } = usage;
        let used = Operation::StateUsed { state: self.record.state, cached_steps, executed_steps, saved_ms };
        self.save_with(change, Some(&used))
    }

    pub fn remove(mut self) -> Result<()> {
        let _lock = self.lock.take();
        self.store.discard_instance(self.record.id)
    }

    fn save_with(&mut self, change: impl FnOnce(&mut Instance), step: Option<&Operation>) -> Result<()> {
        let mut instance = self.record.clone();
        change(&mut instance);
        let instance = self.with_revision(instance);
        let saved = Operation::InstanceSaved { instance: instance.clone() };
        let operations = step.map(|step| (Kind::Step, step.clone())).into_iter().chain([(Kind::Commit, saved)]);
        let entries: Vec<_> =
            operations.map(|(kind, operation)| Entry { transaction: instance.id.0, kind, operation }).collect();
        self.store.save_instances(&[&instance], &entries)?;
        self.record = instance;
        Ok(())
    }

    /// Raises the revision, unless only the size changed, or whether a durable instance is running. Adoption from the
    /// copy of the record needs neither.
    fn with_revision(&self, changed: Instance) -> Instance {
        let before = &self.record;
        let running_since_boot = if changed.durable { before } else { &changed }.running_since_boot.clone();
        let is_same = Instance { size_bytes: before.size_bytes, running_since_boot, ..changed.clone() } == *before;
        Instance { revision: before.revision + u64::from(!is_same), ..changed }
    }

    fn reload_record(&mut self) {
        match self.store.read(|catalog| catalog.instance(self.record.id)) {
            Ok(Some(record)) => self.record = record,
            // Marking it as kept stops this guard from removing it, and leaves the decision to recovery.
            _ => self.record.kept = true,
        }
    }
}

impl Drop for InstanceGuard<'_> {
    fn drop(&mut self) {
        if self.lock.is_some()
            && !self.record.kept
            && let Err(error) = self.store.discard_instance(self.record.id)
        {
            (self.store.warn)(format!("could not remove the instance ({error}); the next command will"));
        }
    }
}
