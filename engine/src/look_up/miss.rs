//! Explaining why steps are not cached.

use std::borrow::Cow;
use std::time::{Duration, UNIX_EPOCH};

use answers::{Answer, Verifier};
use host::Hasher;
use stage::{Plan, Tool};

use super::difference::BuildRecord;
use crate::error::Result;
use crate::event::{Event, MissKind};
use crate::job::Job;
use crate::resolution::Resolution;
use crate::state::{Lookup, RejectedState, Unusable};

pub(crate) struct Explanation {
    pub(crate) kind: MissKind,
    pub(crate) reason: String,
    /// Whether an earlier build had any of the steps that are to run.
    has_run_before: bool,
}

pub(crate) fn explain(
    job: &Job<'_>,
    tool: &dyn Tool,
    plan: &Plan,
    lookup: &Lookup,
    parent: &Resolution,
) -> Result<Explanation> {
    let cached = lookup.cached_steps();
    let name =
        |position: usize| plan.steps.get(position.wrapping_sub(1)).map_or("the empty plan", |step| &step.identity);
    if let Some(RejectedState { position, why: Unusable { kind, reason } }) = &lookup.rejected {
        let reason = format!("the state after {} cannot be used: {reason}", name(*position));
        return Ok(Explanation { kind: *kind, reason, has_run_before: true });
    }
    if let Some(step) = plan.steps.get(cached).filter(|_| cached + 1 == lookup.keys.len()) {
        let reason = step.unrepeatable.as_deref().unwrap_or_default();
        // A build warns of this each time.
        let reason = format!("{} cannot be cached, because {reason}", step.identity);
        return Ok(Explanation { kind: MissKind::NotCacheable, reason, has_run_before: false });
    }
    let beyond = lookup.keys.iter().enumerate().skip(lookup.first_missing(plan));
    let tombstones = job.engine.store.read(|catalog| {
        beyond.clone().map(|(position, key)| Ok(catalog.tombstone(*key)?.map(|gone| (position, gone)))).collect()
    });
    if let Some((position, gone)) = Vec::into_iter(tombstones?).flatten().next() {
        let time = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(gone.removed_at));
        let (kind, how) = match gone.reason.split_once(": ") {
            Some((_, why)) => (MissKind::Evicted, format!("evicted at {time} ({why})")),
            None if gone.reason == "removed" => (MissKind::Removed, format!("removed at {time}")),
            None => (MissKind::Removed, format!("dropped as {} at {time}", gone.reason)),
        };
        let reason = format!("the state after {} was {how}", name(position));
        return Ok(Explanation { kind, reason, has_run_before: true });
    }
    let new = build_record(job, plan, parent);
    let (answers, question) = (job.engine.answers(), earlier_builds(tool));
    let stored = answers.recall_all(&question, Verifier::trusting()).map(|mut answer: Answer<BuildRecord<'_>>| {
        answer.value.plan.to_mut().inputs = answer.inputs;
        answer.value
    });
    let earlier = new.relevant(stored, cached);
    let (kind, reason) = match new.difference(&earlier) {
        Some(difference) if difference.position > cached => (
            difference.kind,
            format!("{}, and no state was captured after {}", difference.description, name(difference.position)),
        ),
        Some(difference) => (difference.kind, difference.description),
        None => (MissKind::NotBuilt, format!("the store has no state after {}", name(cached + 1))),
    };
    Ok(Explanation { kind, reason, has_run_before: new.repeats(&earlier, cached) })
}

/// Gives the reason for a miss, if steps are about to run that have run before. Returns whether it has.
pub(super) fn report_rerun(
    job: &Job<'_>,
    tool: &dyn Tool,
    plan: &Plan,
    lookup: &Lookup,
    parent: &Resolution,
) -> Result<bool> {
    let Explanation { kind, mut reason, has_run_before } = explain(job, tool, plan, lookup, parent)?;
    if kind == MissKind::NotBuilt && parent.steps.executed > 0 {
        reason = "an earlier stage has new steps".into();
    }
    if has_run_before {
        job.engine.events.emit(Event::Rerun { kind, reason });
    }
    Ok(has_run_before)
}

/// Keeps a plan that is about to be built, for later ones to be compared with.
pub(super) fn remember_build(job: &Job<'_>, tool: &dyn Tool, plan: &Plan, parent: &Resolution) -> Result<()> {
    job.engine.answers().remember(&earlier_builds(tool), &plan.inputs, &build_record(job, plan, parent))?;
    Ok(())
}

fn build_record<'a>(job: &Job<'_>, plan: &'a Plan, parent: &Resolution) -> BuildRecord<'a> {
    BuildRecord { project: job.recipe.root.clone(), facts: parent.base_config.facts.clone(), plan: Cow::Borrowed(plan) }
}

fn earlier_builds(tool: &dyn Tool) -> Hasher {
    Hasher::new("builds").field("stage", tool.name()).clone()
}
