//! From a writable folder to committed states.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use journal::Kind;

use crate::layout::{LOCK, StateFolder};
use crate::operation::Operation;
use crate::pages::{Delta, DeltaHeader, DeltaWriter, Origin, Tracker, TrackerUpdate, Tree};
use crate::usage::allocated_bytes;
use crate::{Backend, CacheKey, Engine, Result, Scan, Source, State, StateId, Step, WorkGuard};

/// A rough cost of restoring, from clones on a two-core machine.
const RESTORED_BYTES_PER_MS: u64 = 1 << 20;
const RESTORED_FILES_PER_MS: u64 = 30;

/// The block that the copy of a state's record takes.
const MARKER_BYTES: u64 = 4096;

/// A delta is written whole after this many others, and one more for each MiB of the cluster.
const MAX_CHAIN_LENGTH: u64 = 256;

/// Makes a chain of states from one folder as it changes.
pub struct Capturer<'a> {
    work: &'a WorkGuard<'a>,
    folder: PathBuf,
    tracker: Tracker,
    parent: Option<StateId>,
    /// The chain length of the next capture, unless that holds every page.
    chain_length: u32,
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

/// A state whose pages are read, but which is neither durable nor in the catalog.
pub struct Captured {
    /// Until it is committed, its size is an upper bound.
    pub state: State,
    unfinished: Option<UnfinishedDelta>,
    update: Option<TrackerUpdate>,
}

struct UnfinishedDelta {
    writer: DeltaWriter,
    notes: Vec<u8>,
}

impl Captured {
    pub(crate) fn new(state: State, notes: Vec<u8>, writer: DeltaWriter, update: Option<TrackerUpdate>) -> Self {
        Self {
            state: State { size_bytes: writer.bytes(), ..state },
            unfinished: Some(UnfinishedDelta { writer, notes }),
            update,
        }
    }

    /// The memory that it holds.
    pub fn waiting_bytes(&self) -> u64 {
        self.unfinished.as_ref().map_or(0, |delta| delta.writer.buffered_bytes())
    }
}

impl WorkGuard<'_> {
    /// Restores a state into a new folder and follows it from there.
    pub fn restore_and_track(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Capturer<'_>> {
        let image = self.store.image(state)?;
        let listing = self.store.take_spare(state, folder)?;
        if listing.is_none() {
            self.store.write_image(backend, &image, folder)?;
        }
        self.capturer(backend, folder, Origin { image, listing }, Some(state))
    }

    /// Follows an existing folder whose first capture is a base state.
    pub fn track_base(&self, backend: Backend, folder: &Path) -> Result<Capturer<'_>> {
        self.capturer(backend, folder, Origin::default(), None)
    }

    /// Follows a folder that once held a state, and has been changed since in unknown ways.
    pub fn track_changed(&self, backend: Backend, state: StateId, folder: &Path) -> Result<Capturer<'_>> {
        let origin = Origin { image: self.store.image(state)?, listing: None };
        let mut capturer = self.capturer(backend, folder, origin, Some(state))?;
        capturer.tracker.forget_stat_data();
        Ok(capturer)
    }

    /// Follows a folder whose first capture holds every page, and so needs none of its parent's files.
    pub fn track_whole(&self, backend: Backend, parent: StateId, folder: &Path) -> Result<Capturer<'_>> {
        let capturer = self.capturer(backend, folder, Origin::default(), Some(parent))?;
        Ok(Capturer { chain_length: 0, ..capturer })
    }

    /// Syncs the states, then journals them. They must be in the order of their capture.
    pub fn commit(&self, states: &mut [Captured], work_bytes: u64) -> Result<()> {
        let Some(head) = states.last().map(|last| last.state.id) else { return Ok(()) };
        let disk = &self.store.disk;
        let placed = states.iter_mut().map(|captured| self.move_into_store(captured)).collect::<Result<Vec<_>>>()?;
        for (folder, captured) in placed.iter().zip(&*states) {
            disk.sync(&folder.delta())?;
            let record = serde_json::to_vec(&captured.state).map_err(io::Error::from)?;
            disk.create(&folder.marker())?.write_all(&record)?;
            // A snapshot without a ref has no other copy of its record.
            captured.state.is_own_snapshot().then(|| disk.sync(&folder.marker())).transpose()?;
        }
        let folders = placed.iter().map(|folder| folder.path.as_path());
        let parents: BTreeSet<&Path> = folders.clone().filter_map(Path::parent).collect();
        folders.chain(parents).try_for_each(|folder| disk.sync(folder))?;

        let work = self.id();
        let committed = |captured: &Captured| Operation::StateCommitted { work, state: captured.state.clone() };
        let mut entries: Vec<_> = states.iter().map(|captured| journal::Entry::alone(committed(captured))).collect();
        entries.push(self.entry(Kind::Step, Operation::WorkMoved { work, head, size_bytes: work_bytes }));
        self.store.session(|session| {
            states[0].state.parent.map(|parent| session.catalog()?.existing_state(parent)).transpose()?;
            session.append(entries.clone())
        })
    }

    fn capturer(
        &self,
        backend: Backend,
        folder: &Path,
        origin: Origin,
        parent: Option<StateId>,
    ) -> Result<Capturer<'_>> {
        let tracker = Tracker::new(folder, self.folder(), origin, self.store.is_transient)?;
        let parent_state = parent.map(|id| self.store.read(|catalog| catalog.existing_state(id))).transpose()?;
        let chain_length = parent_state.map_or(0, |parent_state| parent_state.chain_length + 1);
        Ok(Capturer { work: self, folder: folder.into(), tracker, parent, chain_length, backend })
    }

    pub(crate) fn delta_writer(&self, state: StateId) -> DeltaWriter {
        DeltaWriter::new(&self.store.disk, self.pending_delta_path(state))
    }

    /// Compresses and writes what still waits in memory. A commit does this too.
    pub fn write_out(&self, states: &mut [Captured]) -> Result<()> {
        states.iter_mut().try_for_each(|captured| self.finish_delta(captured).map(drop))
    }

    pub(crate) fn finish_delta(&self, captured: &mut Captured) -> Result<Option<Delta>> {
        let State { id: state, parent, key, .. } = captured.state;
        let Some(UnfinishedDelta { writer, notes }) = captured.unfinished.take() else { return Ok(None) };
        let delta = writer.finish(DeltaHeader { state, parent, key: key.0, notes })?;
        captured.state.size_bytes = allocated_bytes(&self.pending_delta_path(state))?;
        Ok(Some(delta))
    }

    fn pending_delta_path(&self, state: StateId) -> PathBuf {
        self.folder().join(format!("delta-{state}"))
    }

    /// A state's lock file is a hard link to its build's, and is in place before the folder can be seen.
    fn move_into_store(&self, captured: &mut Captured) -> Result<StateFolder> {
        self.finish_delta(captured)?;
        let disk = &self.store.disk;
        let folder = self.store.layout.state(&captured.state);
        let staged = self.folder().join(folder.id.to_string());
        disk.create_folder(&staged)?;
        captured.state.size_bytes += allocated_bytes(&staged)? + MARKER_BYTES;
        fs_err::hard_link(self.folder().join(LOCK), staged.join(folder.lock_name()))?;
        folder.path.parent().map(|parent| disk.create_folders_durably(parent)).transpose()?;
        disk.rename(&staged, &folder.path)?;
        disk.rename(&self.pending_delta_path(folder.id), &folder.delta())?;
        Ok(folder)
    }
}

