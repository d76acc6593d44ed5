//! All that is printed: results, progress and errors.

mod check;
mod difference;
mod errors;
mod events;
mod log;
mod output;
mod postgres_version;
mod problem;
mod progress;
mod report;
mod setting;
mod summary;
pub(crate) mod text;
mod tree;
pub(crate) mod view;

pub(crate) use self::check::{CheckOutcome, CheckScope, ReportFiles, explain_step_failures};
pub(crate) use self::difference::difference_lines;
pub(crate) use self::errors::explain_failure;
pub(crate) use self::events::event_sink;
pub(crate) use self::log::start_logging;
pub(crate) use self::output::{Output, usage_error};
pub(crate) use self::postgres_version::mention_kept_server;
pub(crate) use self::problem::problem;
pub(crate) use self::progress::Progress;
pub(crate) use self::report::{ENVIRONMENT, FAILED, Outcome, Report, USAGE};
pub(crate) use self::setting::print_setting;
pub(crate) use self::summary::{summarise_recipe, summarise_steps};
pub(crate) use self::text::count;
pub(crate) use self::tree::{Format, Tree};
