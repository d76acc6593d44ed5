//! The databases that `pgstrata liquibase` provides.

mod destination;
mod provider;
mod stand_in;

pub(crate) use self::destination::Destination;
pub(crate) use self::provider::{Provenance, Provided, provide};
