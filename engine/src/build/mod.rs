//! The third phase: running the steps that are not cached, and capturing states on the way.

mod committer;
mod draft;
mod request;
mod room;
mod run;
mod schedule;
mod stage;

pub(crate) use self::run::Built;
pub(crate) use self::stage::build;
