//! A state restored into a build's folder, with a server on it.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::{Cluster, ConnectionInfo, Server, ServerKind, ServerOptions, data_folder, is_transient};
use statefs::{Capturer, State};

use crate::error::{Error, Result};
use crate::job::Job;

pub(crate) struct BuildCluster<'j> {
    /// Stopped while a cluster with unlogged tables is captured, and at the end.
    server: Option<Server>,
    pub(crate) capturer: Capturer<'j>,
    pub(crate) connection: ConnectionInfo,
    folder: PathBuf,
    options: ServerOptions,
}

impl<'j> BuildCluster<'j> {
    pub(crate) fn open(job: &'j Job<'_, '_>, state: &State, cluster: &Cluster) -> Result<Self> {
        let work = job.work()?;
        work.hold(state.id, 0)?;
        job.make_room(job.space_request(Phase::Startup, state.cluster_bytes, None))?;
        work.hold(state.id, state.cluster_bytes)?;
        let open = || {
            let folder = work.folder().join(format!("cluster-{}", uuid::Uuid::new_v4().simple()));
            fs_err::create_dir(&folder)?;
            let capturer = work.restore_and_track(job.backend()?, state.id, &data_folder(&folder), is_transient)?;
            let options = ServerOptions::new(ServerKind::Build, &cluster.database, &cluster.username);
            let server = job.runtime.start(&folder, &options, &job.engine.host)?;
            Ok(Self { connection: server.connection.clone(), server: Some(server), capturer, folder, options })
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

    pub(crate) fn discard(self, job: &Job<'_, '_>) -> Result<()> {
        let Self { server, capturer, folder, .. } = self;
        drop((server, capturer));
        Ok(job.engine.store.erase_later(&folder)?)
    }
}
