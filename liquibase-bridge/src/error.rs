use std::io;
use std::path::PathBuf;

use host::Cancelled;
use stage::{Fault, ToolError};

use crate::{Failure, FailureKind, ProjectError};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Text(#[from] host::TextError),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error(transparent)]
    Download(#[from] host::Error),
    #[error("Liquibase needs a Java runtime, and {0}")]
    NoJava(String),
    #[error("{} is no Liquibase home: it has no internal/lib/liquibase-core.jar", .0.display())]
    NoHome(PathBuf),
    #[error("pgstrata cannot drive Liquibase {version} in {}: {reason}", home.display())]
    Unsupported { version: String, home: PathBuf, reason: String },
    #[error("{}", .0.summary())]
    Failed(Box<Failure>),
    /// A framework could not resolve its settings.
    #[error("{}", .0.summary())]
    Framework(Box<Failure>),
    #[error(transparent)]
    Project(ProjectError),
    #[error("Liquibase did nothing, because its setting shouldRun is false")]
    SwitchedOff,
    #[error("Java ended unexpectedly ({status}){}{output}", if output.is_empty() { "" } else { ":\n" })]
    Died { status: String, output: String },
    #[error("Liquibase's structured log cannot be read: {0}")]
    Log(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<Error> for ToolError {
    fn from(error: Error) -> Self {
        let (fault, sql_state) = match &error {
            Error::Failed(failure) => (fault_of(failure), failure.sql_state.clone()),
            Error::Died { .. } => (Fault::Died, None),
            _ => (Fault::Unavailable, None),
        };
        Self { fault, sql_state, cause: std::sync::Arc::new(error) }
    }
}

impl From<Error> for stage::Error {
    fn from(error: Error) -> Self {
        if let Error::Cancelled(cancelled) = error { cancelled.into() } else { Self::Tool(error.into()) }
    }
}

fn fault_of(failure: &Failure) -> Fault {
    match failure.kind() {
        _ if failure.lacks_rollback() => Fault::NoRollback,
        FailureKind::Checksum => Fault::Edited(failure.edited_changesets()),
        FailureKind::Step | FailureKind::Changelog => Fault::Refused,
        FailureKind::Usage => Fault::Usage,
        _ => Fault::Failed,
    }
}
