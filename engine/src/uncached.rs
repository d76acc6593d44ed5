//! Building a recipe with no cache at all, so that the cache's result can be compared with it.

use evictor::Phase;
use pg_runtime::{Endpoint, Server, data_folder};
use statefs::StateId;

use crate::engine::Engine;
use crate::error::Result;
use crate::job::Job;
use crate::plan::begin;
use crate::recipe::Recipe;
use crate::steps::Steps;

/// Builds one recipe without the cache, as often as it is asked. The servers run until it is dropped.
pub struct UncachedBuilder<'a, 'e> {
    job: &'a Job<'e>,
    cluster_bytes: u64,
    servers: Vec<Server>,
}

impl Engine {
    /// Gives `task` a builder for the recipe. `like` is the cached result, whose size each build is expected to have.
    pub fn with_uncached_builds<T>(
        &self,
        recipe: &Recipe,
        like: StateId,
        task: impl Fn(&mut UncachedBuilder<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let cluster_bytes = self.store.read(|catalog| catalog.existing_state(like))?.cluster_bytes;
        self.run_job(recipe, |job| task(&mut UncachedBuilder { job, cluster_bytes, servers: Vec::new() }))
    }
}

impl UncachedBuilder<'_, '_> {
    /// Runs the whole recipe on a new cluster, and returns where the result is. Each stage runs from start to end on a
    /// server of its own.
    pub fn build(&mut self) -> Result<Endpoint> {
        let Self { job, cluster_bytes, .. } = *self;
        let (mut stages, start) = begin(job)?;
        for stage in &mut stages {
            stage.turn = None;
        }
        let held_bytes = self.servers.len() as u64 * cluster_bytes;
        job.workspace.hold(start.state.id, held_bytes)?;
        job.workspace.make_room(Phase::PrepareStep, cluster_bytes)?;
        job.workspace.hold(start.state.id, held_bytes + cluster_bytes)?;
        job.host.events.status(if self.servers.is_empty() {
            "Building without the cache"
        } else {
            "Building a second time, to see what always differs"
        });
        let (folder, cluster) = (job.workspace.new_folder("plain")?, &start.base_config.cluster);
        match job.recipe.from {
            Some(state) => job.engine.store.restore(state, &data_folder(&folder))?,
            None => job.runtime.create_cluster(&folder, cluster, &job.host)?,
        }
        let start = || job.start_server(&folder, &cluster.database, &cluster.username);
        for mut stage in stages {
            let server = start()?;
            if let Some(planning) = stage.tool.server_planning() {
                planning.run_plain(&server.connection)?;
            } else {
                let (plan, runner) = stage.tool.plan()?;
                Steps::new(&plan, runner, &server.connection, None).run_all(|_| Ok(true))?;
            }
            server.shut_down()?;
        }
        let server = start()?;
        let endpoint = server.connection.endpoint.clone();
        self.servers.push(server);
        Ok(endpoint)
    }
}
