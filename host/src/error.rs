//! What can keep a tool from being downloaded or installed.

use std::io;
use std::path::PathBuf;

use crate::{Cancelled, Digest, TextError};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error("{file} would have to be downloaded, which --offline forbids")]
    Offline { file: String },
    /// Each URL that was tried, with its reason.
    #[error("cannot download {0}")]
    Unreachable(String),
    #[error("{url} has the SHA-256 {found}, where {expected} is expected")]
    Checksum { url: String, expected: String, found: Digest },
    #[error("cannot read {}: {reason}", file.display())]
    Settings { file: PathBuf, reason: String },
    #[error(transparent)]
    Text(#[from] TextError),
    #[error("cannot {task}:\n{output}")]
    Installer { task: String, output: String },
    #[error("in Maven's settings, the password of {owner} {reason}")]
    Password { owner: String, reason: String },
}

/// The cause at the end of an error's chain.
pub fn innermost<'a>(error: &'a (dyn std::error::Error + 'static)) -> &'a (dyn std::error::Error + 'static) {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error)
}
