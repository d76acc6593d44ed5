use std::io;
use std::path::PathBuf;

use super::build_failure::BuildFailure;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Text(#[from] host::TextError),
    #[error(transparent)]
    Cancelled(#[from] host::Cancelled),
    #[error(transparent)]
    Liquibase(#[from] liquibase_bridge::Error),
    #[error("{}{}: {message}", file.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
    Config { file: PathBuf, line: Option<usize>, message: String, hint: String },
    #[error("{0}")]
    Build(BuildFailure),
    /// Each choice is the flags that make it.
    #[error("there are several {what}")]
    Ambiguous { what: &'static str, choices: Vec<String> },
    #[error("there is no {what} {name:?}")]
    NotFound { what: &'static str, name: String, known: Vec<String> },
    #[error("{origin} names the changelog {name}, which is not on the class path of {module}")]
    NoChangelog { name: String, origin: String, module: String },
    #[error("{}", .0.reason)]
    Undecided(Box<Undecided>),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What the application would do cannot be told from outside.
#[derive(Debug)]
pub struct Undecided {
    pub reason: String,
    /// What to add to the command or to `pgstrata.yaml`.
    pub remedy: String,
}

impl Error {
    /// Whether the cause lies in the project's files, and not in this machine.
    pub fn is_of_files(&self) -> bool {
        match self {
            Self::Liquibase(cause) => matches!(cause, liquibase_bridge::Error::Framework(_)),
            other => !matches!(other, Self::Io(_) | Self::Cancelled(_)),
        }
    }

    pub(crate) fn undecided(reason: String, remedy: String) -> Self {
        Self::Undecided(Box::new(Undecided { reason, remedy }))
    }
}
