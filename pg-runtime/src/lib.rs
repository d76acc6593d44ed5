//! Finds, starts and stops PostgreSQL: local programs, or a Docker image.
//!
//! A server lives in a folder of its own, with the cluster in `data`. Beside that is all that another process
//! needs in order to find and stop it.

mod account;
mod client;
mod cluster;
mod connection;
mod docker;
mod error;
mod local;
mod runtime;
mod server;

pub use account::Account;
pub use client::{Client, Row, quote_identifier, quote_literal};
pub use cluster::{Cluster, data_folder, is_transient, is_unlogged_marker};
pub use connection::ConnectionInfo;
pub use docker::{Docker, Image, Network};
pub use error::Error;
pub use local::{PostgresChoice, Programs};
pub use runtime::{Runtime, Shutdown, is_running, live_data_folder, stop, stop_all};
pub use server::{Endpoint, Server, ServerKind, ServerOptions, major};

pub type Result<T, E = Error> = std::result::Result<T, E>;
