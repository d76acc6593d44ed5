//! Running a plan's steps, for a build, for `up` and for `check` alike.

mod needs;
mod own_session;
mod plain;
mod watched;

pub(crate) use self::plain::{Progress, Steps};
pub(crate) use self::watched::{Boundary, WatchedSteps};
