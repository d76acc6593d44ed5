//! Building a recipe with no cache at all, to hold the cache's result against.

use evictor::Phase;
use pg_runtime::{Server, ServerKind, ServerOptions, data_folder};

use super::job::Job;
use super::{Engine, InstanceOptions};
use crate::compare::{Audit, Contents, audit};
use crate::error::Result;
use crate::plan::StepCounts;
use crate::recipe::Recipe;

impl Engine {
    pub(crate) fn audit(&self, recipe: &Recipe) -> Result<(Audit, StepCounts)> {
        let served = self.prepare(recipe, &InstanceOptions::default())?;
        let cluster_bytes =
            self.store.read(|catalog| catalog.existing_state(served.running.guard.record().state))?.cluster_bytes;
        let outcome = self.run_job(recipe, |job| {
            let mut builds = Vec::new();
            audit(&Contents::of(&served.running.endpoint)?, || {
                let plain = job.build_without_cache(builds.len() as u64, cluster_bytes)?;
                let picture = Contents::of(&plain.connection.endpoint);
                builds.push(plain);
                picture
            })
        })?;
        Ok((outcome, served.steps))
    }
}

impl Job<'_, '_> {
    /// Each stage runs from start to end on a server of its own, which only the next stage's restart interrupts.
    fn build_without_cache(&self, earlier_builds: u64, cluster_bytes: u64) -> Result<Server> {
        let (stages, start) = self.begin()?;
        self.unlock_planning();
        let work = self.work()?;
        work.hold(start.state.id, earlier_builds * cluster_bytes)?;
        self.make_room(self.need(Phase::PrepareStep, cluster_bytes, None))?;
        work.hold(start.state.id, (earlier_builds + 1) * cluster_bytes)?;
        self.engine.events.status(if earlier_builds == 0 {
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
