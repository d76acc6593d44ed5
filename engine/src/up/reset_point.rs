//! The state to which `reset` takes an instance that `up` keeps.
//!
//! That is the recipe's state. But once the user has chosen a state with `--from`, it is that one with the steps that
//! have run since, also after an `up` that names none.

use host::{Digest, Hasher};
use liquibase_bridge::{Invocation, Limit};
use statefs::{Backend, Instance, InstanceGuard, StateId};

use super::context::UpRun;
use crate::error::{Error, Result};
use crate::instance::{InstanceNotes, is_reset_unfinished};
use crate::recipe::{Recipe, SqlRecipe, StageRecipe};
use crate::resolve::steps_digest;

impl UpRun<'_, '_, '_> {
    /// Where `reset` is to take an instance that is up to date, which may have to be built. The notes remember that.
    pub(super) fn reset_point(&self, instance: &Instance, notes: &mut InstanceNotes) -> Result<StateId> {
        let Some(from) = self.unnamed_start(notes)? else { return Ok(self.resolution.state.id) };
        if notes.reset_point == Some(self.reset_digest(instance.state)) {
            return Ok(instance.state);
        }
        let state = match self.recipe_on(from, notes).map(|recipe| self.engine.resolve(&recipe)) {
            Some(Ok(resolution)) => resolution.state.id,
            Some(Err(error @ (Error::Step(_) | Error::Liquibase(liquibase_bridge::Error::Failed(_))))) => {
                self.engine.host.events.warn(format!(
                    "after `pgstrata reset` the database will lack the new steps, which fail on state {}: {error}",
                    from.short()
                ));
                instance.state
            }
            Some(Err(error)) => return Err(error),
            None => instance.state,
        };
        notes.reset_point = Some(self.reset_digest(state));
        Ok(state)
    }

    /// Makes a state the one to which `reset` goes back. An overlay's files lie in the old one.
    pub(super) fn rebase(&self, guard: &mut InstanceGuard<'_>, new: StateId) -> Result<()> {
        let old = guard.record().state;
        if old != new && (guard.record().backend != Backend::Overlay || is_reset_unfinished(guard.record())) {
            guard.save(|instance| instance.state = new)?;
            self.engine.store.remove_if_free(old)?;
        }
        Ok(())
    }

    /// The state that an earlier `up` started the database from, if this one names none and it is still there.
    fn unnamed_start(&self, notes: &InstanceNotes) -> Result<Option<StateId>> {
        let Some(from) = notes.from.filter(|_| self.job.recipe.from.is_none()) else { return Ok(None) };
        Ok(self.engine.store.read(|catalog| catalog.state(from))?.filter(|state| !state.lost).map(|state| state.id))
    }

    /// The recipe without the SQL files that the state has had. `None` if it counts changesets from a new cluster.
    fn recipe_on(&self, from: StateId, notes: &InstanceNotes) -> Option<Recipe> {
        let recipe = self.job.recipe;
        let mut stages = Vec::new();
        for (stage, resolved) in recipe.stages.iter().zip(&self.resolution.stages) {
            match stage {
                StageRecipe::Liquibase { invocation: Invocation { limit: Limit::Count(_), .. }, .. } => return None,
                StageRecipe::Liquibase { .. } => stages.push(stage.clone()),
                StageRecipe::Sql(files) => {
                    let paths = resolved.plan.steps.iter().map(|step| step.identity.clone());
                    let sources: Vec<_> = paths.filter(|path| notes.files_since_from.contains(path)).collect();
                    stages.extend(
                        (!sources.is_empty()).then(|| StageRecipe::Sql(SqlRecipe { sources, ..files.clone() })),
                    );
                }
            }
        }
        Some(Recipe { from: Some(from), stages, warns_of_contexts: false, ..recipe.clone() })
    }

    fn reset_digest(&self, state: StateId) -> Digest {
        Hasher::new("reset point").field("recipe", steps_digest(self.resolution)).field("state", state.0).finish()
    }
}
