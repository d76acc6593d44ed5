//! What a prepare would find and run, and why.

use serde::Serialize;
use stage::Plan;
use statefs::StateId;

use crate::error::Result;
use crate::event::MissKind;
use crate::job::Job;
use crate::look_up::{Explanation, explain};
use crate::plan::{Intent, OpenStage, Planned, begin, plan, plan_live};
use crate::resolution::{Resolution, StepCounts};
use crate::sharing::RemoteSearch;
use crate::state::{ClockReads, Lookup};

#[derive(Debug, Serialize)]
pub struct Preview {
    pub steps: StepCounts,
    /// The deepest state that a prepare would start from.
    pub state_id: StateId,
    pub plan: Vec<PreviewStep>,
    pub first_miss: Option<Miss>,
    /// Stages that cannot be planned before the stages under them are built.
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

/// With `pulls`, the states that the remote has are pulled, and else only listed.
pub(crate) fn preview(job: &Job<'_>, pulls: bool) -> Result<Preview> {
    let (stages, mut resolution) = begin(job)?;
    let mut listed = Vec::new();
    let mut first_miss = None;
    let mut unplanned_stages = 0;
    for mut stage in stages {
        if first_miss.is_some() && stage.request.is_some() {
            unplanned_stages += 1;
            continue;
        }
        let plan = plan_with_forecasts(job, &mut stage, &resolution)?;
        let (tool, total) = (&*stage.tool, plan.steps.len());
        let mut lookup = Lookup::default();
        let mut on_remote = None;
        if first_miss.is_none() {
            lookup = resolution.find_deepest(job, tool, &plan, total)?;
            let rules = resolution.rules(job, &plan);
            let search = RemoteSearch { job, tool, rules, lookup: &lookup, base_key: resolution.base_key };
            let is_partial = lookup.cached_steps() < total;
            if is_partial && !pulls {
                on_remote = search.find(|_, _| Ok(true))?;
            } else if is_partial && search.pull()? {
                lookup = resolution.find_deepest(job, tool, &plan, total)?;
            }
            if !lookup.is_hit(&plan) {
                let Explanation { kind, reason, .. } = explain(job, tool, &plan, &lookup, &resolution)?;
                let step = plan.steps.get(lookup.cached_steps()).map(|step| step.identity.clone());
                first_miss =
                    Some(Miss { position: resolution.steps.total + lookup.cached_steps() + 1, step, kind, reason });
            }
        }
        let cached = lookup.cached_steps();
        let ClockReads { observed_steps, readers } = lookup.clock_reads.unwrap_or_default();
        let forecast = if observed_steps < total { tool.clock_readers(&plan) } else { Vec::new() };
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
        resolution.steps.add(total, cached);
    }
    Ok(Preview { steps: resolution.steps, state_id: resolution.state.id, plan: listed, first_miss, unplanned_stages })
}

/// A remembered plan cannot tell whether its steps would notice what a state's session had.
fn plan_with_forecasts(job: &Job<'_>, stage: &mut OpenStage<'_>, parent: &Resolution) -> Result<Plan> {
    let Planned { plan, live, .. } = plan(job, stage, parent, Intent::Preview)?;
    if live.is_some() {
        return Ok(plan);
    }
    let found = parent.find_deepest(job, &*stage.tool, &plan, plan.steps.len())?.found;
    let is_open = found.is_some_and(|found| found.position < plan.steps.len() && !found.effects.leftovers.is_empty());
    Ok(if is_open { plan_live(job, stage, parent, Intent::Preview)?.0 } else { plan })
}
