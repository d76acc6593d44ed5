//! Restoring the state that a build will probably start from, while Liquibase is still planning.
//!
//! The guess comes from the plan before the edit. A wrong one only costs time, since the new plan's keys decide.

use super::resolution::Resolution;
use crate::build::BuildCluster;
use crate::error::Result;
use crate::job::Job;
use crate::stage::{EarlierPlan, Stage};
use crate::state::find_deepest_state;

impl Job<'_, '_> {
    pub(crate) fn open_likely_start(
        &self,
        stage: &mut dyn Stage,
        resolution: &Resolution,
    ) -> Result<Option<BuildCluster<'_>>> {
        let Some(EarlierPlan { plan, unchanged_steps }) = stage.earlier_plan().filter(|earlier| !earlier.plan.is_whole)
        else {
            return Ok(None);
        };
        let mut keys = self.cacheable_keys(&plan, resolution);
        keys.truncate(unchanged_steps + 1);
        let found = find_deepest_state(&self.engine.store, stage, self.rules(&plan), &keys)?.found;
        // Copying a large state could take much longer than the planning.
        match found.filter(|found| found.position > 0 && self.engine.store.restores_quickly(&found.state)) {
            Some(found) => BuildCluster::open_beside(
                self,
                &found.state,
                resolution.state.cluster_bytes,
                &resolution.base_config.cluster,
            ),
            None => Ok(None),
        }
    }
}
