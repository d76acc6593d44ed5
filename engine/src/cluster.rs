//! A state restored into a job's scratch folder, with a server on it.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::{Cluster, ConnectionInfo, Server, data_folder};
use statefs::{Capturer, Scan, State, StateId, Store};

use crate::copying::build_backend;
use crate::error::{Error, Result};
use crate::job::Job;

/// A cluster is measured again when the free space has fallen by this much.
const REMEASURE_BYTES: u64 = 4 << 20;

pub(crate) struct BuildCluster<'j> {
    /// Stopped while a cluster with unlogged tables is captured, and at the end.
    server: Option<Server>,
    pub(crate) capturer: Capturer<'j>,
    pub(crate) connection: ConnectionInfo,
    /// The state that was restored.
    pub(crate) state: StateId,
    /// Its size when it was last scanned.
    pub(crate) bytes: u64,
    /// The store's free space at that time.
    free_bytes: u64,
    folder: PathBuf,
    store: &'j Store,
}

impl<'j> BuildCluster<'j> {
    pub(crate) fn open(job: &'j Job<'_>, state: &State, cluster: &Cluster) -> Result<Self> {
        job.workspace.hold(state.id, 0)?;
        job.workspace.make_room(Phase::Startup, state.cluster_bytes)?;
        job.workspace.hold(state.id, state.cluster_bytes)?;
        Self::restore(job, state, cluster)
    }

    /// Opens a second cluster for the same job. `None` if anything would have to be evicted.
    pub(crate) fn open_beside(&self, job: &'j Job<'_>, state: &State, cluster: &Cluster) -> Result<Option<Self>> {
        let lock = self.store.lock_eviction()?;
        let request = job.workspace.space_request(Phase::Startup, 2 * state.cluster_bytes);
        if !job.engine.enforcer().has_room(request)? {
            return Ok(None);
        }
        job.workspace.hold(state.id, self.bytes + state.cluster_bytes)?;
        drop(lock);
        Self::restore(job, state, cluster).map(Some)
    }

    fn restore(job: &'j Job<'_>, state: &State, cluster: &Cluster) -> Result<Self> {
        let (store, bytes) = (&job.engine.store, state.cluster_bytes);
        let open = || {
            let folder = job.workspace.new_folder("cluster")?;
            let (work, backend) = (job.workspace.work()?, build_backend(job)?);
            let capturer = work.restore_and_track(backend, state.id, &data_folder(&folder))?;
            let server = job.start_server(&folder, &cluster.database, &cluster.username)?;
            let (connection, free_bytes) = (server.connection.clone(), store.space()?.free_bytes);
            Ok(Self { server: Some(server), capturer, connection, state: state.id, bytes, free_bytes, folder, store })
        };
        open().map_err(|error: Error| error.during(Phase::PrepareStep, bytes))
    }

    pub(crate) fn shut_down(&mut self) -> Result<()> {
        Ok(self.server.take().map_or(Ok(()), Server::shut_down)?)
    }

    pub(crate) fn restart(&mut self, job: &Job<'_>) -> Result<()> {
        let login = &self.connection.endpoint;
        let server = self.server.insert(job.start_server(&self.folder, &login.database, &login.username)?);
        self.connection = server.connection.clone();
        Ok(())
    }

    pub(crate) fn data_folder(&self) -> PathBuf {
        data_folder(&self.folder)
    }

    pub(crate) fn scan(&mut self) -> Result<Scan> {
        let scan = self.capturer.scan()?;
        (self.bytes, self.free_bytes) = (scan.allocated_bytes, self.store.space()?.free_bytes);
        Ok(scan)
    }

    pub(crate) fn may_have_grown(&self) -> Result<bool> {
        Ok(self.store.space()?.free_bytes + REMEASURE_BYTES < self.free_bytes)
    }

    /// A failure is no fault of a step's if the disk was full.
    pub(crate) fn require_space(&mut self, phase: Phase) -> Result<()> {
        if self.server.as_mut().is_some_and(Server::ran_out_of_space) {
            return Err(Error::NoSpace { phase, held_bytes: self.held_bytes() });
        }
        Ok(())
    }

    /// Turns an error that comes of a full disk into one that says so.
    pub(crate) fn classify(&mut self, error: Error, phase: Phase) -> Error {
        let of_server = matches!(error, Error::Step(_) | Error::Tool(_)).then(|| self.require_space(phase).err());
        of_server.flatten().unwrap_or_else(|| error.during(phase, self.held_bytes()))
    }

    fn held_bytes(&mut self) -> u64 {
        self.capturer.scan().map_or(0, |scan| scan.allocated_bytes).max(self.bytes)
    }

    /// Lets the server stop while other things are done. [`Self::discard`] is all that may follow.
    pub(crate) fn begin_discard(&self) {
        self.server.iter().for_each(Server::begin_immediate_stop);
    }

    pub(crate) fn discard(self) -> Result<()> {
        let Self { server, capturer, folder, store, .. } = self;
        drop((server, capturer));
        Ok(store.erase_later(&folder)?)
    }
}
