//! One attempt at a recipe, and the loop that makes another.

mod attempt;
mod resume_limits;
mod workspace;

pub(crate) use self::attempt::Job;
pub(crate) use self::resume_limits::ResumeLimits;
pub(crate) use self::workspace::{Claim, Workspace};
