//! Finds, starts and stops PostgreSQL.
//!
//! A server lives in a folder of its own, with the cluster in `data` and its lock and log beside that.

mod account;
mod client;
mod cluster;
mod discover;
mod download;
mod error;
mod log;
mod process;
mod programs;
mod server;

pub use account::Account;
pub use client::{Client, Row, quote_identifier, quote_literal};
pub use cluster::{Cluster, data_folder, is_transient, is_unlogged_marker};
pub use discover::Choice;
pub use error::Error;
pub use process::{Shutdown, is_running, stop, stop_all};
pub use programs::Programs;
pub use server::{Duty, Endpoint, Server, ServerOptions};

pub type Result<T, E = Error> = std::result::Result<T, E>;
