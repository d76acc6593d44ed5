//! Resolving a recipe to a state that was built for it earlier, although no key leads there.

use statefs::StateId;

use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::plan::{Intent, begin, plan};
use crate::resolution::{Resolution, ResolvedStage};
use crate::state::{StateNotes, fold_reads, stage_reads};

/// Plans each stage on the ancestor of `last` at which it began, and runs no step. The caller has to check that the
/// plans are those that `last` was built from. `None` if they cannot be.
pub(super) fn resolve_as_built(job: &Job<'_>, last: StateId) -> Result<Option<Resolution>> {
    let store = &job.engine.store;
    let ancestry = store.read(|catalog| catalog.ancestry(last))?;
    let (stages, mut resolution) = begin(job)?;
    if ancestry.iter().any(|state| state.lost) || ancestry.iter().all(|state| state.id != resolution.state.id) {
        return Ok(None);
    }
    for mut stage in stages {
        let plan = plan(job, &mut stage, &resolution, Intent::Preview)?.plan;
        let end = resolution.state.position() + plan.steps.len();
        let Some(state) = ancestry.iter().find(|state| state.position() == end) else { return Ok(None) };
        let reads = stage_reads(store, state)?;
        if !reads.iter().all(|read| stage.tool.holds(read)) {
            return Ok(None);
        }
        let keys = resolution.cacheable_keys(&plan, &job.recipe);
        resolution.steps.add(plan.steps.len(), plan.steps.len());
        resolution.root = keys::root_after(state.key, fold_reads(None, &reads));
        resolution.state = state.clone();
        let handing_on = StateNotes::of(store, state)?.side_effects.handing_on;
        resolution.stages.push(ResolvedStage { plan, keys, reads, handing_on });
    }
    Ok(Some(resolution).filter(|resolution| resolution.state.id == last))
}
