//! The result of `pgstrata check`, for people and for other programs.

mod files;
mod junit;
mod markdown;
mod outcome;
mod sarif;
mod terminal;

pub(crate) use self::files::ReportFiles;
pub(crate) use self::outcome::{CheckOutcome, CheckScope, explain_step_failures};
