//! What a prepare would find and run, and why.

use std::time::{Duration, UNIX_EPOCH};

use host::Hasher;
use serde::Serialize;
use statefs::{CacheKey, StateId};

use super::difference::BuildRecord;
use super::stages::{Planned, Resolution};
use crate::error::Result;
use crate::event::Event;
use crate::job::Job;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::stage::Stage;
use crate::state::{Lookup, Unusable};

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

struct Explanation {
    kind: &'static str,
    reason: String,
    /// Whether an earlier build had any of the steps that are to run.
    has_run_before: bool,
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

    /// Gives the reason for a miss, if steps are about to run that have run before. Returns whether it has.
    pub(crate) fn report_rerun(
        &self,
        stage: &dyn Stage,
        plan: &Plan,
        looked_up: (&[CacheKey], &Lookup),
        resolution: &Resolution,
    ) -> Result<bool> {
        let Explanation { kind, mut reason, has_run_before } = self.explain(stage, plan, looked_up, resolution)?;
        if kind == "not_built" && resolution.steps.executed > 0 {
            reason = "an earlier stage has new steps".into();
        }
        if has_run_before {
            self.engine.events.emit(&Event::Rerun { kind, reason });
        }
        Ok(has_run_before)
    }

    /// Keeps a plan that is about to be built, for later ones to be compared with.
    pub(crate) fn remember_build(&self, stage: &dyn Stage, plan: &Plan, resolution: &Resolution) -> Result<()> {
        let bytes = serde_json::to_vec(&self.build_record(plan, resolution)).map_err(std::io::Error::from)?;
        Ok(self.engine.store.plans().add(history_key(stage), &bytes)?)
    }

    fn build_record(&self, plan: &Plan, resolution: &Resolution) -> BuildRecord {
        BuildRecord {
            project: self.recipe.project.clone(),
            facts: resolution.base_config.facts.clone(),
            plan: plan.clone(),
        }
    }

    fn explain(
        &self,
        stage: &dyn Stage,
        plan: &Plan,
        (keys, lookup): (&[CacheKey], &Lookup),
        resolution: &Resolution,
    ) -> Result<Explanation> {
        let cached = lookup.found.as_ref().map_or(0, |found| found.position);
        let name =
            |position: usize| plan.steps.get(position.wrapping_sub(1)).map_or("the empty plan", |step| &step.identity);
        if let Some((position, Unusable { kind, reason })) = &lookup.passed_over {
            let reason = format!("the state after {} cannot be used: {reason}", name(*position));
            return Ok(Explanation { kind, reason, has_run_before: true });
        }
        if let Some(step) = plan.steps.get(cached).filter(|_| cached + 1 == keys.len()) {
            let reason = step.unrepeatable.as_deref().unwrap_or_default();
            // A build warns of this each time.
            let reason = format!("{} cannot be cached, because {reason}", step.identity);
            return Ok(Explanation { kind: "not_cacheable", reason, has_run_before: false });
        }
        let beyond = keys.iter().enumerate().skip(cached + usize::from(!plan.steps.is_empty()));
        let tombstones = self.engine.store.read(|catalog| {
            beyond.clone().map(|(position, key)| Ok(catalog.tombstone(*key)?.map(|gone| (position, gone)))).collect()
        });
        if let Some((position, gone)) = Vec::into_iter(tombstones?).flatten().next() {
            let time = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(gone.removed_at));
            let (kind, how) = match gone.reason.split_once(": ") {
                Some((_, why)) => ("evicted", format!("evicted at {time} ({why})")),
                None if gone.reason == "removed" => ("removed", format!("removed at {time}")),
                None => ("removed", format!("dropped as {} at {time}", gone.reason)),
            };
            let reason = format!("the state after {} was {how}", name(position));
            return Ok(Explanation { kind, reason, has_run_before: true });
        }
        let new = self.build_record(plan, resolution);
        let stored = self.engine.store.plans().all(history_key(stage))?;
        let earlier = new.relevant(stored.iter().filter_map(|bytes| serde_json::from_slice(bytes).ok()), cached);
        let (kind, reason) = match new.difference(&earlier) {
            Some(difference) if difference.position > cached => (
                difference.kind,
                format!("{}, and no state was captured after {}", difference.description, name(difference.position)),
            ),
            Some(difference) => (difference.kind, difference.description),
            None => ("not_built", format!("the store has no state after {}", name(cached + 1))),
        };
        Ok(Explanation { kind, reason, has_run_before: new.repeats(&earlier, cached) })
    }
}

fn history_key(stage: &dyn Stage) -> CacheKey {
    keys::key(Hasher::new("builds").field("stage", stage.name()))
}
