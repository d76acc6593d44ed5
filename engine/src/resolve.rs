//! The way of a recipe through the phases, stage by stage: plan, look up, build.

use crate::build::{Built, build};
use crate::copying::NextInstance;
use crate::error::Result;
use crate::job::Job;
use crate::look_up::look_up;
use crate::plan::{Intent, OpenStage, Planned, begin, plan};
use crate::resolution::{Resolution, ResolvedStage};
use crate::state::stage_reads;

/// Takes a recipe to its last state, and builds only what the store lacks.
pub(crate) fn resolve(job: &Job<'_>, next_instance: Option<NextInstance>) -> Result<Resolution> {
    let (stages, mut resolution) = begin(job)?;
    for (index, mut stage) in stages.into_iter().enumerate() {
        let planned = plan(job, &mut stage, &resolution, Intent::Build)?;
        let is_last = index + 1 == job.recipe.stages.len();
        resolve_stage(job, &mut stage, planned, &mut resolution, next_instance.filter(|_| is_last))?;
    }
    job.engine.note_prepared(&job.recipe, &resolution.prepare_record)?;
    Ok(resolution)
}

/// Adds one stage to a resolution.
pub(crate) fn resolve_stage(
    job: &Job<'_>,
    stage: &mut OpenStage<'_>,
    planned: Planned<'_>,
    resolution: &mut Resolution,
    next_instance: Option<NextInstance>,
) -> Result<()> {
    let (start, unbuilt) = look_up(job, stage, planned, resolution)?;
    resolution.has_reported_rerun |= unbuilt.as_ref().is_some_and(|unbuilt| unbuilt.is_explained);
    let Built { last, folder } = match unbuilt {
        Some(unbuilt) => build(job, stage, &start, unbuilt, resolution, next_instance)?,
        None => Built { last: start.from.clone(), folder: None },
    };
    let reads = stage_reads(&job.engine.store, &last.state)?;
    if job.engine.learns_secrets {
        stage.tool.find_secrets(&reads);
    }
    if start.from.position > 0 {
        resolution.saved_ms = start.from.state.replay_ms;
    }
    resolution.steps.add(start.plan.steps.len(), start.from.position);
    let handing_on = last.effects.handing_on.clone();
    resolution.stages.push(ResolvedStage { plan: start.plan, keys: start.keys, reads, handing_on });
    resolution.prepare_record.states.push(last.state.id);
    resolution.prepare_record.manifests.extend(&stage.manifests);
    resolution.build_folder = folder;
    resolution.advance(last);
    Ok(())
}
