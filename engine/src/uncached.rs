//! Building a recipe with no cache at all, so that the cache's result can be compared with it.

use evictor::Phase;
use pg_runtime::{Endpoint, Server, ServerKind, ServerOptions, data_folder};
use statefs::StateId;

use crate::engine::Engine;
use crate::error::Result;
use crate::job::Job;
use crate::recipe::Recipe;

/// Builds one recipe without the cache, as often as it is asked. The servers run until it is dropped.
pub struct UncachedBuilder<'a, 'e> {
    job: &'a Job<'e, 'a>,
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
    /// Runs the whole recipe on a new cluster, and returns where the result is.
    pub fn build(&mut self) -> Result<Endpoint> {
        let server = self.job.build_without_cache(self.servers.len() as u64, self.cluster_bytes)?;
        let endpoint = server.connection.endpoint.clone();
        self.servers.push(server);
        Ok(endpoint)
    }
}

impl Job<'_, '_> {
    /// Each stage runs from start to end on a server of its own, which only the next stage's restart interrupts.
    fn build_without_cache(&self, earlier_builds: u64, cluster_bytes: u64) -> Result<Server> {
        let (stages, start) = self.begin()?;
        self.unlock_planning();
        let work = self.work()?;
        work.hold(start.state.id, earlier_builds * cluster_bytes)?;
        self.make_room(self.space_request(Phase::PrepareStep, cluster_bytes, None))?;
        work.hold(start.state.id, (earlier_builds + 1) * cluster_bytes)?;
        self.engine.host.events.status(if earlier_builds == 0 {
            "Building without the cache"
        } else {
            "Building a second time, to see what always differs"
        });
        let folder = work.folder().join(format!("plain-{earlier_builds}"));
        let cluster = &start.base_config.cluster;
        fs_err::create_dir(&folder)?;
        match self.recipe.from {
            Some(state) => self.engine.store.restore(state, &data_folder(&folder))?,
            None => self.runtime.create_cluster(&folder, cluster, &self.host)?,
        }
        let start = || {
            self.runtime.start(
                &folder,
                &ServerOptions::new(ServerKind::Build, &cluster.database, &cluster.username),
                &self.host,
            )
        };
        for mut stage in stages {
            let server = start()?;
            stage.run_without_cache(&server.connection)?;
            server.shut_down()?;
        }
        Ok(start()?)
    }
}
