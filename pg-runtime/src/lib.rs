//! Finds, starts and stops PostgreSQL: local programs, or a Docker image.
//!
//! A server lives in a folder of its own, with the cluster in `data`. Beside that is all that another process
//! needs in order to find and stop it.

mod account;
mod address;
mod client;
mod cluster;
mod connection;
mod docker;
mod endpoint;
mod error;
mod first_reads;
mod local;
mod options;
mod password;
mod pid_file;
mod port;
mod role;
mod runtime;
mod server;
mod spare_wal;
mod startup;
mod version;

pub use account::Account;
pub use address::{Address, MISLEADING_VARIABLES};
pub use client::{Client, Row, quote_identifier, quote_literal};
pub use cluster::{Cluster, data_folder, is_transient, is_unlogged_marker};
pub use connection::{ConnectionInfo, WRONG_PASSWORD, running_data_folder};
pub use docker::{Docker, Image};
pub use endpoint::Endpoint;
pub use error::{Error, Result};
pub use first_reads::open_first_reads;
pub use local::{
    OLDEST_WITH_ICU, PostgresChoice, Programs, compression_methods, find_psql, is_approximated, is_in_complete_server,
    live_data_folder,
};
pub use options::{Network, ServerKind, ServerOptions, Shutdown};
pub use port::PortReservation;
pub use role::Role;
pub use runtime::{Runtime, is_running, stop, stop_all};
pub use server::Server;
pub use spare_wal::remove_spare_wal;
pub use version::major_version;
