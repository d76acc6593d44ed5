//! From a recipe to its last state, stage by stage.

mod as_built;
mod base;
mod difference;
mod likely_start;
mod miss;
mod planning;
mod preview;
mod resolution;
mod stages;

pub(crate) use self::planning::{Intent, LivePlanning, Planned};
pub use self::preview::{Miss, Preview, PreviewStep, StepStatus};
pub use self::resolution::Resolution;
pub(crate) use self::resolution::{ResolvedStage, sql_stages, steps_digest};
