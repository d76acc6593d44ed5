//! Running the steps that are not cached, and capturing states on the way.

mod cluster;
mod committer;
mod fallback;
mod monitoring;
mod run;
mod schedule;

pub(crate) use self::cluster::BuildCluster;
pub(crate) use self::fallback::{ResumeLimits, could_not_resume};
pub(crate) use self::run::{Build, BuildRequest, not_cached, refuse_tablespaces};
pub(crate) use self::schedule::Schedule;
