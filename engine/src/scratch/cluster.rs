//! A cluster that is thrown away, and the space that it takes of the store's budget.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::{Server, ServerKind, ServerOptions, data_folder};
use statefs::{State, StateId};

use crate::build::{BuildCluster, REMEASURE_BYTES};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::tablespaces::refuse_tablespaces;

pub(super) struct ScratchCluster<'a, 'e> {
    job: &'a Job<'e, 'a>,
    pub(super) inner: BuildCluster<'a>,
    /// The state that it was restored from.
    state: StateId,
    bytes: u64,
    /// The store's free space when the cluster was last measured.
    free_bytes: u64,
}

/// A copy of a scratch cluster, with a server of its own.
pub(super) struct ClusterCopy {
    pub(super) server: Server,
    pub(super) folder: PathBuf,
}

impl<'a, 'e> ScratchCluster<'a, 'e> {
    pub(super) fn new(job: &'a Job<'e, 'a>, inner: BuildCluster<'a>, state: &State) -> Result<Self> {
        let free_bytes = job.engine.store.space()?.free_bytes;
        Ok(Self { job, inner, state: state.id, bytes: state.cluster_bytes, free_bytes })
    }

    /// Counts what the cluster has grown by, and makes room for it or fails.
    pub(super) fn keep_within_budget(&mut self) -> Result<()> {
        let has_grown = self.job.engine.store.space()?.free_bytes + REMEASURE_BYTES < self.free_bytes;
        if has_grown { self.make_room(0) } else { Ok(()) }
    }

    /// A failure is no fault of the changelog's if the disk was full.
    pub(super) fn require_space(&mut self) -> Result<()> {
        if self.inner.ran_out_of_space() { Err(self.no_space()) } else { Ok(()) }
    }

    pub(super) fn no_space(&self) -> Error {
        Error::NoSpace { phase: Phase::PrepareStep, held_bytes: self.bytes }
    }

    /// Nothing may write meanwhile. The copy starts by crash recovery, which empties its unlogged tables.
    pub(super) fn copy(&mut self) -> Result<ClusterCopy> {
        self.inner.connection.connect_with_defaults()?.execute("CHECKPOINT")?;
        self.make_room(1)?;
        let job = self.job;
        let copy = || {
            let folder = job.work()?.folder().join(format!("copy-{}", uuid::Uuid::new_v4().simple()));
            fs_err::create_dir(&folder)?;
            job.engine.store.clone_folder(&self.inner.data_folder(), &data_folder(&folder))?;
            let login = &self.inner.connection.endpoint;
            let options = ServerOptions::new(ServerKind::Build, &login.database, &login.username);
            Ok(ClusterCopy { server: job.runtime.start(&folder, &options, &job.engine.host)?, folder })
        };
        copy().map_err(|error: Error| error.during(Phase::PrepareStep, 2 * self.bytes))
    }

    pub(super) fn discard_copy(&self, ClusterCopy { server, folder }: ClusterCopy) -> Result<()> {
        drop(server);
        self.job.engine.store.erase(&folder)?;
        Ok(self.job.work()?.hold(self.state, self.bytes)?)
    }

    pub(super) fn discard(self) -> Result<()> {
        self.inner.discard(self.job)?;
        Ok(self.job.work()?.hold(self.state, 0)?)
    }

    /// For the cluster as it is now, and for so many copies of it.
    fn make_room(&mut self, copies: u64) -> Result<()> {
        let job = self.job;
        let scan = self.inner.capturer.scan()?;
        refuse_tablespaces(&scan)?;
        self.bytes = scan.allocated_bytes;
        job.work()?.hold(self.state, self.bytes)?;
        job.make_room(job.space_request(Phase::PrepareStep, copies * self.bytes, None))?;
        if copies > 0 {
            job.work()?.hold(self.state, (1 + copies) * self.bytes)?;
        }
        self.free_bytes = job.engine.store.space()?.free_bytes;
        Ok(())
    }
}
