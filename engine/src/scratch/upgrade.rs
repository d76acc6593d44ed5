//! Updating a copy of a release's database with a new run of the tool, as a deployment does.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use evictor::Phase;
use host::Cancelled;
use pg_runtime::{Cluster, ConnectionInfo};
use stage::Stage;
use statefs::State;

use super::changelog::{Changelog, ChangesetList};
use super::cluster::ScratchCluster;
use crate::cluster::BuildCluster;
use crate::error::Result;
use crate::job::Job;
use crate::plan::OpenStage;
use crate::steps::Steps;

/// A larger cluster is not restored while the caller has one too.
const SMALL_CLUSTER_BYTES: u64 = 256 << 20;

struct Upgrade<'a> {
    from: &'a State,
    cluster: Cluster,
    stage: Arc<dyn Stage>,
    /// The caller says on it that it needs no upgrade after all, or closes it when its own work is done.
    caller: Receiver<()>,
}

impl Changelog<'_, '_> {
    /// Upgrades a release and gives its database to `read`, while `meanwhile` plans and runs this changelog. Returns the
    /// results of both. If `meanwhile` gives `None`, the upgrade is called off. `pending` tells how many of the
    /// changesets the release lacks.
    pub fn upgrade<T: Send, U>(
        &mut self,
        from: &State,
        pending: impl FnOnce(&ChangesetList) -> usize,
        read: impl FnOnce(&ConnectionInfo) -> Result<T> + Send,
        meanwhile: impl FnOnce(&mut Self) -> Result<Option<U>>,
    ) -> Result<Option<(Result<T>, U)>> {
        let pending = if self.history.counts_steps() {
            Some(pending(&self.changesets()?))
        } else {
            // This also has the build filter its resources, which both runs would otherwise ask for.
            self.stage.warm_up().map(|_| None)?
        };
        let (working, caller) = mpsc::channel();
        let cluster = self.parent.base_config.cluster.clone();
        let upgrade = Upgrade { from, cluster, stage: self.history.for_update(pending), caller };
        let Job { engine, recipe, .. } = self.job;
        std::thread::scope(|scope| {
            let thread = scope.spawn(move || {
                // It is a job of its own, since a job accounts for one cluster.
                let job = Job::new(engine, recipe.clone())?;
                let result = upgrade.run(&job, read);
                job.workspace.finish(result)
            });
            let own = meanwhile(self);
            if !matches!(own, Ok(Some(_))) {
                working.send(()).ok();
            }
            drop(working);
            let upgraded = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok(own?.map(|own| (upgraded, own)))
        })
    }
}

impl Upgrade<'_> {
    fn run<T>(&self, job: &Job<'_>, read: impl FnOnce(&ConnectionInfo) -> Result<T>) -> Result<T> {
        job.workspace.hold(self.from.id, 0)?;
        self.wait_for_caller_if(self.from.cluster_bytes > SMALL_CLUSTER_BYTES)?;
        let mut stage = OpenStage::new(job, &self.stage, job.host.clone())?;
        // A resident process serves one request at a time, and is worth the wait.
        let is_resident = job.engine.keeps_residents;
        if !is_resident {
            stage.warm_up()?;
        }
        let mut cluster = ScratchCluster { job, inner: BuildCluster::open(job, self.from, &self.cluster)? };
        let server = cluster.inner.connection.clone();
        let update = || {
            self.wait_for_caller_if(is_resident)?;
            let (plan, runner) = stage.plan_on(&server)?;
            Steps::new(&plan, runner, &server, None).run_all(|_| cluster.keep_within_budget().map(|()| true))?;
            read(&server)
        };
        let result = update();
        cluster.inner.require_space(Phase::PrepareStep)?;
        cluster.discard().and(result)
    }

    fn wait_for_caller_if(&self, condition: bool) -> Result<()> {
        let is_called_off = condition && self.caller.recv().is_ok();
        if is_called_off { Err(Cancelled.into()) } else { Ok(()) }
    }
}
