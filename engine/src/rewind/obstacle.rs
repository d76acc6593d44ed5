//! Why a cluster cannot be rewound in place. The text is the `reason` that the user gets.

#[derive(Debug, thiserror::Error)]
pub(super) enum Obstacle {
    #[error("the system catalog was changed ({0}), as by DDL, TRUNCATE, a role, a setting or a temporary table")]
    Catalog(String),
    #[error("{0} was changed, as by ALTER SYSTEM")]
    Configuration(&'static str),
    #[error("another database of the cluster was written")]
    OtherDatabase,
    /// Something that the WAL shows, or the server reports.
    #[error("{0}")]
    Event(&'static str),
    /// Something in the state whose changes cannot be followed.
    #[error("the state has {0}")]
    State(String),
    #[error("{name} was written, and {why}")]
    Relation { name: String, why: &'static str },
    #[error("so much was written that a new cluster is quicker")]
    TooMuch,
    #[error("a connection kept working during the rewind")]
    Busy,
    #[error("pgstrata cannot read the write-ahead log of PostgreSQL {0}")]
    Version(u32),
    #[error("the write-ahead log cannot be read, as when a checkpoint has removed it: {0}")]
    Wal(std::io::Error),
    #[error("the server gave an unexpected answer")]
    Answer,
    #[error("undoing it in place failed: {0}")]
    Server(#[from] pg_runtime::Error),
    #[error("the state's own rows cannot be read: {0}")]
    NoOriginal(Box<crate::error::Error>),
}

/// Reads one value of an answer.
pub(super) fn value<T: std::str::FromStr>(row: &[Option<String>], column: usize) -> Result<T, Obstacle> {
    row.get(column).and_then(|text| text.as_deref()?.parse().ok()).ok_or(Obstacle::Answer)
}
