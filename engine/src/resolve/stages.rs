//! Taking a recipe stage by stage to its last state, building only what the store lacks.

use std::time::Instant;

use statefs::CacheKey;

use super::planning::{Intent, LivePlanning, Planned};
use super::resolution::{Resolution, ResolvedStage};
use crate::build::{Build, BuildCluster, BuildRequest, ResumeLimits, Schedule, could_not_resume, not_cached};
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::keys;
use crate::modes::{RemoteMode, Snapshots};
use crate::plan::Plan;
use crate::sharing::RemoteSearch;
use crate::stage::Stage;
use crate::state::{CachedState, ReuseRules, stage_reads};

impl Job<'_, '_> {
    pub(crate) fn resolve(&self) -> Result<Resolution> {
        let (stages, mut resolution) = self.begin()?;
        for mut stage in stages {
            self.resolve_stage(&mut *stage, &mut resolution)?;
        }
        self.publish(&resolution)?;
        Ok(resolution)
    }

    /// Notes what has been resolved, and pushes it to a shared cache that takes pushes.
    pub(crate) fn publish(&self, Resolution { prepare_record: record, .. }: &Resolution) -> Result<()> {
        if !record.states.is_empty() {
            // The note only serves a later push by hand, so a full disk may lose it.
            self.engine.save_prepare_record(&self.recipe.root, record).ok();
            let publish = |remote: &_| self.engine.publish(remote, record, false, self.recipe.refresh);
            self.engine.try_remote(RemoteMode::ReadWrite, publish)?;
        }
        Ok(())
    }

    pub(crate) fn resolve_stage(&self, stage: &mut dyn Stage, resolution: &mut Resolution) -> Result<()> {
        let planned = self.plan_stage(stage, resolution)?;
        self.resolve_planned(stage, planned, resolution)
    }

