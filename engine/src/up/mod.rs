//! Bringing a named instance up to date with a recipe, without losing a row of it.
//!
//! The recipe's state is built first, as for a prepare, so a broken changelog never reaches the user's database. Then
//! the instance's history decides: it needs nothing, or gets the pending steps, or is put aside for another.

mod compatibility;
mod port;
mod run;
mod server;
mod swap;
mod update;

pub(crate) use self::compatibility::{sql_stages, unexpected_rows};
pub use self::port::DEFAULT_NAME;
pub(crate) use self::run::UpRun;
pub use self::run::{Action, UpOptions, UpToDate};
