//! Rolling a changeset back in a new session, and applying it again.

use std::path::PathBuf;

use pg_runtime::{ConnectionInfo, Row, WRONG_PASSWORD};
use stage::{FurtherInputs, Rollbacks, ToolError, TrialMode};

use crate::error::Result;

pub struct RollbackTrial<'a> {
    pub(super) tool: &'a mut dyn Rollbacks,
    /// To the cluster that the trial runs on.
    pub connection: ConnectionInfo,
    pub data_folder: PathBuf,
    pub(super) index: usize,
    pub(super) mode: TrialMode,
    pub(super) has_begun: bool,
}

impl RollbackTrial<'_> {
    /// This comes first. The inner error is the tool's.
    pub fn roll_back(&mut self) -> Result<Result<(), ToolError>> {
        self.has_begun = true;
        let outcome = self.tool.roll_back(&self.connection, self.index, self.mode)?;
        if !has_wrong_password(&outcome) {
            return Ok(outcome);
        }
        self.tool.end_trial()?;
        self.connection.restore_password()?;
        Ok(self.tool.roll_back(&self.connection, self.index, self.mode)?)
    }

    /// Runs a query in the session of the rollback, which alone sees what it has not committed.
    pub fn query(&mut self, query: &str) -> Result<Vec<Row>> {
        let refused = |message| pg_runtime::Error::Sql { code: None, message, position: None, context: None };
        Ok(self.tool.query_trial(query)?.map_err(refused)?)
    }

    pub fn apply_again(&mut self) -> Result<Result<(), ToolError>> {
        let outcome = self.tool.apply_again()?;
        if !has_wrong_password(&outcome) {
            return Ok(outcome);
        }
        self.connection.restore_password()?;
        Ok(self.tool.apply_again()?)
    }

    pub(super) fn end(self) -> Result<FurtherInputs> {
        Ok(self.has_begun.then(|| self.tool.end_trial()).transpose()?.unwrap_or_default())
    }
}

/// A changeset or a rollback may set the user's password. That is no fault, because its author knows the new one.
fn has_wrong_password(outcome: &Result<(), ToolError>) -> bool {
    outcome.as_ref().is_err_and(|failure| failure.sql_state.as_deref() == Some(WRONG_PASSWORD))
}
