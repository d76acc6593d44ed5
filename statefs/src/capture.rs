//! From a writable folder to committed states.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use journal::Kind;

use crate::layout::{LOCK, StateFolder};
use crate::operation::Operation;
use crate::pages::{Heading, Image, Tracker, Tree, Update};
use crate::usage::allocated_bytes;
use crate::{Backend, CacheKey, Engine, Result, Scan, Source, State, StateId, Status, Step, WorkGuard, now};

/// A rough cost of restoring, from clones on a two-core machine.
const RESTORED_BYTES_PER_MS: u64 = 1 << 20;
const RESTORED_FILES_PER_MS: u64 = 30;

/// Makes a chain of states from one folder as it changes.
pub struct Capturer<'a> {
    work: &'a WorkGuard<'a>,
    folder: PathBuf,
    skip: fn(&[u8]) -> bool,
    tracker: Tracker,
    parent: Option<StateId>,
    backend: Backend,
}

/// What the caller knows about a state that it captures.
#[derive(Clone, Debug)]
pub struct NewState {
    pub key: CacheKey,
    pub engine: Engine,
    pub source: Source,
    pub step: Option<Step>,
    pub resumable: bool,
    pub conditional: bool,
    pub single_use: bool,
    pub replay_ms: u64,
    pub notes: Vec<u8>,
}

/// A state whose files are written, but which is neither durable nor in the catalog.
pub struct Captured {
    pub state: State,
    folder: StateFolder,
    update: Option<Update>,
}

impl WorkGuard<'_> {
    /// Restores a state into a new folder and follows it from there. `skip` picks file names to leave out.
    pub fn branch(
        &self,
        backend: Backend,
        state: StateId,
        folder: &Path,
        skip: fn(&[u8]) -> bool,
    ) -> Result<Capturer<'_>> {
        let image = self.store.image(state)?;
        self.store.write(backend, &image, folder)?;
        self.capturer(backend, folder, image, Some(state), skip)
    }

    /// Follows an existing folder whose first capture is a base state.
    pub fn found(&self, backend: Backend, folder: &Path, skip: fn(&[u8]) -> bool) -> Result<Capturer<'_>> {
        self.capturer(backend, folder, Image::default(), None, skip)
    }

    /// Follows a folder that once held a state, and has been changed since in unknown ways.
    pub fn adopt(
        &self,
        backend: Backend,
        state: StateId,
        folder: &Path,
        skip: fn(&[u8]) -> bool,
    ) -> Result<Capturer<'_>> {
        let mut capturer = self.capturer(backend, folder, self.store.image(state)?, Some(state), skip)?;
        capturer.tracker.trust_nothing();
        Ok(capturer)
    }

    /// Makes the states durable, then known. They are in the order of their capture.
    pub fn commit(&self, states: &[Captured], work_bytes: u64) -> Result<()> {
        let Some(last) = states.last() else { return Ok(()) };
        let disk = &self.store.disk;
        for captured in states {
            disk.sync(&captured.folder.delta())?;
            disk.create(&captured.folder.marker())?;
        }
        let folders = states.iter().map(|captured| captured.folder.path.as_path());
        let shelves: BTreeSet<&Path> = folders.clone().filter_map(Path::parent).collect();
        folders.chain(shelves).try_for_each(|folder| disk.sync(folder))?;

        let work = self.id();
        let committed = |captured: &Captured| Operation::StateCommitted { work, state: captured.state.clone() };
        let mut entries: Vec<_> = states.iter().map(|captured| journal::Entry::alone(committed(captured))).collect();
        entries
            .push(self.entry(Kind::Step, Operation::WorkMoved { work, head: last.state.id, size_bytes: work_bytes }));
        self.store.session(|session| {
            states[0].state.parent.map(|parent| session.catalog()?.existing_state(parent)).transpose()?;
            session.append(entries.clone())
        })
    }

    fn capturer(
        &self,
        backend: Backend,
        folder: &Path,
        origin: Image,
        parent: Option<StateId>,
        skip: fn(&[u8]) -> bool,
    ) -> Result<Capturer<'_>> {
        let tracker = Tracker::new(folder, self.folder(), origin, skip)?;
        Ok(Capturer { work: self, folder: folder.into(), skip, tracker, parent, backend })
    }

    /// A state's lock is a second name for its build's, and is in place before the folder can be seen.
    fn make_state_folder(&self, folder: &StateFolder) -> Result<()> {
        let disk = &self.store.disk;
        let staged = self.folder().join(folder.id.to_string());
        disk.create_folder(&staged)?;
        fs_err::hard_link(self.folder().join(LOCK), staged.join(folder.lock_name()))?;
        folder.path.parent().map(|shelf| disk.create_folders_durably(shelf)).transpose()?;
        Ok(disk.rename(&staged, &folder.path)?)
    }
}

impl Capturer<'_> {
    pub fn scan(&self) -> Result<Scan> {
        Ok(self.tracker.scan()?)
    }

    /// Writes a state of the folder as scanned. The caller then accepts or discards it.
    pub fn capture(&mut self, scan: &Scan, new: NewState) -> Result<Captured> {
        let NewState { key, engine, source, step, resumable, conditional, single_use, replay_ms, notes } = new;
        let (id, parent, store) = (StateId::random(), self.parent, self.work.store);
        let folder = store.layout.new_state(&engine, id, parent.is_none());
        self.work.make_state_folder(&folder)?;
        let heading = Heading { state: id, parent, key: key.0, notes };
        let update = self.tracker.capture(scan, heading, store.disk.create(&folder.delta())?)?;
        let lock_bytes = allocated_bytes(&folder.path.join(folder.lock_name()))?;
        let created_at = now();
        let state = State {
            id,
            key,
            parent,
            engine,
            backend: self.backend,
            source,
            status: Status::Success,
            step,
            resumable,
            conditional,
            single_use,
            retired: false,
            created_at,
            last_used_at: created_at,
            use_count: 0,
            size_bytes: allocated_bytes(&folder.path)?.saturating_sub(lock_bytes),
            tree_bytes: None,
            cluster_bytes: scan.allocated_bytes,
            restore_ms: scan.allocated_bytes / RESTORED_BYTES_PER_MS
                + scan.files().count() as u64 / RESTORED_FILES_PER_MS,
            replay_ms,
        };
        Ok(Captured { state, folder, update: Some(update) })
    }

    /// Makes the capture the parent of the next.
    pub fn accept(&mut self, captured: &mut Captured) {
        if let Some(update) = captured.update.take() {
            self.tracker.accept(update);
            self.parent = Some(captured.state.id);
        }
    }

    pub fn discard(&self, captured: Captured) -> Result<()> {
        let Captured { folder, .. } = captured;
        Ok(self.work.store.erase(&folder.path)?)
    }

    /// Turns the folder, unchanged since the last capture, into that state's tree. The state is committed.
    pub fn into_tree(self) -> Result<()> {
        let Self { work, folder, skip, parent: Some(state), tracker, .. } = self else { return Ok(()) };
        drop(tracker);
        let staged = work.folder().join(format!("tree-{state}"));
        work.store.disk.create_folder(&staged)?;
        work.store.disk.rename(&folder, &Tree::data(&staged))?;
        work.install_tree(state, &staged, skip)?;
        work.hold(state, 0)
    }
}
