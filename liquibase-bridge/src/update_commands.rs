//! What the engine asks of Liquibase during an update.

use pg_runtime::{ConnectionInfo, Row};
use stage::{Applied, Inspection, Result, Rollbacks, Runner, Session, Step, StepFailure};

use crate::jvm::Jvm;
use crate::structured_log::Entry;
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
        self.send("query", [query].iter().chain(parameters).map(ToString::to_string).collect());
        Ok(self.receive_rows()?)
    }

    fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection> {
        self.send("inspect", custom_settings);
        match self.receive()? {
            Entry::Inspected(inspection) => Ok(inspection),
            other => Err(other.unexpected().into()),
        }
    }

    fn begin_capture(&mut self) -> Result<bool> {
        match self.exchange("seal")? {
            Entry::Sealed { done } => Ok(done),
            other => Err(other.unexpected().into()),
        }
    }

    fn end_capture(&mut self) -> Result<bool> {
        match self.exchange("unseal")? {
            Entry::Unsealed { quiet } => Ok(quiet),
            other => Err(other.unexpected().into()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        match self.exchange("finish")? {
            Entry::Finished => self.release(),
            other => return Err(other.unexpected().into()),
        }
        Ok(())
    }
}

impl Jvm {
    fn await_ready(&mut self, command: &str, arguments: Vec<String>) -> Result<()> {
        self.send(command, arguments);
        match self.receive()? {
            Entry::Ready => Ok(()),
            other => Err(other.unexpected().into()),
        }
    }
}
