//! The PostgreSQL services of a Compose file, as `docker compose config` would show them.

mod dockerfile;
mod env_file;
mod load;
mod service;

pub(super) use self::env_file::read_env_file;
pub(super) use self::load::{DEFAULT_NAMES, Loader};
pub(super) use self::service::containers;
