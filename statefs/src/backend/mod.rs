//! The three ways to turn a state into a writable folder, and to take such a folder away again.
//!
//! States are the same under all of them: deltas, and for some a whole tree. So any backend can serve any state.

pub(crate) mod btrfs;
mod file_system;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
#[path = "unsupported.rs"]
mod linux;
pub(crate) mod overlay;
mod volume;

pub(crate) use file_system::FileSystem;
pub(crate) use linux::{Extent, extents, file_system};
pub(crate) use volume::DATA;
pub use volume::Volume;
