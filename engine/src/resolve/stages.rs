//! Taking a recipe stage by stage to its last state, building only what the store lacks.

use std::time::Instant;

use liquibase_bridge::Observation;
use project::{RemoteMode, Snapshots};
use statefs::{CacheKey, State};

use super::base::BaseConfig;
use crate::build::{Build, BuildCluster, BuildRequest, ResumeLimits, Schedule, could_not_resume, not_cached};
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::publish::PrepareRecord;
use crate::recipe::StageRecipe;
use crate::stage::{LiquibaseStage, SqlStage, Stage, StepRunner};
use crate::state::{CachedState, Lookup, ReuseRules, SideEffects, deepest, stage_reads};

/// How far a recipe has come.
pub struct Resolution {
    pub(crate) base_config: BaseConfig,
    pub state: State,
    /// The key from which the next stage's chain starts.
    pub(crate) root: CacheKey,
    /// The key of the base under the state, by which the remote files it.
    pub(crate) base: CacheKey,
    pub steps: StepCounts,
    pub prepare_record: PrepareRecord,
    pub(crate) saved_ms: u64,
    /// What the next stage inherits of the side effects so far.
    pub(crate) effects: SideEffects,
    /// Whether the user has been told why steps run again, which holds for the later stages too.
    has_reported_rerun: bool,
    /// Those of the recipe's stages that are done.
    pub(crate) stages: Vec<ResolvedStage>,
}

pub(crate) struct ResolvedStage {
    pub(crate) plan: Plan,
    /// The keys of the boundaries that can be cached.
    pub(crate) keys: Vec<CacheKey>,
    /// What its steps read as they ran.
    pub(crate) reads: Vec<Observation>,
}

/// A plan, with the server and the driver that made it unless it was remembered.
pub(crate) struct Planned<'j> {
    pub(crate) plan: Plan,
    pub(crate) live: Option<(BuildCluster<'j>, Box<dyn StepRunner>)>,
}

impl Resolution {
    /// The start of the next stage.
    fn stage_start(&self) -> CachedState {
        CachedState { position: 0, state: self.state.clone(), reads: None, effects: self.effects.clone() }
    }

    pub(crate) fn advance(&mut self, last: CachedState) {
        self.root = keys::root_after(last.state.key, last.reads);
        self.effects = last.effects.for_next_stage();
        self.state = last.state;
    }
}

impl Job<'_, '_> {
    pub(crate) fn resolve(&self) -> Result<Resolution> {
        let (stages, mut resolution) = self.begin()?;
        for mut stage in stages {
            self.resolve_stage(&mut *stage, &mut resolution)?;
            resolution.prepare_record.states.push(resolution.state.id);
            resolution.prepare_record.manifests.extend(stage.manifests());
        }
        if !resolution.prepare_record.states.is_empty() {
            // The note only serves a later push by hand, so a full disk may lose it.
            self.engine.save_prepare_record(&self.recipe.project, &resolution.prepare_record).ok();
            let publish =
                |remote: &_| self.engine.publish(remote, &resolution.prepare_record, false, self.recipe.refresh);
            self.engine.try_remote(RemoteMode::ReadWrite, publish)?;
        }
        Ok(resolution)
    }

    /// The stages, and the base state under them.
    pub(crate) fn begin(&self) -> Result<(Vec<Box<dyn Stage + '_>>, Resolution)> {
        let mut stages: Vec<Box<dyn Stage>> = Vec::new();
        let mut base_config = None;
        for stage in &self.recipe.stages {
            match stage {
                StageRecipe::Liquibase { source, invocation } => {
                    let mut stage = LiquibaseStage::new(self.engine, &self.host, source, invocation)?;
                    if base_config.is_none() {
                        base_config = Some(self.base_config(Some(&mut stage))?);
                    }
                    stages.push(Box::new(stage));
                }
                StageRecipe::Sql(recipe) => stages.push(Box::new(SqlStage::new(&self.host, recipe)?)),
            }
        }
        let base_config = base_config.map_or_else(|| self.base_config(None), Ok)?;
        let (state, root) = match &self.start {
            Some(state) => (state.clone(), keys::root_on(state.id, base_config.key)),
            None => (self.base(&base_config)?, base_config.key),
        };
        let base = self.engine.store.read(|catalog| catalog.base_of(state.id))?.key;
        let prepare_record = PrepareRecord { from: self.recipe.from, ..PrepareRecord::default() };
        Ok((
            stages,
            Resolution {
                root,
                base,
                prepare_record,
                base_config,
                state,
                steps: StepCounts::default(),
                saved_ms: 0,
                effects: SideEffects::default(),
                has_reported_rerun: false,
                stages: Vec::new(),
            },
        ))
    }

