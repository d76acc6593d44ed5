//! Updating a copy of a release's database with a new run of Liquibase, as a deployment does.

use std::sync::mpsc::{self, Receiver};

use host::Cancelled;
use liquibase_bridge::{Invocation, Limit};
use pg_runtime::{Cluster, ConnectionInfo};
use statefs::State;

use super::changelog::{Changelog, ChangesetList};
use super::cluster::ScratchCluster;
use crate::build::BuildCluster;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::recipe::{LiquibaseSource, Recipe};
use crate::stage::{LiquibaseStage, Stage};

/// A larger cluster is not restored while the caller has one too.
const SMALL_CLUSTER_BYTES: u64 = 256 << 20;

struct Upgrade<'a> {
    engine: &'a Engine,
    recipe: &'a Recipe,
    from: &'a State,
    cluster: Cluster,
    source: &'a LiquibaseSource,
    invocation: Invocation,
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
        let mut invocation = self.invocation.clone();
        if matches!(invocation.limit, Limit::Count(_)) {
            invocation.limit = invocation.limit.counting(pending(&self.changesets()?));
        } else {
            // This also has the build filter its resources, which both runs would otherwise ask for.
            self.stage.warm_up()?;
        }
        let Job { engine, recipe, .. } = *self.job;
        let cluster = self.parent.base_config.cluster.clone();
        let (working, caller) = mpsc::channel();
        let upgrade = Upgrade { engine, recipe, from, cluster, source: self.source, invocation, caller };
        std::thread::scope(|scope| {
            let thread = scope.spawn(move || upgrade.run(read));
            let own = meanwhile(self);
            if !matches!(own, Ok(Some(_))) {
                working.send(()).ok();
            }
            drop(working);
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                // The upgrade has had the project's classes compiled, so the other run may have loaded the old ones.
                Err(again @ Error::Liquibase(liquibase_bridge::Error::Recompiled)) => Err(again),
                upgraded => Ok(own?.map(|own| (upgraded, own))),
            }
        })
    }
}

impl Upgrade<'_> {
    /// It is a job of its own, since a job accounts for one cluster.
    fn run<T>(&self, read: impl FnOnce(&ConnectionInfo) -> Result<T>) -> Result<T> {
        let job = Job::new(self.engine, self.recipe)?;
        let result = self.run_in(&job, read);
        job.finish(result)
    }

    fn run_in<T>(&self, job: &Job<'_, '_>, read: impl FnOnce(&ConnectionInfo) -> Result<T>) -> Result<T> {
        job.work()?.hold(self.from.id, 0)?;
        self.wait_for_caller_if(self.from.cluster_bytes > SMALL_CLUSTER_BYTES)?;
        let mut stage = LiquibaseStage::new(job.engine, &job.host, self.source, &self.invocation)?;
        // A resident JVM serves one request at a time, and is worth the wait.
        let is_resident = job.engine.resident_jvms.is_some();
        if !is_resident {
            stage.warm_up()?;
        }
        let mut cluster = ScratchCluster::new(job, BuildCluster::open(job, self.from, &self.cluster)?, self.from)?;
        let update = || {
            self.wait_for_caller_if(is_resident)?;
            let (plan, mut runner) = stage.open(&cluster.inner.connection, None)?;
            runner.begin()?;
            for (index, step) in plan.steps.iter().enumerate() {
                cluster.keep_within_budget()?;
                runner.step(index, step)?;
            }
            runner.finish()?;
            read(&cluster.inner.connection)
        };
        let result = update();
        cluster.require_space()?;
        cluster.discard().and(result)
    }

    fn wait_for_caller_if(&self, condition: bool) -> Result<()> {
        let is_called_off = condition && self.caller.recv().is_ok();
        if is_called_off { Err(Cancelled.into()) } else { Ok(()) }
    }
}
