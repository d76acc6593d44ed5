//! What can stop the engine. The front end gives each case its exit code and its remedy.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use evictor::Phase;
use host::Cancelled;
use stage::{StepFailure, ToolError};
use statefs::{Damage, Instance, InstanceId};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] statefs::Error),
    #[error(transparent)]
    Capacity(evictor::Error),
    #[error(transparent)]
    Postgres(#[from] pg_runtime::Error),
    #[error(transparent)]
    Tool(#[from] ToolError),
    #[error(transparent)]
    Selection(#[from] SelectionError),
    #[error(transparent)]
    Remote(remote::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error(transparent)]
    Step(Box<StepFailure>),
    #[error("{0}")]
    Drift(String),
    /// The job acts on it, so the user never gets this.
    #[error(transparent)]
    StartOver(StartOver),
    /// Becomes a capacity error once the build has been cleared away.
    #[error("the store's file system ran out of space")]
    NoSpace { phase: Phase, held_bytes: u64 },
    #[error("the database has a tablespace outside its cluster, in {}, which no snapshot can hold", .0.display())]
    OutsideTablespace(PathBuf),
    #[error("instance {} did not shut down before the machine did, so its data may be damaged", .0.short())]
    Unclean(InstanceId),
    #[error("{damage}")]
    DamagedAndKept { damage: Damage, folder: PathBuf },
    #[error("{damage}, so instance {} cannot be reset to it", instance.short())]
    NoFreshCopy { instance: InstanceId, damage: Damage },
    #[error("port {port}, which {name:?} needs, is in use by {}", describe_holder(holder.as_deref()))]
    PortBusy { port: u16, name: String, holder: Option<Box<Instance>> },
    #[error("another program took port {0} while the database was being replaced")]
    PortLost(u16),
    /// The recipe works on a new cluster, and fails on the user's rows.
    #[error("{cause}")]
    Update { name: String, is_kept_copy: bool, cause: Box<Error> },
    #[error("{message}")]
    Usage { message: String, hint: String },
}

/// What the user typed does not select one item of the store.
#[derive(Debug, thiserror::Error)]
pub enum SelectionError {
    /// It is the start of an id, but too short for an item that needs a guard against slips.
    #[error("this project has no {what} named {text:?}")]
    IdTooShort { what: &'static str, text: String },
    #[error("{text:?} could mean {count} things, such as {}", examples.join(", "))]
    Ambiguous { text: String, count: usize, examples: Vec<String> },
    #[error("this project has no instance")]
    NoInstance,
    #[error("this project has {0} instances")]
    SeveralInstances(usize),
    /// Each choice is the start of an id, with its project.
    #[error("several projects have {text:?}: {}", list(choices))]
    InSeveralProjects { text: String, choices: Vec<(String, PathBuf)> },
    #[error("this folder's project has no {text:?}, but another has: {}", list(choices))]
    InOtherProjects { text: String, choices: Vec<(String, PathBuf)> },
    #[error("this folder holds several projects: {}", .0.iter().map(|one| one.to_string_lossy()).collect::<Vec<_>>().join(", "))]
    SeveralProjects(Vec<PathBuf>),
}

impl SelectionError {
    pub(crate) fn in_several_projects(text: &str, choices: impl Iterator<Item = (String, PathBuf)>) -> Self {
        Self::InSeveralProjects { text: text.into(), choices: choices.collect() }
    }
}

fn list(choices: &[(String, PathBuf)]) -> String {
    choices.iter().map(|(id, project)| format!("{id} of {}", project.display())).collect::<Vec<_>>().join(", ")
}

/// Why an attempt is given up for another, besides a state that is damaged or has vanished.
#[derive(Debug, thiserror::Error)]
pub enum StartOver {
    #[error("{}", .0.reason)]
    UnsafeResume(Fallback),
    /// The next attempt has this maximum age.
    #[error("a step has added an offset to a time that was stored too long ago")]
    TimeTooOld(Duration),
}

/// Why a resumed build cannot be trusted to end as a plain run would.
#[derive(Debug)]
pub struct Fallback {
    /// How many steps come before the stage.
    pub(crate) stage: usize,
    /// The next attempt starts before this boundary.
    pub(crate) before: usize,
    pub(crate) reason: String,
    pub(crate) cause: FallbackCause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FallbackCause {
    /// A step has turned out to need what the session lacks.
    Leftover,
    /// A resume has failed, or a step after one.
    Resume,
    /// The session has broken while it was being saved.
    Inspection,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Usage { message: message.into(), hint: hint.into() }
    }

    /// Whether a step has failed, or its tool has said what is wrong.
    pub(crate) fn is_reported_failure(&self) -> bool {
        matches!(self, Self::Step(_)) || matches!(self, Self::Tool(error) if error.is_reported())
    }

    /// Gives a lack of space the phase in which it struck, unless it has one.
    pub(crate) fn during(self, phase: Phase, held_bytes: u64) -> Self {
        let is_out_of_space = match &self {
            Self::Store(error) => error.is_out_of_space(),
            Self::Postgres(error) => error.is_out_of_space(),
            Self::Step(failure) => failure.sql_state.as_deref() == Some(DISK_FULL),
            Self::Tool(error) => error.sql_state.as_deref() == Some(DISK_FULL),
            _ => false,
        };
        if is_out_of_space { Self::NoSpace { phase, held_bytes } } else { self }
    }
}

fn describe_holder(holder: Option<&Instance>) -> String {
    let describe = |holder: &Instance| format!("instance {} of {}", holder.id.short(), holder.project.display());
    holder.map_or_else(|| "another program".into(), describe)
}

const DISK_FULL: &str = "53100";

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<stage::Error> for Error {
    fn from(error: stage::Error) -> Self {
        match error {
            stage::Error::Io(error) => error.into(),
            stage::Error::Cancelled(cancelled) => cancelled.into(),
            stage::Error::Postgres(error) => error.into(),
            stage::Error::Tool(error) => error.into(),
            stage::Error::Step(failure) => Self::Step(failure),
            stage::Error::Drift(message) => Self::Drift(message),
            stage::Error::Usage { message, hint } => Self::Usage { message, hint },
        }
    }
}

impl From<evictor::Error> for Error {
    fn from(error: evictor::Error) -> Self {
        match error {
            evictor::Error::Store(error) => Self::Store(error),
            other => Self::Capacity(other),
        }
    }
}

impl From<remote::Error> for Error {
    fn from(error: remote::Error) -> Self {
        match error {
            remote::Error::Store(error) => Self::Store(error),
            remote::Error::Cancelled(cancelled) => Self::Cancelled(cancelled),
            other => Self::Remote(other),
        }
    }
}
