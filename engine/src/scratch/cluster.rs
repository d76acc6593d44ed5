//! A cluster that is thrown away, and the space that it takes of the store's budget.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::{Server, data_folder};

use crate::cluster::BuildCluster;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::tablespaces::refuse_tablespaces;

pub(super) struct ScratchCluster<'a, 'e> {
    pub(super) job: &'a Job<'e>,
    pub(super) inner: BuildCluster<'a>,
}

/// A copy of a scratch cluster, with a server of its own.
pub(super) struct ClusterCopy {
    pub(super) server: Server,
    pub(super) folder: PathBuf,
}

impl ScratchCluster<'_, '_> {
    /// Counts what the cluster has grown by, and makes room for it or fails.
    pub(super) fn keep_within_budget(&mut self) -> Result<()> {
        if self.inner.may_have_grown()? { self.make_room(0) } else { Ok(()) }
    }

    /// Nothing may write meanwhile. The copy starts by crash recovery, which empties its unlogged tables.
    pub(super) fn copy(&mut self) -> Result<ClusterCopy> {
        self.inner.connection.connect_with_defaults()?.execute("CHECKPOINT")?;
        self.make_room(1)?;
        let Self { job, inner } = self;
        let copy = || {
            let (folder, login) = (job.workspace.new_folder("copy")?, &inner.connection.endpoint);
            job.engine.store.clone_folder(&inner.data_folder(), &data_folder(&folder))?;
            Ok(ClusterCopy { server: job.start_server(&folder, &login.database, &login.username)?, folder })
        };
        copy().map_err(|error: Error| error.during(Phase::PrepareStep, 2 * inner.bytes))
    }

    pub(super) fn discard_copy(&self, ClusterCopy { mut server, folder }: ClusterCopy) -> Result<()> {
        if server.ran_out_of_space() {
            return Err(Error::NoSpace { phase: Phase::PrepareStep, held_bytes: self.inner.bytes });
        }
        drop(server);
        self.job.engine.store.erase(&folder)?;
        self.job.workspace.hold(self.inner.state, self.inner.bytes)
    }

    pub(super) fn discard(self) -> Result<()> {
        let state = self.inner.state;
        self.inner.discard()?;
        self.job.workspace.hold(state, 0)
    }

    /// For the cluster as it is now, and for so many copies of it.
    fn make_room(&mut self, copies: u64) -> Result<()> {
        refuse_tablespaces(&self.inner.scan()?)?;
        let (workspace, BuildCluster { state, bytes, .. }) = (&self.job.workspace, &self.inner);
        workspace.hold(*state, *bytes)?;
        workspace.make_room(Phase::PrepareStep, copies * bytes)?;
        if copies > 0 { workspace.hold(*state, (1 + copies) * bytes) } else { Ok(()) }
    }
}
