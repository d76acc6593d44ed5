//! Restoring the state that a build will probably start from, while the tool is still planning.
//!
//! The guess comes from the plan before the edit. A wrong one only costs time, since the new plan's keys decide.

use super::open_stage::OpenStage;
use crate::cluster::BuildCluster;
use crate::error::Result;
use crate::job::Job;
use crate::resolution::Resolution;

pub(super) fn open_likely_start<'j>(
    job: &'j Job<'_>,
    stage: &mut OpenStage<'_>,
    parent: &Resolution,
    planned_on: &BuildCluster<'j>,
) -> Result<Option<BuildCluster<'j>>> {
    let Some(earlier) = stage.earlier_plan(parent.root).filter(|earlier| !earlier.is_whole) else { return Ok(None) };
    let unchanged = stage.tool.server_planning().map_or(0, |planning| planning.unchanged_steps(&earlier));
    let found = parent.find_deepest(job, &*stage.tool, &earlier, unchanged)?.found;
    // Copying a large state could take much longer than the planning.
    let found = found.filter(|found| found.position > 0 && job.engine.store.restores_quickly(&found.state));
    found.map_or(Ok(None), |found| planned_on.open_beside(job, &found.state, &parent.base_config.cluster))
}
