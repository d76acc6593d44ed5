//! Building a Spring Boot application and starting it against a build's cluster, as a stage of one step.
//!
//! `starter/` is the half that runs in the application's JVM.

mod arguments;
mod definition;
mod fingerprint;
mod launch;
mod stage;

pub(crate) use self::arguments::arguments;
pub(crate) use self::definition::StartupStage;
