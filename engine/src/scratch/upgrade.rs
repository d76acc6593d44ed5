//! Updating a copy of a release's database with a new run of Liquibase, as a deployment does.

use std::sync::mpsc::{self, Receiver};

use liquibase_bridge::Invocation;
use pg_runtime::{Cluster, ConnectionInfo};
use statefs::State;

use super::changelog::Changelog;
use super::cluster::ScratchCluster;
use crate::build::BuildCluster;
use crate::error::Result;
use crate::job::Job;
use crate::recipe::LiquibaseSource;
use crate::stage::{LiquibaseStage, Stage};

/// A larger cluster is not restored while the caller has one too.
const SMALL_CLUSTER_BYTES: u64 = 256 << 20;

struct Upgrade<'a> {
    from: &'a State,
    cluster: Cluster,
    source: &'a LiquibaseSource,
    invocation: Invocation,
    /// It is closed when the caller's own work is done.
    caller: Receiver<()>,
}

impl Changelog<'_, '_> {
    /// Upgrades a release that lacks `pending` changesets, and gives its database to `read`. As much of that as can be
    /// is done while `meanwhile` runs. Returns the results of both.
    pub fn upgrade<T: Send, U>(
        &mut self,
        from: &State,
        pending: usize,
        read: impl Fn(&ConnectionInfo) -> Result<T> + Send,
        meanwhile: impl FnOnce(&mut Self) -> Result<U>,
    ) -> Result<(Result<T>, U)> {
        let (engine, recipe) = (self.job.engine, self.job.recipe);
        let (working, caller) = mpsc::channel();
        let invocation = Invocation { limit: self.invocation.limit.counting(pending), ..self.invocation.clone() };
        let cluster = self.parent.base_config.cluster.clone();
        let upgrade = Upgrade { from, cluster, source: self.source, invocation, caller };
        std::thread::scope(|scope| {
            let thread = scope.spawn(move || {
                // It is a job of its own, since a job accounts for one cluster.
                let job = Job::new(engine, recipe)?;
                let result = upgrade.run(&job, read);
                job.finish(result)
            });
            let own = meanwhile(self);
            drop(working);
            let upgraded = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok((upgraded, own?))
        })
    }
}

impl Upgrade<'_> {
    fn run<T>(&self, job: &Job<'_, '_>, read: impl Fn(&ConnectionInfo) -> Result<T>) -> Result<T> {
        job.work()?.hold(self.from.id, 0)?;
        self.wait_for_caller_if(self.from.cluster_bytes > SMALL_CLUSTER_BYTES);
        let mut stage = LiquibaseStage::new(job.engine, &job.host, self.source, &self.invocation)?;
        // A resident JVM serves one request at a time, and is much quicker than a new one.
        let is_resident = job.engine.resident_jvms.is_some();
        if !is_resident {
            stage.warm_up()?;
        }
        let mut cluster = ScratchCluster::new(job, BuildCluster::open(job, self.from, &self.cluster)?, self.from)?;
        self.wait_for_caller_if(is_resident);
        let mut update = || {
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

    fn wait_for_caller_if(&self, condition: bool) {
        condition.then(|| self.caller.recv());
    }
}
