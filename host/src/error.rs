//! What can keep a tool from being downloaded or installed.

use std::io;
use std::path::PathBuf;

use crate::{Cancelled, Digest};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    #[error("{file} would have to be downloaded, which --offline forbids")]
    Offline { file: String },
    #[error("cannot download {url}: {reason}")]
    Unreachable { url: String, reason: String },
    #[error("{url} has the SHA-256 {found}, where {expected} is expected")]
    Checksum { url: String, expected: String, found: Digest },
    #[error("cannot read {}: {reason}", file.display())]
    Settings { file: PathBuf, reason: String },
}
