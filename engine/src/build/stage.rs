//! Building the rest of a stage, and keeping as much as can be kept if a step fails.

use super::draft::not_cached;
use super::request::BuildRequest;
use super::run::{Build, Built};
use super::schedule::Schedule;
use crate::copying::NextInstance;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::keys;
use crate::look_up::{StartingPoint, Unbuilt};
use crate::modes::Snapshots;
use crate::plan::{Intent, OpenStage, plan_live};
use crate::resolution::Resolution;

pub(crate) fn build(
    job: &Job<'_>,
    stage: &mut OpenStage<'_>,
    StartingPoint { plan, keys, from }: &StartingPoint,
    Unbuilt { live, claim, .. }: Unbuilt<'_>,
    parent: &Resolution,
    next_instance: Option<NextInstance>,
) -> Result<Built> {
    if let Some(step) = keys.len().checked_sub(1).and_then(|index| plan.steps.get(index)) {
        job.host.events.warn(not_cached(&step.identity, step.unrepeatable.as_deref().unwrap_or_default()));
    }
    let source = stage.source;
    let request = BuildRequest { plan, keys, from, parent, claim: &claim, source, stop_at: None, next_instance };
    let built = Build::run(job, request, live).and_then(Build::finish);
    if let Err(Error::Step(failure)) = &built
        && !plan.is_whole
        && let Err(error) = capture_before_failure(job, stage, request, failure.index)
    {
        tracing::debug!(%error, "could not capture the state before the failed step");
    }
    built
}

/// Runs up to a failed step again if the boundary before it was not captured, so that the next run starts there.
fn capture_before_failure(
    job: &Job<'_>,
    stage: &mut OpenStage<'_>,
    failed: BuildRequest<'_>,
    boundary: usize,
) -> Result<()> {
    let BuildRequest { plan, parent, .. } = failed;
    let found = parent.find_deepest(job, &*stage.tool, plan, boundary)?.found;
    let from = &found.unwrap_or_else(|| parent.stage_start());
    let mode = job.recipe.snapshots;
    let was_tried = Schedule::new(mode, plan.steps.len()).wants(boundary, false);
    if from.position == boundary || boundary >= failed.keys.len() || was_tried || mode == Snapshots::Final {
        return Ok(());
    }
    job.host.events.status("Keeping the state before the failed step");
    let (plan, live) = plan_live(job, stage, parent, Intent::Build)?;
    if keys::chain(parent.root, &plan).get(boundary) == failed.keys.get(boundary) {
        Build::run(job, BuildRequest { plan: &plan, from, stop_at: Some(boundary), ..failed }, live)?;
    }
    Ok(())
}
