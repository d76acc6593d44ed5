//! What a check asks of Liquibase between the steps of an update.

use pg_runtime::{ConnectionInfo, Row};
use stage::{FurtherInputs, Result, RollbackKind, RollbackOutline, Rollbacks, ToolError, TrialMode};

use crate::Error;
use crate::jvm::Jvm;
use crate::structured_log::Entry;

impl Rollbacks for Jvm {
    fn can_go_on(&self) -> bool {
        !self.has_failed
    }

    fn begin_check(&mut self) {
        self.tell("check", Vec::new());
    }

    fn probe_next_step(&mut self, query: &str) {
        self.tell("probe", vec![query.into()]);
    }

    fn outline(&mut self, index: usize) -> Result<RollbackOutline> {
        self.send("outline", vec![index.to_string()]);
        match self.receive()? {
            Entry::Outlined { kind, runs_user_code, inputs } => {
                let inputs = self.further_inputs(inputs)?;
                Ok(RollbackOutline { kind, runs_user_code: runs_user_code && kind == RollbackKind::Present, inputs })
            }
            other => Err(other.unexpected().into()),
        }
    }

    fn words(&mut self, index: usize) -> Result<Vec<String>> {
        self.send("words", vec![index.to_string()]);
        match self.receive()? {
            Entry::Words { words } => Ok(words),
            other => Err(other.unexpected().into()),
        }
    }

    fn connect_ahead(&mut self, server: &ConnectionInfo) {
        self.tell("connectAhead", self.login_arguments(server));
    }

    fn roll_back(&mut self, server: &ConnectionInfo, index: usize, mode: TrialMode) -> Result<Result<(), ToolError>> {
        let rest = vec![index.to_string(), (mode == TrialMode::Committed).to_string()];
        self.send("rollBack", [self.login_arguments(server), rest].concat());
        self.receive_verdict()
    }

    fn query_trial(&mut self, query: &str) -> Result<Result<Vec<Row>, String>> {
        self.send("queryTrial", vec![query.into()]);
        Ok(self.receive_rows()?)
    }

    fn apply_again(&mut self) -> Result<Result<(), ToolError>> {
        self.send("applyAgain", Vec::new());
        self.receive_verdict()
    }

    fn end_trial(&mut self) -> Result<FurtherInputs> {
        match self.exchange("endTrial")? {
            Entry::TrialEnded(inputs) => Ok(self.further_inputs(inputs)?),
            other => Err(other.unexpected().into()),
        }
    }
}

impl Jvm {
    fn receive_verdict(&mut self) -> Result<Result<(), ToolError>> {
        match self.receive()? {
            Entry::Tried { failure: None } => Ok(Ok(())),
            Entry::Tried { failure: Some(failure) } => Ok(Err(Error::Failed(self.in_users_terms(*failure)?).into())),
            other => Err(other.unexpected().into()),
        }
    }
}
