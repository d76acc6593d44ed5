//! What can stop a stage, in terms that the engine can act on.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use host::Cancelled;
use statefs::StateId;

use crate::Step;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error(transparent)]
    Postgres(#[from] pg_runtime::Error),
    #[error(transparent)]
    Tool(#[from] ToolError),
    #[error(transparent)]
    Step(#[from] Box<StepFailure>),
    /// An input has changed while it was in use.
    #[error("{0}")]
    Drift(String),
    #[error("{message}")]
    Usage { message: String, hint: String },
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A tool's own error, which only a front end that knows the tool looks into.
pub type Cause = Arc<dyn std::error::Error + Send + Sync>;

/// A failure of the tool that is no step's.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct ToolError {
    pub fault: Fault,
    pub sql_state: Option<String>,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// These steps differ from those that the database has run.
    Edited(Vec<String>),
    /// The tool refuses its files, or the database, before the first step.
    Refused,
    /// One of its settings is wrong or missing.
    Usage,
    NoRollback,
    /// It has reported some other failure.
    Failed,
    /// It has ended without a word.
    Died,
    /// It could not be set to work.
    Unavailable,
}

#[derive(Clone, Debug, Default, thiserror::Error)]
#[error("{place} failed: {message}")]
pub struct StepFailure {
    /// The changeset, the command, or the file and the line.
    pub place: String,
    pub step: String,
    pub file: String,
    pub line: Option<u64>,
    pub message: String,
    pub sql_state: Option<String>,
    pub runs_user_code: bool,
    pub cause: Option<Cause>,
    /// How many of its stage's steps came before it. The engine sets this and the following.
    pub index: usize,
    pub are_earlier_steps_kept: bool,
    /// The names of the `${placeholders}` in the SQL that it was going to send.
    pub placeholders: BTreeSet<String>,
    /// Those that the steps after it have outside of string constants.
    pub later_placeholders: BTreeSet<String>,
    /// Known if the server has refused a statement.
    pub extensions: Option<Extensions>,
    /// The database as the step left it, if that was saved.
    pub failed_state: Option<StateId>,
}

/// What a failed step and those after it need, and what the server has. A compression method counts as an extension.
#[derive(Clone, Debug)]
pub struct Extensions {
    /// They use these, which are neither installed nor created by them.
    pub taken_for_granted: BTreeSet<String>,
    /// They ask for these by name.
    pub requested: BTreeSet<String>,
    pub installed: BTreeSet<String>,
    pub available: BTreeSet<String>,
}

impl Error {
    pub fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Usage { message: message.into(), hint: hint.into() }
    }
}

impl ToolError {
    /// Whether the tool itself has said what is wrong.
    pub fn is_reported(&self) -> bool {
        !matches!(self.fault, Fault::Died | Fault::Unavailable)
    }

    /// Whether it will not start on these files and this database.
    pub fn is_refusal(&self) -> bool {
        matches!(self.fault, Fault::Edited(_) | Fault::Refused)
    }
}

impl StepFailure {
    pub fn new(step: &Step, place: String, message: String) -> Self {
        let Step { identity, origin, runs_user_code, .. } = step.clone();
        Self { place, step: identity, file: origin, message, runs_user_code, ..Self::default() }
    }
}
