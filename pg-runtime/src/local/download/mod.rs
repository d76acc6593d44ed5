//! Downloading PostgreSQL: a small server from Maven Central, or a complete one from conda-forge.

mod choice;
mod conda;
mod lock;
mod micromamba;
mod place;
mod zonky;

pub(crate) use choice::{install, install_again, install_psql};
pub(crate) use conda::PACKAGE_LIST;
pub use conda::is_in_complete_server;
pub(crate) use place::cache;
