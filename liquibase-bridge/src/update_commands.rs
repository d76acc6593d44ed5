//! What the engine asks of Liquibase during an update.

use pg_runtime::{ConnectionInfo, Row};
use stage::{Applied, Inspection, Result, Rollbacks, Runner, Session, Step, StepFailure};

use crate::jvm::Jvm;
use crate::structured_log::{Entry, expect_entry};
use crate::{Error, FailureKind};

impl Runner for Jvm {
    fn run(&mut self, step: &Step, _: &ConnectionInfo) -> Result<Applied> {
        self.step(&step.identity).map_err(|error| match &error {
            Error::Failed(failure) if !matches!(failure.kind(), FailureKind::Drift | FailureKind::OutOfMemory) => {
                let failed = StepFailure::new(step, format!("changeset {}", step.identity), failure.summary());
                let sql_state = failure.sql_state.clone();
                Box::new(StepFailure { sql_state, cause: Some(std::sync::Arc::new(error)), ..failed }).into()
            }
            _ => error.into(),
        })
    }

    fn session(&mut self) -> Option<&mut dyn Session> {
        Some(self)
    }

    fn rollbacks(&mut self) -> Option<&mut dyn Rollbacks> {
        Some(self)
    }
}

impl Session for Jvm {
    fn begin(&mut self) -> Result<()> {
        self.await_ready("begin", Vec::new())
    }

    fn resume(&mut self, server: &ConnectionInfo, position: usize, notes: &str) -> Result<()> {
        self.await_ready("resume", [self.login_arguments(server), vec![position.to_string(), notes.into()]].concat())
    }

    fn reconnect(&mut self, server: &ConnectionInfo, notes: &str) -> Result<()> {
        self.await_ready("reconnect", [self.login_arguments(server), vec![notes.into()]].concat())
    }

    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>> {
        self.rows("query", [query].iter().chain(parameters).map(ToString::to_string).collect())
    }

    fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection> {
        expect_entry!(self.exchange("inspect", custom_settings)?, Entry::Inspected(inspection) => inspection)
    }

    fn begin_capture(&mut self) -> Result<bool> {
        expect_entry!(self.exchange("seal", Vec::new())?, Entry::Sealed { done } => done)
    }

    fn end_capture(&mut self) -> Result<bool> {
        expect_entry!(self.exchange("unseal", Vec::new())?, Entry::Unsealed { quiet } => quiet)
    }

    fn finish(&mut self) -> Result<()> {
        expect_entry!(self.exchange("finish", Vec::new())?, Entry::Finished => self.release())
    }
}

impl Jvm {
    fn await_ready(&mut self, command: &str, arguments: Vec<String>) -> Result<()> {
        expect_entry!(self.exchange(command, arguments)?, Entry::Ready => ())
    }
}
