//! The state to which `reset` takes an instance that `up` keeps.
//!
//! That is the recipe's state. But once the user has chosen a state with `--from`, it is that one with the steps that
//! have run since, also after an `up` that names none.

use host::{Digest, Hasher};
use stage::Step;
use statefs::{Backend, Instance, InstanceGuard, StateId};

use super::context::UpRun;
use crate::error::Result;
use crate::instance::{InstanceNotes, is_reset_unfinished};
use crate::recipe::Recipe;
use crate::resolution::steps_digest;

impl UpRun<'_, '_> {
    /// Where `reset` is to take an instance that is up to date, which may have to be built. The notes remember that.
    pub(super) fn reset_point(&self, instance: &Instance, notes: &mut InstanceNotes) -> Result<StateId> {
        let Some(from) = self.unnamed_start(notes)? else { return Ok(self.resolution.state.id) };
        if notes.reset_point == Some(self.reset_digest(instance.state)) {
            return Ok(instance.state);
        }
        let state = match self.recipe_on(from, notes).map(|recipe| self.engine.resolve(&recipe)) {
            Some(Ok(resolution)) => resolution.state.id,
            Some(Err(error)) if error.is_reported_failure() => {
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

    /// The recipe without the steps that the state has had. `None` if it counts changesets from a new cluster.
    fn recipe_on(&self, from: StateId, notes: &InstanceNotes) -> Option<Recipe> {
        let Recipe { stages, .. } = &self.job.recipe;
        if stages.iter().any(|stage| stage.history().is_some_and(stage::History::counts_steps)) {
            return None;
        }
        let is_wanted = |step: &Step| step.rerun.runs_on_change || notes.files_since_from.contains(&step.identity);
        let all = stages.iter().zip(&self.resolution.stages);
        let wanted = all.filter(|(stage, done)| stage.history().is_some() || done.plan.steps.iter().any(is_wanted));
        let stages = wanted.map(|(stage, _)| stage.clone()).collect();
        let only_steps = Some(notes.files_since_from.clone());
        Some(Recipe { from: Some(from), stages, only_steps, ..self.job.recipe.clone() })
    }

    fn reset_digest(&self, state: StateId) -> Digest {
        Hasher::new("reset point").field("recipe", steps_digest(self.resolution)).field("state", state.0).finish()
    }
}
