use std::io;
use std::path::PathBuf;

/// What went wrong, and where.
#[derive(Debug, thiserror::Error)]
#[error("{}:{line}: {kind}", file.display())]
pub(crate) struct Error {
    pub(crate) file: PathBuf,
    pub(crate) line: u64,
    pub(crate) kind: Box<ErrorKind>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ErrorKind {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Server(#[from] pg_runtime::Error),
    #[error("this line is not {0}, and the file does not say what it is")]
    Encoding(&'static str),
    #[error("this line has a zero byte, as UTF-16 without a byte-order mark does")]
    ZeroByte,
    #[error("the file leaves a transaction open")]
    OpenTransaction,
    #[error("{0}")]
    Script(String),
}
