use std::io;
use std::path::PathBuf;

use crate::Lsn;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the journal is damaged at byte {offset} of {}, after record {after}: {reason}", file.display())]
    Damaged { file: PathBuf, offset: u64, after: Lsn, reason: String },
    #[error("the journal in {} has format {found}, which is newer than this pgstrata reads", folder.display())]
    NewerFormat { folder: PathBuf, found: u32 },
    #[error("journal record {lsn} cannot be read: {reason}")]
    Unreadable { lsn: Lsn, reason: String },
    #[error("the journal cannot go back to record {wanted}: its oldest checkpoint is at record {oldest}")]
    Compacted { wanted: Lsn, oldest: Lsn },
}

impl Error {
    pub(crate) fn damaged(file: impl Into<PathBuf>, offset: usize, after: Lsn, reason: impl Into<String>) -> Self {
        Self::Damaged { file: file.into(), offset: offset as u64, after, reason: reason.into() }
    }
}
