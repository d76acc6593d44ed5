//! The project's own part of a class path: its resources and its compiled classes.

mod classes;
mod files;
mod javac;
mod stale;

pub(crate) use self::files::ClassPathFiles;
pub use self::stale::{BridgeError, compiling};
