//! All that is printed: results, progress and errors.

mod output;
mod progress;
mod remedy;
mod report;
mod tree;
pub(crate) mod view;

pub(crate) use self::output::Output;
pub(crate) use self::progress::Progress;
pub(crate) use self::report::{CAPACITY, ENVIRONMENT, FAILED, Report, USAGE, usage_error};
pub(crate) use self::tree::{Format, Tree};
pub(crate) use self::view::count;
