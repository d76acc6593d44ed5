//! Instances: writable copies of states, each with its own server.

mod create;
mod history;
mod lifecycle;
mod notes;
mod packed;
mod reset;
mod sources;

pub(crate) use self::create::PASSWORD;
pub use self::create::{InstanceOptions, RunningInstance};
pub(crate) use self::history::{History, HistoryRow, release_lock};
pub(crate) use self::lifecycle::is_reset_unfinished;
pub(crate) use self::notes::{InstanceNotes, SqlFile, up_to_date_digest};
pub use self::packed::OpenDatabase;

#[cfg(test)]
pub(crate) use self::history::TableHistory;
