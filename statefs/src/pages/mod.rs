//! Folder trees as chains of page deltas.
//!
//! A state's *delta* holds the 8 KiB pages in which it differs from its parent; a base's holds all of them,
//! and so does one in every few hundred along a chain.
//! A *tree* is a state written out whole, which only saves time. An *image* is a tree with later deltas on top.

pub(crate) mod archive;
mod delta;
mod draft;
mod image;
mod scan;
mod sealed;
mod tracker;
mod tree;
#[cfg(target_os = "linux")]
mod watch;
#[cfg(not(target_os = "linux"))]
#[path = "unwatched.rs"]
mod watch;
mod write;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use delta::check_delta;
pub(crate) use delta::{Delta, Heading};
pub(crate) use draft::Draft;
pub(crate) use image::Image;
pub(crate) use scan::BootAndOwner;
pub use scan::Scan;
pub(crate) use tracker::{Tracker, Update};
pub(crate) use tree::Tree;
pub(crate) use write::Start;

const PAGE_BYTES: usize = 8192;
/// Pages are read, compressed and checked in runs of at most this many.
const RUN_PAGES: usize = 128;
const RUN_BYTES: usize = RUN_PAGES * PAGE_BYTES;

/// A path below a tree's root. In order, a folder comes before what is in it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Name(Vec<u8>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Node {
    Folder { mode: u32 },
    Link { target: Vec<u8> },
    File { mode: u32, length: u64 },
}

impl Name {
    fn as_path(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.0))
    }

    fn parent(&self) -> Option<Self> {
        self.0.iter().rposition(|byte| *byte == b'/').map(|slash| Self(self.0[..slash].to_vec()))
    }

    fn stays_inside(&self) -> bool {
        self.0.split(|byte| *byte == b'/').all(|part| !matches!(part, b"" | b"." | b".."))
    }
}

fn page_count(length: u64) -> usize {
    usize::try_from(length.div_ceil(PAGE_BYTES as u64)).unwrap_or(usize::MAX)
}

/// Reads until the buffer is full or the input ends.
fn fill(input: &mut impl std::io::Read, buffer: &mut [u8]) -> std::io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
