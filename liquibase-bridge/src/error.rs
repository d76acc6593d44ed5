use std::io;
use std::path::PathBuf;

use host::Cancelled;

use crate::{Failure, ProjectError};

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
    /// The request has to be made again.
    #[error("the project's classes were out of date, and have been compiled")]
    Recompiled,
    #[error("Liquibase did nothing, because its setting shouldRun is false")]
    SwitchedOff,
    #[error("Java ended unexpectedly ({status}){}{output}", if output.is_empty() { "" } else { ":\n" })]
    Died { status: String, output: String },
    #[error("Liquibase's structured log cannot be read: {0}")]
    Log(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
