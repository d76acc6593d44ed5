//! Instances: writable copies of states, each with its own server.

mod create;
mod history;
mod lifecycle;
mod notes;
mod packed;
mod reset;
mod sources;

pub use self::create::{InstanceOptions, RunningInstance};
pub(crate) use self::create::{PASSWORD, begin_instance, fill, instantiate};
pub(crate) use self::history::{History, read_history};
pub(crate) use self::lifecycle::is_reset_unfinished;
pub(crate) use self::notes::{InstanceNotes, NotedStep, up_to_date_digest};
pub use self::packed::OpenDatabase;
pub(crate) use self::sources::Sources;

#[cfg(test)]
pub(crate) use self::history::TableHistory;
