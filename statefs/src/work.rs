//! Builds and removals: transactions with a folder and a lock, which recovery undoes if their process dies.

use std::path::{Path, PathBuf};

use journal::{Entry, Kind};

use crate::layout::LOCK;
use crate::operation::Operation;
use crate::{Lock, Purpose, Result, StateId, Store, Work, WorkId, now};

/// Work in progress. Dropped unfinished, it is abandoned and all that it has not committed is removed.
pub struct WorkGuard<'a> {
    pub(crate) store: &'a Store,
    id: WorkId,
    folder: PathBuf,
    lock: Option<Lock>,
}

impl Store {
    pub fn begin(&self, purpose: &Purpose) -> Result<WorkGuard<'_>> {
        self.retry_without_ballast(|| {
            let id = WorkId::random();
            let folder = self.layout.work(id);
            let process = std::process::id();
            let started_at = now();
            let purpose = purpose.clone();
            let work = Work { id, purpose, process, started_at, head: None, size_bytes: 0, awaiting: Vec::new() };
            // Recovery looks during a session of its own, so it never sees the folder without the lock.
            let lock = self.session(|session| {
                self.disk.create_folder(&folder)?;
                let lock = Lock::wait(&folder.join(LOCK))?;
                let operation = Operation::WorkBegun { work: work.clone() };
                session.append(vec![Entry { transaction: id.0, kind: Kind::Begin, operation }])?;
                Ok(lock)
            })?;
            Ok(WorkGuard { store: self, id, folder, lock: Some(lock) })
        })
    }
}

impl WorkGuard<'_> {
    pub fn id(&self) -> WorkId {
        self.id
    }

    /// Scratch space, on the store's file system, that goes when the work ends.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Keeps a state and its ancestors from eviction, and says how much space the work's folder takes.
    pub fn hold(&self, head: StateId, size_bytes: u64) -> Result<()> {
        self.store.session(|session| {
            session.catalog()?.existing_state(head)?;
            session.append(vec![self.entry(Kind::Step, Operation::WorkMoved { work: self.id, head, size_bytes })])
        })
    }

    /// Notes the most space that a build of this kind needed at once.
    pub fn record_peak(&self, kind: &str, peak_bytes: u64, succeeded: bool) -> Result<()> {
        let operation = Operation::BuildMeasured { kind: kind.into(), peak_bytes, succeeded };
        self.store.session(|session| session.append(vec![self.entry(Kind::Step, operation.clone())]))
    }

    pub fn finish(mut self) -> Result<()> {
        self.clear()?;
        let entry = self.entry(Kind::Commit, Operation::WorkFinished { work: self.id });
        self.store.retry_without_ballast(|| self.store.session(|session| session.append(vec![entry.clone()])))?;
        self.store.erase(&self.folder)?;
        self.lock = None;
        Ok(())
    }

    pub(crate) fn entry(&self, kind: Kind, operation: Operation) -> Entry<Operation> {
        Entry { transaction: self.id.0, kind, operation }
    }

    /// Empties the folder but for the lock, which must tell that the work is alive until it has ended.
    fn clear(&self) -> Result<()> {
        (self.store.stop_servers)(&self.folder);
        for entry in fs_err::read_dir(&self.folder)? {
            let entry = entry?;
            if entry.file_name() != LOCK {
                self.store.erase(&entry.path())?;
            }
        }
        Ok(())
    }
}

impl Drop for WorkGuard<'_> {
    fn drop(&mut self) {
        if self.lock.take().is_some() {
            // Without its lock the work is dead, and is undone just as after a crash.
            if let Err(error) = self.store.recover() {
                (self.store.warn)(format!("could not clean up ({error}); the next command will"));
            }
        }
    }
}
