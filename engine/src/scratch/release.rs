//! An earlier version of a changelog, built in the place of the present one.

use answers::Input;
use host::{Digest, Hasher};
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, State, StateId};

use super::changelog::{Changelog, ChangesetList, list, up_to_changelog};
use crate::error::{Error, Result, StepFailure};
use crate::keys;
use crate::recipe::{Recipe, StageRecipe};
use crate::resolve::Resolution;
use crate::stage::LiquibaseStage;
use crate::state::ClockUse;

pub struct Release {
    pub list: ChangesetList,
    /// The database that it makes.
    pub state: Result<State, Box<StepFailure>>,
}

/// With this, a release's files need not be checked out again.
#[derive(Serialize, Deserialize)]
struct KnownRelease {
    list: ChangesetList,
    state: StateId,
    clock: ClockUse,
    /// What it may have taken from outside its own files, such as variables: all that held in the work tree too.
    observations: Vec<Input>,
}

impl Changelog<'_, '_> {
    /// The release that was built under this id, if the store still has its state.
    pub fn known_release(&mut self, id: Digest) -> Result<Option<Release>> {
        let job = self.job;
        let holds = |known: &KnownRelease| {
            !job.recipe.refresh
                && known.clock.holds(job.age_limit())
                && known.observations.iter().all(|observation| self.stage.holds(observation))
        };
        let found = job
            .engine
            .store
            .plans()
            .find(self.release_key(id), |bytes| serde_json::from_slice(bytes).ok().filter(holds))?;
        let Some(KnownRelease { list, state, clock, .. }) = found else { return Ok(None) };
        let state =
            job.engine.store.read(|catalog| catalog.state(state))?.filter(|state| !state.retired && !state.lost);
        state.as_ref().inspect(|_| self.dependencies.clock.add(&clock));
        Ok(state.map(|state| Release { list, state: Ok(state) }))
    }

    /// Builds a Liquibase stage of another recipe in the place of this one, so that the server and the earlier stages
    /// make no difference between the two. `None` if it has no such stage. It is remembered under `id`, which must cover
    /// that recipe's files.
    pub fn build_release(&mut self, id: Option<Digest>, recipe: &Recipe, number: usize) -> Result<Option<Release>> {
        let job = self.job;
        let recipe = up_to_changelog(recipe, number);
        let Some(StageRecipe::Liquibase { source, invocation }) = recipe.stages.last() else { return Ok(None) };
        let host = recipe.host(&job.host);
        let mut stage = LiquibaseStage::new(job.engine, &host, source, invocation)?;
        let mut resolution = self.parent.branch();
        let built = job.plan_stage(&mut stage, &resolution).map(|planned| {
            let list = list(&planned.plan, &job.cacheable_keys(&planned.plan, &resolution));
            (list, job.resolve_planned(&mut stage, planned, &mut resolution))
        });
        job.unlock_planning();
        job.work_if_begun().map(|work| work.release_claims(usize::MAX)).transpose()?;
        match built? {
            (list, Err(Error::Step(failure))) => Ok(Some(Release { list, state: Err(failure) })),
            (list, built) => {
                built?;
                self.publish(&resolution)?;
                self.dependencies.clock.add(&resolution.effects.clock);
                let list = if let Some(id) = id { self.keep_release(id, list, &resolution)? } else { list };
                Ok(Some(Release { list, state: Ok(resolution.state) }))
            }
        }
    }

    fn keep_release(&self, id: Digest, list: ChangesetList, built: &Resolution) -> Result<ChangesetList> {
        let store = &self.job.engine.store;
        let all = || built.stages.iter().flat_map(|stage| stage.plan.observations.iter().chain(&stage.reads));
        let is_outside = |observation: &&Input| match observation {
            Input::File { path, .. } | Input::Path { path, .. } | Input::Listing { path, .. } => {
                !path.starts_with(store.root())
            }
            _ => true,
        };
        let observations =
            all().filter(is_outside).filter(|observation| self.stage.holds(observation)).cloned().collect();
        let known = KnownRelease { list, state: built.state.id, clock: built.effects.clock.clone(), observations };
        // Its secrets are learnt only by planning it.
        if !built.state.single_use
            && !built.effects.has_secret
            && !all().any(|observation| matches!(observation, Input::Opaque { .. }))
        {
            store.plans().add(self.release_key(id), &serde_json::to_vec(&known).map_err(std::io::Error::from)?)?;
        }
        Ok(known.list)
    }

    fn release_key(&self, id: Digest) -> CacheKey {
        keys::key(self.context(&mut Hasher::new("release")).field("id", id))
    }
}
