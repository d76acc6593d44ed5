//! Rolling a changeset back in a new session, and applying it again.

use std::path::PathBuf;

use liquibase_bridge::{Failure, FurtherInputs, Jvm, TrialMode};
use pg_runtime::{ConnectionInfo, Row, WRONG_PASSWORD};

use crate::error::Result;
use crate::stage::login;

pub struct RollbackTrial<'a> {
    jvm: &'a mut Jvm,
    /// To the cluster that the trial runs on.
    pub connection: ConnectionInfo,
    pub data_folder: PathBuf,
    index: usize,
    mode: TrialMode,
    has_begun: bool,
}

impl<'a> RollbackTrial<'a> {
    pub(super) fn new(
        jvm: &'a mut Jvm,
        connection: ConnectionInfo,
        data_folder: PathBuf,
        index: usize,
        mode: TrialMode,
    ) -> Self {
        Self { jvm, connection, data_folder, index, mode, has_begun: false }
    }

    /// This comes first. The inner error is Liquibase's.
    pub fn roll_back(&mut self) -> Result<Result<(), Box<Failure>>> {
        self.has_begun = true;
        let outcome = self.jvm.roll_back(&login(&self.connection), self.index, self.mode)?;
        if !has_wrong_password(&outcome) {
            return Ok(outcome);
        }
        self.jvm.end_trial()?;
        self.connection.restore_password()?;
        Ok(self.jvm.roll_back(&login(&self.connection), self.index, self.mode)?)
    }

    /// Runs a query in the session of the rollback, which alone sees what it has not committed.
    pub fn query(&mut self, query: &str) -> Result<Vec<Row>> {
        let refused = |message| pg_runtime::Error::Sql { code: None, message, position: None, context: None };
        Ok(self.jvm.query_trial(query)?.map_err(refused)?)
    }

    pub fn apply_again(&mut self) -> Result<Result<(), Box<Failure>>> {
        let outcome = self.jvm.apply_again()?;
        if !has_wrong_password(&outcome) {
            return Ok(outcome);
        }
        self.connection.restore_password()?;
        Ok(self.jvm.apply_again()?)
    }

    pub(super) fn end(self) -> Result<FurtherInputs> {
        Ok(self.has_begun.then(|| self.jvm.end_trial()).transpose()?.unwrap_or_default())
    }
}

/// A changeset or a rollback may set the user's password. That is no fault, because its author knows the new one.
fn has_wrong_password(outcome: &Result<(), Box<Failure>>) -> bool {
    outcome.as_ref().is_err_and(|failure| failure.sql_state.as_deref() == Some(WRONG_PASSWORD))
}
