//! What the engine asks of a tool that changes a database, be it Liquibase, SQL files or any command.
//!
//! A [`Stage`] has two duties: to give its [`Plan`], and to [run](Runner::run) a step. All else is a capability that it
//! may offer: [`ServerPlanning`], [`Session`], [`History`] and [`Rollbacks`]. The types here belong to neither side.

mod error;
mod history;
mod plan;
mod rollbacks;
mod runner;
mod stage;
mod tool;

pub use self::error::{Cause, Error, Extensions, Fault, Result, StepFailure, ToolError};
pub use self::history::{HistoryRow, HistoryTable, RerunRules, normal_identity};
pub use self::plan::{Likeness, Plan, Step, StepForecast, file_step_digest};
pub use self::rollbacks::{FurtherInputs, Moment, Probe, RollbackKind, RollbackOutline, Rollbacks, TrialMode};
pub use self::runner::{Applied, Inspection, Runner, Session};
pub use self::stage::{Context, History, Stage};
pub use self::tool::{ServerPlanning, Target, Tool};
