//! What a prepare would find and run, and why.

use serde::Serialize;
use statefs::StateId;

use super::miss::Explanation;
use super::planning::{Intent, Planned};
use super::resolution::Resolution;
use crate::error::Result;
use crate::event::MissKind;
use crate::job::Job;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::sharing::RemoteSearch;
use crate::stage::Stage;
use crate::state::{ClockReads, Lookup};

#[derive(Debug, Serialize)]
pub struct Preview {
    pub steps: StepCounts,
    /// The deepest state that a prepare would start from.
    pub state_id: StateId,
    pub plan: Vec<PreviewStep>,
    pub first_miss: Option<Miss>,
    /// Liquibase stages that cannot be planned before the stages under them are built.
    #[serde(rename = "unplanned_stage_count")]
    pub unplanned_stages: usize,
}

#[derive(Debug, Serialize)]
pub struct PreviewStep {
    pub position: usize,
    pub step: String,
    pub status: StepStatus,
    /// As the server saw it if the step has run, and else as its text shows.
    pub reads_clock: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum StepStatus {
    /// The store has its result.
    Hit,
    /// The shared cache has its result.
    Remote,
    Miss,
}

#[derive(Debug, Serialize)]
pub struct Miss {
    pub position: usize,
    pub step: Option<String>,
    pub kind: MissKind,
    pub reason: String,
}

impl Job<'_, '_> {
    /// With `pulls`, the states that the remote has are pulled, and else only listed.
    pub(crate) fn preview(&self, pulls: bool) -> Result<Preview> {
        let (stages, mut resolution) = self.begin()?;
        let mut listed = Vec::new();
        let mut first_miss = None;
        let mut unplanned_stages = 0;
        for mut stage in stages {
            let plan = match first_miss {
                None => Some(self.plan_with_outlines(&mut *stage, &resolution)?),
                Some(_) => stage.known_plan(keys::single_use())?,
            };
            self.unlock_planning();
            let Some(plan) = plan else {
                unplanned_stages += 1;
                continue;
            };
            let mut lookup = Lookup::default();
            let mut on_remote = None;
            if first_miss.is_none() {
                let rules = self.rules(&plan);
                lookup = self.look_up(&*stage, rules, &resolution)?;
                let search = RemoteSearch { stage: &*stage, rules, lookup: &lookup, base_key: resolution.base_key };
                let is_partial = lookup.cached_steps() < plan.steps.len();
                if is_partial && !pulls {
                    on_remote = self.search_remote(search, |_, _| Ok(true))?;
                } else if is_partial && self.pull(search)? {
                    lookup = self.look_up(&*stage, rules, &resolution)?;
                }
                first_miss = self.first_miss(&*stage, &plan, &lookup, &resolution)?;
            }
            let cached = lookup.cached_steps();
            let ClockReads { observed_steps, readers } = lookup.clock_reads.unwrap_or_default();
            let forecast = if observed_steps < plan.steps.len() { stage.clock_readers(&plan) } else { Vec::new() };
            listed.extend(plan.steps.iter().enumerate().map(|(index, step)| PreviewStep {
                position: resolution.steps.total + index + 1,
                step: step.identity.clone(),
                reads_clock: if index < observed_steps { readers.contains(&index) } else { forecast[index] },
                status: if index < cached {
                    StepStatus::Hit
                } else if Some(index) < on_remote {
                    StepStatus::Remote
                } else {
                    StepStatus::Miss
                },
            }));
            if let Some(found) = lookup.found {
                resolution.advance(found);
            }
            resolution.steps.add(plan.steps.len(), cached);
        }
        Ok(Preview {
            steps: resolution.steps,
            state_id: resolution.state.id,
            plan: listed,
            first_miss,
            unplanned_stages,
        })
    }

    fn first_miss(
        &self,
        stage: &dyn Stage,
        plan: &Plan,
        lookup: &Lookup,
        resolution: &Resolution,
    ) -> Result<Option<Miss>> {
        let cached = lookup.cached_steps();
        if lookup.found.is_some() && cached == plan.steps.len() {
            return Ok(None);
        }
        let Explanation { kind, reason, .. } = self.explain(stage, plan, lookup, resolution)?;
        let step = plan.steps.get(cached).map(|step| step.identity.clone());
        Ok(Some(Miss { position: resolution.steps.total + cached + 1, step, kind, reason }))
    }

    /// A remembered plan cannot tell whether its steps would notice what a state's session had.
    fn plan_with_outlines(&self, stage: &mut dyn Stage, resolution: &Resolution) -> Result<Plan> {
        let Planned { plan, live } = self.plan(stage, resolution, Intent::Preview)?;
        if live.is_some() || stage.plans_without_server() {
            return Ok(plan);
        }
        let found = self.look_up(stage, self.rules(&plan), resolution)?.found;
        let is_open =
            found.is_some_and(|found| found.position < plan.steps.len() && !found.effects.leftovers.is_empty());
        Ok(if is_open { self.plan_live(stage, resolution, Intent::Preview)?.plan } else { plan })
    }
}
