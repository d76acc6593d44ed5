//! How far a recipe has been resolved.

use answers::Input;
use host::{Digest, Hasher};
use statefs::{CacheKey, State, StateUse};

use super::base::BaseConfig;
use crate::keys;
use crate::plan::{Plan, StepCounts};
use crate::sharing::PrepareRecord;
use crate::state::{CachedState, SideEffects};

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
}

pub(crate) struct ResolvedStage {
    pub(crate) plan: Plan,
    /// The keys of the boundaries that can be cached.
    pub(crate) keys: Vec<CacheKey>,
    /// What its steps read as they ran.
    pub(crate) reads: Vec<Input>,
}

impl Resolution {
    /// The start of the next stage.
    pub(crate) fn stage_start(&self) -> CachedState {
        CachedState { position: 0, state: self.state.clone(), reads: None, effects: self.effects.clone() }
    }

    /// A resolution that goes on from the same state, and leaves this one as it is. It lacks the stages' plans.
    pub(crate) fn branch(&self) -> Self {
        Self {
            base_config: self.base_config.clone(),
            state: self.state.clone(),
            prepare_record: self.prepare_record.clone(),
            effects: self.effects.clone(),
            stages: Vec::new(),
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

pub(crate) fn sql_stages(stages: &[ResolvedStage]) -> impl Iterator<Item = &ResolvedStage> + Clone {
    stages.iter().filter(|stage| stage.plan.history_table.is_none())
}
