//! An earlier version of a changelog, built in the place of the present one.

use answers::Input;
use host::Digest;
use serde::{Deserialize, Serialize};
use stage::StepFailure;
use statefs::{State, StateId};

use super::changelog::{Changelog, ChangesetList, list, up_to_changelog};
use crate::error::{Error, Result};
use crate::plan::{Intent, OpenStage, plan};
use crate::recipe::Recipe;
use crate::resolution::Resolution;
use crate::resolve::resolve_stage;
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
}

impl Changelog<'_, '_> {
    /// The release that was built under this id, if the store still has its state.
    pub fn known_release(&mut self, id: Digest) -> Result<Option<Release>> {
        let job = self.job;
        let holds = |known: &KnownRelease| !job.recipe.refresh && known.clock.holds(job.age_limit());
        let found = job.engine.answers().recall(&self.question("release", id), &mut self.stage.verifier(), holds);
        let Some(KnownRelease { list, state, clock }) = found.map(|answer| answer.value) else { return Ok(None) };
        let state =
            job.engine.store.read(|catalog| catalog.state(state))?.filter(|state| !state.retired && !state.lost);
        state.as_ref().inspect(|_| self.dependencies.clock.add(&clock));
        Ok(state.map(|state| Release { list, state: Ok(state) }))
    }

    /// Builds a changelog of another recipe in the place of this one, so that the server and the earlier stages make no
    /// difference between the two. `None` if it has no such stage. It is remembered under `id`, which must cover that
    /// recipe's files.
    pub fn build_release(&mut self, id: Option<Digest>, recipe: &Recipe, number: usize) -> Result<Option<Release>> {
        let job = self.job;
        let recipe = up_to_changelog(recipe, number);
        let Some(stage) = recipe.stages.last() else { return Ok(None) };
        let mut stage = OpenStage::new(job, stage, recipe.host(&job.host))?;
        let mut resolution = self.parent.branch();
        let planned = plan(job, &mut stage, &resolution, Intent::Build)?;
        let list = list(&planned.plan, &resolution.cacheable_keys(&planned.plan, &job.recipe));
        match resolve_stage(job, &mut stage, planned, &mut resolution, None) {
            Err(Error::Step(failure)) => return Ok(Some(Release { list, state: Err(failure) })),
            built => built?,
        }
        self.publish(&resolution)?;
        self.dependencies.clock.add(&resolution.effects.clock);
        let known = KnownRelease { list, state: resolution.state.id, clock: resolution.effects.clock.clone() };
        id.map(|id| self.keep_release(id, &known, &resolution)).transpose()?;
        Ok(Some(Release { list: known.list, state: Ok(resolution.state) }))
    }

    /// Its inputs are what it may have taken from outside its own files, such as variables: all that holds in the work
    /// tree too.
    fn keep_release(&self, id: Digest, known: &KnownRelease, built: &Resolution) -> Result<()> {
        let engine = self.job.engine;
        let all = || built.stages.iter().flat_map(|stage| stage.plan.inputs.iter().chain(&stage.reads));
        // Its secrets are learnt only by planning it.
        if built.state.single_use || built.effects.has_secret || all().any(|one| matches!(one, Input::Opaque { .. })) {
            return Ok(());
        }
        let is_outside = |input: &&Input| input.path().is_none_or(|path| !path.starts_with(engine.store.root()));
        let inputs: Vec<_> = all().filter(is_outside).filter(|input| self.stage.tool.holds(input)).cloned().collect();
        Ok(engine.answers().remember(&self.question("release", id), &inputs, known).map(drop)?)
    }
}
