//! PostgreSQL as programs on this machine.

mod discover;
mod download;
mod extensions;
mod identity;
mod initdb;
mod locale;
mod log;
mod postmaster;
pub(crate) mod process;
mod programs;

pub use discover::{PostgresChoice, find_psql};
pub use download::is_in_complete_server;
pub use extensions::compression_methods;
pub(crate) use locale::TextOrder;
pub use locale::{OLDEST_WITH_ICU, is_approximated};
pub(crate) use postmaster::Postmaster;
pub use process::live_data_folder;
pub use programs::Programs;
