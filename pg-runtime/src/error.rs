use std::io;
use std::path::PathBuf;

use host::{Cancelled, Platform, System};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error(transparent)]
    Download(#[from] host::Error),
    #[error("{} holds no PostgreSQL server: {reason}", folder.display())]
    NoPrograms { folder: PathBuf, reason: String },
    #[error("PostgreSQL {wanted} is not on this machine, and cannot be downloaded: {reason}")]
    Unavailable { wanted: String, reason: String },
    #[error("PostgreSQL {version} in {} does not have {}", folder.display(), names.join(" or "))]
    LacksExtensions { version: String, folder: PathBuf, names: Vec<String> },
    #[error("only conda-forge has a PostgreSQL with psql, PostGIS, pgvector, lz4 and zstd, and it has none for {0}")]
    NoCompleteServer(Platform),
    /// The download from conda-forge has failed.
    #[error(transparent)]
    CompleteServer(host::Error),
    #[error("PostgreSQL {version} is too old: pgstrata needs {oldest} or later")]
    TooOld { version: String, oldest: u32 },
    #[error("PostgreSQL does not run as root, and the account {account:?} cannot reach {}", folder.display())]
    Inaccessible { account: String, folder: PathBuf },
    #[error("initdb needs an entry in /etc/passwd for user id {0}, and there is none")]
    NoAccount(u32),
    #[error("there is no locale {0}")]
    UnknownLocale(String),
    #[error("this machine lacks the locale {name}: {cause}")]
    LocaleNotInstalled { name: String, cause: host::Error },
    #[error(
        "{system} cannot sort text as the locale {name} does, and PostgreSQL {version} cannot sort a database by ICU"
    )]
    NoTextOrder { name: String, system: System, version: String },
    #[error("initdb failed: {log}")]
    Initdb { log: String },
    #[error("no Docker engine answers at {place}: {reason}")]
    NoEngine { place: String, reason: String },
    #[error("the Docker engine at {place} cannot work on the store's files: {reason}")]
    EngineCannotAccessFiles { place: String, reason: String },
    #[error("the image {image} cannot be used: {reason}")]
    Image { image: String, reason: String },
    #[error("the Docker engine says: {0}")]
    Docker(String),
    #[error("port {0} is taken")]
    PortTaken(u16),
    #[error("the server did not start: {log}")]
    Start { log: String },
    #[error("the server did not shut down cleanly: {log}")]
    Stop { log: String },
    #[error("{message}")]
    Sql { code: Option<String>, message: String, position: Option<usize>, context: Option<String> },
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn sql_state(&self) -> Option<&str> {
        if let Self::Sql { code, .. } = self { code.as_deref() } else { None }
    }

    /// Whether the system's limit on shared memory or semaphores has kept a server from starting.
    pub fn is_out_of_shared_memory(&self) -> bool {
        matches!(self, Self::Initdb { log } | Self::Start { log } if mentions_shared_memory(log))
    }

    pub fn is_out_of_space(&self) -> bool {
        match self {
            Self::Io(error) => matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded),
            Self::Initdb { log } | Self::Start { log } | Self::Stop { log } => mentions_out_of_space(log),
            Self::Sql { code, .. } => code.as_deref() == Some("53100"),
            _ => false,
        }
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = std::error::Error::source(&error).map(ToString::to_string);
        let message = cause.unwrap_or_else(|| error.to_string());
        let position = error.as_db_error().and_then(|error| match error.position()? {
            tokio_postgres::error::ErrorPosition::Original(position) => usize::try_from(*position).ok(),
            tokio_postgres::error::ErrorPosition::Internal { .. } => None,
        });
        let context = error.as_db_error().and_then(|error| error.where_().map(Into::into));
        Self::Sql { code: error.code().map(|code| code.code().to_owned()), message, position, context }
    }
}

impl From<bollard::errors::Error> for Error {
    fn from(error: bollard::errors::Error) -> Self {
        match error {
            bollard::errors::Error::DockerResponseServerError { message, .. } => Self::Docker(message),
            other => Self::Docker(other.to_string()),
        }
    }
}

/// The last lines of a server's log that report an error, or its last lines if none does.
pub(crate) fn error_summary(log: impl Iterator<Item = String>) -> String {
    let all: Vec<String> = log.filter(|line| !line.trim().is_empty()).collect();
    let keywords = ["FATAL", "PANIC", "ERROR", "rror:", "could not", "DETAIL", "invalid", "unrecognized"];
    let mut lines: Vec<&String> =
        all.iter().filter(|line| keywords.iter().any(|keyword| line.contains(keyword))).collect();
    if lines.is_empty() {
        lines.extend(&all);
    }
    let last = lines[lines.len().saturating_sub(5)..].iter();
    last.map(|line| line.split_once("] ").map_or(line.as_str(), |(_, message)| message)).collect::<Vec<_>>().join("\n")
}

pub(crate) fn is_out_of_space_error(line: &str) -> bool {
    ["ERROR:", "FATAL:", "PANIC:"].iter().any(|level| line.contains(level)) && mentions_out_of_space(line)
}

fn mentions_out_of_space(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !mentions_shared_memory(line));
    lines.any(|line| {
        ["No space left on device", "quota exceeded", "wrote only"].iter().any(|words| line.contains(words))
    })
}

/// These limits give the error of a full disk, which no eviction would fix. macOS allows only 32 segments.
fn mentions_shared_memory(text: &str) -> bool {
    ["could not create shared memory segment", "could not create semaphores"].iter().any(|words| text.contains(words))
}
