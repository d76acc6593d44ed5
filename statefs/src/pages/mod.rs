//! Folder trees as chains of page deltas.
//!
//! A state's *delta* holds the 8 KiB pages in which it differs from its parent; a base's holds all of them,
//! and so does one in every few hundred along a chain.
//! A *tree* is a state written out whole, which only saves time. An *image* is a tree with later deltas on top.
//!
//! A *packed tree* belongs to no chain. It finds pages by their content, so any one can be removed at any time.

pub(crate) mod archive;
mod delta;
mod delta_writer;
mod footer;
mod image;
mod large_file;
mod node;
mod pack;
mod packed_tree;
mod packer;
mod page;
mod parallel;
mod scan;
mod tracker;
mod tree;
#[cfg(target_os = "linux")]
mod watch;
#[cfg(not(target_os = "linux"))]
#[path = "watch_unsupported.rs"]
mod watch;
mod write;

pub use delta::check_delta;
pub(crate) use delta::{Delta, DeltaHeader};
pub(crate) use delta_writer::DeltaWriter;
pub(crate) use image::Image;
pub(crate) use packed_tree::PackedTree;
pub(crate) use packer::Packer;
pub(crate) use scan::BootAndOwner;
pub use scan::Scan;
pub(crate) use tracker::{Origin, Tracker, TrackerUpdate};
pub(crate) use tree::Tree;
pub(crate) use write::CopyMode;
