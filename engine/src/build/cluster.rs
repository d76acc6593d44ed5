//! A state restored into a build's folder, with a server on it.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::{Cluster, ConnectionInfo, Server, ServerKind, ServerOptions, data_folder, is_transient};
use statefs::{Capturer, State, StateId};

use crate::error::{Error, Result};
use crate::job::Job;

pub(crate) struct BuildCluster<'j> {
    /// Stopped while a cluster with unlogged tables is captured, and at the end.
    server: Option<Server>,
    pub(crate) capturer: Capturer<'j>,
    pub(crate) connection: ConnectionInfo,
    /// The state that was restored.
    pub(crate) state: StateId,
    folder: PathBuf,
    options: ServerOptions,
}

impl<'j> BuildCluster<'j> {
    pub(crate) fn open(job: &'j Job<'_, '_>, state: &State, cluster: &Cluster) -> Result<Self> {
        let work = job.work()?;
        work.hold(state.id, 0)?;
        job.make_room(job.space_request(Phase::Startup, state.cluster_bytes, None))?;
        work.hold(state.id, state.cluster_bytes)?;
        Self::restore(job, state, cluster)
    }

    /// Opens a second cluster for a job whose first has `first_bytes`. `None` if anything would have to be evicted.
    pub(crate) fn open_beside(
        job: &'j Job<'_, '_>,
        state: &State,
        first_bytes: u64,
        cluster: &Cluster,
    ) -> Result<Option<Self>> {
        let lock = job.engine.store.lock_eviction()?;
        let request = job.space_request(Phase::Startup, 2 * state.cluster_bytes, None);
        if !job.engine.enforce(|enforcer| enforcer.has_room(request))? {
            return Ok(None);
        }
        job.work()?.hold(state.id, first_bytes + state.cluster_bytes)?;
        drop(lock);
        Self::restore(job, state, cluster).map(Some)
    }

    fn restore(job: &'j Job<'_, '_>, state: &State, cluster: &Cluster) -> Result<Self> {
        let work = job.work()?;
        let open = || {
            let folder = work.folder().join(format!("cluster-{}", uuid::Uuid::new_v4().simple()));
            fs_err::create_dir(&folder)?;
            let capturer = work.restore_and_track(job.backend()?, state.id, &data_folder(&folder), is_transient)?;
            let options = ServerOptions::new(ServerKind::Build, &cluster.database, &cluster.username);
            let server = job.runtime.start(&folder, &options, &job.engine.host)?;
            Ok(Self {
                connection: server.connection.clone(),
                server: Some(server),
                capturer,
                state: state.id,
                folder,
                options,
            })
        };
        open().map_err(|error: Error| error.during(Phase::PrepareStep, state.cluster_bytes))
    }

    pub(crate) fn shut_down(&mut self) -> Result<()> {
        Ok(self.server.take().map_or(Ok(()), Server::shut_down)?)
    }

    pub(crate) fn restart(&mut self, job: &Job<'_, '_>) -> Result<()> {
        let server = self.server.insert(job.runtime.start(&self.folder, &self.options, &job.engine.host)?);
        self.connection = server.connection.clone();
        Ok(())
    }

    pub(crate) fn data_folder(&self) -> PathBuf {
        data_folder(&self.folder)
    }

    pub(crate) fn is_running(&self) -> bool {
        self.server.is_some()
    }

    pub(crate) fn ran_out_of_space(&mut self) -> bool {
        self.server.as_mut().is_some_and(Server::ran_out_of_space)
    }

    /// Lets the server stop while other things are done. [`Self::discard`] is all that may follow.
    pub(crate) fn begin_discard(&self) {
        self.server.iter().for_each(Server::begin_immediate_stop);
    }

    pub(crate) fn discard(self, job: &Job<'_, '_>) -> Result<()> {
        let Self { server, capturer, folder, .. } = self;
        drop((server, capturer));
        Ok(job.engine.store.erase_later(&folder)?)
    }
}
