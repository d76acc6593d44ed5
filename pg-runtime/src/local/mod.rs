//! PostgreSQL as programs on this machine.

mod discover;
mod download;
mod initdb;
mod log;
pub(crate) mod process;
mod programs;
mod start;

pub use discover::PostgresChoice;
pub use programs::Programs;
pub(crate) use start::Postmaster;
