//! What a prepare would find and run, and why.

use serde::Serialize;
use statefs::StateId;

use super::miss::Explanation;
use super::planning::Planned;
use super::resolution::Resolution;
use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::stage::Stage;
use crate::state::Lookup;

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
    pub status: &'static str,
    /// As the server saw it if the step has run, and else as its text shows.
    pub reads_clock: bool,
}

#[derive(Debug, Serialize)]
pub struct Miss {
    pub position: usize,
    pub step: Option<String>,
    pub kind: &'static str,
    pub reason: String,
}

impl Job<'_, '_> {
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
            let mut cached = 0;
            let mut on_remote = None;
            let mut seen = None;
            if first_miss.is_none() {
                let rules = self.rules(&plan, &resolution);
                let (keys, mut lookup) = self.look_up(&*stage, rules, &resolution)?;
                let position = |lookup: &Lookup| lookup.found.as_ref().map_or(0, |found| found.position);
                let wanted = (&*stage, rules, &keys[..]);
                let beyond = (resolution.base, position(&lookup));
                if beyond.1 < plan.steps.len() && !pulls {
                    on_remote = self.search_remote(wanted, beyond, |_, _| Ok(true))?;
                } else if beyond.1 < plan.steps.len() && self.pull(wanted, beyond)? {
                    lookup = self.look_up(&*stage, rules, &resolution)?.1;
                }
                cached = position(&lookup);
                if lookup.found.is_none() || cached < plan.steps.len() {
                    let Explanation { kind, reason, .. } =
                        self.explain(&*stage, &plan, (&keys, &lookup), &resolution)?;
                    let step = plan.steps.get(cached).map(|step| step.identity.clone());
                    first_miss = Some(Miss { position: resolution.steps.total + cached + 1, step, kind, reason });
                }
                seen = lookup.clock_readers;
                lookup.found.into_iter().for_each(|found| resolution.advance(found));
            }
            let (seen_count, seen) = seen.unwrap_or_default();
            let foreseen = if seen_count < plan.steps.len() { stage.clock_readers(&plan) } else { Vec::new() };
            listed.extend(plan.steps.iter().enumerate().map(|(index, step)| PreviewStep {
                position: resolution.steps.total + index + 1,
                step: step.identity.clone(),
                reads_clock: if index < seen_count { seen.contains(&index) } else { foreseen[index] },
                status: if index < cached {
                    "hit"
                } else if Some(index) < on_remote {
                    "remote"
                } else {
                    "miss"
                },
            }));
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

    /// A remembered plan cannot tell whether its steps would notice what a state's session had.
    fn plan_with_outlines(&self, stage: &mut dyn Stage, resolution: &Resolution) -> Result<Plan> {
        let Planned { plan, live } = self.plan(stage, resolution)?;
        if live.is_some() || stage.plans_without_server() {
            return Ok(plan);
        }
        let found = self.look_up(stage, self.rules(&plan, resolution), resolution)?.1.found;
        let is_open =
            found.is_some_and(|found| found.position < plan.steps.len() && !found.effects.leftovers.is_empty());
        Ok(if is_open { self.plan_live(stage, resolution)?.plan } else { plan })
    }
}
