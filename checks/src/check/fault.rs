//! What a rule has found, before the project's settings judge it.

use project::Rule;
use serde::{Deserialize, Serialize};
use stage::StepFailure;

use crate::difference::Difference;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    pub rule: Rule,
    /// `file::id::author`, or an SQL file.
    pub step: String,
    pub message: String,
    /// The usual safe way.
    pub hint: String,
    pub table: Option<String>,
    pub column: Option<String>,
    /// As `pg_locks` names it.
    pub lock: Option<String>,
    pub sql_state: Option<String>,
    /// From the schema that was expected to the one that was found.
    pub difference: Option<Difference>,
    /// Whether it is a milder case of its rule, and so never more than a warning.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_minor: bool,
    /// Set if the step has failed.
    #[serde(skip)]
    pub failure: Option<Box<StepFailure>>,
}

impl Fault {
    pub(super) fn new(rule: Rule, step: &str, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            rule,
            step: step.into(),
            message: message.into(),
            hint: hint.into(),
            table: None,
            column: None,
            lock: None,
            sql_state: None,
            difference: None,
            is_minor: false,
            failure: None,
        }
    }

    /// `what` says in words what has failed.
    pub(super) fn of_failure(rule: Rule, failure: Box<StepFailure>, what: &str, hint: impl Into<String>) -> Self {
        let fault = Self::new(rule, &failure.step, format!("{what}: {}", failure.message), hint);
        Self { sql_state: failure.sql_state.clone(), failure: Some(failure), ..fault }
    }

    /// `left_out` is an earlier changeset that has failed too.
    pub(super) fn of_failed_step(failure: Box<StepFailure>, left_out: Option<&str>) -> Self {
        let suspect =
            left_out.map(|step| format!("Fix it. It was run without {step}, which fails too and may be the cause."));
        let hint = suspect.unwrap_or_else(|| "Fix it, and run the check again.".into());
        Self::of_failure(Rule::StepFailed, failure, "it does not apply", hint)
    }

    /// Whether its text may have a value that no state holds, such as a password in a statement that has failed.
    pub(super) fn may_quote_values(&self) -> bool {
        self.failure.is_some()
            || self.difference.is_some()
            || matches!(self.rule, Rule::RollbackFailed | Rule::ReleasedChanged)
    }
}
