//! PostgreSQL as programs on this machine.

mod discover;
mod download;
mod initdb;
mod log;
mod postmaster;
pub(crate) mod process;
mod programs;

pub use discover::PostgresChoice;
pub(crate) use postmaster::Postmaster;
pub use process::live_data_folder;
pub use programs::Programs;
