//! Instances in the store: their records, folders and locks.

use std::path::{Path, PathBuf};

use journal::{Entry, Kind};

use crate::error::if_present;
use crate::layout::LOCK;
use crate::operation::Operation;
use crate::session::Session;
use crate::{Attempt, Backend, Error, Instance, InstanceId, Lock, Result, StateId, Store, Volume};

/// The sole right to change an instance. Unless the instance is kept, it goes when this is dropped.
pub struct InstanceGuard<'a> {
    store: &'a Store,
    record: Instance,
    folder: PathBuf,
    lock: Option<Lock>,
}

impl Store {
    /// Records an instance, not yet kept, and gives it an empty folder. From here on its state stays.
    pub fn begin_instance(&self, instance: Instance) -> Result<InstanceGuard<'_>> {
        let record = Instance { kept: false, ..instance };
        let folder = self.layout.instance(record.id);
        let lock = self.session(|session| {
            let catalog = session.catalog()?;
            catalog.existing_state(record.state)?;
            if let Some(name) = &record.name
                && catalog.instances()?.iter().any(|other| other.name == record.name && other.project == record.project)
            {
                return Err(Error::NameTaken { what: "instance", name: name.clone() });
            }
            self.disk.create_folder(&folder)?;
            let lock = Lock::wait(&folder.join(LOCK))?;
            let operation = Operation::InstanceSaved { instance: record.clone() };
            session.append(vec![Entry { transaction: record.id.0, kind: Kind::Begin, operation }])?;
            Ok(lock)
        })?;
        Ok(InstanceGuard { store: self, record, folder, lock: Some(lock) })
    }

    pub fn lock_instance(&self, id: InstanceId) -> Result<InstanceGuard<'_>> {
        let folder = self.layout.instance(id);
        self.session(|session| {
            let missing = || Error::NotFound { what: "instance", name: id.to_string() };
            let record = session.catalog()?.instance(id)?.ok_or_else(missing)?;
            match if_present(Lock::attempt(&folder.join(LOCK)))?.ok_or_else(missing)? {
                Attempt::Acquired(lock) => Ok((record, lock)),
                Attempt::HeldBy { process } => Err(Error::Held { instance: id, process }),
            }
        })
        .map(|(record, lock)| InstanceGuard { store: self, record, folder, lock: Some(lock) })
    }

    pub fn instance_folder(&self, id: InstanceId) -> PathBuf {
        self.layout.instance(id)
    }

    /// Removes an instance whose lock the caller holds, with a single-use state that only it needed.
    pub(crate) fn discard_instance(&self, id: InstanceId) -> Result<()> {
        let folder = self.layout.instance(id);
        (self.stop_servers)(&folder)?;
        let unneeded = self.even_when_full(|| self.session(|session| forget(session, id)))?;
        self.throw_away(&folder)?;
        unneeded.map_or(Ok(()), |state| self.remove_if_free(state))
    }
}

fn forget(session: &mut Session<'_>, id: InstanceId) -> Result<Option<StateId>> {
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

    /// Gives it a fresh copy of its state.
    pub fn fill(&mut self, backend: Backend) -> Result<Volume> {
        self.store.empty(&self.folder)?;
        self.record.backend = backend;
        self.store.fill(backend, self.record.state, &self.folder)
    }

    /// Reaches its files, mounting them again if need be.
    pub fn attach(&self) -> Result<Volume> {
        self.store.attach(self.record.backend, self.record.state, &self.folder)
    }

    /// Undoes its mount, if it has one.
    pub fn detach(&self) -> Result<()> {
        Ok(crate::backend::unmount(&self.folder)?)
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
        #[cfg(target_os = "linux")]
        rustix::fs::syncfs(fs_err::File::open(&self.folder)?.file()).map_err(std::io::Error::from)?;
        #[cfg(not(target_os = "linux"))]
        rustix::fs::sync();
        Ok(())
    }

    /// Saves the instance as handed out, and counts that as a use of its state.
    pub fn hand_out(&mut self, change: impl FnOnce(&mut Instance), steps: (usize, usize), saved_ms: u64) -> Result<()> {
        let (cached_steps, executed_steps) = steps;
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
        let saved = Operation::InstanceSaved { instance: instance.clone() };
        let operations = step.map(|step| (Kind::Step, step.clone())).into_iter().chain([(Kind::Commit, saved)]);
        let entries: Vec<_> =
            operations.map(|(kind, operation)| Entry { transaction: instance.id.0, kind, operation }).collect();
        self.store.session(|session| session.append(entries.clone()))?;
        self.record = instance;
        Ok(())
    }
}

impl Drop for InstanceGuard<'_> {
    fn drop(&mut self) {
        if self.lock.is_some()
            && !self.record.kept
            && let Err(error) = self.store.discard_instance(self.record.id)
        {
            tracing::warn!(%error, "could not remove the instance; the next command will");
        }
    }
}
