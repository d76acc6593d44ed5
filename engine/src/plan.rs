//! One stage's steps, whatever runs them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use answers::Input;
use host::Digest;
use liquibase_bridge::{Changeset, HistoryTable, PlannedStep, RerunRules, UpdateSummary};
use serde::{Deserialize, Serialize};
use sql_effects::{Effects, Footprint, Forecast, Monitor};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// What bears on every step, by name.
    pub(crate) settings: BTreeMap<String, String>,
    pub(crate) steps: Vec<Step>,
    /// Identifies the places in which a step looks for a file as it runs.
    pub(crate) search_path: Digest,
    /// While all of these hold, so does the plan.
    pub(crate) observations: Vec<Input>,
    /// For each file with steps in it, the hashes of the properties that it asked for.
    pub(crate) properties: BTreeMap<String, BTreeMap<String, Digest>>,
    /// Whether steps have contexts although none were given, so that those of every context are run.
    #[serde(default)]
    pub(crate) has_unselected_contexts: bool,
    /// Whether the steps can only be run from the first to the last.
    #[serde(default)]
    pub(crate) is_whole: bool,
    /// Set for a Liquibase stage.
    #[serde(default)]
    pub(crate) history_table: Option<HistoryTable>,
    /// Those that the changelog has and the plan does not, as because of their contexts.
    #[serde(default)]
    pub(crate) other_changesets: Vec<Changeset>,
    /// Set for a Liquibase stage.
    pub(crate) summary: Option<UpdateSummary>,
    /// Whether planning has used a value that no tracked file gives.
    pub(crate) uses_secret: bool,
    /// How often the last step's file has the word "changeset". After an edit, that hints whether one was added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) last_file_changeset_words: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Step {
    pub(crate) identity: String,
    pub(crate) digest: Digest,
    /// Covers its written rollback, which no key depends on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rollback_digest: Option<Digest>,
    /// The file that it stands in.
    pub(crate) origin: String,
    /// The other files that it is known to use.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) runs_user_code: bool,
    pub(crate) run_in_transaction: bool,
    /// Why its result may depend on more than its digest covers.
    pub(crate) unrepeatable: Option<String>,
    #[serde(default)]
    pub(crate) rerun: RerunRules,
    /// Whether its text shows that it reads the clock.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) reads_clock: bool,
    /// A manifest does without it, since names may come from properties.
    #[serde(skip)]
    pub(crate) outline: Arc<StepForecast>,
}

/// What a step is likely to send, and what that is likely to do. It is empty if that is not known.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct StepForecast {
    /// Kept only if the monitor needs it.
    pub(crate) footprint: Option<Box<Footprint>>,
    pub(crate) effects: Effects,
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

/// Makes a plan of what Liquibase reports, a step at a time.
#[derive(Default)]
pub(crate) struct PlanBuilder {
    steps: Vec<Step>,
    forecast: Forecast,
    has_contexts: bool,
}

impl PlanBuilder {
    pub(crate) fn add(&mut self, step: PlannedStep) {
        let footprint = step.footprint;
        let effects = self.forecast.step(&footprint);
        self.has_contexts |= step.has_contexts;
        self.steps.push(Step {
            identity: step.changeset.to_string(),
            digest: step.digest,
            rollback_digest: step.rollback_digest,
            origin: step.changelog,
            files: step.files,
            runs_user_code: step.runs_user_code,
            run_in_transaction: step.run_in_transaction,
            unrepeatable: step.unrepeatable.or_else(|| effects.outside.clone()),
            rerun: step.rerun,
            reads_clock: effects.may_read_clock(),
            outline: Arc::new(StepForecast {
                footprint: Monitor::needs(&footprint).then(|| footprint.into()),
                effects,
            }),
        });
    }

    pub(crate) fn finish(self, plan: liquibase_bridge::Plan) -> Plan {
        Plan {
            settings: plan.settings,
            steps: self.steps,
            search_path: plan.search_path,
            observations: plan.observations,
            properties: plan.properties,
            has_unselected_contexts: !plan.selects_contexts && self.has_contexts,
            is_whole: plan.is_whole,
            history_table: Some(plan.history_table),
            other_changesets: plan.other_changesets,
            summary: Some(plan.summary),
            uses_secret: plan.uses_secret,
            last_file_changeset_words: None,
        }
    }
}
