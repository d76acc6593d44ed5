//! Explaining why steps are not cached.

use std::borrow::Cow;
use std::time::{Duration, UNIX_EPOCH};

use host::Hasher;
use statefs::CacheKey;

use super::difference::BuildRecord;
use super::resolution::Resolution;
use crate::error::Result;
use crate::event::{Event, MissKind};
use crate::job::Job;
use crate::keys;
use crate::plan::Plan;
use crate::stage::Stage;
use crate::state::{Lookup, RejectedState, Unusable};

pub(crate) struct Explanation {
    pub(crate) kind: MissKind,
    pub(crate) reason: String,
    /// Whether an earlier build had any of the steps that are to run.
    has_run_before: bool,
}

impl Job<'_, '_> {
    /// Gives the reason for a miss, if steps are about to run that have run before. Returns whether it has.
    pub(crate) fn report_rerun(
        &self,
        stage: &dyn Stage,
        plan: &Plan,
        lookup: &Lookup,
        resolution: &Resolution,
    ) -> Result<bool> {
        let Explanation { kind, mut reason, has_run_before } = self.explain(stage, plan, lookup, resolution)?;
        if kind == MissKind::NotBuilt && resolution.steps.executed > 0 {
            reason = "an earlier stage has new steps".into();
        }
        if has_run_before {
            self.engine.events.emit(Event::Rerun { kind, reason });
        }
        Ok(has_run_before)
    }

    /// Keeps a plan that is about to be built, for later ones to be compared with.
    pub(crate) fn remember_build(&self, stage: &dyn Stage, plan: &Plan, resolution: &Resolution) -> Result<()> {
        let bytes = serde_json::to_vec(&self.build_record(plan, resolution)).map_err(std::io::Error::from)?;
        Ok(self.engine.store.plans().add(history_key(stage), &bytes)?)
    }

    fn build_record<'a>(&self, plan: &'a Plan, resolution: &Resolution) -> BuildRecord<'a> {
        BuildRecord {
            project: self.recipe.root.clone(),
            facts: resolution.base_config.facts.clone(),
            plan: Cow::Borrowed(plan),
        }
    }

    pub(crate) fn explain(
        &self,
        stage: &dyn Stage,
        plan: &Plan,
        lookup: &Lookup,
        resolution: &Resolution,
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
        let beyond = lookup.keys.iter().enumerate().skip(cached + usize::from(!plan.steps.is_empty()));
        let tombstones = self.engine.store.read(|catalog| {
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
        let new = self.build_record(plan, resolution);
        let stored = self.engine.store.plans().all(history_key(stage))?;
        let earlier = new.relevant(stored.filter_map(|bytes| serde_json::from_slice(&bytes).ok()), cached);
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
}

fn history_key(stage: &dyn Stage) -> CacheKey {
    keys::key(Hasher::new("builds").field("stage", stage.name()))
}
