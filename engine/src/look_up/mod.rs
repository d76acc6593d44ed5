//! The second phase: from a plan to the state that its build starts from.

mod difference;
mod miss;
mod starting_point;

pub(crate) use self::miss::{Explanation, explain};
pub(crate) use self::starting_point::{StartingPoint, Unbuilt, look_up};
