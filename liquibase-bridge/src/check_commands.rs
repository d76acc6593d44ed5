//! What a check asks of Liquibase between the steps of an update.

use sql_effects::Row;

use crate::structured_log::{Entry, FurtherInputs, RollbackKind, RollbackOutline};
use crate::{Failure, Jvm, Login, Result};

/// What becomes of the work of a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrialMode {
    /// It runs in one transaction, which is rolled back. Whatever tries to commit fails.
    Discarded,
    /// It commits as Liquibase always does.
    Committed,
}

impl Jvm {
    /// From here on the update goes on without a step that fails, if [`Self::can_go_on`] says so.
    pub fn begin_check(&mut self) {
        self.tell("check", Vec::new());
    }

    /// Has the next step's session run this query around each statement.
    pub fn probe_next_step(&mut self, query: &str) {
        self.tell("probe", vec![query.into()]);
    }

    pub fn outline_rollback(&mut self, index: usize) -> Result<RollbackOutline> {
        self.send("outline", vec![index.to_string()]);
        match self.receive()? {
            Entry::Outlined { kind, runs_user_code, inputs } => {
                let inputs = self.further_inputs(inputs)?;
                Ok(RollbackOutline { kind, runs_user_code: runs_user_code && kind == RollbackKind::Present, inputs })
            }
            other => Err(other.unexpected()),
        }
    }

    /// The words of a step's definition, of its rollback and of their SQL files, in lower case.
    pub fn words(&mut self, index: usize) -> Result<Vec<String>> {
        self.send("words", vec![index.to_string()]);
        match self.receive()? {
            Entry::Words { words } => Ok(words),
            other => Err(other.unexpected()),
        }
    }

    /// Opens the session of a [`TrialMode::Discarded`] trial that is about to begin, and returns at once.
    pub fn connect_ahead(&mut self, login: &Login) {
        self.tell("connectAhead", self.login_arguments(login));
    }

    /// Begins a trial, which lasts until [`Self::end_trial`]: rolls a step back in a new session.
    pub fn roll_back(&mut self, login: &Login, index: usize, mode: TrialMode) -> Result<Result<(), Box<Failure>>> {
        let rest = vec![index.to_string(), (mode == TrialMode::Committed).to_string()];
        self.send("rollBack", [self.login_arguments(login), rest].concat());
        self.receive_verdict()
    }

    /// Runs a query in the session of the rollback. The inner error is the server's reason for refusing it.
    pub fn query_trial(&mut self, query: &str) -> Result<Result<Vec<Row>, String>> {
        self.send("queryTrial", vec![query.into()]);
        self.receive_rows()
    }

    /// Applies the step that has been rolled back.
    pub fn apply_again(&mut self) -> Result<Result<(), Box<Failure>>> {
        self.send("applyAgain", Vec::new());
        self.receive_verdict()
    }

    pub fn end_trial(&mut self) -> Result<FurtherInputs> {
        match self.exchange("endTrial")? {
            Entry::TrialEnded(inputs) => self.further_inputs(inputs),
            other => Err(other.unexpected()),
        }
    }

    fn receive_verdict(&mut self) -> Result<Result<(), Box<Failure>>> {
        match self.receive()? {
            Entry::Tried { failure: None } => Ok(Ok(())),
            Entry::Tried { failure: Some(failure) } => self.in_users_terms(*failure).map(Err),
            other => Err(other.unexpected()),
        }
    }
}
