//! An earlier version of a changelog, and the upgrade from it.

use liquibase_bridge::Invocation;
use pg_runtime::ConnectionInfo;
use statefs::State;

use super::changelog::{Changelog, ChangesetList, list, up_to_changelog};
use super::cluster::ScratchCluster;
use crate::build::BuildCluster;
use crate::error::{Error, Result, StepFailure};
use crate::recipe::{Recipe, StageRecipe};
use crate::stage::{LiquibaseStage, Stage};

pub struct Release {
    pub list: ChangesetList,
    /// The database that it makes.
    pub state: Result<State, Box<StepFailure>>,
}

impl Changelog<'_, '_> {
    /// Builds a Liquibase stage of another recipe in the place of this one, so that the server and the earlier stages
    /// make no difference between the two. `None` if that recipe has no such stage.
    pub fn build_release(&self, recipe: &Recipe, number: usize) -> Result<Option<Release>> {
        let job = self.job;
        let recipe = up_to_changelog(recipe, number);
        let Some(StageRecipe::Liquibase { source, invocation }) = recipe.stages.last() else { return Ok(None) };
        let mut host = job.host.clone();
        host.environment.folder.clone_from(&recipe.folder);
        let mut stage = LiquibaseStage::new(job.engine, &host, source, invocation)?;
        let mut resolution = self.parent.branch();
        let mut build = || {
            let planned = job.plan_stage(&mut stage, &resolution)?;
            let list = list(&planned.plan, &job.cacheable_keys(&planned.plan, &resolution));
            let state = match job.resolve_planned(&mut stage, planned, &mut resolution) {
                Ok(()) => self.publish(&resolution).map(|()| Ok(resolution.state.clone()))?,
                Err(Error::Step(failure)) => Err(failure),
                Err(other) => return Err(other),
            };
            Ok(Some(Release { list, state }))
        };
        let release = build();
        job.unlock_planning();
        job.work_if_begun().map(|work| work.release_claims(usize::MAX)).transpose()?;
        release
    }

    /// Has a new run of Liquibase update a copy of a release's database, and gives that to `read`. The changelog has
    /// `pending` changesets that the release lacks.
    pub fn upgrade<T>(
        &self,
        from: &State,
        pending: usize,
        read: impl FnOnce(&ConnectionInfo) -> Result<T>,
    ) -> Result<T> {
        let job = self.job;
        let invocation = Invocation { limit: self.invocation.limit.counting(pending), ..self.invocation.clone() };
        let mut stage = LiquibaseStage::new(job.engine, &job.host, self.source, &invocation)?;
        stage.warm_up()?;
        let inner = BuildCluster::open(job, from, &self.parent.base_config.cluster)?;
        let mut cluster = ScratchCluster::new(job, inner, from)?;
        let update = || {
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
}
