//! Bringing a named instance up to date with a recipe, without losing a row of it.
//!
//! The recipe's state is built first, as for a prepare, so a broken changelog never reaches the user's database. Then
//! the instance's history decides: it needs nothing, or gets the pending steps, or is put aside for another. A
//! copy is kept before each update, so that there is one to go on from when the changelog no longer fits.

mod adoption;
mod as_built;
mod candidates;
mod compatibility;
mod context;
mod kept_copies;
mod local;
mod local_settings;
mod port;
mod renames;
mod reset_point;
mod run;
mod server;
mod swap;
mod tracking;
mod update;

pub use self::context::{Action, DEFAULT_NAME, UpOptions};
pub use self::local_settings::{LocalLogin, LocalSettings};
pub use self::run::UpToDate;
pub(crate) use self::tracking::write_fresh_notes;
