//! The path and the kind of an entry in a folder tree. Both are part of the formats of deltas, trees and archives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Node {
    Folder { mode: u32 },
    Link { target: Vec<u8> },
    File { mode: u32, length: u64 },
}

/// A path below a tree's root. In order, a folder comes before what is in it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct RelativePath(pub(super) Vec<u8>);

impl RelativePath {
    pub(super) fn as_path(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.0))
    }

    pub(super) fn parent(&self) -> Option<Self> {
        self.0.iter().rposition(|byte| *byte == b'/').map(|slash| Self(self.0[..slash].to_vec()))
    }

    pub(super) fn stays_inside_root(&self) -> bool {
        self.0.split(|byte| *byte == b'/').all(|part| !matches!(part, b"" | b"." | b".."))
    }
}