    /// Looks the stage up, and builds what is missing. The look-up is repeated whenever its answer may have changed.
    pub(crate) fn resolve_planned<'j>(
        &'j self,
        stage: &mut dyn Stage,
        mut planned: Planned<'j>,
        resolution: &mut Resolution,
    ) -> Result<()> {
        let refresh = self.recipe.refresh;
        if refresh {
            self.engine.store.retire(&keys::chain(resolution.root, &planned.plan))?;
        }
        let mut claimed: Option<Vec<CacheKey>> = None;
        let mut may_pull = !refresh;
        let mut limits = ResumeLimits::NONE;
        loop {
            let start = Instant::now();
            let rules = ReuseRules { resume_before: limits.resume_before, ..self.rules(&planned.plan) };
            let lookup = self.look_up(stage, rules, resolution)?;
            let latency_ms = milliseconds(start.elapsed());
            let total = planned.plan.steps.len();
            let cached = lookup.cached_steps();
            let hit = lookup.found.is_some() && cached == total;
            let wanted = lookup.keys.get(if total == 0 { 0 } else { cached + 1 }..).unwrap_or_default();
            if !hit && claimed.as_deref() != Some(wanted) {
                // A build may have finished between the look-up and the claim, so a look-up follows either way.
                claimed = self.claim(wanted, || self.unlock_planning())?.then(|| wanted.to_vec());
                continue;
            }
            let search = RemoteSearch { stage, rules, lookup: &lookup, base_key: resolution.base_key };
            if !hit && std::mem::take(&mut may_pull) && self.pull(search)? {
                continue;
            }
            self.unlock_planning();
            if !hit && planned.live.is_none() && !stage.plans_without_server() {
                planned = self.plan_live(stage, resolution, Intent::Build)?;
                continue;
            }

            let from = lookup.found.clone().unwrap_or_else(|| resolution.stage_start());
            self.engine.events.emit(Event::Lookup { hit, cached, total, state_id: from.state.id, latency_ms });
            let Planned { plan, live } = planned;
            if let Some(live) = live.as_ref().filter(|_| hit || from.position > 0) {
                live.cluster.begin_discard();
            }
            if !hit && limits == ResumeLimits::NONE && !refresh && !resolution.has_reported_rerun {
                resolution.has_reported_rerun = self.report_rerun(stage, &plan, &lookup, resolution)?;
            }
            let saved_ms = if cached > 0 { from.state.replay_ms } else { resolution.saved_ms };
            let request = BuildRequest {
                plan: &plan,
                keys: &lookup.keys,
                from,
                offset: resolution.steps.total,
                depth: resolution.state.position(),
                source: stage.source(),
                stop_at: None,
                is_last_stage: resolution.stages.len() + 1 == self.recipe.stages.len(),
                limits,
            };
            let last =
                if hit { self.finish_hit(&request, live) } else { self.build(stage, &request, live, resolution) };
            if let Err(Error::Fallback(fallback)) = last {
                limits.fall_back(fallback, &self.engine.events);
                claimed = None;
                planned = Planned { plan, live: None };
                continue;
            }
            let last = last?;
            resolution.steps.add(total, cached);
            let reads = stage_reads(&self.engine.store, &last.state)?;
            if self.engine.learns_secrets {
                stage.learn_secrets(&reads);
            }
            resolution.stages.push(ResolvedStage { plan, keys: lookup.keys, reads });
            resolution.saved_ms = saved_ms;
            resolution.prepare_record.states.push(last.state.id);
            resolution.prepare_record.manifests.extend(stage.manifests());
            resolution.advance(last);
            return Ok(());
        }
    }

    /// Ends a stage that has turned out to be a hit.
    fn finish_hit(&self, request: &BuildRequest<'_>, live: Option<LivePlanning<'_>>) -> Result<CachedState> {
        if let Some(work) = self.work_if_begun() {
            work.release_claims(usize::MAX)?;
            work.hold(request.from.state.id, 0)?;
        }
        if let Some(LivePlanning { cluster, likely_start, .. }) = live {
            likely_start.into_iter().chain([cluster]).try_for_each(|cluster| cluster.discard(self))?;
        }
        Ok(request.from.clone())
    }

    fn build(
        &self,
        stage: &mut dyn Stage,
        request: &BuildRequest<'_>,
        live: Option<LivePlanning<'_>>,
        resolution: &Resolution,
    ) -> Result<CachedState> {
        self.remember_build(stage, request.plan, resolution)?;
        if let Some(step) = request.keys.len().checked_sub(1).and_then(|index| request.plan.steps.get(index)) {
            let reason = step.unrepeatable.as_deref().unwrap_or_default();
            self.engine.host.events.warn(not_cached(&step.identity, reason));
        }
        let mut built = self.run_request(stage, request, live, resolution);
        if let Err(Error::Step(failure)) = &mut built {
            failure.are_earlier_steps_kept = !request.plan.is_whole;
        }
        if let Err(Error::Step(failure)) = &built
            && !request.plan.is_whole
            && let Err(error) = self.capture_before_failure(stage, request, failure.index, resolution)
        {
            tracing::debug!(%error, "could not capture the state before the failed step");
        }
        built?.ok_or_else(|| Error::Drift("the build ended without a state".into()))
    }

    fn run_request(
        &self,
        stage: &mut dyn Stage,
        request: &BuildRequest<'_>,
        live: Option<LivePlanning<'_>>,
        resolution: &Resolution,
    ) -> Result<Option<CachedState>> {
        let LivePlanning { cluster, runner, .. } =
            self.move_to(&request.from, request.plan, live, stage, resolution)?;
        Build::run(self, request, cluster, runner)
    }

    /// Gives the plan's runner, with a server on the state that it is to go on from.
    pub(crate) fn move_to<'j>(
        &'j self,
        from: &CachedState,
        plan: &Plan,
        live: Option<LivePlanning<'j>>,
        stage: &mut dyn Stage,
        resolution: &Resolution,
    ) -> Result<LivePlanning<'j>> {
        let open = || {
            let cluster = BuildCluster::open(self, &from.state, &resolution.base_config.cluster);
            cluster.map_err(|error| could_not_resume(error, plan, from.position))
        };
        let Some(LivePlanning { cluster: planned_on, runner, mut likely_start }) = live else {
            let cluster = open()?;
            let (_, runner) = stage.open(&cluster.connection, None)?;
            return Ok(LivePlanning { cluster, runner, likely_start: None });
        };
        let guess = likely_start.as_ref().map(|likely| likely.state);
        if let Some(guess) = guess {
            tracing::debug!(was_right = guess == from.state.id, "restored a state ahead");
        }
        if let Some(wrong) = likely_start.take_if(|likely| likely.state != from.state.id) {
            wrong.discard(self)?;
        }
        if from.position == 0 {
            if guess.is_some() {
                self.work()?.hold(from.state.id, from.state.cluster_bytes)?;
            }
            return Ok(LivePlanning { cluster: planned_on, runner, likely_start: None });
        }
        self.work()?.hold(from.state.id, likely_start.as_ref().map_or(0, |_| from.state.cluster_bytes))?;
        planned_on.discard(self)?;
        // The next edit is likely to need the same two.
        if self.engine.resident_jvms.is_some() {
            self.engine.want_spares([resolution.state.id, from.state.id]);
        }
        Ok(LivePlanning { cluster: likely_start.map_or_else(open, Ok)?, runner, likely_start: None })
    }

    /// Runs up to a failed step again if the boundary before it was not captured, so that the next run starts there.
    fn capture_before_failure(
        &self,
        stage: &mut dyn Stage,
        failed: &BuildRequest<'_>,
        boundary: usize,
        resolution: &Resolution,
    ) -> Result<()> {
        let found = self.look_up(stage, self.rules(failed.plan), resolution)?.found;
        let from = found.unwrap_or_else(|| resolution.stage_start());
        let was_tried = Schedule::new(self.recipe.snapshots, failed.plan.steps.len()).wants(boundary, false);
        if from.position >= boundary
            || boundary >= failed.keys.len()
            || was_tried
            || self.recipe.snapshots == Snapshots::Final
        {
            return Ok(());
        }
        self.engine.host.events.status("Keeping the state before the failed step");
        let Planned { plan, live } = self.plan_live(stage, resolution, Intent::Build)?;
        if keys::chain(resolution.root, &plan).get(boundary) == failed.keys.get(boundary) {
            self.run_request(
                stage,
                &BuildRequest { plan: &plan, from, stop_at: Some(boundary), ..*failed },
                live,
                resolution,
            )?;
        }
        Ok(())
    }
}