    pub(crate) fn plan(&self, stage: &mut dyn Stage, resolution: &Resolution) -> Result<Planned<'_>> {
        let start = Instant::now();
        let mut known = stage.known_plan(resolution.root)?;
        if known.is_none() && self.lock_planning(stage.request())? {
            known = stage.known_plan(resolution.root)?;
        }
        let planned =
            known.map_or_else(|| self.plan_live(stage, resolution), |plan| Ok(Planned { plan, live: None }))?;
        let steps = planned.plan.steps.len();
        let remembered = planned.live.is_none();
        self.engine.events.emit(&Event::Plan { steps, remembered, latency_ms: milliseconds(start.elapsed()) });
        if planned.plan.has_unselected_contexts && self.recipe.warns_of_contexts {
            self.engine.events.warn(
                "changesets have contexts and nothing selects any, so Liquibase applies those of every context; \
                 --contexts or --profile chooses",
            );
        }
        Ok(planned)
    }

    pub(crate) fn rules<'a>(&'a self, plan: &'a Plan, resolution: &'a Resolution) -> ReuseRules<'a> {
        ReuseRules {
            plan,
            recipe: self.recipe,
            inherited: &resolution.effects,
            resume_before: usize::MAX,
            now: statefs::now(),
        }
    }

    /// The keys of the boundaries that can be cached, and what the store has of them.
    pub(crate) fn look_up(
        &self,
        stage: &dyn Stage,
        rules: ReuseRules<'_>,
        resolution: &Resolution,
    ) -> Result<(Vec<CacheKey>, Lookup)> {
        let plan = rules.plan;
        let mut keys = keys::chain(resolution.root, plan);
        let unrepeatable = plan.steps.iter().position(|step| step.unrepeatable.is_some());
        let cacheable = unrepeatable.filter(|_| !self.recipe.assume_repeatable).map_or(keys.len(), |index| index + 1);
        keys.truncate(if resolution.state.single_use { 0 } else { cacheable });
        let lookup = deepest(&self.engine.store, stage, rules, &keys)?;
        Ok((keys, lookup))
    }

    fn resolve_stage(&self, stage: &mut dyn Stage, resolution: &mut Resolution) -> Result<()> {
        let mut planned =
            if self.recipe.refresh { self.plan_live(stage, resolution)? } else { self.plan(stage, resolution)? };
        if self.recipe.refresh {
            self.engine.store.retire(&keys::chain(resolution.root, &planned.plan))?;
        }
        let mut claimed = None::<Vec<CacheKey>>;
        let mut has_pulled = self.recipe.refresh;
        let mut limits = ResumeLimits::NONE;
        loop {
            let start = Instant::now();
            let rules = ReuseRules { resume_before: limits.resume_before, ..self.rules(&planned.plan, resolution) };
            let (keys, lookup) = self.look_up(stage, rules, resolution)?;
            let total = planned.plan.steps.len();
            let hit = lookup.found.as_ref().is_some_and(|found| found.position == total);
            let from = lookup.found.clone().unwrap_or_else(|| resolution.stage_start());
            let cached = from.position;
            let state_id = from.state.id;
            let latency_ms = milliseconds(start.elapsed());
            let wanted = keys.get(if total == 0 { 0 } else { cached + 1 }..).unwrap_or_default();
            if !hit && claimed.as_deref() != Some(wanted) {
                // A build may have finished between the look-up and the claim, so a look-up follows either way.
                claimed = self.claim(wanted, || self.unlock_planning())?.then(|| wanted.to_vec());
                continue;
            }
            if !hit
                && !std::mem::replace(&mut has_pulled, true)
                && self.pull((stage, rules, &keys), (resolution.base, cached))?
            {
                continue;
            }
            self.unlock_planning();
            if !hit && planned.live.is_none() && !stage.plans_without_server() {
                planned = self.plan_live(stage, resolution)?;
                continue;
            }
            self.engine.events.emit(&Event::Lookup { hit, cached, total, state_id, latency_ms });
            let Planned { plan, live } = planned;
            if !hit && limits == ResumeLimits::NONE && !self.recipe.refresh && !resolution.has_reported_rerun {
                resolution.has_reported_rerun = self.report_rerun(stage, &plan, (&keys, &lookup), resolution)?;
            }
            let saved_ms = if cached > 0 { from.state.replay_ms } else { resolution.saved_ms };
            let offset = resolution.steps.total;
            let depth = resolution.state.position();
            let source = stage.source();
            let request = BuildRequest { plan: &plan, keys: &keys, from, offset, depth, source, stop_at: None, limits };
            let last = if hit {
                self.finish_hit(&request, live.map(|(cluster, _)| cluster))
            } else {
                self.build(stage, &request, live, resolution)
            };
            if let Err(Error::Fallback(fallback)) = last {
                limits.fall_back(fallback, &self.engine.events);
                claimed = None;
                planned = Planned { plan, live: None };
                continue;
            }
            let last = last?;
            resolution.steps.add(total, cached);
            let reads = stage_reads(&self.engine.store, &last.state)?;
            resolution.stages.push(ResolvedStage { plan, keys, reads });
            resolution.saved_ms = saved_ms;
            resolution.advance(last);
            return Ok(());
        }
    }

    pub(crate) fn plan_live(&self, stage: &mut dyn Stage, resolution: &Resolution) -> Result<Planned<'_>> {
        stage.warm_up()?;
        let cluster = BuildCluster::open(self, &resolution.state, &resolution.base_config.cluster)?;
        let opened = stage.open(&cluster.connection, Some(resolution.root).filter(|_| !resolution.state.single_use));
        let (plan, runner) =
            opened.map_err(|error| error.during(evictor::Phase::PrepareStep, resolution.state.cluster_bytes))?;
        Ok(Planned { plan, live: Some((cluster, runner)) })
    }

    /// Ends a stage that has turned out to be a hit.
    fn finish_hit(&self, request: &BuildRequest<'_>, cluster: Option<BuildCluster<'_>>) -> Result<CachedState> {
        if let Some(work) = self.work_if_begun() {
            work.release_claims(usize::MAX)?;
            work.hold(request.from.state.id, 0)?;
        }
        cluster.map(|cluster| cluster.discard(self)).transpose()?;
        Ok(request.from.clone())
    }

    fn build(
        &self,
        stage: &mut dyn Stage,
        request: &BuildRequest<'_>,
        live: Option<(BuildCluster<'_>, Box<dyn StepRunner>)>,
        resolution: &Resolution,
    ) -> Result<CachedState> {
        self.remember_build(stage, request.plan, resolution)?;
        if let Some(step) = request.keys.len().checked_sub(1).and_then(|index| request.plan.steps.get(index)) {
            let reason = step.unrepeatable.as_deref().unwrap_or_default();
            self.engine.events.warn(not_cached(&step.identity, reason));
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
        live: Option<(BuildCluster<'_>, Box<dyn StepRunner>)>,
        resolution: &Resolution,
    ) -> Result<Option<CachedState>> {
        let open = || {
            let cluster = BuildCluster::open(self, &request.from.state, &resolution.base_config.cluster);
            cluster.map_err(|error| could_not_resume(error, request.plan, request.from.position))
        };
        let (cluster, runner) = match live {
            Some(live) if request.from.position == 0 => live,
            Some((planned_on, runner)) => {
                self.work()?.hold(request.from.state.id, 0)?;
                planned_on.discard(self)?;
                // The next edit is likely to need the same two.
                if self.engine.resident_jvms.is_some() {
                    self.engine.want_spares([resolution.state.id, request.from.state.id]);
                }
                (open()?, runner)
            }
            None => open()
                .and_then(|cluster| Ok((stage.open(&cluster.connection, None)?.1, cluster)))
                .map(|(runner, cluster)| (cluster, runner))?,
        };
        Build::run(self, request, cluster, runner)
    }

    /// Runs up to a failed step again if the boundary before it was not captured, so that the next run starts there.
    fn capture_before_failure(
        &self,
        stage: &mut dyn Stage,
        failed: &BuildRequest<'_>,
        boundary: usize,
        resolution: &Resolution,
    ) -> Result<()> {
        let found = self.look_up(stage, self.rules(failed.plan, resolution), resolution)?.1.found;
        let from = found.unwrap_or_else(|| resolution.stage_start());
        let was_tried = Schedule::new(self.recipe.snapshots, failed.plan.steps.len()).wants(boundary, false);
        if from.position >= boundary
            || boundary >= failed.keys.len()
            || was_tried
            || self.recipe.snapshots == Snapshots::Final
        {
            return Ok(());
        }
        self.engine.events.status("Keeping the state before the failed step");
        let Planned { plan, live } = self.plan_live(stage, resolution)?;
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
