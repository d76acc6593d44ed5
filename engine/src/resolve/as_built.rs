//! Resolving a recipe to a state that was built for it earlier, although no key leads there.

use statefs::StateId;

use super::planning::Intent;
use super::resolution::{Resolution, ResolvedStage};
use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::state::{fold_reads, stage_reads};

impl Job<'_, '_> {
    /// Plans each stage on the ancestor of `last` at which it began, and runs no step. The caller has to check that the
    /// plans are those that `last` was built from. `None` if they cannot be.
    pub(crate) fn resolve_as_built(&self, last: StateId) -> Result<Option<Resolution>> {
        let store = &self.engine.store;
        let ancestry = store.read(|catalog| catalog.ancestry(last))?;
        let (stages, mut resolution) = self.begin()?;
        if ancestry.iter().any(|state| state.lost) || ancestry.iter().all(|state| state.id != resolution.state.id) {
            return Ok(None);
        }
        for mut stage in stages {
            let plan = self.plan(&mut *stage, &resolution, Intent::Preview)?.plan;
            self.unlock_planning();
            let end = resolution.state.position() + plan.steps.len();
            let Some(state) = ancestry.iter().find(|state| state.position() == end) else { return Ok(None) };
            let reads = stage_reads(store, state)?;
            if !reads.iter().all(|read| stage.holds(read)) {
                return Ok(None);
            }
            let keys = self.cacheable_keys(&plan, &resolution);
            resolution.steps.add(plan.steps.len(), plan.steps.len());
            resolution.root = keys::root_after(state.key, fold_reads(None, &reads));
            resolution.state = state.clone();
            resolution.stages.push(ResolvedStage { plan, keys, reads });
        }
        Ok(Some(resolution).filter(|resolution| resolution.state.id == last))
    }
}
