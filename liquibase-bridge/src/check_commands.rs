//! What a check asks of Liquibase between the steps of an update.

use pg_runtime::{ConnectionInfo, Row};
use stage::{FurtherInputs, Result, RollbackKind, RollbackOutline, Rollbacks, ToolError, TrialMode};

use crate::Error;
use crate::jvm::Jvm;
use crate::structured_log::{Entry, expect_entry};

impl Rollbacks for Jvm {
    fn can_go_on(&self) -> bool {
        !self.has_failed
    }

    fn begin_check(&mut self) {
        self.connection.tell("check", Vec::new());
    }

    fn probe_next_step(&mut self, query: &str) {
        self.connection.tell("probe", vec![query.into()]);
    }

    fn outline(&mut self, index: usize) -> Result<RollbackOutline> {
        match self.exchange("outline", vec![index.to_string()])? {
            Entry::Outlined { kind, runs_user_code, inputs } => {
                let inputs = self.further_inputs(inputs)?;
                Ok(RollbackOutline { kind, runs_user_code: runs_user_code && kind == RollbackKind::Present, inputs })
            }
            other => Err(other.unexpected().into()),
        }
    }

    fn words(&mut self, index: usize) -> Result<Vec<String>> {
        expect_entry!(self.exchange("words", vec![index.to_string()])?, Entry::Words { words } => words)
    }

    fn connect_ahead(&mut self, server: &ConnectionInfo) {
        self.connection.tell("connectAhead", self.login_arguments(server));
    }

    fn roll_back(&mut self, server: &ConnectionInfo, index: usize, mode: TrialMode) -> Result<Result<(), ToolError>> {
        let rest = vec![index.to_string(), (mode == TrialMode::Committed).to_string()];
        self.verdict("rollBack", [self.login_arguments(server), rest].concat())
    }

    fn query_trial(&mut self, query: &str) -> Result<Result<Vec<Row>, String>> {
        self.rows("queryTrial", vec![query.into()])
    }

    fn apply_again(&mut self) -> Result<Result<(), ToolError>> {
        self.verdict("applyAgain", Vec::new())
    }

    fn end_trial(&mut self) -> Result<FurtherInputs> {
        expect_entry!(self.exchange("endTrial", Vec::new())?, Entry::TrialEnded(inputs) => self.further_inputs(inputs)?)
    }
}

impl Jvm {
    fn verdict(&mut self, command: &str, arguments: Vec<String>) -> Result<Result<(), ToolError>> {
        match self.exchange(command, arguments)? {
            Entry::Tried { failure: None } => Ok(Ok(())),
            Entry::Tried { failure: Some(failure) } => Ok(Err(Error::Failed(self.in_users_terms(*failure)?).into())),
            other => Err(other.unexpected().into()),
        }
    }
}