impl Capturer<'_> {
    pub fn scan(&mut self) -> Result<Scan> {
        Ok(self.tracker.scan()?)
    }

    /// Whether the next capture is sure to hold every page.
    pub fn is_whole(&self) -> bool {
        self.chain_length == 0
    }

    /// Reads a state from the folder as scanned. The caller then accepts or discards it.
    pub fn capture(&mut self, scan: &Scan, new: NewState) -> Result<Captured> {
        let NewState { key, engine, source, step, resumable, conditional, single_use, replay_ms, notes } = new;
        let id = StateId::random();
        let whole = u64::from(self.chain_length) > MAX_CHAIN_LENGTH + (scan.allocated_bytes >> 20);
        let mut writer = self.work.delta_writer(id);
        let update = self.tracker.capture(scan, whole, &mut writer)?;
        let state = State {
            id,
            key,
            parent: self.parent,
            backend: self.backend,
            source,
            step,
            resumable,
            conditional,
            single_use,
            chain_length: if whole { 0 } else { self.chain_length },
            cluster_bytes: scan.allocated_bytes,
            restore_ms: scan.allocated_bytes / RESTORED_BYTES_PER_MS
                + scan.files().count() as u64 / RESTORED_FILES_PER_MS,
            replay_ms,
            ..State::blank(engine)
        };
        Ok(Captured::new(state, notes, writer, Some(update)))
    }

    /// Makes the capture the parent of the next.
    pub fn accept(&mut self, captured: &mut Captured) {
        if let Some(update) = captured.update.take() {
            self.tracker.accept(update);
            self.parent = Some(captured.state.id);
            self.chain_length = captured.state.chain_length + 1;
        }
    }

    pub fn discard(&self, captured: Captured) -> Result<()> {
        let Captured { state, .. } = captured;
        Ok(self.work.store.erase(&self.work.pending_delta_path(state.id))?)
    }

    /// Turns the folder, unchanged since the last capture, into that state's tree. The state is committed.
    pub fn into_tree(self) -> Result<()> {
        let Self { work, folder, parent: Some(state), tracker, .. } = self else { return Ok(()) };
        drop(tracker);
        let staged = work.folder().join(format!("tree-{state}"));
        work.store.disk.create_folder(&staged)?;
        work.store.disk.rename(&folder, &Tree::data(&staged))?;
        work.install_tree(state, &staged)?;
        work.hold(state, 0)
    }
}
