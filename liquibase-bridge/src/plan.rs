//! From the changesets that Liquibase has planned to a stage's steps.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sql_effects::{Footprint, Forecast, Monitor};
use stage::{Likeness, Plan, Step, StepForecast};

use crate::structured_log::PlannedStep;
use crate::update_summary::UpdateSummary;

pub(crate) const UNSELECTED_CONTEXTS: &str = "changesets have contexts and nothing selects any, so Liquibase applies \
    those of every context; --contexts or --profile chooses";

/// What is kept in [`Plan::notes`].
#[derive(Serialize, Deserialize)]
pub(crate) struct PlanNotes {
    pub(crate) summary: UpdateSummary,
    /// How often the last step's file has the word "changeset". After an edit, that hints whether one was added.
    pub(crate) changeset_words: Option<usize>,
}

impl PlanNotes {
    pub(crate) fn of(plan: &Plan) -> Option<Self> {
        Self::deserialize(&plan.notes).ok()
    }
}

impl PlannedStep {
    /// `footprint` is roughly what it is going to send. All of those together would take much memory.
    pub(crate) fn into_step(self, footprint: Footprint, forecast: &mut Forecast) -> Step {
        let effects = forecast.step(&footprint);
        Step {
            identity: self.changeset.to_string(),
            digest: self.digest,
            rollback_digest: self.rollback_digest,
            origin: self.changelog,
            files: self.files,
            runs_user_code: self.runs_user_code,
            run_in_transaction: self.run_in_transaction,
            unrepeatable: self.unrepeatable.or_else(|| effects.outside.clone()),
            rerun: self.rerun,
            reads_clock: effects.may_read_clock(),
            forecast: Arc::new(StepForecast {
                footprint: Monitor::needs(&footprint).then(|| footprint.into()),
                effects,
            }),
            likeness: Likeness::None,
        }
    }
}
