//! Running the steps that are not cached, and capturing states on the way.

mod cluster;
mod committer;
mod fallback;
mod monitoring;
mod request;
mod run;
mod schedule;

pub(crate) use self::cluster::BuildCluster;
pub(crate) use self::fallback::{ResumeLimits, could_not_resume};
pub(crate) use self::monitoring::BuildMonitor;
pub(crate) use self::request::BuildRequest;
pub(crate) use self::run::{Build, REMEASURE_BYTES, not_cached};
pub(crate) use self::schedule::Schedule;
