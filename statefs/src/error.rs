use std::fmt;
use std::io;
use std::path::PathBuf;

use serde::Serialize;

use crate::{Backend, InstanceId, StateId};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("the index state.db cannot be used: {0}")]
    Index(#[from] rusqlite::Error),
    #[error("{} is not a pgstrata store: {reason}", root.display())]
    Foreign { root: PathBuf, reason: String },
    #[error("the store {} has format {found}, which is newer than this pgstrata reads", root.display())]
    NewerFormat { root: PathBuf, found: u32 },
    #[error("the store {} lives on {}, which is not mounted", root.display(), volume.display())]
    NotMounted { root: PathBuf, volume: PathBuf },
    #[error("the {backend} backend cannot be used: {reason}")]
    Unavailable { backend: Backend, reason: String },
    #[error(transparent)]
    Damaged(#[from] Damage),
    #[error("the packed files of instance {} are damaged: {reason}", instance.short())]
    PackedDamaged { instance: InstanceId, reason: String },
    #[error("state {} is no longer in the store", .0.short())]
    Vanished(StateId),
    #[error("there is no {what} {name:?}")]
    NotFound { what: &'static str, name: String },
    #[error("the {what} name {name:?} is taken in this project")]
    NameTaken { what: &'static str, name: String },
    #[error("instance {} is held by process {process}", instance.short())]
    Held { instance: InstanceId, process: u32 },
    #[error("state {} cannot be removed: {}", state.short(), list(obstacles))]
    Protected { state: StateId, obstacles: Vec<Obstacle> },
}

/// A state's files are not what was written.
#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[error("state {} is damaged: {reason}", state.short())]
pub struct Damage {
    #[serde(rename = "state_id")]
    pub state: StateId,
    /// Only the whole tree is affected, which the deltas can make again.
    pub tree_only: bool,
    pub reason: String,
}

/// What keeps a state from being removed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, derive_more::Display)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Obstacle {
    #[display("it is in use by instance {}", instance.short())]
    Instance {
        #[serde(rename = "instance_id")]
        instance: InstanceId,
    },
    #[display("it is in use by a build in process {process}")]
    Build { process: u32 },
    #[display("it is pinned as {name:?}")]
    Pinned { name: String },
    #[display("it is retained as {name:?}")]
    Retained { name: String },
    /// A state that is the user's data, by one of its refs or else by its id.
    #[display("the snapshot {name:?} would be lost")]
    UserData { name: String },
    #[display("it has children ({count})")]
    Children { count: usize },
}

impl Error {
    pub(crate) fn unavailable(backend: Backend, reason: impl fmt::Display) -> Self {
        Self::Unavailable { backend, reason: reason.to_string() }
    }

    /// Reports the backend as unavailable, unless space ran out, which is no reason to try another backend.
    pub(crate) fn from_backend(backend: Backend, error: io::Error) -> Self {
        let error = Self::Io(error);
        if error.is_out_of_space() { error } else { Self::unavailable(backend, error) }
    }

    pub(crate) fn from_delta_read(state: StateId, error: io::Error) -> Self {
        Self::from_read(state, false, error)
    }

    pub(crate) fn from_tree_read(state: StateId, error: io::Error) -> Self {
        Self::from_read(state, true, error)
    }

    fn from_read(state: StateId, tree_only: bool, error: io::Error) -> Self {
        if is_damage(&error) { Damage { state, tree_only, reason: error.to_string() }.into() } else { error.into() }
    }

    /// Whether the file system or a quota ran out of space.
    pub fn is_out_of_space(&self) -> bool {
        match self {
            Self::Io(error) | Self::Journal(journal::Error::Io(error)) => {
                matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
            }
            Self::Index(error) => error.sqlite_error().is_some_and(|error| {
                error.code == rusqlite::ErrorCode::DiskFull
                    || error.extended_code.get() == rusqlite::ffi::SQLITE_IOERR_SHMSIZE
            }),
            _ => false,
        }
    }
}

fn list(obstacles: &[Obstacle]) -> String {
    obstacles.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
}

/// Tells wrong or missing files from trouble that is not theirs, such as a lack of memory.
pub(crate) fn is_damage(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidData, IsADirectory, NotADirectory, NotFound, UnexpectedEof};
    // A file system with checksums of its own reports damage as EIO, which has no `ErrorKind`.
    let unreadable = error.to_string().contains(&io::Error::from(rustix::io::Errno::IO).to_string());
    unreadable || matches!(error.kind(), InvalidData | IsADirectory | NotADirectory | NotFound | UnexpectedEof)
}

/// Turns "no such file" into `None`.
pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
