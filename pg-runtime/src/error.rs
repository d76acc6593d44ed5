use std::io;
use std::path::PathBuf;

use host::Cancelled;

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
    #[error("PostgreSQL {version} is too old: pgstrata needs {oldest} or later")]
    TooOld { version: String, oldest: u32 },
    #[error("PostgreSQL does not run as root, and the account {account:?} cannot reach {}", folder.display())]
    OutOfReach { account: String, folder: PathBuf },
    #[error("initdb needs an entry in /etc/passwd for user id {0}, and there is none")]
    NoAccount(u32),
    #[error("initdb failed: {log}")]
    Initdb { log: String },
    #[error("port {0} is taken")]
    PortTaken(u16),
    #[error("the server did not start: {log}")]
    Start { log: String },
    #[error("the server did not shut down cleanly: {log}")]
    Stop { log: String },
    #[error("{message}")]
    Sql { code: Option<String>, message: String },
}

impl Error {
    pub fn is_out_of_space(&self) -> bool {
        match self {
            Self::Io(error) => matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded),
            Self::Initdb { log } | Self::Start { log } | Self::Stop { log } => crate::log::is_about_space(log),
            Self::Sql { code, .. } => code.as_deref() == Some("53100"),
            _ => false,
        }
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = std::error::Error::source(&error).map(ToString::to_string);
        let message = cause.unwrap_or_else(|| error.to_string());
        Self::Sql { code: error.code().map(|code| code.code().to_owned()), message }
    }
}
