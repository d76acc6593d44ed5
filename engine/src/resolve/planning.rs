//! Getting each stage's plan, and looking up which of its states the store has.

use std::time::Instant;

use statefs::CacheKey;

use super::resolution::Resolution;
use crate::build::BuildCluster;
use crate::error::Result;
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::recipe::StageRecipe;
use crate::sharing::PrepareRecord;
use crate::stage::{LiquibaseStage, SqlStage, Stage, StepRunner};
use crate::state::{AgeLimit, Lookup, ReuseRules, SideEffects, find_deepest_state};

pub(crate) struct Planned<'j> {
    pub(crate) plan: Plan,
    /// `None` if the plan was remembered, or needs no server.
    pub(crate) live: Option<LivePlanning<'j>>,
}

/// The server on which a plan was made, and the runner that made it and can apply it.
pub(crate) struct LivePlanning<'j> {
    pub(crate) cluster: BuildCluster<'j>,
    pub(crate) runner: Box<dyn StepRunner>,
    /// A server on the state that the build will probably start from.
    pub(crate) likely_start: Option<BuildCluster<'j>>,
}

/// What a plan is wanted for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    Build,
    Preview,
}

impl Job<'_, '_> {
    /// Sets up the recipe's stages, and finds or makes the base state under them.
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
        let base_key = self.engine.store.read(|catalog| catalog.base_of(state.id))?.key;
        let prepare_record = PrepareRecord { from: self.recipe.from, ..PrepareRecord::default() };
        let resolution = Resolution {
            root,
            base_key,
            prepare_record,
            base_config,
            state,
            steps: StepCounts::default(),
            saved_ms: 0,
            effects: SideEffects::default(),
            has_reported_rerun: false,
            stages: Vec::new(),
        };
        Ok((stages, resolution))
    }

    /// As [`Self::plan`], but a refresh trusts no manifest.
    pub(crate) fn plan_stage(&self, stage: &mut dyn Stage, resolution: &Resolution) -> Result<Planned<'_>> {
        if self.recipe.refresh {
            self.plan_live(stage, resolution, Intent::Build)
        } else {
            self.plan(stage, resolution, Intent::Build)
        }
    }

    pub(crate) fn plan(&self, stage: &mut dyn Stage, resolution: &Resolution, intent: Intent) -> Result<Planned<'_>> {
        let start = Instant::now();
        let mut known = stage.known_plan(resolution.root)?;
        if known.is_none() && self.lock_planning(stage.request())? {
            known = stage.known_plan(resolution.root)?;
        }
        let planned =
            known.map_or_else(|| self.plan_live(stage, resolution, intent), |plan| Ok(Planned { plan, live: None }))?;
        let steps = planned.plan.steps.len();
        let remembered = planned.live.is_none();
        self.engine.events.emit(Event::Plan { steps, remembered, latency_ms: milliseconds(start.elapsed()) });
        if planned.plan.has_unselected_contexts && self.recipe.warns_of_contexts {
            self.engine.host.events.warn(
                "changesets have contexts and nothing selects any, so Liquibase applies those of every context; \
                 --contexts or --profile chooses",
            );
        }
        Ok(planned)
    }

    pub(crate) fn plan_live(
        &self,
        stage: &mut dyn Stage,
        resolution: &Resolution,
        intent: Intent,
    ) -> Result<Planned<'_>> {
        stage.warm_up()?;
        let cluster = BuildCluster::open(self, &resolution.state, &resolution.base_config.cluster)?;
        stage.start_planning(&cluster.connection)?;
        let likely_start = (intent == Intent::Build).then(|| self.open_likely_start(stage, resolution)).transpose();
        // If the state is needed after all, the error comes again where it can be dealt with.
        let likely_start = likely_start.inspect_err(|error| tracing::debug!(%error, "could not restore a state ahead"));
        let likely_start = likely_start.unwrap_or_default().flatten();
        let opened = stage.open(&cluster.connection, Some(resolution.root).filter(|_| !resolution.state.single_use));
        let (plan, runner) =
            opened.map_err(|error| error.during(evictor::Phase::PrepareStep, resolution.state.cluster_bytes))?;
        Ok(Planned { plan, live: Some(LivePlanning { cluster, runner, likely_start }) })
    }

    pub(crate) fn rules<'a>(&'a self, plan: &'a Plan) -> ReuseRules<'a> {
        ReuseRules { plan, recipe: self.recipe, resume_before: usize::MAX, age_limit: self.age_limit() }
    }

    pub(crate) fn age_limit(&self) -> AgeLimit {
        AgeLimit { max_age: self.max_age, now: statefs::now(), local_time: self.engine.local_time }
    }

    pub(crate) fn look_up(&self, stage: &dyn Stage, rules: ReuseRules<'_>, resolution: &Resolution) -> Result<Lookup> {
        find_deepest_state(&self.engine.store, stage, rules, &self.cacheable_keys(rules.plan, resolution))
    }

    /// The keys of the boundaries that can be cached.
    pub(crate) fn cacheable_keys(&self, plan: &Plan, resolution: &Resolution) -> Vec<CacheKey> {
        let mut keys = keys::chain(resolution.root, plan);
        let unrepeatable = plan.steps.iter().position(|step| step.unrepeatable.is_some());
        let cacheable = unrepeatable.filter(|_| !self.recipe.assume_repeatable).map_or(keys.len(), |index| index + 1);
        keys.truncate(if resolution.state.single_use { 0 } else { cacheable });
        keys
    }
}
