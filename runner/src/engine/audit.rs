//! Building a recipe with no cache at all, to hold the cache's result against.

use evictor::Phase;
use pg_runtime::{Server, ServerKind, ServerOptions, data_folder};

use super::job::Job;
use super::{Engine, InstanceOptions};
use crate::compare::{Audit, Picture, audit};
use crate::error::Result;
use crate::plan::Counts;
use crate::recipe::Recipe;

impl Engine {
    pub(crate) fn audit(&self, recipe: &Recipe) -> Result<(Audit, Counts)> {
        let served = self.prepare(recipe, &InstanceOptions::default())?;
        let cluster_bytes =
            self.store.read(|catalog| catalog.existing_state(served.running.guard.record().state))?.cluster_bytes;
        let outcome = self.attempt(recipe, |job| {
            let mut builds = Vec::new();
            audit(&Picture::of(&served.running.endpoint)?, || {
                let plain = job.build_plainly(builds.len() as u64, cluster_bytes)?;
                let picture = Picture::of(&plain.connection.endpoint);
                builds.push(plain);
                picture
            })
        })?;
        Ok((outcome, served.steps))
    }
}

impl Job<'_, '_> {
    /// Each stage runs from start to end on a server of its own, which only the next stage's restart interrupts.
    fn build_plainly(&self, earlier_builds: u64, cluster_bytes: u64) -> Result<Server> {
        let (stages, at) = self.set_out()?;
        self.end_turn_to_plan();
        let work = self.work()?;
        work.hold(at.state.id, earlier_builds * cluster_bytes)?;
        self.make_room(self.need(Phase::PrepareStep, cluster_bytes, None))?;
        work.hold(at.state.id, (earlier_builds + 1) * cluster_bytes)?;
        self.engine.events.status(if earlier_builds == 0 {
            "Building without the cache"
        } else {
            "Building a second time, to see what always differs"
        });
        let folder = work.folder().join(format!("plain-{earlier_builds}"));
        let cluster = &at.ground.cluster;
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
            stage.run_plainly(&server.connection)?;
            server.shut_down()?;
        }
        Ok(start()?)
    }
}
