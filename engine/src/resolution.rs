//! How far a recipe has been resolved.

use std::path::PathBuf;

use answers::Input;
use host::{Digest, Hasher};
use serde::Serialize;
use stage::{Plan, Step, Tool};
use statefs::{CacheKey, State, StateUse};

use crate::base::BaseConfig;
use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::recipe::Recipe;
use crate::sharing::PrepareRecord;
use crate::state::{CachedState, Lookup, ReuseRules, SideEffects, find_deepest_state};

/// The deepest state that a recipe has reached, and the stages that led there.
pub struct Resolution {
    pub(crate) base_config: BaseConfig,
    pub state: State,
    /// The key from which the next stage's chain starts.
    pub(crate) root: CacheKey,
    /// The key of the base under the state, by which the remote files it.
    pub(crate) base_key: CacheKey,
    pub steps: StepCounts,
    pub prepare_record: PrepareRecord,
    pub(crate) saved_ms: u64,
    /// What the next stage inherits of the side effects so far.
    pub(crate) effects: SideEffects,
    /// Whether the user has been told why steps run again, which holds for the later stages too.
    pub(crate) has_reported_rerun: bool,
    /// Those of the recipe's stages that are done.
    pub(crate) stages: Vec<ResolvedStage>,
    /// The folder in which the state was built, if that is to become the instance.
    pub(crate) build_folder: Option<PathBuf>,
}

pub(crate) struct ResolvedStage {
    pub(crate) plan: Plan,
    /// The keys of the boundaries that can be cached.
    pub(crate) keys: Vec<CacheKey>,
    /// What its steps read as they ran.
    pub(crate) reads: Vec<Input>,
    /// The positions of the steps that later ones cannot run without.
    pub(crate) handing_on: Vec<usize>,
}

/// How many steps a prepare has, and where they came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct StepCounts {
    pub total: usize,
    pub cached: usize,
    pub executed: usize,
}

impl StepCounts {
    pub(crate) fn add(&mut self, total: usize, cached: usize) {
        *self =
            Self { total: self.total + total, cached: self.cached + cached, executed: self.executed + total - cached };
    }
}

impl Resolution {
    /// The keys of the next stage's boundaries, as far as they can be cached.
    pub(crate) fn cacheable_keys(&self, plan: &Plan, recipe: &Recipe) -> Vec<CacheKey> {
        let mut keys = keys::chain(self.root, plan);
        let unrepeatable = plan.steps.iter().position(|step| step.unrepeatable.is_some());
        let cacheable = unrepeatable.filter(|_| !recipe.assume_repeatable).map_or(keys.len(), |index| index + 1);
        keys.truncate(if self.state.single_use { 0 } else { cacheable });
        keys
    }

    /// What a state of the next stage is judged by.
    pub(crate) fn rules<'a>(&self, job: &'a Job<'_>, plan: &'a Plan) -> ReuseRules<'a> {
        let resume_before = job.resume_limits(self.steps.total).resume_before;
        ReuseRules { plan, recipe: &job.recipe, resume_before, age_limit: job.age_limit() }
    }

    /// The deepest usable state of the next stage that has had at most `count` of its steps.
    pub(crate) fn find_deepest(&self, job: &Job<'_>, tool: &dyn Tool, plan: &Plan, count: usize) -> Result<Lookup> {
        let mut keys = self.cacheable_keys(plan, &job.recipe);
        keys.truncate(count.saturating_add(1));
        find_deepest_state(&job.engine.store, tool, self.rules(job, plan), &keys)
    }

    /// The start of the next stage.
    pub(crate) fn stage_start(&self) -> CachedState {
        CachedState::new(0, self.state.clone(), None, self.effects.clone())
    }

    /// A resolution that goes on from the same state, and leaves this one as it is. It lacks the stages' plans.
    pub(crate) fn branch(&self) -> Self {
        Self {
            base_config: self.base_config.clone(),
            state: self.state.clone(),
            prepare_record: self.prepare_record.clone(),
            effects: self.effects.clone(),
            stages: Vec::new(),
            build_folder: None,
            ..*self
        }
    }

    pub(crate) fn state_use(&self) -> StateUse {
        StateUse { cached_steps: self.steps.cached, executed_steps: self.steps.executed, saved_ms: self.saved_ms }
    }

    pub(crate) fn advance(&mut self, last: CachedState) {
        self.root = keys::root_after(last.state.key, last.reads);
        self.effects = last.effects.for_next_stage();
        self.state = last.state;
    }
}

pub(crate) fn steps_digest(resolution: &Resolution) -> Digest {
    let mut hasher = Hasher::new("recipe");
    for stage in &resolution.stages {
        hasher.field("table", serde_json::to_vec(&stage.plan.history_table).unwrap_or_default());
        for step in &stage.plan.steps {
            hasher.field(&step.identity, step.digest);
        }
        hasher.field("reads", serde_json::to_vec(&stage.reads).unwrap_or_default());
    }
    hasher.finish()
}

/// The stages without a history, of whose steps an instance's notes tell.
pub(crate) fn noted_stages(stages: &[ResolvedStage]) -> impl Iterator<Item = &ResolvedStage> + Clone {
    stages.iter().filter(|stage| stage.plan.history_table.is_none())
}

pub(crate) fn noted_steps(stages: &[ResolvedStage]) -> impl Iterator<Item = &Step> + Clone {
    noted_stages(stages).flat_map(|stage| &stage.plan.steps)
}
