//! Finding a plan's deepest state, here or in the shared cache, and claiming the rest.

use std::time::{Duration, Instant};

use stage::Plan;
use statefs::{CacheKey, Lock};

use super::miss::{remember_build, report_rerun};
use crate::error::Result;
use crate::event::{Event, milliseconds};
use crate::job::{Claim, Job};
use crate::keys;
use crate::plan::{Intent, Live, OpenStage, Planned, plan_live};
use crate::resolution::Resolution;
use crate::sharing::RemoteSearch;
use crate::state::{CachedState, Lookup};

pub(crate) struct StartingPoint {
    pub(crate) plan: Plan,
    /// The keys of the boundaries that can be cached.
    pub(crate) keys: Vec<CacheKey>,
    /// One of the stage's states, or at position 0 its parent.
    pub(crate) from: CachedState,
}

/// All that is needed to run the rest of a plan.
pub(crate) struct Unbuilt<'j> {
    pub(crate) live: Live<'j>,
    pub(crate) claim: Claim<'j>,
    /// Whether the user has just been told why steps run again.
    pub(crate) is_explained: bool,
}

/// The locks that a search holds, and how long it last took.
struct Search<'j> {
    turn: Option<Lock>,
    claim: Option<Claim<'j>>,
    latency: Duration,
}

/// Nothing is unbuilt after a hit. The store is searched again whenever its answer may have changed.
pub(crate) fn look_up<'j>(
    job: &'j Job<'_>,
    stage: &mut OpenStage<'_>,
    Planned { mut plan, mut live, turn }: Planned<'j>,
    parent: &Resolution,
) -> Result<(StartingPoint, Option<Unbuilt<'j>>)> {
    let refresh = job.recipe.refresh;
    if refresh {
        job.engine.store.retire(&keys::chain(parent.root, &plan))?;
    }
    let mut search = Search { turn, claim: None, latency: Duration::ZERO };
    let mut lookup = search.find_or_claim(job, stage, &plan, parent)?;
    let rules = parent.rules(job, &plan);
    let remote = RemoteSearch { job, tool: &*stage.tool, rules, lookup: &lookup, base_key: parent.base_key };
    if !lookup.is_hit(&plan) && !refresh && remote.pull()? {
        lookup = search.find_or_claim(job, stage, &plan, parent)?;
    }
    search.turn = None;
    if !lookup.is_hit(&plan) && live.is_none() {
        (plan, live) = plan_live(job, stage, parent, Intent::Build).map(|(plan, live)| (plan, Some(live)))?;
        lookup = search.find_or_claim(job, stage, &plan, parent)?;
    }

    let from = lookup.found.clone().unwrap_or_else(|| parent.stage_start());
    let (hit, total, latency_ms) = (lookup.is_hit(&plan), plan.steps.len(), milliseconds(search.latency));
    job.engine.events.emit(Event::Lookup { hit, cached: from.position, total, state_id: from.state.id, latency_ms });
    if let Some(unused) = live.as_ref().and_then(|live| live.planned_on.as_ref()).filter(|_| hit || from.position > 0) {
        unused.begin_discard();
    }
    let unbuilt = match (live, search.claim.filter(|_| !hit)) {
        (Some(live), Some(claim)) => {
            let is_news = job.resume_limits(parent.steps.total).is_first_attempt() && !parent.has_reported_rerun;
            let is_explained = is_news && !refresh && report_rerun(job, &*stage.tool, &plan, &lookup, parent)?;
            remember_build(job, &*stage.tool, &plan, parent)?;
            Some(Unbuilt { live, claim, is_explained })
        }
        (live, _) => {
            job.workspace.work_if_begun().map(|work| work.hold(from.state.id, 0)).transpose()?;
            live.map(Live::discard).transpose()?;
            None
        }
    };
    Ok((StartingPoint { plan, keys: lookup.keys, from }, unbuilt))
}

impl<'j> Search<'j> {
    /// Ends with a hit, or with a claim on all that is missing. It waits for any build that has that claim.
    fn find_or_claim(
        &mut self,
        job: &'j Job<'_>,
        stage: &OpenStage<'_>,
        plan: &Plan,
        parent: &Resolution,
    ) -> Result<Lookup> {
        loop {
            let start = Instant::now();
            let lookup = parent.find_deepest(job, &*stage.tool, plan, plan.steps.len())?;
            self.latency = start.elapsed();
            let missing = lookup.keys.get(lookup.first_missing(plan)..).unwrap_or_default();
            if lookup.is_hit(plan) || self.claim.as_ref().is_some_and(|claim| claim.keys == missing) {
                return Ok(lookup);
            }
            // A build may finish between the search and the claim, so a search follows either way.
            self.claim = None;
            self.claim = job.workspace.claim(missing, || self.turn = None)?;
        }
    }
}
