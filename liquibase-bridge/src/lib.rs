//! Finds and drives Liquibase, and parses its structured log. The Java half is in `java/`.
//!
//! Nothing here reads a changelog. Liquibase makes the plan, and reports what it consulted to make it.

mod defaults;
mod download;
mod error;
mod failure;
mod home;
mod invocation;
mod java;
mod jvm;
mod launch;
mod link;
mod log;
mod observation;
mod plain;
mod resident;
mod target;

pub use defaults::{Defaults, properties};
pub use error::Error;
pub use failure::{Cause, Failure, FailureKind};
pub use home::Liquibase;
pub use invocation::{Invocation, Limit};
pub use java::Java;
pub use jvm::{Jvm, Login};
pub use log::{Applied, Changeset, Inspection, Plan, PlannedStep, read_entry};
pub use observation::Observation;
pub use plain::Plain;
pub use resident::{Residence, Resident};
pub use target::Target;

pub type Result<T, E = Error> = std::result::Result<T, E>;
