//! Remembering answers about a project by the files and variables that they depend on.

pub(crate) mod inputs;
mod store;

pub(crate) use self::inputs::{Consulted, change_time, last_change};
pub(crate) use self::store::ProjectCache;
